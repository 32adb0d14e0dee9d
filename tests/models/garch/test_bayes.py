"""The fast sampler against the PyMC definition, and Geweke's (2004) joint distribution test."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.garch import sampler
from bayesgar.models.garch.likelihood import blocks_of, labelled
from bayesgar.models.garch.priors import GARCHPriors
from bayesgar.models.garch.simulation import prior_points
from tests.models.garch import naive
from tests.models.garch.inside import inputs_of, only_block
from tests.support import quick_fit

BAYES = {"estimator": "bayes"}
MODELS = {
    "garch": bg.GARCH(lags=2, **BAYES),
    "gjr-x": bg.GJRGARCH(predictors="x,y", pooling="country", targeting=False, shocks="t", **BAYES),
    "egarch": bg.EGARCH(mean="constant", predictors="x", **BAYES),
    "targeted-egarch": bg.EGARCH(targeting=True, shocks="normal", pooling="country", **BAYES),
    "klaassen": bg.MSGARCH(**BAYES),
    "haas": bg.MSGARCH(regimes="haas", variance="gjr", shocks="normal", **BAYES),
}


@pytest.fixture
def uncompiled():
    """A few evaluations of a graph are far quicker than compiling it."""
    import pytensor

    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield


def unconstrained(free, density):
    with np.errstate(invalid="ignore"):
        return np.choose(density.families, [free, logit(free), np.log(free)])


def as_pymc_point(definition, blocks, positions):
    """A name's coordinates run by regime, then column, then owner; PyMC has owners first."""
    point = {}
    for variable in definition.free_RVs:
        value, parts = definition.rvs_to_values[variable], []
        shape = variable.type.shape
        for block, position in zip(blocks, positions, strict=True):
            own = position[np.equal(block.names, variable.name)].reshape(*shape[1:], -1)
            parts.append(np.moveaxis(own, -1, 0))
        point[value.name] = np.concatenate(parts)
    return point


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_log_densities_agree_with_pytensor(name, uncompiled):
    model, rng = MODELS[name], np.random.default_rng(0)
    panel = naive.with_gaps(naive.simulated(periods=48, countries="AB"))
    panel = bg.Panel(panel.growth, {"x": panel.predictors["x"], "y": panel.growth.fillna(0)})
    definition, inputs = model.to_pymc(panel), inputs_of(model, panel)
    blocks, free_variables = blocks_of(inputs), definition.free_RVs
    named = definition.replace_rvs_by_values([definition[x] for x in inputs.variables])
    terms = definition.logp([*free_variables, definition["growth"]], jacobian=False, sum=False)
    evaluate = definition.compile_fn(
        [definition.logp(), *terms, *named], inputs=definition.value_vars, mode="FAST_COMPILE"
    )
    gaps = []
    for _ in range(3):
        points, positions, ours = [prior_points(x, model.priors, 1, rng)[0] for x in blocks], [], 0
        for block, free in zip(blocks, points, strict=True):
            density = sampler.density_of(block, model.priors)
            positions.append(unconstrained(free, density))
            priors = zip(positions[-1], density.families, *density.priors.T, strict=True)
            ours += block.evaluate(free, False)[0]
            ours += sum(sampler.prior_and_value(*x)[0] for x in priors)
        theirs, *outputs = evaluate(as_pymc_point(definition, blocks, positions))
        gaps.append(ours - theirs)
        (*log_priors, pointwise), values = outputs[: len(terms)], outputs[len(terms) :]
        draws = Draws(labelled(inputs, blocks, [free[None, None] for free in points]))
        for variable, value in zip(inputs.variables, values, strict=True):
            assert_allclose(draws.flat(variable)[0], value, rtol=1e-6, atol=1e-7)

        expected = {x.name: y.sum() for x, y in zip(free_variables, log_priors, strict=True)}
        found = {name: x.item() for name, x in model.log_prior(inputs, draws).items()}
        assert found == pytest.approx(expected, abs=1e-6)
        assert_allclose(model.log_likelihood(inputs, draws)[0], pointwise, rtol=1e-5, atol=1e-6)
        total = sum(expected.values()) + pointwise.sum()
        assert_allclose(model.log_density(inputs, draws), total, rtol=1e-6)
    assert np.ptp(gaps) < 1e-4


PERIODS = 5
PRIORS = GARCHPriors(intercept=(0.2, 0.3), log_omega=(-1, 0.5), lag_coefficient=(0.2, 0.1))


def largest_z(model, iterations, broken=lambda density: density):
    """Alternate fresh data with sweeps. Each coordinate must keep its prior."""
    model, rng = replace(model, priors=PRIORS), np.random.default_rng(0)
    block = only_block(model, naive.simulated(periods=40, countries="AB"))
    data = block.data._make([*(x[:, 1 : PERIODS + 1].copy() for x in block.data[:4]), np.ones(2)])
    block.data, block.scale, block.centre = data, 1.0, 0.0
    density, proposal = sampler.density_of(block, PRIORS), sampler.proposal_of(block)
    prior = unconstrained(prior_points(block, PRIORS, 20_000, rng), density)
    # Off centre, so that the leap's correction matters.
    sampler.adapt(proposal, prior.mean(axis=0) + 0.3 * prior.std(axis=0), np.cov(prior.T) * 0.8)
    position, draws, moving = (
        prior[0].copy(),
        np.empty((iterations, prior.shape[1])),
        broken(density),
    )
    names = ["omega", "alpha", "gamma", "beta", "degrees_of_freedom", "staying_probability"]
    for n in range(iterations):
        for series, theta in enumerate(
            block.thetas(sampler.constrained(position, density)[None])[0]
        ):
            theta = theta[[0, -1]].T
            values = dict(zip(names[: 4 + block.spec.variance.regimes], theta, strict=False))
            state, lag = naive.Filter(model, values | {"mean_coefficient": theta[6:].T}, 1.0), 0.5
            for t in range(PERIODS):
                state.predict(lag)
                data.terms[series, t, 1], lag = lag, state.draw(rng)
                data.growth[series, t] = lag
                state.update(lag)
        sampler.record(position, draws[n : n + 1], 30, moving, proposal, rng)
    uniforms = np.column_stack(
        [
            (stats.norm(a, b**0.5), stats.beta(a, b), stats.gamma(a, scale=1 / b))[family].cdf(x)
            for x, family, (a, b) in zip(
                sampler.constrained(draws, density).T, density.families, density.priors, strict=True
            )
        ]
    )
    moments = np.hstack([uniforms - 1 / 2, (uniforms - 1 / 2) ** 2 - 1 / 12])
    batches = moments.reshape(50, -1, moments.shape[1]).mean(axis=1)
    return abs(batches.mean(axis=0) / stats.sem(batches)).max()


