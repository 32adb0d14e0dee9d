"""One chain of the fast sampler: its start, its moves, its warm-up and its resumption.

Arrays are plain, unless they are said to be packed: countries, or the world's paths, by periods.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.ndimage import gaussian_filter1d

from bayesgar.models.factor_sv.inputs import Layout
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.kernels.arrays import Centring, Data, Position
from bayesgar.models.factor_sv.kernels.posterior import (
    ROWS,
    Components,
    draw_components,
    transition,
)
from bayesgar.models.factor_sv.kernels.world import STRETCH, state_coordinate
from bayesgar.models.factor_sv.parameters import LINKS, Prior, unconstrained

TRAJECTORY_LENGTH = 5.0
"""On average, in posterior standard deviations."""
MOST_STEPS = 128
TARGET_ACCEPTANCE = 0.8
DIVERGENCE = 1000.0
"""The energy error from which a trajectory has diverged, as in Stan and PyMC."""
WINDOW_ENDS = (0.15, 0.35, 0.75)
"""The shares of the warm-up after which the mass matrix and the centring are renewed."""
PATHS_OF_PARTS = {
    "world": [s.WORLD_TREND, s.WORLD_WEIGHT, s.WORLD_CYCLE],
    "delay": [s.DELAY],
    "rebound": [s.REBOUND],
}


class Move(NamedTuple):
    acceptance_rate: float
    diverging: bool
    energy: float


class Chain:
    """`vector` and `scales` are packed for the kernels, and `at` is a plain copy of the first."""

    def __init__(self, layout: Layout, data: Data, prior: Prior, rng: np.random.Generator) -> None:
        self.data, self.prior, self.rng = data, prior, rng
        self.periods, self.step_size, self.length = data.growth.shape[1], 0.05, TRAJECTORY_LENGTH
        self._vectors = s.vectors(len(ROWS), data)
        self.vector, self.gradient = self._vectors[:2]
        self.work = s.workspace(self.periods)
        self.world = self.work.world[:, : self.periods]
        shape = len(Components._fields), data.countries, self.periods
        self.components = Components._make(np.zeros(shape))
        scales = _first_scales(layout, data, prior)
        self.at, centring = _first_position(layout, data, prior, scales, rng)
        self.scales = s.packed(scales, data)
        self._centre(centring)
        self.recorded = _Window()
        """The kept draws, from which the next origin's chain is tuned."""

    @property
    def at(self) -> Position:
        return s.unpacked(self.vector, self.data)

    @at.setter
    def at(self, plain: Position) -> None:
        self.vector[:] = s.packed(plain, self.data)

    def fix_parameters(self, length: float) -> None:
        """From now on, move only what varies over time."""
        scales, self.length = s.unpacked(self.scales, self.data), length
        scales.parameters[...] = scales.effects[...] = 0
        scales.traits[:, [s.LOADING, s.REVERSING_LOGIT, s.CYCLE_LOG_SIZE]] = 0
        self.scales = s.packed(scales, self.data)

    def move(self, most_steps: int = MOST_STEPS) -> Move:
        """One trajectory."""
        # Varied steps get through the places where the posterior curves more than usual.
        step_size = self.step_size * self.rng.uniform(0.6, 1.2)
        steps = min(math.ceil(self.length * self.rng.uniform(0.5, 1.5) / step_size), most_steps)
        error, energy = transition(
            self._vectors, self.scales, step_size, steps, *self.target, self.rng
        )
        return Move(math.exp(-max(error, 0.0)), error > DIVERGENCE, energy)

    def draw_components(self) -> None:
        """Bring `components`, `world` and `work` up to date."""
        draw_components(s.position(self.vector, self.data), *self.target, self.components, self.rng)

    @property
    def target(self) -> tuple[Data, Prior, Centring, s.Workspace]:
        """What the kernels need to evaluate the posterior."""
        return self.data, self.prior, self._packed_centring, self.work

    def warm_up(self, iterations: int) -> Iterator[int]:
        """Learn the centring, the mass matrix and the step. They then stay, so draws are exact."""
        ends, window = {round(share * iterations) for share in WINDOW_ENDS}, _Window()
        for done in range(1, iterations + 1):
            miss = self.move(min(8 + done, MOST_STEPS)).acceptance_rate - TARGET_ACCEPTANCE
            self.step_size *= math.exp(miss * 2 / (4 + window.count) ** 0.75)
            self.draw_components()
            window.add(self)
            if done in ends and window.count > 4:
                self._rescale(window)
                self._recentre(window)
                window = _Window()
            yield 1

    def resume(self, earlier: Self, places: NDArray, acceptance_rate: float) -> None:
        """Go on from a chain of another sample, which is used up.

        `places` has each period's position there, or -1 for a new one, which starts as it would.
        """
        earlier.draw_components()
        earlier._rescale(earlier.recorded)
        earlier._recentre(earlier.recorded)
        self.step_size = earlier.step_size * math.exp(acceptance_rate - TARGET_ACCEPTANCE)
        at, scales = self.at, s.unpacked(self.scales, self.data)
        nearest = np.maximum.accumulate(places)  # a new period is tuned as the last one was
        before = zip(earlier.at, s.unpacked(earlier.scales, earlier.data), strict=True)
        for name, value, scale, old in zip(at._fields, at, scales, before, strict=True):
            is_path = name in ("own", "levels", "world") and value.size
            old_value, old_scale = (x[:, nearest] for x in old) if is_path else old
            # Only what moves in both: a zero scale holds a constant, which may have changed.
            moves = (scale > 0) & (old_scale > 0)
            scale[moves] = old_scale[moves]
            if is_path:
                moves[:, places < 0] = False
            value[moves] = old_value[moves]
        self.at, self.scales = at, s.packed(scales, self.data)
        self._centre(Centring._make(x[:, nearest] for x in earlier.centring))

    def settle(self, iterations: int) -> Iterator[int]:
        """In place of `warm_up`, for a chain that is tuned already."""
        for _ in range(iterations):
            self.move()
            yield 1

    def _centre(self, centring: Centring) -> None:
        self.centring, self._packed_centring = centring, s.packed_centring(centring)

    def _rescale(self, window: "_Window") -> None:
        """Scales that balance the variance of each coordinate against that of its gradient."""
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = window.variance("vector") / window.variance("gradient")
        known = np.isfinite(ratio) & (ratio > 0) & (self.scales > 0)
        self.scales[known] = ratio[known] ** 0.25
        scales = s.unpacked(self.scales, self.data)
        # Any period may turn into an episode, whose severity the countries then pin down.
        most = 7 * self.prior.episode_onset / STRETCH / math.sqrt(self.data.countries)
        scales.world[s.WORLD_STATE] = np.minimum(scales.world[s.WORLD_STATE], most)
        self.scales = s.packed(scales, self.data)

    def _recentre(self, window: "_Window") -> None:
        at, old = self.at, self.centring
        information = {x: window.mean(x) for x in ("precision", "cycle_share", "world_variance")}
        new = _centring_of(**information, span=self.data.span)._replace(levels=old.levels)
        _recentre_log_sizes(at, new.log_sizes - old.log_sizes, self.components.log_size)
        one_off_mean = self.work.parameters.view(s.PARAMETERS)[0].one_off_mean
        _recentre_world(at, old.world, new.world, self.world, one_off_mean)
        self.at = at
        self._centre(new)


