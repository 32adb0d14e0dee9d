"""One chain of the fast sampler: its moves and its warm-up."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.factor_sv.centring import centring_of, recentre_log_sizes, recentre_world
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.kernels import hamiltonian
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.components import Components, draw_components
from bayesgar.models.factor_sv.kernels.episodes import STRETCH
from bayesgar.models.factor_sv.kernels.layout import Centring, Data, Position
from bayesgar.models.factor_sv.parameters import Prior
from bayesgar.models.factor_sv.start import first_position, first_scales

TRAJECTORY_LENGTH = 5.0
"""On average, in posterior standard deviations."""
MOST_STEPS = 128
TARGET_ACCEPTANCE = 0.8
DIVERGENCE = 1000.0
"""The energy error from which a trajectory has diverged, as in Stan and PyMC."""
WINDOW_ENDS = (0.15, 0.35, 0.75)
"""The shares of the warm-up after which the mass matrix and the centring are renewed."""


class Move(NamedTuple):
    acceptance_rate: float
    diverging: bool
    energy: float


class Chain:
    """`vector` and `scales` are packed for the kernels, and `at` is a plain copy of the first."""

    def __init__(self, design: Design, data: Data, prior: Prior, rng: np.random.Generator) -> None:
        self.data, self.prior, self.rng = data, prior, rng
        self.periods, self.step_size, self.length = data.growth.shape[1], 0.05, TRAJECTORY_LENGTH
        self._vectors = s.vectors(len(hamiltonian.ROWS), data)
        self.vector, self.gradient = self._vectors[:2]
        self.work = s.workspace(self.periods)
        self.world = self.work.world[:, : self.periods]
        shape = len(Components._fields), data.countries, self.periods
        self.components = Components._make(np.zeros(shape))
        scales = first_scales(design, data, prior)
        self.at, centring = first_position(design, data, prior, scales, rng)
        self.scales = s.packed(scales, data)
        self._centre(centring)

    @property
    def at(self) -> Position:
        return s.unpacked(self.vector, self.data)

    @at.setter
    def at(self, plain: Position) -> None:
        self.vector[:] = s.packed(plain, self.data)

    def hold_parameters(self) -> None:
        """From now on, move only what varies over time."""
        scales, self.length = s.unpacked(self.scales, self.data), 1.5
        scales.parameters[...] = scales.effects[...] = 0
        scales.traits[:, [s.LOADING, s.REVERSING_LOGIT, s.CYCLE_LOG_SIZE]] = 0
        self.scales = s.packed(scales, self.data)

    def move(self, most_steps: int = MOST_STEPS) -> Move:
        """One trajectory."""
        # Varied steps get through the places where the posterior curves more than usual.
        step_size = self.step_size * self.rng.uniform(0.6, 1.2)
        steps = min(math.ceil(self.length * self.rng.uniform(0.5, 1.5) / step_size), most_steps)
        error, energy = hamiltonian.transition(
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
        new = centring_of(**information, span=self.data.span)._replace(levels=old.levels)
        recentre_log_sizes(at, new.log_sizes - old.log_sizes, self.components.log_size)
        one_off_mean = self.work.parameters.view(s.PARAMETERS)[0].one_off_mean
        recentre_world(at, old.world, new.world, self.world, one_off_mean)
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
