"""The compiled Metropolis moves: a sweep that bends the coefficients, and a quantile's hop.

Bin b lies between the quantiles b - 1 and b, so the first and last bins are the tails.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel

TARGET_ACCEPTANCE = 0.35
FIRST = 2
"""The lowest level that hops: the bins below it are narrower than the rest."""


class Data(NamedTuple):
    design: NDArray  # terms by periods
    outcome: NDArray
    masses: NDArray  # the probability of each bin
    tail_scale: float
    least_gaps: NDArray
    support: NDArray  # terms by the points at which quantiles may not cross
    reach: NDArray  # each term's largest size in the support


class Moves(NamedTuple):
    """Each adds a multiple of one shape to one term's coefficients."""

    shapes: NDArray  # moves by levels
    spans: NDArray  # each shape's first level, and one past its last
    # A step e changes the log prior by e (offset - coupling · coefficients) - e² precision / 2.
    coupling: NDArray  # terms by moves by levels
    offset: NDArray
    precision: NDArray


@kernel
def place(
    design: NDArray,
    outcome: NDArray,
    masses: NDArray,
    tail_scale: float,
    coefficients: NDArray,
    periods: NDArray,
    bins: NDArray,
    density: NDArray,
) -> None:
    """Find the bin of each of `periods`, searching from the one in `bins`, and its density.

    The density is `density[t, 0] * exp(density[t, 1])`: only the tails need the exponent,
    so a move costs one logarithm and not one a period.
    """
    terms, levels = coefficients.shape
    for index in range(len(periods)):
        t = np.uint64(periods[index])  # unsigned, which spares the test for a negative index
        b = bins[t]
        while True:
            below, above = np.uint64(max(b - 1, 0)), np.uint64(min(b, levels - 1))
            lower = upper = -outcome[t]
            for k in range(terms):
                lower += design[k, t] * coefficients[k, below]
                upper += design[k, t] * coefficients[k, above]
            # Never turn back: rounding could put an outcome on both sides of one quantile.
            if 0 < b <= bins[t] and lower > 0:
                b -= 1
            elif bins[t] <= b < levels and upper <= 0:
                b += 1
            else:
                break
        bins[t] = b
        if below == above:
            density[t, 0] = masses[b] * math.sqrt(2 / math.pi) / tail_scale
            density[t, 1] = -0.5 * (lower / tail_scale) ** 2
        else:
            density[t, 0] = masses[b] / (upper - lower)
            density[t, 1] = 0.0


@kernel
def smallest_gap(support: NDArray, coefficients: NDArray, level: int, gaps: NDArray) -> float:
    """The least distance from this level's quantile to the next, over the support."""
    gaps[:] = 0.0
    for k in range(len(coefficients)):
        rise = coefficients[k, level + 1] - coefficients[k, level]
        for point in range(len(gaps)):
            gaps[point] += rise * support[k, point]
    least = math.inf
    for point in range(len(gaps)):
        least = min(least, gaps[point])
    return least


@kernel
def sweep(
    data: Data,
    moves: Moves,
    coefficients: NDArray,
    steps: NDArray,
    order: NDArray,
    adaptation: float,
    rng: np.random.Generator,
) -> None:
    """Try each move in `order` on every term. `adaptation` is the rate at which steps tune."""
    design, outcome, masses, tail_scale, least_gaps, support, reach = data
    shapes, spans, coupling, offset, precision = moves
    (terms, levels), periods = coefficients.shape, len(outcome)
    touched, gaps = np.arange(periods), np.empty(support.shape[1])
    bins, density = np.zeros(periods, np.int64), np.empty((periods, 2))
    place(design, outcome, masses, tail_scale, coefficients, touched, bins, density)
    new_bins, new_density, before = bins.copy(), density.copy(), np.empty(levels)
    # A lower bound on each smallest gap spares most moves the exact check for crossing.
    clearance, new_clearance = np.zeros(levels - 1), np.zeros(levels - 1)

    for turn in range(len(order) * terms):
        move, term = order[turn // terms], turn % terms
        first, last = spans[move, 0], spans[move, 1]
        step = steps[term, move] * (2 * rng.random() - 1)
        gradient = offset[term, move] - step * precision[term, move] / 2
        for level in range(levels):
            gradient -= coupling[term, move, level] * coefficients[term, level]
        for level in range(first, last):
            before[level] = coefficients[term, level]
            coefficients[term, level] += step * shapes[move, level]

        size = 0
        for t in range(periods):
            touched[size] = t
            size += (bins[t] >= first) & (bins[t] <= last)
        some = touched[:size]
        place(design, outcome, masses, tail_scale, coefficients, some, new_bins, new_density)
        ratio, exponent = 1.0, step * gradient
        for t in some:
            ratio *= new_density[t, 0] / density[t, 0]
            exponent += new_density[t, 1] - density[t, 1]
        accepted = math.log(rng.random() / ratio) < exponent

        changed = range(max(first - 1, 0), min(last, levels - 1))
        for level in changed:
            if not accepted:
                break
            loss = abs(step * (shapes[move, level + 1] - shapes[move, level])) * reach[term]
            new_clearance[level] = clearance[level] - loss
            if new_clearance[level] <= least_gaps[level]:
                new_clearance[level] = smallest_gap(support, coefficients, level, gaps)
                accepted = new_clearance[level] > least_gaps[level]

        if accepted:
            for level in changed:
                clearance[level] = new_clearance[level]
            for t in some:
                bins[t] = new_bins[t]
                density[t, 0], density[t, 1] = new_density[t, 0], new_density[t, 1]
        else:
            for level in range(first, last):
                coefficients[term, level] = before[level]
        steps[term, move] *= 1 + adaptation * (accepted - TARGET_ACCEPTANCE)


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
    """Try `count` times to take one quantile out and put a new one in elsewhere.

    Levels are equally spaced, so the quantiles in between change their labels but leave the density
    as it was. That carries probability across the distribution in one step, where moves of single
    levels would have to diffuse. It needs the independent prior, under which quantiles are rough:
    its `mean` and `precision` are terms by levels.
    """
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
