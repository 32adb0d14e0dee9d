"""How far to centre each path so that its posterior is near standard normal, and the way there.

Arrays are plain: countries, or the world's paths, by periods.
"""

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.layout import Centring, Position


def centring_of(
    precision: NDArray, cycle_share: NDArray, world_variance: NDArray, span: int
) -> Centring:
    """From rough Fisher information.

    `precision` is that of growth given its past, and zero where it is unobserved. `cycle_share` is
    the part of that variance which is the cycle's shock, and `world_variance` is that of the
    world cycle's shock.
    """
    seen, together = precision > 0, precision.sum(axis=0)
    of_noise = 1.6 * seen * (1 - np.sqrt(np.minimum(cycle_share, 1))) ** 1.3
    of_all_sizes = np.minimum(1.5 * seen.sum(axis=0), 60)
    world = np.zeros((len(s.WORLD_PATHS), len(together)))
    world[s.WORLD_CYCLE] = together
    # The cycle can take a one-off's place.
    world[s.WORLD_ONE_OFF] = together / (1 + together * world_variance / 4)
    world[s.WORLD_TREND] = _weights(np.minimum(together / 5, 25), step=0.03)
    world[s.VOLATILITY_TREND] = _weights(of_all_sizes, step=0.02)
    world[s.TURBULENCE] = _weights(of_all_sizes / 2, step=0.08)
    if len(precision) == 1:  # its trend is a straight line
        world[s.WORLD_TREND] = 0
    levels = np.empty_like(precision)
    for season in range(span):
        levels[:, season::span] = _weights(precision[:, season::span], step=0.04)
    return Centring(_weights(of_noise, step=0.13), levels, world)


def _weights(information: NDArray, step: float) -> NDArray:
    """How far, per unit of its step, the data from each period on pull a random walk back."""
    weights, later = np.empty_like(information), 0.0
    for t in range(information.shape[-1] - 1, -1, -1):
        later = later + information[..., t]
        later = later / (1 + step**2 * later)
        weights[..., t] = step * later
    return weights


def recentre_log_sizes(at: Position, change: NDArray, log_sizes: NDArray) -> None:
    """Change the coordinates so that the log sizes stay, as their centring changes."""
    before = np.column_stack([at.traits[:, s.FIRST_LOG_SIZE], log_sizes[:, :-1]])
    at.own[..., s.LOG_SIZE] += change * before


def recentre_world(
    at: Position, old: NDArray, new: NDArray, paths: NDArray, one_off_mean: float
) -> None:
    """The same for the world's paths."""
    for walk in (s.WORLD_TREND, s.VOLATILITY_TREND, s.TURBULENCE):
        at.world[walk, 1:] += (new - old)[walk, 1:] * paths[walk, :-1]
    with_one_offs = paths[s.WORLD_GROWTH] - paths[s.WORLD_TREND]
    cycle = with_one_offs, paths[s.EXPECTED], paths[s.WORLD_SIZE] * paths[s.WORLD_WEIGHT]
    one_off = paths[s.WORLD_ONE_OFF], one_off_mean * paths[s.ONE_OFF_SIZE], paths[s.ONE_OFF_SIZE]
    for row, (value, mean, size) in {s.WORLD_CYCLE: cycle, s.WORLD_ONE_OFF: one_off}.items():
        if row == s.WORLD_ONE_OFF or len(at.traits) > 1:
            shrinkage = 1 / np.sqrt(1 + size**2 * new[row])
            at.world[row] = (value / shrinkage - shrinkage * mean) / size