class _Window:
    """Running moments over a stretch of the warm-up."""

    def __init__(self) -> None:
        self.count = 0
        self._sums: dict[str, NDArray] = {}

    def add(self, chain: Chain) -> None:
        self.count += 1
        values = {
            "vector": chain.vector,
            "gradient": chain.gradient,
            "precision": chain.components.precision,
            "cycle_share": chain.components.precision * chain.components.cycle_variance,
            "world_variance": (chain.world[s.WORLD_SIZE] * chain.world[s.WORLD_WEIGHT]) ** 2,
        }
        values |= {f"{name}²": values[name] ** 2 for name in ("vector", "gradient")}
        for name, value in values.items():
            self._sums[name] = self._sums.get(name, 0.0) + value

    def mean(self, name: str) -> NDArray:
        return self._sums[name] / self.count

    def variance(self, name: str) -> NDArray:
        return self.mean(f"{name}²") - self.mean(name) ** 2


# Where a chain starts, and the first guess at its mass matrix.


def _first_scales(layout: Layout, data: Data, prior: Prior) -> Position:
    """Zero for all that the fit does without, which then never moves."""
    scales = s.unpacked(s.vectors(1, data)[0], data)
    _, covered, published = s.series(data)
    scales.own[...], scales.traits[...], scales.world[...] = 1.0, 0.1, 0.5
    scales.world[s.WORLD_STATE] = 0.3
    if layout.span > 1:
        scales.levels[...] = covered * np.where(published, 0.5, 0.06)
    for effect, size in enumerate(prior.effect_size):
        scales.effects[effect, layout.columns(effect)] = size / 10
    scales.parameters[...] = np.minimum(prior.spread / 5, covered.size**-0.5)
    scales.parameters[[name in layout.constants for name in LINKS]] = 0
    for part in layout.without:
        scales.world[PATHS_OF_PARTS.get(part, [])] = 0
    scales.traits[:, s.LOADING] *= "world" not in layout.without
    scales.own[..., s.CRISIS_STATE] *= "crises" not in layout.without
    return scales


