"""Scalar BEKK: its pairwise composite likelihood (Pakel and others 2021), and its simulation."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.garch.block import Block
from bayesgar.models.garch.design import Design


@kernel
def pairwise(
    alpha: float, beta: float, errors: NDArray, observed: NDArray, target: NDArray
) -> NDArray:
    """By period, the sum of every pair's normal log density. A pair moves when both are seen."""
    (countries, periods), rest = errors.shape, 1 - alpha - beta
    densities = np.zeros(periods)
    for i in range(countries):
        for j in range(i):
            first, second, shared = target[i, i], target[j, j], target[i, j]
            for t in range(periods):
                xx, yy, xy = first, second, shared
                if observed[i, t] and observed[j, t]:
                    x, y = errors[i, t], errors[j, t]
                    xx, yy, xy, determinant = x * x, y * y, x * y, first * second - shared * shared
                    distance = (second * xx - 2 * shared * xy + first * yy) / determinant
                    densities[t] -= 0.5 * (math.log(4 * math.pi**2 * determinant) + distance)
                first = rest * target[i, i] + alpha * xx + beta * first
                second = rest * target[j, j] + alpha * yy + beta * second
                shared = rest * target[i, j] + alpha * xy + beta * shared
    return densities


class PairwiseBlock(Block):
    """Its two coordinates are the reaction and the memory."""

    def evaluate(
        self, free: NDArray, slopes: bool = True, series: NDArray | None = None
    ) -> tuple[float, NDArray]:
        errors, observed, spreads = self.data.growth, self.data.observed, np.sqrt(self.data.target)
        target = self.design.layout.correlations.round(9) * spreads * spreads[:, None]

        def densities(point: NDArray) -> NDArray:
            alpha, beta = point[0], point[1] * (1 - point[0])
            # Each country is in that many pairs.
            return pairwise(alpha, beta, errors, observed, target) / (len(errors) - 1)

        base, steps = densities(free), self._steps(free)
        moved = [densities(free + step) if slopes else base for step in np.diag(steps)]
        return base.sum(), (moved - base) / steps[:, None]


def simulate(
    design: Design, alpha: float, beta: float, steps: int, rng: np.random.Generator
) -> NDArray:
    """Errors, countries by steps by paths. The first step follows the longest delay."""
    layout, data, count = design.layout, design.data, design.model.paths
    target = layout.correlations * layout.spreads * layout.spreads[:, None]
    countries, periods = data.growth.shape
    first = periods - design.sample.delays.max()
    paths, covariance = np.empty((countries, steps, count)), target
    for t in range(periods):
        centre, doubt = _given_the_seen(covariance, data.growth[:, t], data.observed[:, t])
        if t >= first:
            unseen = ~data.observed[:, t]
            root = np.linalg.cholesky(doubt[np.ix_(unseen, unseen)])
            paths[:, t - first] = centre[:, None]
            paths[unseen, t - first] += root @ rng.standard_normal((len(root), count))
        news = np.outer(centre, centre) + doubt
        covariance = (1 - alpha - beta) * target + alpha * news + beta * covariance

    # A path's covariance is a matrix that all paths share plus a multiple of each of its own
    # errors' outer products. So one normal draw for each part spares it a factorisation.
    for step in range(periods - first, steps):
        paths[:, step] = np.linalg.cholesky(covariance) @ rng.standard_normal((countries, count))
        for before in range(periods - first, step):
            weight = np.sqrt(alpha * beta ** (step - 1 - before))
            paths[:, step] += paths[:, before] * (weight * rng.standard_normal(count))
        covariance = (1 - alpha - beta) * target + beta * covariance
    return paths


def _given_the_seen(covariance: NDArray, errors: NDArray, seen: NDArray) -> tuple[NDArray, NDArray]:
    """The mean and covariance of one period's errors, given those that are observed."""
    if seen.all():
        return errors, np.zeros_like(covariance)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return gain @ errors[seen], covariance - gain @ covariance[seen]
