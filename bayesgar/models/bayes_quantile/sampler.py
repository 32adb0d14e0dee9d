"""The fast sampler: chains for every country and horizon, run until they converge."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.chains import Chains, run_until_converged
from bayesgar.models.bayes_quantile.chain import Chain
from bayesgar.models.bayes_quantile.design import Cell, cells
from bayesgar.models.bayes_quantile.posterior import estimates
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.regressions import Regressions

if TYPE_CHECKING:
    from bayesgar.models.bayes_quantile.spec import BayesQuantile

WARM_UP = 300
ROUGH_THINNING = 10


def estimate(
    model: BayesQuantile, regressions: Regressions, task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    runs = [_Chains(cell, task, sampling) for cell in cells(model, regressions)]
    run_until_converged(model.name, runs, sampling)
    return estimates([run.cell.in_units(run.draws) for run in runs], regressions)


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

    def draw_arrays(self) -> Iterable[NDArray]:
        return [self.draws]

    def warm_up_chain(self, number: int) -> Iterator[float]:
        return self.chains[number].warm_up(self.warm_up)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        return self.chains[number].record(self.draws[number, first:], self.thin)
