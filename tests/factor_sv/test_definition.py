"""The PyMC definition against the fast sampler, and both against the equations."""

import dataclasses
import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models import convergence
from bayesgar.models.arviz_bridge import container, groups_of
from bayesgar.models.factor_sv.groups import from_prior
from bayesgar.models.factor_sv.posterior import IN_UNITS_OF_GROWTH, snapshot, variables
from tests.factor_sv import equations
from tests.factor_sv.equations import MODEL, density, draw_free, setting, simulate, vectors
from tests.support import quick_fit

INTEGRATED = ("trend_score", "cycle_score", "trend_shock", "cycle_shock", "own_one_off_shock")
UNCOMPILED = {"mode": "FAST_COMPILE"}


@pytest.fixture(scope="module", params=[1, 2], ids=["alone", "together"])
def case(request):
    case = setting(request.param)
    case.definition = MODEL.to_pymc(case.panel, 2)
    case.shape = case.x.shape[:2]
    return case


@pytest.fixture(scope="module")
def prior_draws(case):
    with case.definition:
        return groups_of(
            pm.sample_prior_predictive(300, random_seed=1, compile_kwargs={**UNCOMPILED})
        )


def compiled(definition, outputs):
    """A function of one replicate of the free variables."""
    inputs = definition.value_vars
    function = definition.compile_fn(outputs, inputs=inputs, on_unused_input="ignore", **UNCOMPILED)
    return lambda free: function(
        {
            x.name: free[x.name].reshape(free[x.name].shape[free[x.name].ndim - x.ndim :])
            for x in inputs
        }
    )


def spread_out(point, names, rows):
    """Replicates of one point, with `rows` added to the named variables laid end to end."""
    free = {name: np.repeat(value[None], len(rows), axis=0) for name, value in point.items()}
    ends = np.cumsum([point[name].size for name in names])[:-1]
    for name, part in zip(names, np.split(rows, ends, axis=1), strict=True):
        free[name] += part.reshape(free[name].shape)
    return free


def replicate(free, number):
    return {name: values[number] for name, values in free.items()}


@pytest.mark.parametrize("countries", [1, 10])
def test_the_gradient_is_that_of_the_density(countries):
    chain = setting(countries, periods=20).chain
    rng, moving = np.random.default_rng(1), np.flatnonzero(chain.scales)
    vector = chain.vector + 0.5 * chain.scales * rng.standard_normal(len(chain.vector))
    numerical = []
    for j in moving:
        nudge = 1e-5 * (np.arange(len(vector)) == j)
        numerical.append(
            (density(chain, vector + nudge)[0] - density(chain, vector - nudge)[0]) / 2e-5
        )
    np.testing.assert_allclose(density(chain, vector)[1][moving], numerical, rtol=1e-5, atol=1e-5)


def test_the_density_is_pytensors_with_the_normal_latents_integrated_out(case):
    definition, rng = case.definition, np.random.default_rng(2)
    slopes = definition.dlogp([definition[name] for name in INTEGRATED])
    logp, gradient = (compiled(definition, x) for x in (definition.logp(sum=False), slopes))
    points, gaps, values = draw_free(rng, 3, *case.shape), [], []
    points["noise_size_shock"][:, 0, 3] = [3.5, -3.0, 2.8]  # jumps
    assert set(points) == {x.name for x in definition.value_vars}
    for point in (replicate(points, number) for number in range(3)):
        # The logp is quadratic in them, so differences of its gradient are its exact curvature.
        pull = gradient(point)
        moved = spread_out(point, INTEGRATED, np.eye(len(pull)))
        curvature = np.array([pull - gradient(replicate(moved, j)) for j in range(len(pull))])
        theirs = sum(map(np.sum, logp(point))) + pull @ np.linalg.solve(curvature, pull) / 2
        theirs -= np.linalg.slogdet(curvature)[1] / 2

        others = [name for name in point if name not in INTEGRATED]
        size = sum(point[name].size for name in others)
        nudges = 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        near = spread_out(point, others, nudges)
        z = vectors(near, simulate(near, case.x, rng), case.chain)
        jacobian = (z[1 : size + 1] - z[size + 1 :])[:, case.chain.scales > 0] / 2e-5
        gaps.append(density(case.chain, z[0])[0] + np.linalg.slogdet(jacobian)[1] - theirs)
        values.append(theirs)
    assert np.ptp(values) > 5
    assert np.ptp(gaps) < 1e-4


def test_variables_mean_the_same_in_the_definition_the_sampler_and_the_equations(case):
    rng, definition, design = np.random.default_rng(3), case.definition, case.design
    free, names = draw_free(rng, 1, *case.shape), list(variables(design))
    expected = simulate(free, case.x, rng)
    outputs = definition.replace_rvs_by_values([definition[name] for name in names])
    case.chain.vector[:] = vectors(free, expected, case.chain)[0]
    ours = snapshot(case.chain, design)
    for name, value in zip(names, compiled(definition, outputs)(replicate(free, 0)), strict=True):
        value = value - design.centre * (name == "trend")
        value = value / (design.scale if name in IN_UNITS_OF_GROWTH else 1)
        np.testing.assert_allclose(value.ravel(), expected[name].ravel(), atol=1e-8, err_msg=name)
        if name not in ("trend", "cycle", "own_one_off"):
            np.testing.assert_allclose(ours[name], value, rtol=1e-5, atol=1e-6, err_msg=name)


