"""The pooled form's chains, which move all countries and the shared values at once."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.chains import Chains, run_together
from bayesgar.models.core import convergence
from bayesgar.models.core.task import Sampling
from bayesgar.models.ms_ar.kernels import least_squares
from bayesgar.models.ms_ar.pooled.approximations import find_metric, find_modes
from bayesgar.models.ms_ar.pooled.density import log_posterior
from bayesgar.models.ms_ar.pooled.inputs import PooledInputs
from bayesgar.models.ms_ar.pooled.moves import Metric, Modes, jump, trajectory

SCOUTING, WARM_UP, SETTLING = 30, 100, 5
"""Sweeps: before the modes are sought, after that, and after a chain is resumed."""
SCOUTING_STAGES, STAGES = (0.3, 0.6, 1.0), (0.2, 0.6)
"""The shares of those after which the metric is renewed."""
CURVATURES = 10
"""The positions over which the curvature is averaged."""
FIRST_STEP, ACCEPTANCE = 0.3, 0.85
NEGLIGIBLE = 10.0
"""A shortfall in log density, beyond chance, that marks a trap rather than a rival mode."""
DIVERGENT = 1000.0
"""An error in the energy."""


@dataclass
class State:
    position: NDArray
    metric: Metric
    step: float


class HamiltonianChains(Chains):
    def __init__(self, inputs: PooledInputs, sampling: Sampling) -> None:
        # A jump moves one country, so a panel is slower to cross between modes of the whole.
        super().__init__(sampling, warm_up=WARM_UP, thin=min(len(inputs.series), 2))
        self.inputs, self.sample, self.prior = inputs, inputs.sample(), inputs.hierarchy
        self.rngs = [inputs.task.rng("pooled chain", n) for n in self.numbers]
        self.states: list[State] = []
        self.modes: Modes | None = None
        self.workers = sampling.workers
        front = sampling.chains, self.count
        self.draws = np.empty((*front, 1 + len(inputs.series), self.prior.slots.size))
        self.divergence_rate = np.empty(front)

    def posterior(self) -> xr.Dataset:
        return self.inputs.from_vectors(self.draws)

    def converged(self) -> bool:
        """The tails count too: a faint mode shows there first."""
        return convergence.has_converged(self.posterior())

    def estimates(self) -> dict[str, xr.Dataset]:
        posterior, rate = self.posterior(), self.divergence_rate
        values = {"divergence_rate": rate, "diverging": rate > 0}
        statistics = {name: (("chain", "draw"), x) for name, x in values.items()}
        front = {name: posterior[name] for name in ("chain", "draw")}
        return {"posterior": posterior, "sample_stats": xr.Dataset(statistics, front)}

    def draw_arrays(self) -> Iterable[NDArray]:
        return self.draws, self.divergence_rate

    def resume(self, earlier: Self) -> None:
        self.states = [replace(state) for state in earlier.states]
        self.warm_up, self.is_resumed = SETTLING, True

    def begin(self) -> list[Iterator[float]]:
        """The chains first scout on their own. Then each learns of the modes that any has found."""
        if not self.is_resumed:
            self.states = [self._first_state(rng) for rng in self.rngs]
            scouts = [self._tune(n, SCOUTING, SCOUTING_STAGES) for n in self.numbers]
            run_together(scouts, self.workers, lambda _: None)
        self._leave_traps()
        positions, rng = [x.position for x in self.states], self.inputs.task.rng("modes")
        self.modes = find_modes(positions, self.sample, self.prior, rng)
        return super().begin()

    def warm_up_chain(self, number: int) -> Iterator[int]:
        if not self.is_resumed:
            yield from self._tune(number, self.warm_up, STAGES)
            return
        for _ in range(self.warm_up):
            self._sweep(number)
            yield 1

    def record_chain(self, number: int, first: int) -> Iterator[int]:
        for draw in range(first, self.count):
            errors = [self._sweep(number) for _ in range(self.thin)]
            self.draws[number, draw] = self.states[number].position
            self.divergence_rate[number, draw] = sum(x > DIVERGENT for x in errors) / self.thin
            yield self.thin

    def _sweep(self, number: int) -> float:
        """Returns the trajectory's error in the energy."""
        x, rng = self.states[number], self.rngs[number]
        x.position, error = trajectory(x.position, x.step, x.metric, self.sample, self.prior, rng)
        if self.modes:
            x.position = jump(x.position, self.modes, self.sample, self.prior, rng)
        return error

    def _leave_traps(self) -> None:
        """A chain far below the best has the whole panel in a mode of no weight. Move it there.

        A rival of about the same height stays, for R-hat to show.
        """
        heights = [log_posterior(x.position, self.sample, self.prior)[0] for x in self.states]
        best = self.states[np.nanargmax(heights)]
        # Within one mode, the log densities of two draws differ by about the root of their size.
        lowest = np.nanmax(heights) - NEGLIGIBLE - 3 * math.sqrt(best.position.size)
        for number, height in enumerate(heights):
            if not height > lowest:
                self.states[number] = replace(best)

    def _first_state(self, rng: np.random.Generator) -> State:
        position = _start(self.inputs, rng)
        return State(position, find_metric([position], self.sample, self.prior), FIRST_STEP)

    def _tune(self, number: int, sweeps: int, stages: tuple[float, ...]) -> Iterator[int]:
        state, ends = self.states[number], {round(share * sweeps) for share in stages}
        visited = []
        for done in range(1, sweeps + 1):
            acceptance = math.exp(-max(self._sweep(number), 0))
            visited.append(state.position)
            state.step *= math.exp((acceptance - ACCEPTANCE) / math.sqrt(len(visited)))
            if done in ends:
                spaced = visited[:: -math.ceil(len(visited) / CURVATURES)]
                state.metric, visited = find_metric(spaced, self.sample, self.prior), []
            yield 1


def _start(inputs: PooledInputs, rng: np.random.Generator) -> NDArray:
    """Scattered around least squares, so that a second mode has a chance to show."""
    prior, slots = inputs.hierarchy, inputs.hierarchy.slots
    fits, centre = [least_squares(x.scaled()) for x in inputs.series], np.zeros(slots.size)
    centre[slots.coefficient] = np.median([coefficients for coefficients, _ in fits], axis=0)
    centre[slots.variance] = 2 * np.log(np.median([abs(errors).mean() for _, errors in fits]))
    centre[slots.ordered[1:]] = prior.mean[slots.ordered[1:]].clip(max=0.5)
    centre[slots.moves] = -np.log(5 * (len(slots.ordered) - 1))
    shocks = rng.standard_normal((1 + len(fits), slots.size)) * prior.root.diagonal().clip(max=0.5)
    shocks[1:] += shocks[0]
    return centre + shocks