def _first_position(
    layout: Layout, data: Data, prior: Prior, scales: Position, rng: np.random.Generator
) -> tuple[Position, Centring]:
    """Parameters near their prior centres, and volatilities and episodes that follow the data."""
    at, (growth, seen, _) = Position._make(map(np.zeros_like, scales)), s.series(data)
    size, countries = _local_sizes(growth, seen), len(growth)
    world_variance = np.full(size.shape[1], 0.1 * (countries > 1))
    centring = _centring_of(seen / (size**2 + 0.05), seen * 0.1, world_variance, layout.span)

    at.parameters[...] = rng.normal(prior.centre, prior.spread / 2)
    for j, (name, link) in enumerate(LINKS.items()):
        if name in layout.constants:
            at.parameters[j] = unconstrained(layout.constants[name], link)
    log_sizes = np.log(0.6 * size)
    at.traits[:, s.LOADING] = layout.constants.get("loading", prior.loading_centre)
    at.traits[:, s.REVERSING_LOGIT] = rng.normal(-0.7, 0.5, countries)
    at.traits[:, s.FIRST_LOG_SIZE] = log_sizes[:, 0]
    at.traits[:, s.CYCLE_LOG_SIZE] = np.log(0.25 * size.mean(axis=1))
    at.own[:, 1:, s.LOG_SIZE] = np.diff(log_sizes).clip(-0.1, 0.1) / 0.12
    _recentre_log_sizes(at, centring.log_sizes, log_sizes)
    at.own[...] += rng.normal(0, 0.7, at.own.shape) * (scales.own > 0)
    at.world[...] = rng.normal(0, 0.7, at.world.shape) * (scales.world > 0)

    # Where most countries crash, an episode starts with little delay.
    fall = -np.quantile(layout.sign * growth, 0.6, axis=0)
    crash, logit = fall > 4, special.logit(np.clip(fall / 12, 0.01, 0.9))
    excess = np.where(crash, prior.episode_onset * logit, rng.normal(-2.8, 0.5, len(fall)))
    at.world[s.WORLD_STATE] = state_coordinate(excess)
    at.world[s.DELAY, crash] = -1.0 * (scales.world[s.DELAY, crash] > 0)
    one_off = -layout.sign * fall * np.sqrt(centring.world[s.WORLD_ONE_OFF])
    at.world[s.WORLD_ONE_OFF, crash] = one_off[crash]
    return at, centring


def _local_sizes(growth: NDArray, seen: NDArray) -> NDArray:
    """A moving mean of the change in growth."""
    pairs = 1.0 * (seen[:, 1:] & seen[:, :-1])
    changes, count = (
        gaussian_filter1d(np.pad(x, [(0, 0), (1, 0)]), 8, axis=1)
        for x in (np.minimum(abs(np.diff(growth)), 5) * pairs, pairs)
    )
    return (changes + 0.02) / (count + 0.02)


# How far to centre each path so that its posterior is near standard normal, and the way there.


def _centring_of(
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


def _recentre_log_sizes(at: Position, change: NDArray, log_sizes: NDArray) -> None:
    """Change the coordinates so that the log sizes stay, as their centring changes."""
    before = np.column_stack([at.traits[:, s.FIRST_LOG_SIZE], log_sizes[:, :-1]])
    at.own[..., s.LOG_SIZE] += change * before


def _recentre_world(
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
