"""The variance recursions: one set of steps serves the likelihood and the simulation.

A period's variance is its intercept plus what is `carried` over from the period before; for
EGARCH that sum is its logarithm. A period that is not observed passes on what was expected of it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.garch.state import (
    ALPHA,
    BETA,
    CARRIED,
    FIRST_REGIME,
    FREEDOM,
    GAMMA,
    LOG_DENSITY,
    LOG_RANGE,
    MEAN,
    MEAN_SIZE,
    OMEGA,
    REGIME_DENSITY,
    SLOPES,
    STAYING,
    TRACED,
    VARIANCE,
    Data,
    Form,
)

Regime = tuple[float, float, float, float, float, float]
"""A row of theta up to `SLOPES`, as scalars, which the compiler keeps in registers."""
Pair = tuple[float, float]


@kernel
def regime_of(theta: NDArray, k: int) -> Regime:
    return theta[k, 0], theta[k, 1], theta[k, 2], theta[k, 3], theta[k, 4], theta[k, 5]


@kernel
def normaliser(regime: Regime, form: Form) -> float:
    if not form.student:
        return -0.5 * math.log(2 * math.pi)
    nu = regime[FREEDOM]
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))


@kernel
def log_kernel(regime: Regime, form: Form, error: float, variance: float) -> float:
    square, nu = error * error / variance, regime[FREEDOM]
    distance = (nu + 1) * math.log(1 + square / (nu - 2)) if form.student else square
    return -0.5 * (math.log(variance) + distance)


@kernel
def variance_of(regime: Regime, form: Form, push: float, carried: float, centre: float) -> float:
    if form.exponential:
        level = regime[OMEGA] + push + carried
        return math.exp(min(max(level, centre - LOG_RANGE), centre + LOG_RANGE))
    return regime[OMEGA] * (1 + push) + carried


@kernel
def carry(regime: Regime, form: Form, error: float, variance: float) -> float:
    if form.exponential:
        shock = error / math.sqrt(variance)
        news = regime[ALPHA] * abs(shock) + regime[GAMMA] * shock
        return news + regime[BETA] * math.log(variance)
    fall = min(error, 0.0)
    return regime[ALPHA] * error * error + regime[GAMMA] * fall * fall + regime[BETA] * variance


@kernel
def carry_unseen(regime: Regime, form: Form, expected_square: float, variance: float) -> float:
    if form.exponential:
        return regime[ALPHA] * MEAN_SIZE + regime[BETA] * math.log(variance)
    return (regime[ALPHA] + regime[GAMMA] / 2) * expected_square + regime[BETA] * variance


@kernel
def mixed(weight: float, means: Pair, variances: Pair) -> float:
    """The variance of a mixture that gives `weight` to the first regime."""
    spread = weight * (1 - weight) * (means[0] - means[1]) ** 2
    return weight * variances[0] + (1 - weight) * variances[1] + spread


@kernel
def weigh(chance: float, first: float, second: float) -> Pair:
    """From the regimes' log densities, the mixture's and the first regime's filtered chance."""
    ratio = math.exp(-abs(first - second))
    one = chance * (1.0 if first >= second else ratio)
    total = one + (1 - chance) * (ratio if first >= second else 1.0)
    return max(first, second) + math.log(total), one / total


@kernel
def switch(
    one: Regime,
    two: Regime,
    form: Form,
    filtered: float,
    error: float,
    means: Pair,
    variances: Pair,
) -> tuple[float, float, float]:
    """The first regime's next chance, and what each carries. An unseen error is NaN."""
    stays = filtered * one[STAYING]
    chance = stays + (1 - filtered) * (1 - two[STAYING])
    first, second = variances
    if form.klaassen:
        first = mixed(stays / chance, means, variances)
        second = mixed((filtered - stays) / (1 - chance), means, variances)
    if math.isnan(error):
        square = mixed(filtered, means, variances)
        return (
            chance,
            carry_unseen(one, form, square, first),
            carry_unseen(two, form, square, second),
        )
    return chance, carry(one, form, error, first), carry(two, form, error, second)


@kernel
def run_filter(theta: NDArray, data: Data, series: int, form: Form, trace: NDArray) -> float:
    """Fill `trace` from the series' first observed period on, and return the log-likelihood.

    Before that period, the squared error and the variance both equal the target.
    """
    growth, terms, drivers, observed, targets = data
    periods, last, target = growth.shape[1], len(theta) - 1, targets[series]
    one, two, centre = regime_of(theta, 0), regime_of(theta, last), math.log(target)
    normalisers, slopes = (normaliser(one, form), normaliser(two, form)), drivers.shape[2]
    carried = carry_unseen(one, form, target, target)
    other = carry_unseen(two, form, target, target)
    chance = (1 - two[STAYING]) / (2 - one[STAYING] - two[STAYING]) if last else 1.0
    total, begun = 0.0, False
    for t in range(periods + 1):
        trace[t, FIRST_REGIME], trace[t, CARRIED], trace[t, CARRIED + 1] = chance, carried, other
        trace[t, LOG_DENSITY] = 0.0
        if t == periods:
            break
        seen, actual = observed[series, t], growth[series, t]
        begun |= seen
        if not begun:
            continue
        mean = second_mean = push = second_push = 0.0
        for j in range(slopes):
            push += theta[0, SLOPES + j] * drivers[series, t, j]
            second_push += theta[last, SLOPES + j] * drivers[series, t, j]
        for j in range(terms.shape[2]):
            mean += theta[0, SLOPES + slopes + j] * terms[series, t, j]
            second_mean += theta[last, SLOPES + slopes + j] * terms[series, t, j]
        variance = variance_of(one, form, push, carried, centre)
        density = normalisers[0] + log_kernel(one, form, actual - mean, variance) if seen else 0.0
        trace[t, MEAN], trace[t, VARIANCE], trace[t, REGIME_DENSITY] = mean, variance, density
        if last:
            second = variance_of(two, form, second_push, other, centre)
            second_density, filtered, error = 0.0, chance, np.nan
            if seen:
                second_density = log_kernel(two, form, actual - second_mean, second)
                second_density += normalisers[1]
                density, filtered = weigh(chance, density, second_density)
                error = actual - chance * mean - (1 - chance) * second_mean
            trace[t, MEAN + 1], trace[t, VARIANCE + 1] = second_mean, second
            trace[t, REGIME_DENSITY + 1] = second_density
            chance, carried, other = switch(
                one, two, form, filtered, error, (mean, second_mean), (variance, second)
            )
        elif seen:
            carried = carry(one, form, actual - mean, variance)
        else:
            carried = carry_unseen(one, form, variance, variance)
        trace[t, LOG_DENSITY] = density
        total += density
    return total


@kernel
def plain_variances(
    theta: NDArray, data: Data, series: int, form: Form, variances: NDArray
) -> None:
    """Those of `run_filter`, for one regime with no predictors, no mean and no logarithm."""
    regime, target = regime_of(theta, 0), data.target[series]
    carried, begun = carry_unseen(regime, form, target, target), False
    for t in range(len(variances)):
        variances[t] = variance = regime[OMEGA] + carried
        if data.observed[series, t]:
            carried, begun = carry(regime, form, data.growth[series, t], variance), True
        elif begun:
            carried = carry_unseen(regime, form, variance, variance)


@kernel
def traces(draws: NDArray, data: Data, series: int, form: Form) -> NDArray:
    """A trace for each draw of theta."""
    result = np.zeros((len(draws), data.growth.shape[1] + 1, TRACED))
    for draw in range(len(draws)):
        run_filter(draws[draw], data, series, form, result[draw])
    return result
