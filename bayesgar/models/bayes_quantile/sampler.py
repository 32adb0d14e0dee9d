"""The fast sampler: its chains, their moves, and draws of the prior by the same moves."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError
from scipy.special import ndtri

from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes_quantile.inputs import Cell, Problem, QuantileInputs
from bayesgar.models.bayes_quantile.kernels import Data, Moves, hop, sweep
from bayesgar.models.bayes_quantile.priors import Prior
from bayesgar.models.core.task import Sampling

WARM_UP, PRIOR_WARM_UP = 300, 200
ROUGH_THINNING = 10
PIECES = (1, 2, 4, 8)
HOPS = 4
"""Tries an iteration, for each level."""
MOST_HULL_DIMENSIONS = 5
"""In more, a hull is slow to find and holds most of the points anyway."""


class MetropolisChains(Chains):
    """Of one cell."""

    def __init__(self, inputs: QuantileInputs, cell: Cell, sampling: Sampling) -> None:
        self.inputs, prior = inputs.only([cell]), cell.problem.prior
        self.chains = [
            Chain(cell.problem, inputs.task.rng("chain", number, *cell.key))
            for number in range(sampling.chains)
        ]
        thin = 1 if prior.smooth else ROUGH_THINNING
        super().__init__(sampling, warm_up=WARM_UP + 100 * (thin - 1), thin=thin)
        self.draws = np.empty((sampling.chains, self.count, *prior.mean.shape))

    def posterior(self) -> xr.Dataset:
        return self.inputs.labelled([self.draws])

    def draw_arrays(self) -> Iterable[NDArray]:
        return [self.draws]

    def warm_up_chain(self, number: int) -> Iterator[float]:
        return self.chains[number].warm_up(self.warm_up)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        return self.chains[number].record(self.draws[number, first:], self.thin)


class Chain:
    """It works on the principal axes of the terms, which are far less correlated than the terms.

    The slopes' priors are alike and independent, so they stay so on any axes.
    With `prior_only`, the periods serve only as the points where quantiles may not cross.
    """

    def __init__(
        self, problem: Problem, rng: np.random.Generator, prior_only: bool = False
    ) -> None:
        self.rng, self.rotation = rng, _principal_axes(problem.design)
        design = problem.design @ self.rotation
        seen = slice(0 if prior_only else None)
        self.data = Data(
            design=design[seen].T.copy(),
            outcome=problem.outcome[seen].copy(),
            masses=np.diff(problem.levels, prepend=0, append=1),
            tail_scale=problem.tail_scale,
            least_gaps=problem.least_gaps,
            support=_corners(design).T.copy(),
            reach=abs(design).max(axis=0),
        )
        blocks, singles = _blocks(problem.levels), np.eye(len(problem.levels))
        self.prior = prior = problem.prior._replace(mean=self.rotation.T @ problem.prior.mean)
        self.moves = _moves(np.vstack([blocks, singles]), prior)
        self.every_move = np.arange(len(self.moves.shapes))
        wide, narrow = np.split(self.every_move, [len(blocks)])
        # Rough quantiles pin block moves down, as the density jumps wherever a period changes
        # its bin; smooth ones leave a single level little room.
        rounds = [wide] * 5 + [narrow] if prior.smooth else [wide] + [narrow] * 3
        self.order = np.concatenate(rounds)
        self.hops = 0 if prior.smooth else HOPS * len(singles)
        self.precision = prior.root.diagonal(axis1=1, axis2=2) ** -2 if self.hops else None
        self.state = self.rotation.T @ problem.start(rng)
        self.steps = np.minimum(0.2, self.moves.precision**-0.5)

    def warm_up(self, iterations: int) -> Iterator[float]:
        for done in range(iterations):
            self._advance(self.every_move, adaptation=0.3 * (1 - done / iterations) ** 2)
            yield 1

    def record(self, draws: NDArray, thin: int) -> Iterator[float]:
        """Fill `draws`, which is draws by terms by levels."""
        for draw in draws:
            for _ in range(thin):
                self._advance(self.order, adaptation=0.0)
                yield 1
            draw[:] = self.rotation @ self.state

    def _advance(self, order: NDArray, adaptation: float) -> None:
        sweep(self.data, self.moves, self.state, self.steps, order, adaptation, self.rng)
        if self.precision is not None:
            hop(self.data, self.prior.mean, self.precision, self.state, self.hops, self.rng)


def prior_draws(problem: Problem, count: int, rng: np.random.Generator) -> NDArray:
    """By MCMC, as nearly all direct draws of the normal prior would cross."""
    chain = Chain(problem, rng, prior_only=True)
    draws = np.empty((count, *chain.state.shape))
    for work in (chain.warm_up(PRIOR_WARM_UP), chain.record(draws, thin=2)):
        deque(work, maxlen=0)
    return draws


def _blocks(levels: NDArray) -> NDArray:
    """A shift and a stretch of all levels, and quadratic B-splines of halving widths."""
    score = ndtri(levels)
    rows = [np.ones(len(levels)), score]
    for pieces in PIECES:
        position = (score - score[0]) / np.ptp(score) * pieces
        distance = abs(position - np.arange(-0.5, pieces + 1)[:, None])
        bumps = (1.5 - distance).clip(0) ** 2 - 3 * (0.5 - distance).clip(0) ** 2
        rows += [bump for bump in bumps if np.count_nonzero(bump) > 1]
    return np.array(rows)


def _moves(shapes: NDArray, prior: Prior) -> Moves:
    whitening = np.linalg.inv(prior.root)
    coupling = shapes @ whitening.mT @ whitening
    return Moves(
        shapes=shapes,
        spans=np.array([np.flatnonzero(shape)[[0, -1]] for shape in shapes]) + np.array([0, 1]),
        coupling=coupling,
        offset=np.einsum("kml,kl->km", coupling, prior.mean),
        precision=(coupling * shapes).sum(axis=2),
    )


def _principal_axes(design: NDArray) -> NDArray:
    rotation = np.eye(design.shape[1])
    axes = np.linalg.eigh(design[:, 1:].T @ design[:, 1:])[1]
    rotation[1:, 1:] = axes * np.where(axes[:1] < 0, -1, 1)  # rounding must not flip an axis
    return rotation


def _corners(design: NDArray) -> NDArray:
    """The rows on the convex hull: quantiles that do not cross there cross at no row."""
    points = design[:, 1:]
    if points.shape[1] < 2:
        return design[[design[:, -1].argmin(), design[:, -1].argmax()]]
    if points.shape[1] > MOST_HULL_DIMENSIONS:
        return design
    try:
        return design[ConvexHull(points).vertices]
    except QhullError:
        return design