# At most 32 statistics, each t on 49 degrees of freedom: a correct sampler passes 99% of runs.
LIMIT = stats.t.isf(0.01 / (2 * 32), 49)
GJR = bg.GJRGARCH(shocks="t", targeting=False, **BAYES)
GEWEKE = {"gjr": GJR, "egarch": bg.EGARCH(**BAYES), "klaassen": bg.MSGARCH(**BAYES)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "iterations"),
    [("gjr", 2500), *(pytest.param(x, 20_000, marks=pytest.mark.slow) for x in GEWEKE)],
)
def test_the_sampler_keeps_the_prior(name, iterations):
    assert largest_z(GEWEKE[name], iterations) < LIMIT


@pytest.mark.slow
def test_it_fails_without_the_jacobian_of_the_logit():
    def broken(density):
        return density._replace(priors=density.priors - (density.families == 1)[:, None] * 0.5)

    assert largest_z(GJR, 2500, broken) > LIMIT


@pytest.mark.slow
def test_it_fails_when_the_likelihood_starts_from_the_wrong_variance():
    def broken(density):
        return density._replace(data=density.data._replace(target=2 * density.data.target))

    assert largest_z(GJR, 2500, broken) > LIMIT


def test_a_posterior_converges_and_widens_the_forecast():
    panel, model = naive.simulated(periods=40, countries="A"), bg.GARCH(shocks="normal", **BAYES)
    fit = replace(model, paths=100_000).fit(panel, 1)
    assert fit.converged
    draws = fit.forecast().draws.to_numpy().reshape(2000, 50)
    assert stats.f_oneway(*draws).pvalue < 1e-6  # paths from one posterior draw are alike
    assert fit.summary().equals(model.fit(panel, 1, jobs=2).summary())


def test_the_groups_for_predictive_checks():
    fit = quick_fit(bg.MSGARCH(starts=1, **BAYES), naive.simulated(periods=200), tune=1000)
    actual = fit.idata["observed_data"]["growth"]
    replicated = fit.idata["posterior_predictive"]["growth"]
    assert float((actual < replicated.quantile(0.25, ["chain", "draw"])).mean()) == pytest.approx(
        0.25, abs=0.05
    )
    assert fit.idata["prior_predictive"]["growth"].shape == (1, 200, len(actual))
    assert fit.idata["prior"]["staying_probability"].mean() == pytest.approx(0.8, abs=0.03)
    assert (fit.idata["posterior"]["omega"].diff("regime") > 0).all()
    assert_allclose(fit.regime_probabilities().groupby(["country", "period"])["smoothed"].sum(), 1)


@pytest.mark.slow
def test_nuts_and_the_fast_sampler_agree():
    model = replace(MODELS["gjr-x"], predictors="x", pooling="pooled")
    panel = naive.with_gaps(naive.simulated(periods=50, countries="AB"))
    fast = model.fit(panel, 2)
    nuts = naive.fitted(model, panel, sampler="pymc", chains=2, draws=500, tune=400, jobs=1)
    ours, theirs = (x.summary().set_index("parameter") for x in (fast, nuts))
    error = np.hypot(ours["sd"] / ours["ess"] ** 0.5, theirs["sd"] / theirs["ess"] ** 0.5)
    assert (abs(ours["mean"] - theirs["mean"]) / error).max() < 3.5
    assert theirs["ess"].min() > 200
    assert_allclose(nuts.forecast().gar(0.1), fast.forecast().gar(0.1), atol=0.15)


def test_a_users_posterior_becomes_a_fit(uncompiled):
    import pymc as pm

    from bayesgar.models.core.arviz_bridge import container, groups_of

    model, panel = MODELS["garch"], naive.simulated(periods=40, countries="AB")
    with model.to_pymc(panel, 3, aggregation="average"):
        slow = {"mode": "FAST_COMPILE"}
        groups = groups_of(pm.sample_prior_predictive(20, random_seed=0, compile_kwargs=slow))
    assert groups["prior_predictive"]["growth"].shape == (1, 20, 76)
    idata = container({"posterior": groups.pop("prior"), **groups})
    with pytest.warns(bg.ConvergenceWarning):
        fit = model.from_posterior(idata, panel)
    assert (fit.forecast().horizons, fit.aggregation) == ([1, 2, 3], "average")
    assert_allclose(fit.idata["posterior"]["beta"], idata["posterior"]["beta"])
    with pytest.raises(bg.OptionError, match="differ in growth"):
        model.from_posterior(idata, bg.Panel(panel.growth + 1))
