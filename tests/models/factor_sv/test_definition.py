"""The PyMC definition against the fast sampler, and both against the equations."""

import dataclasses
import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.core import convergence
from bayesgar.models.core.arviz_bridge import container, groups_of
from bayesgar.models.factor_sv.kernels import arrays
from bayesgar.models.factor_sv.sampler import snapshot
from bayesgar.models.factor_sv.simulation import from_prior
from tests.models.factor_sv.cases import DEFAULT, EVENTFUL, density, ragged_panel, setting
from tests.models.factor_sv.coordinates import vectors
from tests.models.factor_sv.equations import draw_free, simulate
from tests.plain_lanes import with_plain_lanes
from tests.support import quick_fit

INTEGRATED = ("trend_score", "cycle_score", "trend_shock", "cycle_shock", "own_one_off_shock")
LATENT = "scaled_period_growth"
UNCOMPILED = {"mode": "FAST_COMPILE"}
SLOW = pytest.mark.slow
CASES = {
    "alone": {"countries": 1, "priors": DEFAULT},
    "together": {"countries": 2, "priors": DEFAULT},
    "overlapping": {"countries": 2, "priors": EVENTFUL, "yoy": True},
}

# The panels have a crash, and draws of the prior stand in for a posterior.
pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.DataWarning")


@pytest.fixture(
    scope="module", params=[x if x == "together" else pytest.param(x, marks=SLOW) for x in CASES]
)
def case(request):
    case = setting(**CASES[request.param])
    case.definition = case.model.to_pymc(case.panel, 2)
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


def eventful_points(case, rng, count):
    """With jumps, an episode and crises, which the default priors would seldom draw."""
    points = draw_free(case, rng, count)
    points["noise_size_shock"][:, 0, 3] = rng.choice([-1, 1], count) * rng.uniform(2.8, 3.5, count)
    points["world_state_shock"][..., 9] = rng.uniform(2.5, 3.2, (count, 1))
    points["crisis_state_shock"][:, -1, [2, 11]] = rng.uniform(3, 4, (count, 2))
    if case.span > 1:
        points[LATENT] = simulate(case, points, rng)["period_growth"]
    return points


def log_integral(log_density, gradient_at):
    """Where the log density is quadratic, so that differences of its gradient are its curvature."""
    gradient = gradient_at(None)
    curvature = np.array([gradient - gradient_at(j) for j in range(len(gradient))])
    curvature = curvature.reshape(len(gradient), len(gradient))
    rise = gradient @ np.linalg.solve(curvature, gradient) - np.linalg.slogdet(curvature)[1]
    return log_density + rise / 2


def somewhere(chain):
    """The same point near the chain's start, however the lanes lay it out."""
    rng, scales = np.random.default_rng(1), arrays.unpacked(chain.scales, chain.data)
    nudged = (
        x + scale * rng.standard_normal(x.shape) for x, scale in zip(chain.at, scales, strict=True)
    )
    return arrays.packed(arrays.Position._make(nudged), chain.data)


@pytest.mark.parametrize("yoy", [False, True])
@pytest.mark.parametrize("countries", [1, 10])
def test_the_gradient_is_that_of_the_density(countries, yoy):
    chain = setting(countries, periods=20, yoy=yoy).chain
    vector, moving, numerical = somewhere(chain), np.flatnonzero(chain.scales), []
    for j in moving:
        nudge = 1e-5 * (np.arange(len(vector)) == j)
        numerical.append(
            (density(chain, vector + nudge)[0] - density(chain, vector - nudge)[0]) / 2e-5
        )
    np.testing.assert_allclose(density(chain, vector)[1][moving], numerical, rtol=1e-5, atol=1e-5)


def densities():
    results = {}
    for yoy in (False, True):
        chain = setting(10, periods=20, yoy=yoy).chain
        value, gradient = density(chain, somewhere(chain))
        results[f"density {yoy}"] = value - density(chain, chain.vector)[0]
        gradient = arrays.unpacked(gradient, chain.data)._asdict()
        results |= {f"{name} {yoy}": part for name, part in gradient.items()}
    return results


