"""The compiled move that takes one quantile out and puts a new one in elsewhere.

Levels are equally spaced, so the quantiles in between change their labels but leave the density
as it was. That carries probability across the distribution in one step, where moves of single
levels would have to diffuse. It needs the independent prior, under which quantiles are rough.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.bayes_quantile.sweep import Data, place, smallest_gap

FIRST = 2
"""The lowest level that hops: the bins below it are narrower than the rest."""


@kernel
def log_proposal(coefficients: NDArray, level: int, spread: NDArray) -> float:
    """A new quantile is normal about the middle of its neighbours, in proportion to their gap."""
    gap, total = coefficients[0, level + 1] - coefficients[0, level - 1], 0.0
    for k in range(len(spread)):
        middle = (coefficients[k, level + 1] + coefficients[k, level - 1]) / 2
        total -= 0.5 * ((coefficients[k, level] - middle) / (gap * spread[k])) ** 2
    return total - len(spread) * math.log(gap)


@kernel
def hop(
    data: Data,
    mean: NDArray,
    precision: NDArray,
    coefficients: NDArray,
    count: int,
    rng: np.random.Generator,
) -> None:
    """Try `count` hops. The prior's `mean` and `precision` are terms by levels."""
    design, outcome, masses, tail_scale, least_gaps, support, reach = data
    (terms, levels), periods = coefficients.shape, len(outcome)
    touched, gaps = np.arange(periods), np.empty(support.shape[1])
    bins, density = np.zeros(periods, np.int64), np.empty((periods, 2))
    place(design, outcome, masses, tail_scale, coefficients, touched, bins, density)
    new_bins, new_density, proposed = bins.copy(), density.copy(), coefficients.copy()
    spread = 0.3 / math.sqrt(terms) / reach

    for _ in range(count):
        source = FIRST + int(rng.random() * (levels - 1 - FIRST))
        target = FIRST + int(rng.random() * (levels - 1 - FIRST))
        first, last, way = min(source, target), max(source, target), 1 if source < target else -1
        for k in range(terms):
            for level in range(source, target, way):
                proposed[k, level] = coefficients[k, level + way]
        gap = proposed[0, target + 1] - proposed[0, target - 1]
        for k in range(terms):
            middle = (proposed[k, target + 1] + proposed[k, target - 1]) / 2
            proposed[k, target] = middle + gap * spread[k] * rng.standard_normal()

        accepted, size = True, 0
        for level in range(target - 1, target + 1):
            accepted &= smallest_gap(support, proposed, level, gaps) > least_gaps[level]
        if accepted:
            for t in range(periods):
                touched[size] = t
                size += (bins[t] >= first) & (bins[t] <= last + 1)
            some = touched[:size]
            place(design, outcome, masses, tail_scale, proposed, some, new_bins, new_density)
            ratio = 1.0
            for t in some:
                ratio *= new_density[t, 0] / density[t, 0]
            change = log_proposal(coefficients, source, spread)
            change -= log_proposal(proposed, target, spread)
            for k in range(terms):
                for level in range(first, last + 1):
                    now, then = proposed[k, level], coefficients[k, level]
                    change -= (
                        precision[k, level] * (now - then) * ((now + then) / 2 - mean[k, level])
                    )
            accepted = math.log(rng.random() / ratio) < change
        for level in range(first - 1, last + 1):
            accepted = accepted and smallest_gap(support, proposed, level, gaps) > least_gaps[level]

        kept, dropped = (proposed, coefficients) if accepted else (coefficients, proposed)
        for k in range(terms):
            for level in range(first, last + 1):
                dropped[k, level] = kept[k, level]
        for t in touched[: size * accepted]:
            bins[t], density[t, 0] = new_bins[t], new_density[t, 0]
