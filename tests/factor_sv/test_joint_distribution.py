"""The sampler keeps the joint distribution of parameters and data (Geweke 2004).

Each replicate starts from its own exact draw, so the changes that the moves make are independent,
and have mean zero however slowly the chain mixes.
"""

import copy

import numpy as np
import pytest
from scipy import special, stats

from bayesgar._lanes import in_blocks
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.posterior import IN_UNITS_OF_GROWTH, snapshot, variables
from bayesgar.models.factor_sv.simulation import Economies
from tests.factor_sv import equations
from tests.factor_sv.equations import EVENTFUL, draw_free, lagged, setting, simulate, vectors

LIMIT = 4.2
"""Two hundred standard normal scores stay within it 99.5% of the time."""


def features(v, growth, case):
    """Of parameters, paths, and the noise that they leave in the data."""
    reversal, loading = v["reversal"][..., None], np.asarray(v["loading"])[..., None]
    world = v["world_trend"] + v["world_cycle"] + v["world_one_off"]
    own = v["trend"] + v["cycle"] + v["own_one_off"] - lagged(v["own_one_off"])
    own += np.einsum("rk,itk->rit", v["mean_effect"], case.x)
    noise = growth - own - loading * (world - reversal * lagged(v["world_one_off"]))
    noise /= v["noise_size"] * np.exp(v["volatility_trend"] + v["turbulence"])
    derived = {"noise": noise, "log_steps": np.diff(np.log(v["noise_size"]))}
    return {name: v[name] for name in variables(case.design)} | derived


def changes(countries, replicates, spoil=lambda chain: None):
    """Standard scores of the mean change in each feature's rank, and in its square."""
    case, rng = setting(countries), np.random.default_rng(5)
    chain, free = case.chain, draw_free(rng, replicates, *case.x.shape[:2])
    truth, draws, accepted = simulate(free, case.x, rng), [], []
    starts = vectors(free, truth, chain)
    scales = s.position(chain.scales, chain.data)
    scales.parameters[...] = (scales.parameters > 0) * chain.prior.spread / 2
    scales.effects[...] *= 4
    scales.traits[...] *= 3
    chain.travel = 2.0
    spoil(chain)
    for start, growth in zip(starts, truth["growth"], strict=True):
        chain.vector[:], chain.data.growth[...] = start, in_blocks(growth) * chain.data.observed
        for chain.step_size in (0.4, 0.1, 0.4, 0.2, 0.4):
            accepted.append(chain.move())
        draws.append(copy.deepcopy(snapshot(chain, case.design)))
    assert np.mean(accepted) > 0.5
    after = {
        name: np.reshape([x[name] for x in draws], np.shape(truth[name]) or (replicates, -1))
        for name in draws[0]
        if name in truth
    }
    before, after = (features(v, truth["growth"], case) for v in (truth, after))
    seen, scores = np.isfinite(case.design.growth(case.panel)), {}
    for name in before:
        both = np.stack([before[name], after[name]])
        both = both[:, :, seen] if name == "noise" else both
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


@pytest.mark.parametrize("replicates", [500, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("countries", [1, 3])
def test_moves_keep_the_joint_distribution(countries, replicates):
    assert max(changes(countries, replicates).values()) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("spoil", [late_predictors, wrong_spread, wrong_first_trend])
def test_a_broken_sampler_is_caught(spoil):
    assert max(changes(3, 1000, spoil).values()) > LIMIT


@pytest.mark.parametrize("countries", [1, 3])
def test_forecasts_take_a_step_of_the_equations(countries):
    case, rng, paths = setting(countries), np.random.default_rng(6), 40_000
    design, free = case.design, draw_free(rng, 1, *case.x.shape[:2])
    truth = simulate(free, case.x, rng)
    truth["world_state"][..., -1] = special.logit(0.3) * 0.3 + truth["episode_threshold"]
    last = {name: x[..., -1] for name, x in truth.items() if np.ndim(x) == 3}
    given = {
        name: (truth | last)[name] * (design.scale if name in IN_UNITS_OF_GROWTH else 1)
        + design.centre * (name == "trend")
        for name in variables(design)
    }
    given = {name: np.repeat(x, paths, axis=0) for name, x in given.items()}
    x = 2 * rng.standard_normal((countries, 2))
    economies = Economies(given, design, EVENTFUL.volatility_jump, rng)
    ours = {"growth": economies.advance(x[None])} | economies.v

    z = {name: rng.standard_normal((paths, countries)) for name in (*equations.SHOCKS, "noise")}
    for name in equations.WORLD_SHOCKS + equations.ONLY_WITH_OTHERS:
        z[name] = rng.standard_normal((paths, 1))
    for who, width in (("noise", countries), ("world", 1)):
        nu = truth[f"{who}_degrees_of_freedom"]
        z[f"{who}_weight"] = np.sqrt(nu / rng.chisquare(nu, (paths, width)))
    expected = equations.step(equations.parameters(free), last, z, x)
    chances = []
    for name in sorted({"growth", *variables(design)} & set(expected) - {"world_trend"}):
        values = ours[name] - design.centre * (name in ("trend", "growth"))
        values = values / (design.scale if name in {"growth", *IN_UNITS_OF_GROWTH} else 1)
        a, b = (np.column_stack([x, x.sum(axis=1)]) for x in (values, expected[name]))
        chances += list(stats.ks_2samp(a, b, method="asymp").pvalue)
    assert min(chances) > 0.01 / len(chances)
