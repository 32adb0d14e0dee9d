"""The fast sampler's chains."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.chains import Chains
from bayesgar.models.core.task import Sampling
from bayesgar.models.ms_ar.inputs import MSARInputs
from bayesgar.models.ms_ar.kernels import (
    Parameters,
    random_starts,
    record,
    run_filter,
    squared_errors,
)
from bayesgar.models.ms_ar.series import Series

WARM_UP = 150
PILOTS, PILOT_SWEEPS = 4, 25
NEGLIGIBLE = 10.0
"""A shortfall in log-likelihood that marks a trap rather than a rival mode."""
THIN = 3
DRAWS_PER_CALL = 250
"""Enough to hide the cost of a call, and few enough that Ctrl-C is answered at once."""


class GibbsChains(Chains):
    """Of one country."""

    def __init__(self, inputs: MSARInputs, series: Series, sampling: Sampling) -> None:
        super().__init__(sampling, warm_up=WARM_UP, thin=THIN)
        self.inputs, self.series = inputs, series
        self.data, self.structure = series.scaled(), inputs.structure
        self.prior = series.own_prior(inputs.prior)
        self.rngs = [inputs.task.rng(f"chain {series.country}", n) for n in self.numbers]
        self.states = [next(random_starts(self.data, self.structure, 1, rng)) for rng in self.rngs]
        self.draws = Parameters._make(
            np.empty((sampling.chains, self.count, *value.shape)) for value in self.states[0]
        )

    def posterior(self) -> xr.Dataset:
        return self.inputs.labelled([self.series], [self.draws])

    def draw_arrays(self) -> Iterable[NDArray]:
        return self.draws

    def warm_up_chain(self, number: int) -> Iterator[int]:
        """Its draws go to the first slot, which `record_chain` overwrites."""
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
        pilots, log_likelihoods = [], []
        for pilot in random_starts(self.data, self.structure, PILOTS, self.rngs[number]):
            self.states[number] = pilot
            self._fill(number, slice(1), PILOT_SWEEPS)
            squares = squared_errors(self.data, pilot.mean_coefficient)
            log_likelihoods.append(run_filter(self.data, squares, *pilot[1:]).log_likelihood)
            pilots.append(pilot)
        good = np.array(log_likelihoods) > max(log_likelihoods) - NEGLIGIBLE
        self.states[number] = pilots[np.argmax(good)]

    def _fill(self, number: int, slots: slice, thin: int) -> int:
        draws = Parameters._make(kept[number, slots] for kept in self.draws)
        state, rng = self.states[number], self.rngs[number]
        record(state, draws, thin, self.data, self.structure, self.prior, rng)
        return thin * len(draws.variance)
