"""The sampler keeps the joint distribution of parameters and data (Geweke 2004).

Each replicate starts from its own exact draw, so the changes that the moves make are independent,
and have mean zero however slowly the chain mixes.
"""

import copy

import numpy as np
import pytest
from scipy import special, stats

from bayesgar._numerics.lanes import in_blocks
from bayesgar.models.factor_sv.inputs import summing
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.sampler import snapshot
from bayesgar.models.factor_sv.simulation import Economies
from tests.models.factor_sv import equations
from tests.models.factor_sv.cases import DEFAULT, setting
from tests.models.factor_sv.coordinates import vectors
from tests.models.factor_sv.equations import draw_free, lagged, simulate

LIMIT = 4.2
"""Two hundred standard normal scores stay within it 99.5% of the time."""
CASES = {
    "alone": {"countries": 1},
    "together": {"countries": 3},
    "overlapping": {"countries": 3, "yoy": True},
    "default priors": {"countries": 3, "priors": DEFAULT},
}


def features(v, growth, case):
    """Of parameters, paths, and the noise that they leave in the data."""
    loading, derived = np.asarray(v["loading"])[..., None], {}
    if case.span > 1:
        derived["discrepancy"] = growth - v["period_growth"] @ summing(case.shape[1], 4).toarray().T
        growth = v["period_growth"]
    world = v["world_trend"] + v["world_cycle"] + v["world_one_off"]
    own = v["trend"] + v["cycle"] + v["own_one_off"] - lagged(v["own_one_off"])
    own += np.einsum("rk,itk->rit", v["mean_effect"], case.x)
    noise = growth - own - loading * (world - lagged(v["rebound"] * v["world_one_off"]))
    noise /= v["noise_size"] * np.exp(v["volatility_trend"] + v["turbulence"])
    derived |= {"noise": noise, "log_steps": np.diff(np.log(v["noise_size"]))}
    return {name: v[name] for name in case.layout.variables} | derived


def changes(name, replicates, spoil=lambda chain: None):
    """Standard scores of the mean change in each feature's rank, and in its square."""
    case, rng = setting(**CASES[name]), np.random.default_rng(5)
    chain, free = case.chain, draw_free(case, rng, replicates)
    truth, draws, accepted = simulate(case, free, rng), [], []
    guess, _, seen = s.series(chain.data)
    # The data are the rates themselves, or what they add to a guess that may be anything.
    data, target = truth["growth"] * seen, chain.data.growth
    if case.span > 1:
        data, target = (
            data - seen * (guess @ summing(case.shape[1], 4).toarray().T),
            chain.data.mismatch,
        )
    starts = vectors(case, free, truth, data)
    scales = s.position(chain.scales, chain.data)
    scales.parameters[...] = (scales.parameters > 0) * chain.prior.spread / 2
    scales.effects[...] *= 4
    scales.traits[...] *= 3
    chain.length = 2.0
    spoil(chain)
    for start, values in zip(starts, data, strict=True):
        chain.vector[:], target[...] = start, in_blocks(values)
        for chain.step_size in (0.4, 0.1, 0.3, 0.2, 0.1):
            accepted.append(chain.move().acceptance_rate)
        draws.append(copy.deepcopy(snapshot(chain, case.layout)))
    assert np.mean(accepted) > 0.5
    after = {
        name: np.reshape([x[name] for x in draws], np.shape(truth[name]) or (replicates, -1))
        for name in draws[0]
        if name in truth
    }
    before, after = (features(v, truth["growth"], case) for v in (truth, after))
    scores = {}
    for name in before:
        both = np.stack([before[name], after[name]])
        both = both[:, :, seen] if name == ("discrepancy" if case.span > 1 else "noise") else both
        ranks = stats.rankdata(both).reshape(2, replicates, -1) / both.size - 0.5
        for power in (1, 2):
            change = (ranks[1] ** power - ranks[0] ** power).mean(axis=1)
            scores[name, power] = abs(change.mean()) / stats.sem(change)
    return scores


def late_predictors(chain):
    chain.data.predictors[...] = np.roll(chain.data.predictors, 1, axis=1)


def wrong_spread(chain):
    chain.prior = chain.prior._replace(cycle_spread=2 * chain.prior.cycle_spread)


def wrong_first_trend(chain):
    chain.prior = chain.prior._replace(initial_variances=(0.25, chain.prior.initial_variances[1]))


def wrong_delay(chain):
    chain.prior = chain.prior._replace(episode_delay=0.3)


def wrong_exposures(chain):
    chain.data.exposures[...] *= 2


def wrong_span(chain):
    chain.data = chain.data._replace(span=3)


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [500, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", CASES)
def test_moves_keep_the_joint_distribution(name, replicates):
    assert max(changes(name, replicates).values()) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [late_predictors, wrong_spread, wrong_first_trend, wrong_delay, wrong_exposures, wrong_span],
)
def test_a_broken_sampler_is_caught(spoil):
    name = "overlapping" if spoil is wrong_span else "together"
    assert max(changes(name, 1000, spoil).values()) > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("name", ["alone", "together", "overlapping"])
def test_forecasts_take_a_step_of_the_equations(name):
    case, rng, paths = setting(**CASES[name]), np.random.default_rng(6), 40_000
    layout, countries, free = case.layout, case.shape[0], draw_free(case, rng, 1)
    truth = simulate(case, free, rng)
    last = {name: x[..., -1] for name, x in truth.items() if np.ndim(x) == 3}
    last["world_state"] = (
        special.logit(0.6) * case.priors.episode_onset + truth["episode_threshold"]
    )
    last["delayed"], last["severity"] = 0.6 * last["delay"], np.array([[0.5]])

    def given(name, values):
        return np.repeat(layout.in_units_of_growth(name, values), paths, axis=0)

    past = truth["period_growth"][..., -4:]
    earlier = [given("period_growth", past[..., t]) for t in range(3) if case.span > 1]
    values = {name: given(name, (truth | last)[name]) for name in layout.variables}
    x = 2 * rng.standard_normal((countries, 2))
    economies = Economies(values, layout, case.chain.prior, rng, earlier)
    sums = economies.advance(x[None])

    own = (*equations.SHOCKS, "noise", "discrepancy")
    z = {name: rng.standard_normal((paths, countries)) for name in own}
    for name in equations.WORLD_SHOCKS + equations.ONLY_WITH_OTHERS:
        z[name] = rng.standard_normal((paths, 1))
    for who, width in (("noise", countries), ("world", 1)):
        nu = truth[f"{who}_degrees_of_freedom"]
        z[f"{who}_weight"] = np.sqrt(nu / rng.chisquare(nu, (paths, width)))
    expected = equations.step(case, equations.parameters(case, free), last, z, x)
    total = expected["period_growth"] + truth["discrepancy_size"] * z["discrepancy"]
    total += past[..., 1:].sum(axis=-1) * (case.span > 1)
    pairs = [(sums, case.span * layout.centre + layout.scale * total)]
    for name in sorted(set(layout.variables) & set(expected) - {"world_trend"}):
        pairs.append((economies.v[name], layout.in_units_of_growth(name, expected[name])))
    chances = []
    for pair in pairs:
        a, b = (np.column_stack([x, x.sum(axis=1)]) for x in pair)
        chances += list(stats.ks_2samp(a, b, method="asymp").pvalue)
    assert min(chances) > 0.01 / len(chances)
