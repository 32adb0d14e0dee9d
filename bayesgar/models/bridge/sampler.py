"""The chains of a bridge equation."""

import math
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Groups, as_posterior
from bayesgar.models.bridge import kernels
from bayesgar.models.bridge.inputs import BridgeInputs, Data
from bayesgar.models.bridge.priors import POSITIVE, REAL, Prior
from bayesgar.models.core import convergence
from bayesgar.models.core.task import Sampling

WARM_UP, DRAWS, THIN = 150, 250, 2
WARM_UP_OF_CARRIED = 8
TRAJECTORY_LENGTH, MOST_STEPS, TARGET_ACCEPTANCE = 6.0, 96, 0.8
WINDOW_ENDS = (0.15, 0.35, 0.75)
DIVERGENCE = 1000.0
STATISTICS = ("divergence_rate", "acceptance_rate", "energy", "lp")
"""The first two are of all trajectories since the draw before."""


class Chain:
    def __init__(self, data: Data, prior: Prior, rng: np.random.Generator) -> None:
        self.data, self.prior, self.rng, self.values = data, prior, rng, kernels.blank_values(data)
        self.vector = rng.normal(0, 0.3, kernels.ends(data)[-1])
        self.gradient, self.scales = np.zeros_like(self.vector), np.ones_like(self.vector)
        self.step_size = 0.01

    def move(self, most_steps: int = MOST_STEPS) -> tuple[float, float, float, float]:
        """One trajectory, and its `STATISTICS`."""
        step_size = self.step_size * self.rng.uniform(0.4, 1.3)
        steps = math.ceil(TRAJECTORY_LENGTH * self.rng.uniform(0.5, 1.5) / step_size)
        state = self.vector, self.gradient, self.scales, step_size, min(steps, most_steps)
        error, *kept = kernels.transition(*state, self.data, self.prior, self.values, self.rng)
        return error > DIVERGENCE, math.exp(-max(error, 0.0)), kept[0], kept[1]

    def warm_up(self, iterations: int) -> Iterator[float]:
        """Learn the step, and scales that balance each coordinate's variance and its gradient's."""
        ends = {round(share * iterations) for share in WINDOW_ENDS}
        window: list[list[NDArray]] = []
        for done in range(1, iterations + 1):
            miss = self.move(min(8 + done // 2, MOST_STEPS))[1] - TARGET_ACCEPTANCE
            self.step_size *= math.exp(miss * 2 / (4 + len(window)) ** 0.75)
            window.append([self.vector.copy(), self.gradient.copy()])
            if done in ends and len(window) > 4:
                of_vector, of_gradient = np.var(window, axis=0) + 1e-8
                self.scales, window = (of_vector / of_gradient) ** 0.25, []
            yield 1

    def settle(self, iterations: int) -> Iterator[float]:
        """In place of `warm_up`, for a chain that is tuned already."""
        for _ in range(iterations):
            self.move()
            yield 1

    def resume(self, earlier: Self, places: NDArray) -> None:
        """`places` has each period's position in the earlier sample, or -1 for a new one."""
        self.step_size = earlier.step_size
        for now, then in ((self.vector, earlier.vector), (self.scales, earlier.scales)):
            *new, turbulence = kernels.scores(now, self.data)
            *old, past = kernels.scores(then, earlier.data)
            for own, before in zip(new, old, strict=True):
                shared = min(own.shape[-1], before.shape[-1])  # a longer sample has more waves
                own[..., :shared] = before[..., :shared]
            if len(turbulence):
                turbulence[places >= 0] = past[places[places >= 0]]


class BridgeChains(Chains):
    """Of one horizon."""

    def __init__(self, inputs: BridgeInputs, sampling: Sampling) -> None:
        super().__init__(sampling, warm_up=WARM_UP, thin=THIN, count=DRAWS)
        self.inputs, task, front = inputs, inputs.task, (sampling.chains, self.count)
        self.chains = [
            Chain(inputs.data, inputs.prior, task.rng("bridge chain", number, inputs.horizon))
            for number in self.numbers
        ]
        self.draws = kernels.Values._make(
            np.empty((*front, *x.shape), np.float32 if name in ("trend", "log_size") else float)
            for name, x in self.chains[0].values._asdict().items()
        )
        self.statistics = np.empty((*front, len(STATISTICS)))

    def posterior(self) -> xr.Dataset:
        return labelled(self.draws, self.inputs)

    def converged(self) -> bool:
        return convergence.failures(convergence.summarise(self.posterior())).empty

    def estimates(self) -> Groups:
        posterior, front = self.posterior(), ("chain", "draw")
        columns = {name: (front, self.statistics[..., n]) for n, name in enumerate(STATISTICS)}
        statistics = xr.Dataset(columns, {name: posterior[name] for name in front})
        statistics["diverging"] = statistics["divergence_rate"] > 0
        return {"posterior": posterior, "sample_stats": statistics}

    def draw_arrays(self) -> Iterable[NDArray]:
        return *self.draws, self.statistics

    def resume(self, earlier: Self) -> None:
        then, now = (pd.Index(x.inputs.coords["period"]) for x in (earlier, self))
        for chain, before in zip(self.chains, earlier.chains, strict=True):
            chain.resume(before, then.get_indexer(now))
        self.warm_up = WARM_UP_OF_CARRIED

    def warm_up_chain(self, number: int) -> Iterator[float]:
        chain = self.chains[number]
        return chain.settle(self.warm_up) if self.is_resumed else chain.warm_up(self.warm_up)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        chain = self.chains[number]
        for draw in range(first, self.count):
            moves = np.array([chain.move() for _ in range(self.thin)])
            self.statistics[number, draw] = *moves[:, :2].mean(axis=0), *moves[-1, 2:]
            for kept, values in zip(self.draws, chain.values, strict=True):
                kept[number, draw] = values
            yield self.thin


def labelled(draws: kernels.Values, inputs: BridgeInputs) -> xr.Dataset:
    """From values with chain and draw in front."""
    named = dict(zip((*POSITIVE, *REAL), np.moveaxis(draws.parameters, -1, 0), strict=True))
    return as_posterior(named | draws._asdict() | {"error_size": np.exp(draws.log_size)}, inputs)


def from_prior(inputs: BridgeInputs, count: int, rng: np.random.Generator) -> xr.Dataset:
    """One chain of independent draws."""
    draws = [kernels.blank_values(inputs.data) for _ in range(count)]
    for values in draws:
        vector = rng.standard_normal(kernels.ends(inputs.data)[-1])
        kernels.log_density(vector, inputs.data, inputs.prior, values, vector.copy())
    return labelled(kernels.Values._make(np.array([x]) for x in zip(*draws, strict=True)), inputs)
