"""The fast sampler: chains for every country and horizon, run until they converge."""

from collections.abc import Iterator
from itertools import chain as one_after_another

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models import convergence
from bayesgar.models.base import Task
from bayesgar.models.bayes_quantile.chain import Chain
from bayesgar.models.bayes_quantile.standardised import Cell
from bayesgar.models.sampling import DEFAULT_DRAWS, Sampling, run_until_converged

WARM_UP = 300
ROUGH_THINNING = 10


def sample(cells: list[Cell], task: Task, sampling: Sampling) -> list[NDArray]:
    """Each cell's chains by draws by levels by terms, in the data's units."""
    runs = [_Run(cell, task, sampling) for cell in cells]
    run_until_converged("bayes-quantile", runs, sampling)
    return [run.cell.in_units(run.draws) for run in runs]


class _Run:
    """The chains of one cell, and the draws kept from them."""

    def __init__(self, cell: Cell, task: Task, sampling: Sampling) -> None:
        self.cell, prior = cell, cell.problem.prior
        self.chains = [
            Chain(cell.problem, task.rng("chain", number, *cell.key))
            for number in range(sampling.chains)
        ]
        self.thin = 1 if prior.smooth else ROUGH_THINNING
        self.warm_up = WARM_UP + 100 * (self.thin - 1) if sampling.tune is None else sampling.tune
        self.count = sampling.draws or DEFAULT_DRAWS
        self.draws = np.empty((sampling.chains, self.count, *prior.mean.shape))

    @property
    def sweeps(self) -> int:
        return len(self.chains) * self.count * self.thin

    def begin(self) -> list[Iterator[float]]:
        return [
            one_after_another(chain.warm_up(self.warm_up), chain.record(draws, self.thin))
            for chain, draws in zip(self.chains, self.draws, strict=True)
        ]

    def double(self) -> list[Iterator[float]]:
        """Keep every second draw, to make room for as many iterations again."""
        half = self.count // 2
        self.draws[:, :half] = self.draws[:, 1::2]
        self.thin *= 2
        return [
            chain.record(draws[half:], self.thin)
            for chain, draws in zip(self.chains, self.draws, strict=True)
        ]

    def converged(self) -> bool:
        dims = ("chain", "draw", "level", "term")
        posterior = xr.Dataset({"coefficient": (dims, self.cell.in_units(self.draws))})
        return convergence.failures(convergence.summarise(posterior)).empty
