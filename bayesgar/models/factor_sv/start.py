"""Where a chain starts, and the first guess at its mass matrix. Arrays are plain."""

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.ndimage import gaussian_filter1d

from bayesgar.models.factor_sv.centring import centring_of, recentre_log_sizes
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.episodes import state_coordinate
from bayesgar.models.factor_sv.kernels.layout import Centring, Data, Position
from bayesgar.models.factor_sv.parameters import LINKS, Prior, unconstrained

PATHS_OF_PARTS = {
    "world": [s.WORLD_TREND, s.WORLD_WEIGHT, s.WORLD_CYCLE],
    "delay": [s.DELAY],
    "rebound": [s.REBOUND],
}


def first_scales(design: Design, data: Data, prior: Prior) -> Position:
    """Zero for all that the fit does without, which then never moves."""
    scales = s.unpacked(s.vectors(1, data)[0], data)
    _, covered, published = s.series(data)
    scales.own[...], scales.traits[...], scales.world[...] = 1.0, 0.1, 0.5
    scales.world[s.WORLD_STATE] = 0.3
    if design.span > 1:
        scales.levels[...] = covered * np.where(published, 0.5, 0.06)
    scales.effects[...] = design.active * prior.effect_size[:, None] / 10
    scales.parameters[...] = np.minimum(prior.spread / 5, covered.size**-0.5)
    scales.parameters[[name in design.constants for name in LINKS]] = 0
    for part in design.without:
        scales.world[PATHS_OF_PARTS.get(part, [])] = 0
    scales.traits[:, s.LOADING] *= "world" not in design.without
    scales.own[..., s.CRISIS_STATE] *= "crises" not in design.without
    return scales


def first_position(
    design: Design, data: Data, prior: Prior, scales: Position, rng: np.random.Generator
) -> tuple[Position, Centring]:
    """Parameters near their prior centres, and volatilities and episodes that follow the data."""
    at, (growth, seen, _) = Position._make(map(np.zeros_like, scales)), s.series(data)
    size, countries = _local_sizes(growth, seen), len(growth)
    world_variance = np.full(size.shape[1], 0.1 * (countries > 1))
    centring = centring_of(seen / (size**2 + 0.05), seen * 0.1, world_variance, design.span)

    at.parameters[...] = rng.normal(prior.centre, prior.spread / 2)
    for j, (name, link) in enumerate(LINKS.items()):
        if name in design.constants:
            at.parameters[j] = unconstrained(design.constants[name], link)
    log_sizes = np.log(0.6 * size)
    at.traits[:, s.LOADING] = design.constants.get("loading", prior.loading_centre)
    at.traits[:, s.REVERSING_LOGIT] = rng.normal(-0.7, 0.5, countries)
    at.traits[:, s.FIRST_LOG_SIZE] = log_sizes[:, 0]
    at.traits[:, s.CYCLE_LOG_SIZE] = np.log(0.25 * size.mean(axis=1))
    at.own[:, 1:, s.LOG_SIZE] = np.diff(log_sizes).clip(-0.1, 0.1) / 0.12
    recentre_log_sizes(at, centring.log_sizes, log_sizes)
    at.own[...] += rng.normal(0, 0.7, at.own.shape) * (scales.own > 0)
    at.world[...] = rng.normal(0, 0.7, at.world.shape) * (scales.world > 0)

    # Where most countries crash, an episode starts with little delay.
    fall = -np.quantile(growth, 0.6, axis=0)
    crash, logit = fall > 4, special.logit(np.clip(fall / 12, 0.01, 0.9))
    excess = np.where(crash, prior.episode_onset * logit, rng.normal(-2.8, 0.5, len(fall)))
    at.world[s.WORLD_STATE] = state_coordinate(excess)
    at.world[s.DELAY, crash] = -1.0 * (scales.world[s.DELAY, crash] > 0)
    at.world[s.WORLD_ONE_OFF, crash] = -(fall * np.sqrt(centring.world[s.WORLD_ONE_OFF]))[crash]
    return at, centring


def _local_sizes(growth: NDArray, seen: NDArray) -> NDArray:
    """A moving mean of the change in growth."""
    pairs = 1.0 * (seen[:, 1:] & seen[:, :-1])
    changes, count = (
        gaussian_filter1d(np.pad(x, [(0, 0), (1, 0)]), 8, axis=1)
        for x in (np.minimum(abs(np.diff(growth)), 5) * pairs, pairs)
    )
    return (changes + 0.02) / (count + 0.02)