@pytest.mark.slow
def test_plain_python_gives_the_density_of_the_vector_lanes():
    plain = with_plain_lanes(densities)
    for name, values in densities().items():
        np.testing.assert_allclose(values, plain[name], rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.slow
def test_the_density_is_pytensors_with_the_normal_latents_integrated_out(case):
    definition, chain, rng = case.definition, case.chain, np.random.default_rng(2)
    integrated = [*INTEGRATED, *[LATENT] * (case.span > 1)]
    gradients = definition.dlogp([definition[name] for name in integrated])
    logp, gradient = (compiled(definition, x) for x in (definition.logp(sum=False), gradients))
    scales = arrays.unpacked(chain.scales, chain.data)
    others = arrays.packed(scales._replace(levels=0 * scales.levels), chain.data) > 0
    levels = np.flatnonzero((chain.scales > 0) & ~others)

    def theirs(point):
        moved = spread_out(point, integrated, np.eye(len(gradient(point))))
        return log_integral(
            sum(map(np.sum, logp(point))),
            lambda j: gradient(point if j is None else replicate(moved, j)),
        )

    def ours(point):
        names = [name for name in point if name not in integrated]
        size = sum(point[name].size for name in names)
        nudges = 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        near = spread_out(point, names, nudges)
        z = vectors(case, near, simulate(case, near, rng))
        jacobian = (z[1 : size + 1] - z[size + 1 :])[:, others] / 2e-5
        steps = np.eye(len(others))[levels]
        return np.linalg.slogdet(jacobian)[1] + log_integral(
            density(chain, z[0])[0],
            lambda j: density(chain, z[0] + (0 if j is None else steps[j]))[1][levels],
        )

    points = eventful_points(case, rng, 3)
    assert set(points) == {x.name for x in definition.value_vars}
    values = np.array([[f(replicate(points, n)) for f in (ours, theirs)] for n in range(3)])
    assert np.ptp(values[:, 1]) > 5
    assert np.ptp(values[:, 0] - values[:, 1]) < 1e-4


def test_variables_mean_the_same_in_the_definition_the_sampler_and_the_equations(case):
    rng, definition, layout = np.random.default_rng(3), case.definition, case.layout
    free, names = eventful_points(case, rng, 1), list(layout.variables)
    expected = simulate(case, free, rng)
    expected["period_growth"] = free.get(LATENT)
    outputs = definition.replace_rvs_by_values([definition[name] for name in names])
    case.chain.vector[:] = vectors(case, free, expected)[0]
    ours, covered = snapshot(case.chain, layout), arrays.series(case.chain.data)[1]
    for name, value in zip(names, compiled(definition, outputs)(replicate(free, 0)), strict=True):
        wanted = expected[name].reshape(value.shape)
        np.testing.assert_allclose(
            value, layout.in_units_of_growth(name, wanted), atol=1e-8, err_msg=name
        )
        if name not in ("trend", "cycle", "own_one_off"):
            known = covered if name == "period_growth" else ...
            np.testing.assert_allclose(
                ours[name][known], wanted[known], rtol=1e-5, atol=1e-6, err_msg=name
            )


@pytest.mark.slow
def test_the_prior_groups_are_pymcs(case, prior_draws):
    ours = groups_of(quick_fit(case.model, case.panel).idata)
    assert set(ours["prior"]) == set(ours["posterior"]) == set(case.layout.variables)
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
    draws, growth = from_prior(case.chain.prior, case.layout, case.x, 4000, rng)
    expected = simulate(case, draw_free(case, rng, 4000), rng)
    chances = []
    for name, values in (draws | {"growth": growth}).items():
        a, b = (x.reshape(4000, -1)[:, [0, -1]] for x in (values, expected[name]))
        chances += list(stats.ks_2samp(a, b, method="asymp").pvalue)
    assert min(chances) > 0.01 / len(chances)


def as_posterior(prior_draws):
    kept = {name: prior_draws[name] for name in ("constant_data", "observed_data")}
    return kept | {"posterior": prior_draws["prior"]}


@pytest.mark.slow
@pytest.mark.parametrize("case", ["overlapping"], indirect=True)
def test_a_users_draws_become_a_fit(case, prior_draws, tmp_path):
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        fit = case.model.from_posterior(container(as_posterior(prior_draws)), case.panel)
    np.testing.assert_array_equal(
        fit.idata["posterior"]["reversal"], prior_draws["prior"]["reversal"]
    )
    gar = fit.forecast().gar(0.1)
    assert gar.shape == (2, case.shape[0])
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(bg.load(tmp_path / "fit.nc").forecast().gar(0.1), gar)


def test_constants_leave_the_definition():
    priors = {"world_trend_drift": (0, 0), "reversal": (0.8, 0.8), "cycle_persistence": (0.7, 0.7)}
    definition = bg.FactorSV(priors=priors).to_pymc(ragged_panel(1))
    assert not {*priors, *(f"{name}_score" for name in priors)} & set(definition.named_vars)
    terms = definition.compile_logp(sum=False, **UNCOMPILED)(definition.initial_point())
    assert np.isfinite(sum(map(np.sum, terms)))


@pytest.mark.slow
def test_draws_of_something_else_are_refused(case, prior_draws):
    groups = as_posterior(prior_draws)
    for change, message in (
        ({"posterior": groups["posterior"].drop_vars("turbulence")}, "lacks turbulence"),
        ({"observed_data": groups["observed_data"] + 1}, "differ in growth"),
        ({"constant_data": groups["constant_data"].drop_vars("steps_ahead")}, "not a posterior"),
    ):
        with pytest.raises(bg.OptionError, match=message):
            case.model.from_posterior(container(groups | change), case.panel)
    with pytest.raises(bg.OptionError, match="differ in period"):
        case.model.from_posterior(container(groups), ragged_panel(case.shape[0], 17))


@pytest.mark.slow
def test_both_samplers_find_the_same_posterior():
    """NUTS cannot follow jumps, or noise that shrinks, so these priors rule both out."""
    priors = dataclasses.replace(
        EVENTFUL,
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
    case = setting(2, priors=priors)
    fast, nuts = (
        quick_fit(case.model, case.panel, sampler=sampler, draws=draws, tune=400, jobs=1).posterior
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
