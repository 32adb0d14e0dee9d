"""The pooled form's fast sampler: Hamiltonian moves, scaled by the posterior's curvature."""

from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes_quantile.pooled.inputs import PooledInputs
from bayesgar.models.bayes_quantile.pooled.kernels import Data, Tuning, log_likelihood, sweep
from bayesgar.models.core.task import Sampling

WARM_UP, RESUMED_WARM_UP = 120, 10
WINDOWS = (0.1, 0.25, 0.5)
"""The shares of the warm-up after which the curvature is measured again."""
FIRST_STEP = 0.5
NUDGE = 0.02
"""For differences of the gradient: near a posterior standard deviation, to smooth over bends."""


class HamiltonianChains(Chains):
    """Of all countries at one horizon."""

    def __init__(self, inputs: PooledInputs, sampling: Sampling) -> None:
        super().__init__(sampling, warm_up=WARM_UP, thin=1)
        self.inputs, data = inputs, data_of(inputs)
        streams = (inputs.task.rng("chain", number, inputs.horizon) for number in self.numbers)
        self.chains = [Chain(data, rng) for rng in streams]
        self.draws = np.empty((sampling.chains, self.count, *self.chains[0].state.shape))

    def resume(self, earlier: Self) -> None:
        for chain, ended in zip(self.chains, earlier.chains, strict=True):
            chain.state = ended.state.copy()
            chain.tuning = ended.tuning and Tuning(*map(np.copy, ended.tuning))
        self.warm_up = RESUMED_WARM_UP

    def posterior(self) -> xr.Dataset:
        return self.inputs.labelled(self.draws)

    def draw_arrays(self) -> Iterable[NDArray]:
        return [self.draws]

    def warm_up_chain(self, number: int) -> Iterator[float]:
        return self.chains[number].warm_up(self.warm_up)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        return self.chains[number].record(self.draws[number, first:], self.thin)


class Chain:
    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        self.data, self.rng, self.state = data, rng, _start(data, rng)
        self.tuning: Tuning | None = None

    def warm_up(self, sweeps: int) -> Iterator[float]:
        """A chain that is already tuned keeps its directions, and only adapts its steps."""
        ends = set() if self.tuning else {int(share * sweeps) for share in WINDOWS}
        self.tuning, window = self.tuning or tuned(self.data, self.state), []
        for done in range(sweeps):
            sweep(self.data, self.tuning, self.state, 1.0 if ends else 0.2, self.rng)
            window.append(self.state.copy())
            if done in ends:
                self.tuning, window = tuned(self.data, np.mean(window, axis=0)), []
                ends.remove(done)
            yield 1

    def record(self, draws: NDArray, thin: int) -> Iterator[float]:
        assert self.tuning is not None
        for draw in draws:
            for _ in range(thin):
                sweep(self.data, self.tuning, self.state, 0.0, self.rng)
                yield 1
            draw[:] = self.state


def data_of(inputs: PooledInputs) -> Data:
    members, prior = inputs.members, inputs.prior
    return Data(
        design=np.concatenate([x.design for x in members]).T.copy(),
        outcome=np.concatenate([(x.outcome - x.centre) / x.scale for x in members]),
        log_volatility=np.log(np.concatenate([x.volatility for x in members])),
        starts=np.cumsum([0, *(len(x.outcome) for x in members)]),
        error_scale=np.array([x.error_scale / x.scale for x in members]),
        tail_weight=members[0].tail_weight,
        effective_share=inputs.effective_share,
        mean=prior.mean,
        shared_precision=prior.shared_sd**-2,
        country_precision=prior.country_sd**-2,
    )


def tuned(data: Data, state: NDArray) -> Tuning:
    """From the normal approximation at `state`, in which the two kinds of move are independent."""
    pooling = np.diag(data.country_precision)
    information = np.array([_information(data, n, own) for n, own in enumerate(state[:-1])])
    follows = np.linalg.solve(information + pooling, pooling)
    shared = _root(np.diag(data.shared_precision) + (information @ follows).sum(axis=0))
    joint = np.concatenate([follows @ shared, shared[None]])
    return Tuning(_root(information + pooling), joint, np.full(len(state), FIRST_STEP))


def _information(data: Data, country: int, parameters: NDArray) -> NDArray:
    """Minus the Hessian of its log-likelihood, without the directions that curve the wrong way."""
    below, above = np.empty((2, len(parameters), len(parameters)))
    for j, nudge in enumerate(NUDGE * np.eye(len(parameters))):
        log_likelihood(data, country, parameters - nudge, below[j])
        log_likelihood(data, country, parameters + nudge, above[j])
    values, vectors = np.linalg.eigh((below - above + (below - above).T) / (4 * NUDGE))
    return vectors * values.clip(0) @ vectors.T


def _root(precision: NDArray) -> NDArray:
    """Takes a standard normal to one with this precision."""
    return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(precision)).mT)


def _start(data: Data, rng: np.random.Generator) -> NDArray:
    """The prior's mean, with the location of pooled least squares, and scattered."""
    terms, centre = len(data.design), data.mean.copy()
    precision = data.design @ data.design.T + np.diag(data.shared_precision[:terms])
    centre[:terms] = np.linalg.solve(precision, data.design @ data.outcome)
    shared = rng.normal(centre, np.minimum(data.shared_precision**-0.5, 0.1) / 2)
    scatter = np.minimum(data.country_precision**-0.5, 0.1)
    return np.vstack([rng.normal(shared, scatter, (len(data.error_scale), len(centre))), shared])
