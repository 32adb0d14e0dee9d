"""The fast sampler: chains for every country, run until they converge."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain as one_after_another
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesgar.models import convergence
from bayesgar.models.base import Task
from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.kernels import record, run_filter, squared_errors
from bayesgar.models.ms_ar.posterior import labelled
from bayesgar.models.ms_ar.state import Parameters, random_starts
from bayesgar.models.sampling import DEFAULT_DRAWS, Sampling, run_until_converged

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
    runs = [_Country(model, series, task, sampling) for series in countries]
    run_until_converged(model.name, runs, sampling)
    return {"posterior": labelled(model, countries, [run.draws for run in runs])}


class _Country:
    """One country's chains. Long methods yield the sweeps done, to show progress or stop."""

    def __init__(self, model: MSAR, series: Series, task: Task, sampling: Sampling) -> None:
        self.model, self.series = model, series
        self.data, self.structure, self.prior = series.scaled(), model._structure, series.prior
        self.rngs = [task.rng(f"chain {series.country}", n) for n in range(sampling.chains)]
        self.states = [next(random_starts(self.data, self.structure, 1, rng)) for rng in self.rngs]
        self.warm_up = WARM_UP if sampling.tune is None else sampling.tune
        self.thin, self.count = THIN, sampling.draws or DEFAULT_DRAWS
        self.draws = Parameters._make(
            np.empty((sampling.chains, self.count, *value.shape)) for value in self.states[0]
        )

    @property
    def sweeps(self) -> int:
        return len(self.states) * self.count * self.thin

    def begin(self) -> list[Iterator[int]]:
        return [
            one_after_another(self._warm_up(chain, self.warm_up), self.record(chain, first=0))
            for chain in range(len(self.states))
        ]

    def _warm_up(self, chain: int, sweeps: int) -> Iterator[int]:
        """Its draws go to the first slot, which `record` overwrites."""
        self._leave_traps(chain)
        for done in range(0, sweeps, DRAWS_PER_CALL):
            yield self._fill(chain, slice(1), thin=min(DRAWS_PER_CALL, sweeps - done))

    def record(self, chain: int, first: int) -> Iterator[int]:
        for start in range(first, self.count, DRAWS_PER_CALL):
            yield self._fill(chain, slice(start, start + DRAWS_PER_CALL), self.thin)

    def double(self) -> list[Iterator[int]]:
        """Keep every second draw, and fill the room with as many sweeps again."""
        for kept in self.draws:
            kept[:, : self.count // 2] = kept[:, 1::2]
        self.thin *= 2
        return [self.record(chain, first=self.count // 2) for chain in range(len(self.states))]

    def converged(self) -> bool:
        posterior = labelled(self.model, [self.series], [self.draws])
        return convergence.failures(convergence.summarise(posterior)).empty

    def _leave_traps(self, chain: int) -> None:
        """Some starts settle in a mode of no weight and never leave it, so try a few.

        Taking the first that is good enough, not the best, lets R-hat still show rival modes.
        """
        pilots, heights = [], []
        for pilot in random_starts(self.data, self.structure, PILOTS, self.rngs[chain]):
            self.states[chain] = pilot
            self._fill(chain, slice(1), PILOT_SWEEPS)
            squares = squared_errors(self.data, pilot.mean_coefficient)
            heights.append(run_filter(self.data, squares, *pilot[1:]).log_likelihood)
            pilots.append(pilot)
        self.states[chain] = pilots[np.argmax(np.array(heights) > max(heights) - NEGLIGIBLE)]

    def _fill(self, chain: int, slots: slice, thin: int) -> int:
        draws = Parameters._make(kept[chain, slots] for kept in self.draws)
        state, rng = self.states[chain], self.rngs[chain]
        record(state, draws, thin, self.data, self.structure, self.prior, rng)
        return thin * len(draws.variance)
