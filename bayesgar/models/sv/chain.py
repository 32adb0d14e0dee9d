"""One chain of the fast sampler: its start, its warm-up and its draws."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.sv.shape import Proposal, unconstrain
from bayesgar.models.sv.state import Data, Prior, State
from bayesgar.models.sv.sweep import sweep

SWEEPS_PER_ADAPTATION = 20
TARGET_ACCEPTANCE = np.array([0.42, 0.27])
"""Of the steps for σ²_h and for the shape."""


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
    level = np.log(np.var(data.growth, axis=1, where=data.observed, keepdims=True) + 1e-12)
    return State(
        mean_coefficient=np.zeros(data.mean_terms.shape[:2]),
        log_volatility=level + np.zeros(data.growth.shape),
        volatility_step_variance=rng.uniform(1, 2, variances) * (0.01 if fat_tailed else 0.15),
        noncentrality=np.zeros(data.growth.shape),
        shape=np.array(shape),
    )


def _cautious_covariance(points: NDArray) -> NDArray:
    """Few points, from a chain that is still drifting, look narrow and falsely correlated.

    A proposal that believed them would be slow to learn better, so both are doubted at first.
    """
    count, size = points.shape
    covariance, doubt = np.atleast_2d(np.cov(points.T, ddof=0)), (100 / (100 + count)) ** 4
    return covariance * np.where(np.eye(size), 1, 1 - doubt) + np.eye(size) / count


class Chain:
    """Its long methods yield the sweeps done, so that the caller can show progress or stop."""

    def __init__(self, data: Data, prior: Prior, state: State, rng: np.random.Generator) -> None:
        self.data, self.prior, self.state, self.rng = data, prior, state, rng
        size = len(state.shape)
        self.proposal = Proposal(unconstrain(state.shape, prior), np.eye(size) / 5, 2.4 / size**0.5)
        self.volatility_step_size = 0.5

    def advance(self, sweeps: int, continuing: bool = False) -> tuple[float, float]:
        tuning = self.proposal, self.volatility_step_size
        return sweep(self.state, self.data, self.prior, *tuning, sweeps, continuing, self.rng)

    def warm_up(self, sweeps: int) -> Iterator[int]:
        """Learn the proposals. They stay fixed afterwards, so the draws are exact."""
        visited: list[NDArray] = []
        for done in range(0, sweeps, SWEEPS_PER_ADAPTATION):
            rates = []
            for _ in range(min(SWEEPS_PER_ADAPTATION, sweeps - done)):
                rates.append(self.advance(1))
                visited.append(unconstrain(self.state.shape, self.prior))
            volatility_factor, shape_factor = np.exp(np.mean(rates, axis=0) - TARGET_ACCEPTANCE)
            recent = np.array(visited[len(visited) // 3 :])
            root = np.ascontiguousarray(np.linalg.cholesky(_cautious_covariance(recent)))
            step_size = float(self.proposal.step_size * shape_factor)
            self.proposal = Proposal(recent.mean(axis=0), root, step_size)
            self.volatility_step_size *= float(volatility_factor)
            yield len(rates)

    def record(self, draws: State, thin: int) -> Iterator[int]:
        """Fill arrays that have one more dimension than the state's, in front."""
        for draw in range(len(draws.shape)):
            self.advance(thin)
            for kept, value in zip(draws, self.state, strict=True):
                kept[draw] = value
            yield thin
