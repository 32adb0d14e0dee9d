"""The PyMC definition, and its agreement with the fast sampler."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws, as_posterior
from bayesgar.models.core.arviz_bridge import container, groups_of
from bayesgar.models.ms_ar import kernels
from bayesgar.models.ms_ar.kernels import Parameters
from bayesgar.models.ms_ar.pooled.density import log_posterior
from tests.models.ms_ar.support import PAPER, RAGGED, SPIKY, STRUCTURES, inputs_of
from tests.support import made_up, made_up_panel, quick_fit


@pytest.fixture
def no_compiler():
    """Even in FAST_COMPILE, PyTensor would spend half a minute compiling inner graphs."""
    import pytensor

    with pytensor.config.change_flags(cxx=""):
        yield


def log_density(model, series, scaled):
    """Of one country's parameters in the priors' unit, from what the kernels are given."""
    prior, data = series.own_prior(model._prior), series.scaled()
    slots, switches, _ = model._structure
    coefficients, variance, transition = scaled
    free = np.empty(len(prior.coefficient_mean))
    free[slots] = coefficients
    squares = kernels.squared_errors(data, coefficients)
    inverse_gamma = stats.invgamma(prior.variance_shape, scale=prior.variance_scale)
    return (
        kernels.run_filter(data, squares, variance, transition).log_likelihood
        + stats.norm(prior.coefficient_mean, prior.coefficient_variance**0.5).logpdf(free).sum()
        + inverse_gamma.logpdf(variance if switches else variance[0]).sum()
        + sum(map(stats.dirichlet.logpdf, transition, prior.transition_weights))
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"regimes": 3, "switching": "intercept,lags", "order_by": "intercept"}]
)
def test_log_density_differences_agree_with_pytensor(options, no_compiler):
    model, rng = bg.MSAR(form="paper", predictors=["fci"], **options), np.random.default_rng(0)
    definition, inputs = model.to_pymc(RAGGED), inputs_of(model, RAGGED)
    priors = definition.logp(definition.free_RVs, jacobian=False, sum=False)
    kept = definition.replace_rvs_by_values([definition[name] for name in Parameters._fields])
    evaluate = definition.compile_fn(
        [definition.logp(jacobian=False), *kept, *(x.sum() for x in priors)],
        inputs=definition.value_vars,
        mode="FAST_COMPILE",
    )
    intercepts, slopes = model._widths[0], model._widths[1:].sum()
    shapes = {
        "scaled_intercept": (2, intercepts),
        "rising_intercept": (2, intercepts),
        "scaled_slope": (2, slopes),
        "scaled_variance": (2, model.regimes if "variance" in model.switching else 1),
        "transition_probability": (2, model.regimes, model.regimes - 1),
    }
    gaps = []
    for _ in range(4):
        point = {
            definition.rvs_to_values[x].name: rng.normal(size=shapes[x.name])
            for x in definition.free_RVs
        }
        logp, coefficients, variance, transition, *priors = evaluate(point)
        key = variance if model.order_by == "variance" else -coefficients[..., 0]
        assert (np.diff(key) > 0).all()
        values = dict(zip(Parameters._fields, (coefficients, variance, transition), strict=True))
        draw = Draws(as_posterior({name: x[None, None] for name, x in values.items()}, inputs))
        theirs = sum(priors[:-2]), *priors[-2:]
        ours = np.concatenate(list(model.log_prior(inputs, draw).values()))
        others = [logp - model.log_density(inputs, draw).item(), *(theirs - ours)]
        for n, x in enumerate(inputs.series):
            scaled = coefficients[n] / x.units, variance[n] / x.layout.scale**2, transition[n]
            logp = logp - log_density(model, x, [np.array(each, order="C") for each in scaled])
        gaps.append([logp, *others])
    assert np.ptp(gaps, axis=0).max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("options", STRUCTURES[1:])
def test_the_pooled_log_density_agrees_with_pytensor(options, no_compiler):
    model, rng = bg.MSAR(**options), np.random.default_rng(0)
    definition, inputs = model.to_pymc(SPIKY), inputs_of(model, SPIKY)
    kept = definition.replace_rvs_by_values([definition[name] for name in inputs.variables])
    evaluate = definition.compile_fn(
        [definition.logp(jacobian=False), *kept], inputs=definition.value_vars, mode="FAST_COMPILE"
    )
    slots, regimes = inputs.hierarchy.slots, model.regimes
    shapes = {x.name: x.type.shape for x in definition.value_vars}
    shapes["transition_row_simplex__"] = regimes, regimes - 1
    gaps = []
    for _ in range(4):
        point = {name: rng.normal(size=shape) / 2 for name, shape in shapes.items()}
        logp, *values = evaluate(point)
        values = dict(zip(inputs.variables, values, strict=True))
        # From the densities of variances and probabilities to those of their logs and log odds.
        logp += point["scaled_variance_log__"].sum()
        logp += np.log(values["shared_transition_probability"]).sum()
        draw = Draws(as_posterior({name: x[None, None] for name, x in values.items()}, inputs))
        [position] = inputs.to_vectors(draw)
        assert position.shape == (3, slots.size)
        kernel = log_posterior(position, inputs.sample(), inputs.hierarchy)[0]
        gaps.append([logp - kernel, logp - model.log_density(inputs, draw).item()])
    assert np.ptp(gaps, axis=0).max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("model", [PAPER, bg.MSAR(transition=["fci"])])
def test_pymc_draws_from_the_ordered_prior_that_idata_has(model, no_compiler):
    import pymc as pm

    with model.to_pymc(RAGGED):
        theirs = groups_of(
            pm.sample_prior_predictive(300, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"})
        )
    ours = groups_of(model.prior_predictive(RAGGED))
    assert (theirs["prior"]["variance"].diff("regime") > 0).all()
    for group, name, cell in (("prior", "variance", (0, 1)), ("prior_predictive", "growth", (9,))):
        samples = (x[group][name].to_numpy()[0, :, *cell] for x in (ours, theirs))
        assert stats.ks_2samp(*samples).pvalue > 0.005


@pytest.mark.slow
def test_the_two_samplers_agree_within_monte_carlo_error():
    # Short, with distinct regimes: compiling the gradient takes longer for every doubling.
    growth = made_up(periods=33, countries=("A",))[0] / 3 + 1
    growth.iloc[10:22] = 12 * (growth.iloc[10:22] - 1.2)
    panel = bg.Panel(growth).exclude("1956Q3")
    fast, nuts = (PAPER.fit(panel, sampler=x, draws=1000).summary() for x in ("fast", "pymc"))
    error = np.hypot(fast["sd"] / np.sqrt(fast["ess"]), nuts["sd"] / np.sqrt(nuts["ess"]))
    assert (abs(fast["mean"] - nuts["mean"]) < 3.5 * error).all()
    np.testing.assert_allclose(fast["sd"], nuts["sd"], rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("model", [PAPER, bg.MSAR(transition=["fci"])])
def test_a_posterior_comes_back_as_a_fit_or_is_refused(model, no_compiler):
    panel = made_up_panel()
    fit, definition = quick_fit(model, panel), model.to_pymc(panel, 2)
    constants = {x: xr.DataArray(definition[x].get_value()) for x in ("steps_ahead", "averaged")}
    groups = groups_of(fit.idata) | {"constant_data": xr.Dataset(constants)}
    with pytest.warns(bg.ConvergenceWarning):
        again = model.from_posterior(container(groups), panel, definition=definition)
    assert again.forecast().to_frame().equals(fit.forecast().to_frame())
    with pytest.raises(bg.OptionError, match="differ in growth"):
        model.from_posterior(container(groups), made_up_panel(seed=1))
    with pytest.raises(bg.OptionError, match="differ in regime"):
        replace(model, regimes=3).from_posterior(container(groups), panel)
    with pytest.raises(bg.OptionError, match="constant_data"):
        model.from_posterior(fit.idata, panel)
