"""Metropolis steps on the likelihood, in coordinates stretched over the whole real line.

One with a beta prior is a logit here, and one with a gamma prior a logarithm. The coordinates that
touch the same series make a part, and each part is proposed in one move.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.garch.likelihood import fill_theta
from bayesgar.models.garch.priors import BETA_PRIOR, NORMAL_PRIOR
from bayesgar.models.garch.recursions import run_filter
from bayesgar.models.garch.state import TRACED, Data, Form

PROPOSAL_FREEDOM = 6


class Target(NamedTuple):
    families: NDArray
    priors: NDArray
    """Coordinates by the two numbers of their priors."""
    slots: NDArray
    data: Data
    form: Form


class Proposal(NamedTuple):
    """Everything is by part, and padded to the largest."""

    sizes: NDArray
    members: NDArray
    touches: NDArray
    centres: NDArray
    roots: NDArray
    """Lower Cholesky factors of the covariances."""
    strides: NDArray
    """The random walk's steps, as multiples of the roots."""


@kernel
def log_prior(position: float, family: int, first: float, second: float) -> tuple[float, float]:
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
    target: Target,
    proposal: Proposal,
    rng: np.random.Generator,
) -> NDArray:
    """Move `position`, keeping it every `thin` sweeps. Returns each part's walks and acceptances.

    A part either takes a random walk, or leaps to an independent draw from a Student t. The leap
    crosses a well-behaved posterior in one move, and the walk reaches what the t misses.
    """
    families, priors, slots, data, form = target
    sizes, members, touches, centres, roots, strides = proposal
    theta, trace = np.empty(slots.shape[1:]), np.empty((data.growth.shape[1] + 1, TRACED))
    free, walks = np.empty(len(position)), np.zeros((len(sizes), 2))
    heights, proposed = np.empty(len(slots)), np.empty(len(slots))
    noise, place, moved, kept = np.empty((4, members.shape[1]))
    for n in range(len(position)):
        free[n] = log_prior(position[n], families[n], priors[n, 0], priors[n, 1])[1]
    for series in range(len(slots)):
        fill_theta(free, slots, data, series, form, theta)
        heights[series] = run_filter(theta, data, series, form, trace)

    for sweep in range(len(draws) * thin):
        for part, size in enumerate(sizes):
            leap, stride, here, there, gain = rng.random() < 0.5, strides[part], 0.0, 0.0, 0.0
            if leap:
                squares = 0.0
                for _ in range(PROPOSAL_FREEDOM):
                    squares += rng.standard_normal() ** 2
                stride = math.sqrt(PROPOSAL_FREEDOM / squares)
            for row in range(size):
                n, noise[row] = members[part, row], stride * rng.standard_normal()
                moved[row] = centres[part, row] if leap else position[n]
                offset = position[n] - centres[part, row]
                for column in range(row):
                    moved[row] += roots[part, row, column] * noise[column]
                    offset -= roots[part, row, column] * place[column]
                moved[row] += roots[part, row, row] * noise[row]
                place[row] = offset / roots[part, row, row]
                here, there, kept[row] = here + place[row] ** 2, there + noise[row] ** 2, free[n]
                height, free[n] = log_prior(moved[row], families[n], priors[n, 0], priors[n, 1])
                gain += height - log_prior(position[n], families[n], priors[n, 0], priors[n, 1])[0]
            if leap:
                ratio = (PROPOSAL_FREEDOM + there) / (PROPOSAL_FREEDOM + here)
                gain += (PROPOSAL_FREEDOM + size) / 2 * math.log(ratio)
            for series in range(len(slots)):
                proposed[series] = heights[series]
                if touches[part, series]:
                    fill_theta(free, slots, data, series, form, theta)
                    proposed[series] = run_filter(theta, data, series, form, trace)
                    gain += proposed[series] - heights[series]
            accepted = math.log(rng.random()) < gain < np.inf
            walks[part, 0] += not leap
            walks[part, 1] += accepted and not leap
            if accepted:
                heights, proposed = proposed, heights
            for row in range(size):
                if accepted:
                    position[members[part, row]] = moved[row]
                else:
                    free[members[part, row]] = kept[row]
        for n in range(len(position)):
            draws[sweep // thin, n] = position[n]
    return walks
