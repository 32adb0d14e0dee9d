"""The likelihood of series that share parameters, in coordinates that are free within a box.

`slots[series, regime, column]` is the place in the free vector of what sets that cell of theta,
or -1. `block.py` names the coordinates.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.garch.recursions import plain_variances, run_filter
from bayesgar.models.garch.state import (
    ALPHA,
    BETA,
    FREEDOM,
    GAMMA,
    LOG_DENSITY,
    MEAN_SIZE,
    OMEGA,
    SLOPES,
    TRACED,
    Data,
    Form,
)

STEP = 1e-7
"""Of the forward differences. They are taken period by period, so little is lost to rounding."""


@kernel
def fill_theta(
    free: NDArray, slots: NDArray, data: Data, series: int, form: Form, theta: NDArray
) -> None:
    level, target = 0.0, data.target[series]
    for k in range(len(theta)):
        for column in range(theta.shape[1]):
            slot = slots[series, k, column]
            theta[k, column] = free[slot] if slot >= 0 else 0.0
        if form.student:
            theta[k, FREEDOM] = 2 / theta[k, FREEDOM]
        if form.exponential:
            if form.targeting:
                theta[k, OMEGA] = (1 - theta[k, BETA]) * math.log(target)
            theta[k, OMEGA] -= theta[k, ALPHA] * MEAN_SIZE
            continue
        reaction, memory = theta[k, ALPHA], theta[k, BETA]
        downside = theta[k, GAMMA] if form.asymmetric else 0.5
        theta[k, ALPHA] = 2 * reaction * (1 - downside)
        theta[k, GAMMA] = 2 * reaction * (2 * downside - 1)
        theta[k, BETA] = memory * (1 - reaction)
        level += theta[k, OMEGA]  # the second regime's coordinate is its gap above the first
        targeted = target * (1 - reaction) * (1 - memory)
        theta[k, OMEGA] = targeted if form.targeting else math.exp(level)
        left = 1.0
        for column in range(SLOPES, SLOPES + data.drivers.shape[2]):
            theta[k, column] *= left
            left -= theta[k, column]


@kernel
def thetas(points: NDArray, slots: NDArray, data: Data, form: Form) -> NDArray:
    """Points by series by regimes by columns."""
    result = np.empty((len(points), slots.shape[0], slots.shape[1], slots.shape[2]))
    for point in range(len(points)):
        for series in range(len(slots)):
            fill_theta(points[point], slots, data, series, form, result[point, series])
    return result


@kernel
def likelihood_and_scores(
    free: NDArray, steps: NDArray, chosen: NDArray, slots: NDArray, data: Data, form: Form
) -> tuple[float, NDArray]:
    """Over the `chosen` series: the log-likelihood, and its slopes by coordinate and period.

    A coordinate whose step is zero is passed over. Each other one costs a run of the filter only
    for the series that have it.
    """
    periods, total = data.growth.shape[1], 0.0
    scores, theta = np.zeros((len(free), periods)), np.empty(slots.shape[1:])
    base, moved = np.empty((periods + 1, TRACED)), np.empty((periods + 1, TRACED))
    for series in chosen:
        fill_theta(free, slots, data, series, form, theta)
        total += run_filter(theta, data, series, form, base)
        for k in range(slots.shape[1]):
            for column in range(slots.shape[2]):
                slot = slots[series, k, column]
                if slot < 0 or steps[slot] == 0 or (k and slot == slots[series, 0, column]):
                    continue
                value = free[slot]
                free[slot] = value + steps[slot]
                fill_theta(free, slots, data, series, form, theta)
                free[slot] = value
                run_filter(theta, data, series, form, moved)
                for t in range(periods):
                    scores[slot, t] += (moved[t, LOG_DENSITY] - base[t, LOG_DENSITY]) / steps[slot]
    return total, scores


@kernel
def plain_likelihood_and_scores(
    free: NDArray, steps: NDArray, chosen: NDArray, slots: NDArray, data: Data, form: Form
) -> tuple[float, NDArray]:
    """The same for normal errors with `plain_variances`, several times as fast.

    A step changes only the variances, and by so little that a slope needs no logarithm.
    """
    periods, total = data.growth.shape[1], 0.0
    scores, theta = np.zeros((len(free), periods)), np.empty(slots.shape[1:])
    base, moved = np.empty(periods), np.empty(periods)
    for series in chosen:
        errors, observed = data.growth[series], data.observed[series]
        fill_theta(free, slots, data, series, form, theta)
        plain_variances(theta, data, series, form, base)
        for t in range(periods):
            total -= observed[t] * (math.log(2 * math.pi * base[t]) + errors[t] ** 2 / base[t]) / 2
        for slot in slots[series, 0]:
            if slot < 0 or steps[slot] == 0:
                continue
            value, step = free[slot], steps[slot]
            free[slot] = value + step
            fill_theta(free, slots, data, series, form, theta)
            free[slot] = value
            plain_variances(theta, data, series, form, moved)
            for t in range(periods):
                slope = errors[t] ** 2 / (2 * base[t] * moved[t]) - 1 / (base[t] + moved[t])
                scores[slot, t] += observed[t] * slope * (moved[t] - base[t]) / step
    return total, scores
