"""The fast sampler: chains for every country and horizon, run until they converge."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.base import Task
from bayesgar.models.bayes_quantile.chain import Chain
from bayesgar.models.bayes_quantile.standardised import Cell
from bayesgar.models.sampling import Chains, Sampling, run_until_converged

WARM_UP = 300
ROUGH_THINNING = 10


def sample(cells: list[Cell], task: Task, sampling: Sampling) -> list[NDArray]:
    """Each cell's chains by draws by levels by terms, in the data's units."""
    runs = [_Chains(cell, task, sampling) for cell in cells]
    run_until_converged("bayes-quantile", runs, sampling)
    return [run.cell.in_units(run.draws) for run in runs]


class _Chains(Chains):
    """Of one cell."""

    def __init__(self, cell: Cell, task: Task, sampling: Sampling) -> None:
        self.cell, prior = cell, cell.problem.prior
        self.chains = [
            Chain(cell.problem, task.rng("chain", number, *cell.key))
            for number in range(sampling.chains)
        ]
        thin = 1 if prior.smooth else ROUGH_THINNING
        super().__init__(sampling, warm_up=WARM_UP + 100 * (thin - 1), thin=thin)
        self.draws = np.empty((sampling.chains, self.count, *prior.mean.shape))

    def posterior(self) -> xr.Dataset:
        dims = ("chain", "draw", "level", "term")
        return xr.Dataset({"coefficient": (dims, self.cell.in_units(self.draws))})

    def _kept(self) -> Iterable[NDArray]:
        return [self.draws]

    def _warm_up(self, number: int) -> Iterator[float]:
        return self.chains[number].warm_up(self.warm_up)

    def _record(self, number: int, first: int) -> Iterator[float]:
        return self.chains[number].record(self.draws[number, first:], self.thin)
