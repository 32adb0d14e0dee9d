"""The fast sampler: adaptive Metropolis on a block, in coordinates that span the real line.

One with a beta prior is a logit here, and one with a gamma prior a logarithm. The coordinates that
touch the same series make a subset, which is proposed in one move.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import expit, logit

from bayesgar._numerics.compiled import kernel
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.garch.likelihood import Block, fill_theta
from bayesgar.models.garch.priors import (
    BETA_PRIOR,
    COORDINATES,
    GAMMA_PRIOR,
    NORMAL_PRIOR,
    GARCHPriors,
)
from bayesgar.models.garch.qml import peaks
from bayesgar.models.garch.recursions import TRACED, Data, Form, run_filter

WARM_UP_DRAWS = 150
"""The default warm-up is as long as this many kept draws."""
WINDOW = 50
"""Sweeps between adaptations, and about as many between answers to Ctrl-C."""
ACCEPTANCE = 0.28
NEGLIGIBLE = 10.0
"""A shortfall in log-likelihood that marks a trap rather than a rival mode."""
MARGIN = 0.01
"""Chains start this far inside a boundary."""
PROPOSAL_FREEDOM = 6


class Density(NamedTuple):
    """A block's posterior, as the kernel takes it."""

    families: NDArray
    priors: NDArray
    """Coordinates by the two numbers of their priors."""
    slots: NDArray
    data: Data
    form: Form


class Proposal(NamedTuple):
    """Everything is by subset, and padded to the largest."""

    sizes: NDArray
    members: NDArray
    touches: NDArray
    centres: NDArray
    roots: NDArray
    """Lower Cholesky factors of the covariances."""
    strides: NDArray
    """The random walk's steps, as multiples of the roots."""


