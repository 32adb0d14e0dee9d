"""The fast sampler: its chains' start, warm-up and draws, and their run over new data."""

from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.errors import DataError
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.core import convergence
from bayesgar.models.core.task import Sampling
from bayesgar.models.sv.gibbs import sweep
from bayesgar.models.sv.inputs import COEFFICIENTS, PATHS, Data, State, SVInputs
from bayesgar.models.sv.priors import Prior
from bayesgar.models.sv.shape import Proposal, unconstrain
from bayesgar.models.sv.simulation import advance

WARM_UP, SWEEPS_PER_ADAPTATION, WARM_UP_OF_CARRIED = 240, 20, 12
TARGET_ACCEPTANCE = np.array([0.42, 0.27])
"""Of the steps for σ²_h and for the shape."""
WIDENING = 0.15
"""Added to the variances of the shape's proposal, where warm-up may have missed a mode."""
COLLAPSED = -28.0
"""A log-volatility at which shocks are a millionth of typical growth."""
REVISED_PERIODS = 24
"""New data also change the recent past; further back their effect has died away."""
UPDATE_WARM_UP, UPDATE_SWEEPS = 500, 8


def starting_state(
    data: Data, prior: Prior, variances: int, fat_tailed: bool, rng: np.random.Generator
) -> State:
    """Extreme periods can be put down to fat tails or to fast-moving volatility.

    Chains start from both explanations, so that R-hat shows when the data allow both.
    """
    share = rng.uniform(0.05, 0.2) if fat_tailed else rng.uniform(0.5, 0.9)
    lower, upper = prior.degrees_of_freedom_lower, prior.degrees_of_freedom_upper
    shape = [lower + share * (upper - lower)]
    if terms := data.skew_terms.shape[1]:
        shape += [rng.uniform(-0.5, 0.5), rng.uniform(0.01, 0.05), *rng.normal(0, 0.5, (terms,))]
        shape[COEFFICIENTS] += prior.skew_constant_mean * _leans(prior)
    level = np.log(np.var(data.growth, axis=1, where=data.observed, keepdims=True) + 1e-12)
    return State(
        mean_coefficient=np.zeros(data.mean_terms.shape[:2]),
        log_volatility=level + np.zeros(data.growth.shape),
        volatility_step_variance=rng.uniform(1, 2, variances) * (0.01 if fat_tailed else 0.15),
        noncentrality=np.zeros(data.growth.shape),
        shape=np.array(shape),
        shared_coefficient=np.full(data.mean_terms.shape[1], prior.shared_mean),
        volatility_level=level[:, 0].copy(),
    )


def _leans(prior: Prior) -> bool:
    """Whether the constant of δ has a prior of its own, which tells δ from -δ."""
    return prior.skew_constant_variance < prior.skew_coefficient_variance


def _is_small(inputs: SVInputs) -> bool:
    """Small samples leave the skewness and the outliers in doubt, and cost little to sweep."""
    size, layout = inputs.data.growth.size, inputs.layout
    return size < 1000 if layout.is_pooled else layout.skew is not None and size < 400


def _cautious_covariance(points: NDArray) -> NDArray:
    """Few points, from a chain that is still drifting, look narrow and falsely correlated.

    A proposal that believed them would be slow to learn better, so both are doubted at first.
    """
    count, size = points.shape
    covariance, doubt = np.atleast_2d(np.cov(points.T, ddof=0)), (100 / (100 + count)) ** 4
    return covariance * np.where(np.eye(size), 1, 1 - doubt) + np.eye(size) / count


