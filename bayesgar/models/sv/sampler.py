"""The fast sampler: chains for every horizon, run until they converge."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.errors import DataError
from bayesgar.models.bayes.chains import Chains, run_until_converged
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.sv.chain import Chain, starting_state
from bayesgar.models.sv.design import Layout, design
from bayesgar.models.sv.posterior import assemble, labelled
from bayesgar.models.sv.state import State

if TYPE_CHECKING:
    from bayesgar.models.sv.model import SV

WARM_UP = 240
COLLAPSED = -28.0
"""A log-volatility at which shocks are a millionth of typical growth."""


def estimate(model: SV, layout: Layout, task: Task, sampling: Sampling) -> dict[str, xr.Dataset]:
    runs = [_Chains(model, layout, task, horizon, sampling) for horizon in task.horizons]
    run_until_converged(model.name, runs, sampling)
    return {"posterior": assemble([run.posterior() for run in runs], layout)}


class _Chains(Chains):
    """Of one horizon."""

    def __init__(
        self, model: SV, layout: Layout, task: Task, horizon: int, sampling: Sampling
    ) -> None:
        self.layout, self.by_country = layout, model.volatility_step == "country"
        self.arrays = design(layout, task.panel, horizon, task.aggregation)
        data, prior = self.arrays.scaled(layout), model.priors._flat()
        variances = len(layout.countries) if self.by_country else 1
        self.chains = []
        for number in range(sampling.chains):
            rng = task.rng("chain", horizon, number)
            state = starting_state(data, prior, variances, number % 2 == 1, rng)
            self.chains.append(Chain(data, prior, state, rng))
        # Small samples leave the skewness poorly pinned down, and cost little to sweep.
        thin = 8 if layout.skew is not None and data.growth.size < 400 else 3
        super().__init__(sampling, warm_up=WARM_UP, thin=thin)
        # Paths are nearly all of a fit's memory, so they are kept in single precision.
        self.draws = State._make(
            np.empty(
                (sampling.chains, self.count, *value.shape),
                np.float32 if name in ("log_volatility", "noncentrality") else float,
            )
            for name, value in state._asdict().items()
        )

    def posterior(self) -> xr.Dataset:
        self._refuse_collapse()
        return labelled(self.draws, self.layout, self.arrays, self.by_country)

    def draw_arrays(self) -> Iterable[NDArray]:
        return self.draws

    def warm_up_chain(self, number: int) -> Iterator[float]:
        return self.chains[number].warm_up(self.warm_up)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        draws = State._make(kept[number, first:] for kept in self.draws)
        return self.chains[number].record(draws, self.thin)

    def _refuse_collapse(self) -> None:
        """Where the lags fit a stretch exactly, volatility falls without end."""
        lowest = np.fmin.reduce(self.draws.log_volatility, axis=(0, 1))
        failed = np.isnan(self.draws.mean_coefficient).any(axis=(0, 1, 3))
        for number in np.flatnonzero(failed | (lowest.min(axis=1) < COLLAPSED)):
            raise DataError(
                f"The volatility of {self.layout.countries[number]} collapses to zero around "
                f"{self.arrays.periods[lowest[number].argmin()]}: growth there repeats itself or "
                "follows an exact rule, as filled-in data do. Start later (--start), or leave "
                "those periods out (--exclude)."
            )