def test_the_prior_groups_are_pymcs(case, prior_draws):
    ours = groups_of(quick_fit(MODEL, case.panel).idata)
    assert set(ours["prior"]) == set(ours["posterior"]) == set(variables(case.design))
    np.testing.assert_array_equal(
        ours["observed_data"]["growth"], prior_draws["observed_data"]["growth"]
    )
    assert ours["posterior_predictive"]["growth"].dims == ("chain", "draw", "observation")
    chances = []
    for group in ("prior", "prior_predictive"):
        for name, values in ours[group].items():
            theirs = prior_draws[group][name]
            assert (values.dims, values.shape[2:]) == (theirs.dims, theirs.shape[2:])
            a, b = (x.to_numpy().reshape(x.sizes["draw"], -1)[:, [0, -1]] for x in (values, theirs))
            chances += list(stats.ks_2samp(a, b, method="asymp").pvalue)
    assert min(chances) > 0.01 / len(chances)


def test_the_prior_groups_follow_the_equations(case):
    rng = np.random.default_rng(4)
    draws, growth = from_prior(MODEL.priors._flat(), case.design, case.x, 4000, rng)
    expected = simulate(draw_free(rng, 4000, *case.shape), case.x, rng)
    chances = []
    for name, values in (draws | {"growth": growth}).items():
        a, b = (x.reshape(4000, -1)[:, [0, -1]] for x in (values, expected[name]))
        chances += list(stats.ks_2samp(a, b, method="asymp").pvalue)
    assert min(chances) > 0.01 / len(chances)


def as_posterior(prior_draws):
    kept = {name: prior_draws[name] for name in ("constant_data", "observed_data")}
    return kept | {"posterior": prior_draws["prior"]}


def test_a_users_draws_become_a_fit(case, prior_draws, tmp_path):
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        fit = MODEL.from_posterior(container(as_posterior(prior_draws)), case.panel)
    np.testing.assert_array_equal(
        fit.idata["posterior"]["reversal"], prior_draws["prior"]["reversal"]
    )
    gar = fit.forecast().gar(0.05)
    assert gar.shape == (2, case.shape[0])
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(bg.load(tmp_path / "fit.nc").forecast().gar(0.05), gar)


def test_draws_of_something_else_are_refused(case, prior_draws):
    groups = as_posterior(prior_draws)
    for change, message in (
        ({"posterior": groups["posterior"].drop_vars("turbulence")}, "lacks turbulence"),
        ({"observed_data": groups["observed_data"] + 1}, "differ in growth"),
        ({"constant_data": groups["constant_data"].drop_vars("steps_ahead")}, "not a posterior"),
    ):
        with pytest.raises(bg.OptionError, match=message):
            MODEL.from_posterior(container(groups | change), case.panel)
    with pytest.raises(bg.OptionError, match="differ in period"):
        MODEL.from_posterior(container(groups), equations.ragged_panel(case.shape[0], 15))


@pytest.mark.slow
def test_both_samplers_find_the_same_posterior():
    """NUTS cannot follow jumps, or noise that shrinks, so these priors rule both out."""
    panel = equations.ragged_panel(2)
    priors = dataclasses.replace(
        MODEL.priors,
        volatility_jump=0.02,
        typical_noise_size=(0.7, 0.9),
        noise_spread=0.1,
        noise_volatility_step=(0.03, 0.06),
        noise_degrees_of_freedom=(10, 25),
        typical_reversing_share=(0.1, 0.3),
        share_spread=0.3,
        turbulence_step=(0.03, 0.06),
        volatility_trend_drift=(-0.02, 0.02),
        volatility_trend_step=(0.02, 0.05),
        world_degrees_of_freedom=(8, 20),
        episode_one_off_size=(1.0, 1.5),
        episode_own_one_off_size=(0.5, 0.8),
    )
    model = dataclasses.replace(MODEL, priors=priors)
    fast, nuts = (
        quick_fit(model, panel, sampler=sampler, draws=draws, tune=400, jobs=1)._posterior
        for sampler, draws in (("fast", 1500), ("pymc", 900))
    )

    def summary(posterior):
        paths = [name for name, values in posterior.items() if "period" in values.dims]
        ends = {
            f"{name}_{period}": posterior[name].isel(period=period, drop=True).astype(float)
            for name in paths
            for period in (9, -1)
        }
        return convergence.summarise(posterior.drop_dims("period").assign(ends))

    a, b = summary(fast), summary(nuts)
    scores = (a["mean"] - b["mean"]) / np.sqrt(a["sd"] ** 2 / a["ess"] + b["sd"] ** 2 / b["ess"])
    assert min(a["ess"].median(), b["ess"].median()) > 400
    assert scores.abs().max() < 4
    assert (scores**2).mean() < 2
