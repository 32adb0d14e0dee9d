"""The fast sampler: chains for every horizon, run until they converge."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain as one_after_another
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesgar.errors import DataError
from bayesgar.models import convergence
from bayesgar.models.base import Task
from bayesgar.models.sampling import DEFAULT_DRAWS, Sampling, run_until_converged
from bayesgar.models.sv.chain import Chain, starting_state
from bayesgar.models.sv.design import Layout, design
from bayesgar.models.sv.posterior import assemble, labelled
from bayesgar.models.sv.state import State

if TYPE_CHECKING:
    from bayesgar.models.sv.spec import SV

WARM_UP = 240
COLLAPSED = -28.0
"""A log-volatility at which shocks are a millionth of typical growth."""


def sample(model: SV, layout: Layout, task: Task, sampling: Sampling) -> dict[str, xr.Dataset]:
    runs = [_Horizon(model, layout, task, horizon, sampling) for horizon in task.horizons]
    run_until_converged(model.name, runs, sampling)
    return {"posterior": assemble([run.posterior() for run in runs], layout)}


class _Horizon:
    """The chains of one horizon, and the draws kept from them."""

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
        self.thin = 8 if layout.skew is not None and data.growth.size < 400 else 3
        self.warm_up = WARM_UP if sampling.tune is None else sampling.tune
        self.count = sampling.draws or DEFAULT_DRAWS
        # Paths are nearly all of a fit's memory, so they are kept in single precision.
        self.draws = State._make(
            np.empty(
                (sampling.chains, self.count, *value.shape),
                np.float32 if name in ("log_volatility", "noncentrality") else float,
            )
            for name, value in state._asdict().items()
        )

    @property
    def sweeps(self) -> int:
        return len(self.chains) * self.count * self.thin

    def begin(self) -> list[Iterator[float]]:
        return [
            one_after_another(chain.warm_up(self.warm_up), recording)
            for chain, recording in zip(self.chains, self._record(first=0), strict=True)
        ]

    def double(self) -> list[Iterator[float]]:
        for kept in self.draws:
            kept[:, : self.count // 2] = kept[:, 1::2]
        self.thin *= 2
        return self._record(first=self.count // 2)

    def _record(self, first: int) -> list[Iterator[float]]:
        return [
            chain.record(State._make(kept[number, first:] for kept in self.draws), self.thin)
            for number, chain in enumerate(self.chains)
        ]

    def posterior(self) -> xr.Dataset:
        self._refuse_collapse()
        return labelled(self.draws, self.layout, self.arrays, self.by_country)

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

    def converged(self) -> bool:
        return convergence.failures(convergence.summarise(self.posterior())).empty
