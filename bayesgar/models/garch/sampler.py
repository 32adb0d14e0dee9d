"""The fast sampler: adaptive Metropolis chains for every block, run until they converge."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import expit, logit

from bayesgar.models.bayes.chains import Chains, run_until_converged
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.garch import optimiser
from bayesgar.models.garch.block import Block, group_name, memberships
from bayesgar.models.garch.design import Design
from bayesgar.models.garch.labels import Labels
from bayesgar.models.garch.metropolis import Proposal, Target, record
from bayesgar.models.garch.posterior import labelled
from bayesgar.models.garch.priors import BETA_PRIOR, COORDINATES, GAMMA_PRIOR

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily

WARM_UP_DRAWS = 150
"""The default warm-up is as long as this many kept draws."""
WINDOW = 50
"""Sweeps between adaptations, and about as many between answers to Ctrl-C."""
ACCEPTANCE = 0.28
NEGLIGIBLE = 10.0
"""A shortfall in log-likelihood that marks a trap rather than a rival mode."""
MARGIN = 0.01
"""Chains start this far inside a boundary."""


def estimate(
    model: GARCHFamily, design: Design, task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    blocks = [Block(design, members) for members in memberships(design)]
    runs = [_Chains(block, task, sampling) for block in blocks]
    run_until_converged(model.name, runs, sampling)
    draws = [constrained(run.draws, run.target) for run in runs]
    return {"posterior": labelled(Labels(model, design.layout), blocks, draws)}


def target_of(block: Block) -> Target:
    families = np.array([COORDINATES[name].family for name in block.names])
    priors = np.array([getattr(block.model.priors, name) for name in block.names])
    return Target(families, priors, block.slots, block.data, block.form)


def constrained(position: NDArray, target: Target) -> NDArray:
    free = np.where(target.families == BETA_PRIOR, expit(position), position)
    return np.exp(free, out=free, where=target.families == GAMMA_PRIOR)


def parts_of(block: Block) -> Proposal:
    """A proposal whose centres, roots and strides are yet to be adapted."""
    touches, part = np.unique(block.touches, axis=0, return_inverse=True)
    sizes = np.bincount(part.ravel())
    members = np.zeros((len(sizes), sizes.max()), int)
    for n, size in enumerate(sizes):
        members[n, :size] = np.flatnonzero(part.ravel() == n)
    roots = np.tile(np.eye(sizes.max()), (len(sizes), 1, 1))
    return Proposal(sizes, members, touches, np.zeros(members.shape), roots, 2 / np.sqrt(sizes))


def _shape(proposal: Proposal, centre: NDArray, covariance: NDArray) -> None:
    for part, size in enumerate(proposal.sizes):
        own = proposal.members[part, :size]
        proposal.centres[part, :size] = centre[own]
        proposal.roots[part, :size, :size] = np.linalg.cholesky(covariance[np.ix_(own, own)])


class _Chains(Chains):
    """Of one block."""

    def __init__(self, block: Block, task: Task, sampling: Sampling) -> None:
        self.block, self.target = block, target_of(block)
        name, chains = group_name(block.design.layout, block.members), range(sampling.chains)
        self.rngs = [task.rng(f"chain {name}", chain) for chain in chains]
        self.proposals = [parts_of(block) for _ in chains]
        self.positions = np.empty((sampling.chains, len(block.names)))
        thin = (2 + int(self.proposals[0].sizes.max())) * block.model._regime_count
        super().__init__(sampling, warm_up=WARM_UP_DRAWS * thin, thin=thin)
        self.draws = np.empty((sampling.chains, self.count, len(block.names)))

    def begin(self) -> list[Iterator[float]]:
        """Chains share out the peaks that matter, so that R-hat can show rival modes."""
        peaks = optimiser.peaks(self.block)
        self.peaks = [peak for peak in peaks if not peak.height < peaks[0].height - NEGLIGIBLE]
        return super().begin()

    def posterior(self) -> xr.Dataset:
        points = constrained(self.draws, self.target).reshape(-1, self.draws.shape[2])
        slots, cells = np.unique(self.block.slots, return_index=True)
        theta = self.block.thetas(points).reshape(*self.draws.shape[:2], -1)
        return xr.Dataset({"theta": (("chain", "draw", "slot"), theta[..., cells[slots >= 0]])})

    def draw_arrays(self) -> Iterable[NDArray]:
        return [self.draws]

    def warm_up_chain(self, number: int) -> Iterator[int]:
        """Adapt to the latter half of the chain so far. Nothing adapts afterwards."""
        centre, guess = self._around(self.peaks[number % len(self.peaks)].free)
        proposal, rng, weight = self.proposals[number], self.rngs[number], 10 * self.thin
        self.positions[number] = centre + np.linalg.cholesky(guess) @ rng.normal(size=len(centre))
        _shape(proposal, centre, guess)
        history = np.empty((self.warm_up, len(centre)))
        for done in range(0, self.warm_up, WINDOW):
            window = history[done : done + WINDOW]
            walks, accepted = self._run(number, window, thin=1).T
            proposal.strides[:] *= np.exp((accepted - ACCEPTANCE * walks) / (walks + 10))
            past = history[done // 2 : done + len(window)]
            offsets = past - past.mean(axis=0)
            covariance = (offsets.T @ offsets + weight * guess) / (len(past) + weight)
            _shape(proposal, past.mean(axis=0), covariance)
            yield len(window)

    def _around(self, peak: NDArray) -> tuple[NDArray, NDArray]:
        """A position near a peak of the likelihood, and a guess at the covariance there."""
        beta, gamma = (self.target.families == x for x in (BETA_PRIOR, GAMMA_PRIOR))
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
        return record(position, draws, thin, self.target, proposal, self.rngs[number])