class MetropolisChains(Chains):
    """Of one block."""

    def __init__(
        self, block: Block, priors: GARCHPriors, starts: int | None, task: Task, sampling: Sampling
    ) -> None:
        self.block, self.density, self.starts = block, density_of(block, priors), starts
        name, chains = block.layout.name_of(block.members), range(sampling.chains)
        self.rngs = [task.rng(f"chain {name}", chain) for chain in chains]
        self.proposals = [proposal_of(block) for _ in chains]
        self.positions = np.empty((sampling.chains, len(block.names)))
        thin = (2 + int(self.proposals[0].sizes.max())) * block.spec.variance.regimes
        super().__init__(sampling, warm_up=WARM_UP_DRAWS * thin, thin=thin)
        self.carried_thin = thin
        self.draws = np.empty((sampling.chains, self.count, len(block.names)))

    def begin(self) -> list[Iterator[float]]:
        """Chains share out the peaks that matter, so that R-hat can show rival modes."""
        if not self.is_resumed:
            found = peaks(self.block, self.starts)
            lowest = found[0].log_likelihood - NEGLIGIBLE
            self.peaks = [peak for peak in found if not peak.log_likelihood < lowest]
        return super().begin()

    def resume(self, earlier: Self) -> None:
        self.is_resumed = np.array_equal(self.block.members, earlier.block.members)
        if self.is_resumed:  # or else the clusters have changed
            self.positions, self.proposals = earlier.positions, earlier.proposals
            self.warm_up = WINDOW

    def points(self) -> NDArray:
        """Chains by draws by coordinates, on their own scales."""
        return constrained(self.draws, self.density)

    def posterior(self) -> xr.Dataset:
        theta = self.block.thetas(self.points().reshape(-1, self.draws.shape[2]))
        values = self.block.by_coordinate(theta).reshape(self.draws.shape)
        return xr.Dataset({"theta": (("chain", "draw", "slot"), values)})

    def draw_arrays(self) -> Iterable[NDArray]:
        return [self.draws]

    def warm_up_chain(self, number: int) -> Iterator[int]:
        """Adapt to the latter half of the chain so far. Nothing adapts afterwards."""
        if self.is_resumed:
            self._run(number, self.draws[number, :1], self.warm_up)
            yield self.warm_up
            return
        centre, guess = self._around(self.peaks[number % len(self.peaks)].free)
        proposal, rng, weight = self.proposals[number], self.rngs[number], 10 * self.thin
        self.positions[number] = centre + np.linalg.cholesky(guess) @ rng.normal(size=len(centre))
        adapt(proposal, centre, guess)
        history = np.empty((self.warm_up, len(centre)))
        for done in range(0, self.warm_up, WINDOW):
            window = history[done : done + WINDOW]
            walks, accepted = self._run(number, window, thin=1).T
            proposal.strides[:] *= np.exp((accepted - ACCEPTANCE * walks) / (walks + 10))
            past = history[done // 2 : done + len(window)]
            offsets = past - past.mean(axis=0)
            covariance = (offsets.T @ offsets + weight * guess) / (len(past) + weight)
            adapt(proposal, past.mean(axis=0), covariance)
            yield len(window)

    def _around(self, peak: NDArray) -> tuple[NDArray, NDArray]:
        """A position near a peak of the likelihood, and a guess at the covariance there."""
        beta, gamma = (self.density.families == x for x in (BETA_PRIOR, GAMMA_PRIOR))
        free = np.where(beta | gamma, peak.clip(MARGIN, np.where(beta, 1 - MARGIN, np.inf)), peak)
        position = free.copy()
        position[beta], position[gamma] = logit(free[beta]), np.log(free[gamma])
        stretch = np.where(beta, free * (1 - free), np.where(gamma, free, 1))
        scores = np.nan_to_num(self.block.evaluate(free)[1]) * stretch[:, None]
        return position, np.linalg.inv(scores @ scores.T + np.eye(len(free)))

    def record_chain(self, number: int, first: int) -> Iterator[int]:
        batch = 1 + 4 * WINDOW // self.thin
        for start in range(first, self.count, batch):
            draws = self.draws[number, start : start + batch]
            self._run(number, draws, self.thin)
            yield self.thin * len(draws)

    def _run(self, number: int, draws: NDArray, thin: int) -> NDArray:
        position, proposal = self.positions[number], self.proposals[number]
        return record(position, draws, thin, self.density, proposal, self.rngs[number])


def density_of(block: Block, priors: GARCHPriors) -> Density:
    families = np.array([COORDINATES[name].family for name in block.names])
    pairs = np.array([getattr(priors, name) for name in block.names])
    return Density(families, pairs, block.slots, block.data, block.form)


def constrained(position: NDArray, density: Density) -> NDArray:
    free = np.where(density.families == BETA_PRIOR, expit(position), position)
    return np.exp(free, out=free, where=density.families == GAMMA_PRIOR)


def proposal_of(block: Block) -> Proposal:
    """A proposal whose centres, roots and strides are yet to be adapted."""
    touches, subset = np.unique(block.touches, axis=0, return_inverse=True)
    sizes = np.bincount(subset.ravel())
    members = np.zeros((len(sizes), sizes.max()), int)
    for n, size in enumerate(sizes):
        members[n, :size] = np.flatnonzero(subset.ravel() == n)
    roots = np.tile(np.eye(sizes.max()), (len(sizes), 1, 1))
    return Proposal(sizes, members, touches, np.zeros(members.shape), roots, 2 / np.sqrt(sizes))


def adapt(proposal: Proposal, centre: NDArray, covariance: NDArray) -> None:
    for subset, size in enumerate(proposal.sizes):
        own = proposal.members[subset, :size]
        proposal.centres[subset, :size] = centre[own]
        proposal.roots[subset, :size, :size] = np.linalg.cholesky(covariance[np.ix_(own, own)])


@kernel
def prior_and_value(
    position: float, family: int, first: float, second: float
) -> tuple[float, float]:
    """The log density on the real line, up to a constant, and the coordinate's own value."""
    if family == NORMAL_PRIOR:
        return -0.5 * (position - first) ** 2 / second, position
    if family == BETA_PRIOR:
        value = 1 / (1 + math.exp(-position))
        return (first + second) * math.log(value) - second * position, value
    return first * position - second * math.exp(position), math.exp(position)


@kernel
def record(
    position: NDArray,
    draws: NDArray,
    thin: int,
    density: Density,
    proposal: Proposal,
    rng: np.random.Generator,
) -> NDArray:
    """Move `position`, keeping it every `thin` sweeps. Returns walks and acceptances by subset.

    A subset takes a random walk, or leaps to an independent draw from a Student t. The leap
    crosses a well-behaved posterior in one move, and the walk reaches what the t misses.
    """
    families, priors, slots, data, form = density
    sizes, members, touches, centres, roots, strides = proposal
    theta, trace = np.empty(slots.shape[1:]), np.empty((data.growth.shape[1] + 1, TRACED))
    free, walks = np.empty(len(position)), np.zeros((len(sizes), 2))
    current, proposed = np.empty(len(slots)), np.empty(len(slots))
    noise, place, moved, kept = np.empty((4, members.shape[1]))
    for n in range(len(position)):
        free[n] = prior_and_value(position[n], families[n], priors[n, 0], priors[n, 1])[1]
    for series in range(len(slots)):
        fill_theta(free, slots, data, series, form, theta)
        current[series] = run_filter(theta, data, series, form, trace)

    for sweep in range(len(draws) * thin):
        for subset, size in enumerate(sizes):
            leap, stride, here, there, gain = rng.random() < 0.5, strides[subset], 0.0, 0.0, 0.0
            if leap:
                squares = 0.0
                for _ in range(PROPOSAL_FREEDOM):
                    squares += rng.standard_normal() ** 2
                stride = math.sqrt(PROPOSAL_FREEDOM / squares)
            for row in range(size):
                n, noise[row] = members[subset, row], stride * rng.standard_normal()
                moved[row] = centres[subset, row] if leap else position[n]
                offset = position[n] - centres[subset, row]
                for column in range(row):
                    moved[row] += roots[subset, row, column] * noise[column]
                    offset -= roots[subset, row, column] * place[column]
                moved[row] += roots[subset, row, row] * noise[row]
                place[row] = offset / roots[subset, row, row]
                here, there, kept[row] = here + place[row] ** 2, there + noise[row] ** 2, free[n]
                prior, free[n] = prior_and_value(
                    moved[row], families[n], priors[n, 0], priors[n, 1]
                )
                gain += (
                    prior - prior_and_value(position[n], families[n], priors[n, 0], priors[n, 1])[0]
                )
            if leap:
                ratio = (PROPOSAL_FREEDOM + there) / (PROPOSAL_FREEDOM + here)
                gain += (PROPOSAL_FREEDOM + size) / 2 * math.log(ratio)
            for series in range(len(slots)):
                proposed[series] = current[series]
                if touches[subset, series]:
                    fill_theta(free, slots, data, series, form, theta)
                    proposed[series] = run_filter(theta, data, series, form, trace)
                    gain += proposed[series] - current[series]
            accepted = math.log(rng.random()) < gain < np.inf
            walks[subset, 0] += not leap
            walks[subset, 1] += accepted and not leap
            if accepted:
                current, proposed = proposed, current
            for row in range(size):
                if accepted:
                    position[members[subset, row]] = moved[row]
                else:
                    free[members[subset, row]] = kept[row]
        for n in range(len(position)):
            draws[sweep // thin, n] = position[n]
    return walks