class Chain:
    """One chain: its state, which changes in place, and the proposals that it has learned."""

    def __init__(self, data: Data, prior: Prior, state: State, rng: np.random.Generator) -> None:
        self.data, self.prior, self.state, self.rng = data, prior, state, rng
        self.outliers, size = np.ones(data.growth.shape), len(state.shape)
        self.proposal = Proposal(unconstrain(state.shape, prior), np.eye(size) / 5, 2.4 / size**0.5)
        self.volatility_step_size = 0.5

    def advance(self, sweeps: int, continuing: bool = False) -> tuple[float, float]:
        given = self.data, self.prior, self.proposal, self.volatility_step_size
        return sweep(self.state, self.outliers, *given, sweeps, continuing, self.rng)

    def resume(self, earlier: Self, places: NDArray) -> None:
        """`places` has, for each period, the nearest position in the earlier sample."""
        for name, values in self.state._asdict().items():
            before = getattr(earlier.state, name)
            values[...] = before[:, places] if name in PATHS else before
        self.outliers[...] = earlier.outliers[:, places]
        self.proposal, self.volatility_step_size = earlier.proposal, earlier.volatility_step_size

    def settle(self, sweeps: int) -> Iterator[int]:
        """In place of `warm_up`, for a chain that is tuned already."""
        self.advance(sweeps)
        yield sweeps

    def warm_up(self, sweeps: int, widening: float) -> Iterator[int]:
        """Learn the proposals. They stay fixed afterwards, so the draws are exact."""
        visited: list[NDArray] = []
        for done in range(0, sweeps, SWEEPS_PER_ADAPTATION):
            # Until h has adapted, a few wild values could flip δ into a minor mode, for good.
            is_early = _leans(self.prior) and done < sweeps / 3
            self.proposal, rates = self.proposal._replace(mirrors=not is_early), []
            for _ in range(min(SWEEPS_PER_ADAPTATION, sweeps - done)):
                rates.append(self.advance(1))
                visited.append(unconstrain(self.state.shape, self.prior))
            volatility_factor, shape_factor = np.exp(np.mean(rates, axis=0) - TARGET_ACCEPTANCE)
            recent = np.array(visited[len(visited) // 3 :])
            covariance = _cautious_covariance(recent) + widening * np.eye(recent.shape[1])
            root = np.ascontiguousarray(np.linalg.cholesky(covariance))
            step_size = float(self.proposal.step_size * shape_factor)
            self.proposal = Proposal(recent.mean(axis=0), root, step_size)
            self.volatility_step_size *= float(volatility_factor)
            yield len(rates)


class SVChains(Chains):
    """Of one horizon."""

    def __init__(self, inputs: SVInputs, sampling: Sampling) -> None:
        self.inputs, self.chains, data, prior = inputs, [], inputs.data, inputs.prior
        for number in range(sampling.chains):
            rng = inputs.task.rng("chain", inputs.horizon, number)
            state = starting_state(data, prior, inputs.step_variances, number % 2 == 1, rng)
            self.chains.append(Chain(data, prior, state, rng))
        super().__init__(sampling, warm_up=WARM_UP, thin=8 if _is_small(inputs) else 3)
        # Paths are nearly all of a fit's memory, so they are kept in single precision.
        front = sampling.chains, self.count
        self.draws = State._make(
            np.empty((*front, *value.shape), np.float32 if name in PATHS else float)
            for name, value in state._asdict().items()
        )

    def posterior(self) -> xr.Dataset:
        self._refuse_collapse()
        return self.inputs.posterior(self.draws)

    def converged(self) -> bool:
        """The pooled form also waits for the tails, which a second mode of δ can hold back."""
        if not self.inputs.layout.is_pooled:
            return super().converged()
        return convergence.has_converged(self.posterior())

    def draw_arrays(self) -> Iterable[NDArray]:
        return self.draws

    def resume(self, earlier: Self) -> None:
        places = earlier.inputs.periods.get_indexer(self.inputs.periods, method="nearest")
        for chain, before in zip(self.chains, earlier.chains, strict=True):
            chain.resume(before, places)
        self.warm_up = WARM_UP_OF_CARRIED

    def warm_up_chain(self, number: int) -> Iterator[float]:
        chain = self.chains[number]
        if self.is_resumed:
            return chain.settle(self.warm_up)
        widened = self.inputs.layout.is_pooled and _is_small(self.inputs)
        return chain.warm_up(self.warm_up, WIDENING * widened)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        chain = self.chains[number]
        for draw in range(first, self.count):
            chain.advance(self.thin)
            for kept, value in zip(self.draws, chain.state, strict=True):
                kept[number, draw] = value
            yield self.thin

    def _refuse_collapse(self) -> None:
        """Where the lags fit a stretch exactly, volatility falls without end."""
        lowest = np.fmin.reduce(self.draws.log_volatility, axis=(0, 1))
        failed = np.isnan(self.draws.mean_coefficient).any(axis=(0, 1, 3))
        for number in np.flatnonzero(failed | (lowest.min(axis=1) < COLLAPSED)):
            raise DataError(
                f"The volatility of {self.inputs.countries[number]} collapses to zero around "
                f"{self.inputs.periods[lowest[number].argmin()]}: the series repeats itself or "
                "follows an exact rule, as filled-in data do. Start later (--start), or leave "
                "those periods out (--exclude)."
            )


def carry(inputs: SVInputs, draws: Draws) -> xr.Dataset:
    """The posterior with its paths extended over the new data. The parameters stay.

    One chain runs through all the draws, taking each one's parameters and earlier path in turn.
    Started afresh for each, it would need far longer to find a burst of volatility.
    """
    states, data, rng = inputs.states(draws), inputs.data, inputs.task.rng("update", inputs.horizon)
    known, prior = states.log_volatility.shape[-1], inputs.prior
    ahead = advance(states, data.skew_terms[..., known:], prior, rng)
    paths = {
        name: np.concatenate([getattr(states, name), getattr(ahead, name)], -1, dtype=np.float32)
        for name in PATHS
    }
    first = max(known - REVISED_PERIODS, 0)
    window = states._replace(**{name: path[..., first:] for name, path in paths.items()})
    state = State._make(np.array(values[0], float) for values in window)
    chain = Chain(Data._make(values[..., first:].copy() for values in data), prior, state, rng)
    chain.advance(UPDATE_WARM_UP, continuing=True)
    for draw in range(draws.count):
        for name, current in state._asdict().items():
            fixed = slice(1) if name in PATHS else slice(None)
            current[..., fixed] = getattr(window, name)[draw][..., fixed]
        chain.advance(UPDATE_SWEEPS, continuing=True)
        for name, path in paths.items():
            path[draw, :, first:] = getattr(state, name)
    chains, states = draws.posterior.sizes["chain"], states._replace(**paths)
    return inputs.posterior(State._make(x.reshape(chains, -1, *x.shape[1:]) for x in states))
