"""The PyMC definition and the fast sampler describe one posterior."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal, stats

import bayesgar as bg
from bayesgar.models.sv import gibbs, log_volatility, shape
from bayesgar.models.sv.inputs import State
from bayesgar.models.sv.priors import CONSTANT
from tests.models.sv.cases import MODELS, POOLED, inputs_of, ragged_panel
from tests.support import quick_fit

PANEL = ragged_panel()


@cache
def pymc_logps(model):
    """By variable, the log density at the free variables on their own scales."""
    from pymc.model.transform.conditioning import remove_value_transforms

    definition = remove_value_transforms(model.to_pymc(PANEL, horizon=2, aggregation="average"))
    variables = definition.basic_RVs
    logps = definition.compile_logp(variables, sum=False, mode="FAST_COMPILE")
    return lambda values: {x.name: y.sum() for x, y in zip(variables, logps(values), strict=True)}


def summed_over_outliers(state, data, chance):
    """The kernels' log-likelihood takes the outliers as given, so it is summed cell by cell."""
    total = 0
    for cell in zip(*np.nonzero(data.observed), strict=True):
        alone = data._replace(observed=np.zeros_like(data.observed))
        alone.observed[cell], given = True, (state.shape[0], state.noncentrality, np.zeros(2))
        ordinary, outlier = (
            shape.log_likelihood(
                gibbs.standardised_shocks(state, data, np.full(data.growth.shape, o)), alone, *given
            )
            for o in (1.0, 3.0)
        )
        total += np.log((1 - chance) * np.exp(ordinary) + chance * np.exp(outlier) / 3)
    return total


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_log_density_differences_agree_with_pytensor(model):
    inputs = inputs_of(model, PANEL, 2, "average")
    data, layout, prior = inputs.data, inputs.layout, inputs.prior
    persistence, chance = (0.7, 0.1) if layout.is_pooled else (1, 0)
    countries, periods = data.growth.shape
    rng, skewed, gaps = np.random.default_rng(0), layout.skew is not None, []
    for _ in range(4):
        steps, skew_shocks = rng.normal(size=(2, countries, periods))
        variance = rng.uniform(0.02, 0.2, 1 if skewed else countries)
        point = rng.normal(0, 0.5, 3 + len(layout.skew_terms) if skewed else 1)
        level, shared = rng.normal(size=countries), rng.normal(0, 0.3, len(layout.mean_terms))
        path = signal.lfilter([1], [1, -persistence], steps * np.sqrt(variance)[:, None])
        path += level[:, None]
        coefficient = rng.normal(0, 0.3, data.mean_terms.shape[:2])
        state = State(
            coefficient, path, variance, np.zeros(path.shape), np.empty(len(point)), shared, level
        )

        # What the kernels use, with the Jacobian of their coordinates taken out numerically.
        def constrained(point):
            values = np.empty(len(point))
            shape.constrain(point, prior, values)
            return values

        derivatives = [
            constrained(point + e) - constrained(point - e) for e in 1e-5 * np.eye(len(point))
        ]
        ours = shape.constrain(point, prior, state.shape) - np.linalg.slogdet(derivatives).logabsdet
        shape.follow(skew_shocks, data.skew_terms, state.shape, state.noncentrality, np.empty(2))
        ours += summed_over_outliers(state, data, chance) - path[data.observed].sum() / 2
        nothing = np.zeros(periods)
        for row, each, own in zip(path, np.broadcast_to(variance, countries), level, strict=True):
            unseen = (nothing, nothing, nothing)
            ours += log_volatility.log_density(
                row, 0, periods, *unseen, each, own, prior, nothing.copy()
            )
        # The conjugate priors, which no kernel needs to evaluate.
        if layout.is_pooled:
            ours += stats.norm(shared, [0.4, 0.15, 0.15, 0.3, 0.3]).logpdf(coefficient).sum()
            ours += stats.norm(0.1, [2**0.5, 0.25, 0.25, 2**0.5, 2**0.5]).logpdf(shared).sum()
            ours += stats.norm(-1, 3**0.5).logpdf(level).sum()
        else:
            ours += stats.norm(0.1, 2**0.5).logpdf(coefficient).sum()
        ours += stats.invgamma(2.5, scale=0.025).logpdf(variance).sum()
        ours -= skewed * (skew_shocks**2).sum() / 2

        values = {
            "mean_coefficient": coefficient * layout.coefficient_units,
            "volatility_step_variance": variance.squeeze(),
            "initial_log_volatility": path[:, 0] + 2 * np.log(layout.scale),
            "volatility_shock": steps[:, 1:],
            "degrees_of_freedom": state.shape[0],
        }
        if layout.is_pooled:
            values["shared_coefficient"] = shared * layout.coefficient_units
            values["volatility_level"] = level + 2 * np.log(layout.scale)
        if skewed:
            values |= {
                "skew_persistence": state.shape[1],
                "skew_shock_variance": state.shape[2],
                "skew_coefficient": state.shape[3:],
                "skew_shock": skew_shocks,
            }
        gaps.append(ours - sum(pymc_logps(model)(values).values()))
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_log_prior_and_the_log_density_are_the_definitions(model):
    [(inputs, draws)] = quick_fit(model, PANEL, [2], aggregation="average", draws=10).parts
    priors, density, gaps = model.log_prior(inputs, draws), model.log_density(inputs, draws), []
    for n in range(0, draws.count, 4):
        values = {name: draws.flat(name)[n].astype(float) for name in inputs.variables}
        path, step = values.pop("log_volatility"), np.sqrt(values["volatility_step_variance"])
        values["initial_log_volatility"] = path[:, 0]
        static = set(values) - {"noncentrality"}
        if "volatility_level" in values:
            path = path - values["volatility_level"][:, None]
        persistence = 0.7 if model.form == "pooled" else 1
        values["volatility_shock"] = (path[:, 1:] - persistence * path[:, :-1]) / step[..., None]
        if (delta := values.pop("noncentrality", None)) is not None:
            shocks = delta - values["skew_coefficient"] @ inputs.skew_terms[..., :-2]
            shocks[:, 1:] -= values["skew_persistence"] * delta[:, :-1]
            values["skew_shock"] = shocks / np.sqrt(values["skew_shock_variance"])
        theirs = pymc_logps(model)(values)
        assert set(priors) == static
        for name in static:
            assert priors[name][n].sum() == pytest.approx(theirs[name], abs=1e-5), name
        gaps.append(density[n] - sum(theirs.values()))
    assert np.ptp(gaps) < 1e-3 < 1 < np.ptp(density)  # paths are in single precision


