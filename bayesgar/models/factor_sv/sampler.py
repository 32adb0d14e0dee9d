"""The fast sampler: chains run until they converge, or carried on to a later origin."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.chains import Chains, run_together, run_until_converged
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.factor_sv.chain import Chain
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.posterior import (
    DIMENSIONS,
    impose,
    labelled,
    snapshot,
    static_draws,
    variables,
)

if TYPE_CHECKING:
    from bayesgar.models.factor_sv.spec import FactorSV

WARM_UP = 150
DRAWS = 250
"""Half the usual number, as each draw holds five paths for every country."""
THIN = 5
WARM_UP_OF_UPDATE = 80
STATISTICS = ("diverging", "divergence_rate", "energy", "acceptance_rate", "step_size")
"""The energy is the draw's own. The rest are of all trajectories since the draw before."""


def sample(model: FactorSV, task: Task, sampling: Sampling) -> dict[str, xr.Dataset]:
    run = _Chains(model, Design.of(model, task.panel), task, sampling)
    run_until_converged(model.name, [run], sampling)
    posterior = labelled(run.draws, run.design, task.panel.periods)
    statistics = {name: (("chain", "draw"), x) for name, x in run.statistics.items()}
    front = {name: posterior[name] for name in ("chain", "draw")}
    return {"posterior": posterior, "sample_stats": xr.Dataset(statistics, front)}


def continued(model: FactorSV, posterior: xr.Dataset, task: Task) -> xr.Dataset:
    """New paths for the same parameters.

    Each chain takes its draws of the parameters in turn, and moves the paths after each change.
    That is close to their exact conditional distribution, not equal to it.
    """
    design = Design.from_json(posterior.attrs["design"])
    sampling = Sampling(chains=posterior.sizes["chain"], draws=posterior.sizes["draw"])
    run, statics = _Chains(model, design, task, sampling), static_draws(posterior, design)

    def follow(number: int, chain: Chain) -> Iterator[float]:
        chain.hold_parameters()
        for draw in range(run.count):
            impose(chain, design, {name: x[number, draw] for name, x in statics.items()})
            yield from chain.warm_up(WARM_UP_OF_UPDATE) if draw == 0 else ()
            chain.move()
            chain.move()
            run.keep(number, draw)
            yield 1

    run_together([follow(*each) for each in enumerate(run.chains)], 1, lambda done: None)
    paths = labelled(run.draws, design, task.panel.periods)
    return paths.assign(posterior[list(statics)])


class _Chains(Chains):
    """Of the whole panel."""

    def __init__(self, model: FactorSV, design: Design, task: Task, sampling: Sampling) -> None:
        super().__init__(sampling, warm_up=WARM_UP, thin=THIN, count=DRAWS)
        self.design, self.periods = design, task.panel.periods
        data, prior = design.data(task.panel), design.prior(model.priors)
        self.chains = [
            Chain(design, data, prior, task.rng("chain", number))
            for number in range(sampling.chains)
        ]
        self.draws: dict[str, NDArray] = {
            name: np.empty((sampling.chains, self.count, *value.shape), value.dtype)
            for name, value in snapshot(self.chains[0], design).items()
            if name in variables(design)
        }
        self.statistics: dict[str, NDArray] = {
            name: np.empty((sampling.chains, self.count), bool if name == "diverging" else float)
            for name in STATISTICS
        }

    def posterior(self) -> xr.Dataset:
        static = {name: x for name, x in self.draws.items() if "period" not in DIMENSIONS[name]}
        return labelled(static, self.design, self.periods)

    def keep(self, number: int, draw: int) -> None:
        values = snapshot(self.chains[number], self.design)
        for name, kept in self.draws.items():
            kept[number, draw] = values[name]

    def draw_arrays(self) -> Iterable[NDArray]:
        return *self.draws.values(), *self.statistics.values()

    def warm_up_chain(self, number: int) -> Iterator[float]:
        return self.chains[number].warm_up(self.warm_up)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        chain = self.chains[number]
        for draw in range(first, self.count):
            moves = []
            for _ in range(self.thin):
                moves.append(chain.move())
                yield 1
            acceptance, diverged, energy = np.array(moves).T
            values = diverged.any(), diverged.mean(), energy[-1], acceptance.mean(), chain.step_size
            for name, value in zip(STATISTICS, values, strict=True):
                self.statistics[name][number, draw] = value
            self.keep(number, draw)
