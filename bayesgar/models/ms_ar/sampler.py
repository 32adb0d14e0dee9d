"""The fast sampler: chains for every country, run until they converge."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.chains import Chains, run_until_converged
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.kernels import record, run_filter, squared_errors
from bayesgar.models.ms_ar.posterior import labelled
from bayesgar.models.ms_ar.state import Parameters, random_starts

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR

WARM_UP = 150
PILOTS, PILOT_SWEEPS = 4, 25
NEGLIGIBLE = 10.0
"""A shortfall in log-likelihood that marks a trap rather than a rival mode."""
THIN = 3
DRAWS_PER_CALL = 250
"""Enough to hide the cost of a call, and few enough that Ctrl-C is answered at once."""


def estimate(
    model: MSAR, countries: list[Series], task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    runs = [_Chains(model, series, task, sampling) for series in countries]
    run_until_converged(model.name, runs, sampling)
    return {"posterior": labelled(model, countries, [run.draws for run in runs])}


class _Chains(Chains):
    """Of one country."""

    def __init__(self, model: MSAR, series: Series, task: Task, sampling: Sampling) -> None:
        super().__init__(sampling, warm_up=WARM_UP, thin=THIN)
        self.model, self.series = model, series
        self.data, self.structure, self.prior = series.scaled(), model._structure, series.prior
        self.rngs = [task.rng(f"chain {series.country}", n) for n in self.numbers]
        self.states = [next(random_starts(self.data, self.structure, 1, rng)) for rng in self.rngs]
        self.draws = Parameters._make(
            np.empty((sampling.chains, self.count, *value.shape)) for value in self.states[0]
        )

    def posterior(self) -> xr.Dataset:
        return labelled(self.model, [self.series], [self.draws])

    def draw_arrays(self) -> Iterable[NDArray]:
        return self.draws

    def warm_up_chain(self, number: int) -> Iterator[int]:
        """Its draws go to the first slot, which `_record` overwrites."""
        self._leave_traps(number)
        for done in range(0, self.warm_up, DRAWS_PER_CALL):
            yield self._fill(number, slice(1), thin=min(DRAWS_PER_CALL, self.warm_up - done))

    def record_chain(self, number: int, first: int) -> Iterator[int]:
        for start in range(first, self.count, DRAWS_PER_CALL):
            yield self._fill(number, slice(start, start + DRAWS_PER_CALL), self.thin)

    def _leave_traps(self, number: int) -> None:
        """Some starts settle in a mode of no weight and never leave it, so try a few.

        Taking the first that is good enough, not the best, lets R-hat still show rival modes.
        """
        pilots, heights = [], []
        for pilot in random_starts(self.data, self.structure, PILOTS, self.rngs[number]):
            self.states[number] = pilot
            self._fill(number, slice(1), PILOT_SWEEPS)
            squares = squared_errors(self.data, pilot.mean_coefficient)
            heights.append(run_filter(self.data, squares, *pilot[1:]).log_likelihood)
            pilots.append(pilot)
        self.states[number] = pilots[np.argmax(np.array(heights) > max(heights) - NEGLIGIBLE)]

    def _fill(self, number: int, slots: slice, thin: int) -> int:
        draws = Parameters._make(kept[number, slots] for kept in self.draws)
        state, rng = self.states[number], self.rngs[number]
        record(state, draws, thin, self.data, self.structure, self.prior, rng)
        return thin * len(draws.variance)
