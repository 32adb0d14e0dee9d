"""One chain of the fast sampler: its start, its warm-up and its moves."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from bayesgar._lanes import WIDTH, by_country, in_blocks, padded, zeros
from bayesgar.models.factor_sv import countries, kalman, world
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.components import Components, draw_components
from bayesgar.models.factor_sv.geometry import carry_log_sizes, carry_world, geometry_of
from bayesgar.models.factor_sv.hamiltonian import transition
from bayesgar.models.factor_sv.priors import unconstrained
from bayesgar.models.factor_sv.state import Data, Prior, Work, dimension, position

TRAVEL = 5.0
"""The mean length of a trajectory, in posterior standard deviations."""
MOST_STEPS = 128
TARGET_ACCEPTANCE = 0.8
WINDOW_ENDS = (0.15, 0.35, 0.75)
"""The shares of the warm-up after which the coordinates are rescaled."""


class Chain:
    """`active` marks the effects of predictors that are in the model."""

    def __init__(self, data: Data, prior: Prior, active: NDArray, rng: np.random.Generator) -> None:
        self.data, self.prior, self.rng = data, prior, rng
        periods, size = data.growth.shape[1], dimension(data)
        self.periods, self._vectors = periods, zeros(5, size)
        self.vector, self._slope = self._vectors[:2]
        self.at = position(self.vector, data)
        self.parts = Components._make(np.zeros((len(Components._fields), data.countries, periods)))
        self.work = Work(
            parameters=np.zeros(s.PARAMETER_COUNT),
            parameter_slopes=np.zeros(s.PARAMETER_COUNT),
            world=zeros(world.DERIVED.stop, padded(periods)),
            world_slopes=zeros(periods, 3, WIDTH),
            own=zeros(periods, countries.DERIVED.stop, WIDTH),
            moments=zeros(periods, len(kalman.MOMENTS), WIDTH),
            filtered=zeros(periods, len(kalman.FILTERED), WIDTH),
            slopes=zeros(periods, len(kalman.MOMENTS), WIDTH),
        )
        self.world_paths = self.work.world[:, :periods]
        self.scales, self.step_size, self.travel = zeros(size), 0.05, TRAVEL
        scales, present = position(self.scales, data), in_blocks(np.ones(data.countries))
        scales.own[...], scales.traits[...] = present[:, None, None], present[:, None] / 10
        scales.world[:, :periods] = 0.5
        scales.world[s.SEVERITY, :periods] = 0.15
        scales.effects[...] = active * prior.effect_size[:, None] / 10
        scales.parameters[...] = np.minimum(prior.spread / 5, (data.countries * periods) ** -0.5)
        self._start()
        if data.countries == 1:
            self._stand_alone()

    def hold_parameters(self) -> None:
        """From now on, move only what varies over time."""
        scales, self.travel = position(self.scales, self.data), 1.5
        scales.parameters[...] = scales.effects[...] = 0
        scales.traits[:, [s.LOADING, s.REVERSING_LOGIT, s.CYCLE_LOG_SIZE]] = 0

    def move(self, most_steps: int = MOST_STEPS) -> float:
        """One trajectory. Returns its chance of acceptance."""
        # Varied steps get through the places where the posterior curves more than usual.
        step_size = self.step_size * self.rng.uniform(0.6, 1.2)
        steps = min(math.ceil(self.travel * self.rng.uniform(0.5, 1.5) / step_size), most_steps)
        model = self.data, self.prior, self.geometry, self.work
        return transition(self._vectors, self.scales, step_size, steps, *model, self.rng)

    def draw_components(self) -> None:
        """Bring `parts` and `work` up to date."""
        model = self.data, self.prior, self.geometry, self.work
        draw_components(self.at, *model, self.parts, self.rng)

    def warm_up(self, iterations: int) -> Iterator[int]:
        """Learn the coordinates, their scales and the step. They then stay, so draws are exact."""
        ends, window = {round(share * iterations) for share in WINDOW_ENDS}, _Window()
        for done in range(1, iterations + 1):
            chance = self.move(most_steps=min(8 + done, MOST_STEPS))
            self.step_size *= math.exp(
                (chance - TARGET_ACCEPTANCE) * 2 / (4 + window.count) ** 0.75
            )
            self.draw_components()
            window.add(self)
            if done in ends and window.count > 4:
                self._rescale(window)
                window = _Window()
            yield 1

    def _start(self) -> None:
        """Parameters near their prior centres, and volatilities that follow the data."""
        at, data, rng = self.at, self.data, self.rng
        growth, seen = (by_country(x, data.countries) for x in (data.growth, data.observed))
        pairs = seen[:, 1:] * seen[:, :-1]
        changes, count = (
            gaussian_filter1d(np.pad(x, [(0, 0), (1, 0)]), 8, axis=1)
            for x in (np.minimum(abs(np.diff(growth)), 5) * pairs, pairs)
        )
        size = (changes + 0.02) / (count + 0.02)
        log_sizes = np.log(0.6 * size)
        self.geometry = geometry_of(seen / (size**2 + 0.05), seen * 0.1)
        at.parameters[...] = rng.normal(self.prior.centre, self.prior.spread / 2)
        at.traits[:, s.LOADING] = in_blocks(np.full(data.countries, self.prior.loading_centre))
        at.traits[:, s.REVERSING_LOGIT] = in_blocks(rng.normal(-0.7, 0.5, data.countries))
        at.traits[:, s.FIRST_LOG_SIZE] = in_blocks(log_sizes[:, 0])
        at.traits[:, s.CYCLE_LOG_SIZE] = in_blocks(np.log(0.25 * size.mean(axis=1)))
        at.own[:, 1:, s.LOG_SIZE] = in_blocks(np.diff(log_sizes).clip(-0.1, 0.1) / 0.12)
        carry_log_sizes(at, self.geometry.own, log_sizes)
        at.own[...] += in_blocks(rng.standard_normal((*size.shape, len(s.OWN_PATHS)))) * 0.7
        shared = at.world[:, : self.periods]
        shared[: s.WORLD_ONE_OFF] = rng.normal(0, 0.7, (self.periods, s.WORLD_ONE_OFF)).T
        together = np.quantile(abs(growth), 0.4, axis=0)
        usual = rng.normal(-3, 0.5, len(together))
        shared[s.SEVERITY] = np.where(
            together > 3, s.EPISODE_ONSET * np.log(together / 12 + 1e-9), usual
        )

    def _stand_alone(self) -> None:
        at, scales = self.at, position(self.scales, self.data)
        for j, (name, link) in enumerate(s.LINKS.items()):
            if name in s.ALONE:
                at.parameters[j] = unconstrained(np.array(s.ALONE[name]), link)
                scales.parameters[j] = 0
        paths = [s.WORLD_TREND, s.WORLD_WEIGHT, s.WORLD_CYCLE]
        at.world[paths] = scales.world[paths] = 0
        at.traits[0, s.LOADING, 0], scales.traits[0, s.LOADING, 0] = s.ALONE["loading"], 0

    def _rescale(self, window: "_Window") -> None:
        """Scales that balance the spread of each coordinate against that of its slope."""
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = window.variance("vector") / window.variance("slope")
        known = np.isfinite(ratio) & (ratio > 0) & (self.scales > 0)
        self.scales[known] = ratio[known] ** 0.25
        # Any period may turn into an episode, whose severity the countries then pin down.
        severity = position(self.scales, self.data).world[s.SEVERITY]
        np.minimum(severity, 2.2 / math.sqrt(self.data.countries), out=severity)
        old, parts, paths = self.geometry, self.parts, self.world_paths
        p = self.work.parameters.view(s.PARAMETERS)[0]
        self.geometry = geometry_of(window.mean("precision"), window.mean("cycle_share"))
        carry_log_sizes(self.at, self.geometry.own - old.own, parts.log_size)
        size = paths[world.ONE_OFF_SIZE]
        means = [
            (paths[world.EXPECTED], paths[world.SIZE] * paths[s.WORLD_WEIGHT]),
            (p["one_off_mean"] * size, size),
        ]
        carry_world(self.at, old.world, self.geometry.world, paths, means)


class _Window:
    """Running moments over a stretch of the warm-up."""

    def __init__(self) -> None:
        self.count = 0
        self._sums: dict[str, NDArray] = {}

    def add(self, chain: Chain) -> None:
        self.count += 1
        values = {
            "vector": chain.vector,
            "slope": chain._slope,
            "precision": chain.parts.precision,
            "cycle_share": chain.parts.precision * chain.parts.cycle_variance,
        }
        values |= {f"{name}²": values[name] ** 2 for name in ("vector", "slope")}
        for name, value in values.items():
            self._sums[name] = self._sums.get(name, 0.0) + value

    def mean(self, name: str) -> NDArray:
        return self._sums[name] / self.count

    def variance(self, name: str) -> NDArray:
        return self.mean(f"{name}²") - self.mean(name) ** 2
