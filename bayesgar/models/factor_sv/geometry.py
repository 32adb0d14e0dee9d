"""The coordinates in which the posterior is near standard normal, and the way into them."""

import numpy as np
from numpy.typing import NDArray

from bayesgar._lanes import in_blocks, in_rows
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.state import Geometry, Position


def geometry_of(precision: NDArray, cycle_share: NDArray) -> Geometry:
    """From rough Fisher information. Arrays are countries by periods, and zero where unobserved.

    `precision` is that of growth given its past, and `cycle_share` the part of that variance which
    is the cycle's shock.
    """
    seen, together = precision > 0, precision.sum(axis=0)
    on_noise = 1.6 * seen * (1 - np.sqrt(np.minimum(cycle_share, 1))) ** 1.3
    on_all_sizes = np.minimum(1.5 * seen.sum(axis=0), 60)
    world = np.zeros((len(together), len(s.WORLD_PATHS)))
    world[:, s.WORLD_CYCLE] = world[:, s.WORLD_ONE_OFF] = together
    world[:, s.WORLD_TREND] = _leak(np.minimum(together / 5, 25), step=0.03)
    world[:, s.VOLATILITY_TREND] = _leak(on_all_sizes, step=0.02)
    world[:, s.TURBULENCE] = _leak(on_all_sizes / 2, step=0.08)
    if len(precision) == 1:  # its trend is a straight line
        world[:, s.WORLD_TREND] = 0
    return Geometry(in_blocks(_leak(on_noise.T, step=0.13).T), in_rows(world))


def _leak(information: NDArray, step: float) -> NDArray:
    """How far, per unit of its step, the data from each period on pull a random walk back."""
    leak, later = np.empty_like(information), 0.0
    for t in range(len(information) - 1, -1, -1):
        later = later + information[t]
        later = later / (1 + step**2 * later)
        leak[t] = step * later
    return leak


def carry_log_sizes(at: Position, change: NDArray, log_sizes: NDArray) -> None:
    """Change the coordinates so that the log sizes stay, as their firmness changes."""
    first = at.traits[:, None, s.FIRST_LOG_SIZE]
    at.own[:, :, s.LOG_SIZE] += change * np.concatenate([first, in_blocks(log_sizes)[:, :-1]], 1)


def carry_world(
    at: Position, old: NDArray, new: NDArray, world: NDArray, means: list[tuple]
) -> None:
    """Change the world's coordinates so that its paths stay, as their firmness changes.

    `means` are the mean and size of the cycle's shock, and of the one-off.
    """
    z, old, new = (x[:, : world.shape[1]] for x in (at.world, old, new))
    for walk in (s.WORLD_TREND, s.VOLATILITY_TREND, s.TURBULENCE):
        z[walk, 1:] += (new - old)[walk, 1:] * world[walk, :-1]
    for path, (mean, size) in zip((s.WORLD_CYCLE, s.WORLD_ONE_OFF), means, strict=True):
        left = 1 / np.sqrt(1 + size**2 * new[path])
        z[path] = (world[path] / left - left * mean) / size