def test_the_volatility_kernel_uses_the_papers_conditional_and_its_gradient():
    rng, prior = np.random.default_rng(0), POOLED._flat([CONSTANT], True, bg.Target())
    residual, delta, *paths = rng.normal(size=(4, 9))
    weight, loading = gibbs.draw_weights(residual, np.ones(9, bool), delta, 6.0, rng)

    def papers(path):
        scale = np.exp(path / 2)
        mean = scale * (delta / weight - stats.nct.mean(6, delta))
        steps = stats.norm(0.5 + 0.7 * (path[:-1] - 0.5), 0.3).logpdf(path[1:]).sum()
        steps += stats.norm(-1, 3**0.5).logpdf(path[0])
        return stats.norm(mean, scale / weight).logpdf(residual).sum() + steps

    gradient = np.empty(9)
    evidence = weight * residual, loading * delta, np.ones(9)
    one, other = (
        log_volatility.log_density(x, 0, 9, *evidence, 0.09, 0.5, prior, gradient) for x in paths
    )
    assert one - other == pytest.approx(papers(paths[0]) - papers(paths[1]))
    derivatives = [(papers(paths[1] + e) - papers(paths[1] - e)) / 2e-6 for e in 1e-6 * np.eye(9)]
    np.testing.assert_allclose(gradient, derivatives, rtol=1e-5)


def test_the_prior_in_idata_is_the_definitions():
    import pymc as pm

    model = MODELS[0]
    ours = quick_fit(model, PANEL, horizon=1).idata
    with model.to_pymc(PANEL):
        theirs = pm.sample_prior_predictive(
            1000, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    for group in ("prior", "prior_predictive"):
        for name in ours[group].data_vars:
            a, b = (x[group][name].to_numpy()[0] for x in (ours, theirs))
            a, b = a.reshape(len(a), -1), b.reshape(len(b), -1)
            assert stats.ks_2samp(a[:, [0, -1]], b[:, [0, -1]]).pvalue.min() > 1e-3, name


@pytest.mark.slow
def test_nuts_agrees_with_the_fast_sampler():
    priors = replace(POOLED, skew_coefficient=(-0.5, 0.5), skew_persistence=(0.3, 0.05))
    model = bg.SkewSV(lags=1, skew=["fci"], priors=priors)
    panel = PANEL.until(PANEL.periods[27])
    # Long enough for the bound on GaR to be three Monte Carlo errors.
    fast = quick_fit(model, panel, 1, draws=6000, tune=240)
    nuts = quick_fit(model, panel, 1, sampler="pymc", draws=1600, tune=300)
    one, other = (fit.summary().set_index("parameter") for fit in (fast, nuts))
    error = np.sqrt(one["sd"] ** 2 / one["ess"] + other["sd"] ** 2 / other["ess"])
    assert (error < one["sd"] / 5).all()  # or agreement would say little
    assert ((one["mean"] - other["mean"]) / error).abs().max() < 4
    np.testing.assert_allclose(nuts.forecast().gar(), fast.forecast().gar(), atol=0.08 * 7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
def test_a_posterior_that_the_user_sampled_becomes_a_fit(tmp_path):
    import pymc as pm

    model = bg.SV(lags=1)
    with model.to_pymc(PANEL, horizon=3, aggregation="average"):
        idata = pm.sample(30, tune=60, chains=2, cores=1, nuts_sampler="nutpie", random_seed=0,
                          progressbar=False)  # fmt: skip
    fit = model.from_posterior(idata, PANEL)
    assert (fit.horizons, fit.aggregation) == ([3], "average")
    np.testing.assert_array_equal(
        fit.idata["posterior"]["degrees_of_freedom"].sel(horizon=3),
        idata["posterior"]["degrees_of_freedom"],
    )
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").forecast().gar().equals(fit.forecast().gar())
    for other in (PANEL.until("1960Q1"), bg.Panel(PANEL.growth / 100)):
        with pytest.raises(bg.OptionError, match="posterior and the panel differ"):
            model.from_posterior(idata, other)
    with pytest.raises(bg.OptionError, match="lacks skew_shock_variance"):
        bg.SkewSV(lags=1).from_posterior(idata, PANEL)
    with pytest.raises(bg.OptionError, match="that pm.sample returned"):
        model.from_posterior(idata["posterior"], PANEL)
