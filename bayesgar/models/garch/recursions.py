"""The variance recursions: one set of steps serves the likelihood and the simulation.

A period's variance is its intercept plus what is `carried` over from the period before; for
EGARCH that sum is its logarithm. A period that is not observed passes on what was expected of it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._compiled import kernel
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
    Future,
)

Regime = tuple[float, float, float, float, float, float]
"""A row of theta up to `SLOPES`, as scalars, which the compiler keeps in registers."""
Pair = tuple[float, float]


@kernel
def _regime(theta: NDArray, k: int) -> Regime:
    return theta[k, 0], theta[k, 1], theta[k, 2], theta[k, 3], theta[k, 4], theta[k, 5]


@kernel
def _normaliser(regime: Regime, form: Form) -> float:
    if not form.student:
        return -0.5 * math.log(2 * math.pi)
    nu = regime[FREEDOM]
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))


@kernel
def _log_kernel(regime: Regime, form: Form, error: float, variance: float) -> float:
    square, nu = error * error / variance, regime[FREEDOM]
    distance = (nu + 1) * math.log(1 + square / (nu - 2)) if form.student else square
    return -0.5 * (math.log(variance) + distance)


@kernel
def _variance(regime: Regime, form: Form, push: float, carried: float, centre: float) -> float:
    if form.exponential:
        level = regime[OMEGA] + push + carried
        return math.exp(min(max(level, centre - LOG_RANGE), centre + LOG_RANGE))
    return regime[OMEGA] * (1 + push) + carried


@kernel
def _carry(regime: Regime, form: Form, error: float, variance: float) -> float:
    if form.exponential:
        shock = error / math.sqrt(variance)
        news = regime[ALPHA] * abs(shock) + regime[GAMMA] * shock
        return news + regime[BETA] * math.log(variance)
    fall = min(error, 0.0)
    return regime[ALPHA] * error * error + regime[GAMMA] * fall * fall + regime[BETA] * variance


@kernel
def _carry_unseen(regime: Regime, form: Form, expected_square: float, variance: float) -> float:
    if form.exponential:
        return regime[ALPHA] * MEAN_SIZE + regime[BETA] * math.log(variance)
    return (regime[ALPHA] + regime[GAMMA] / 2) * expected_square + regime[BETA] * variance


@kernel
def _mixed(weight: float, means: Pair, variances: Pair) -> float:
    """The variance of a mixture that gives `weight` to the first regime."""
    spread = weight * (1 - weight) * (means[0] - means[1]) ** 2
    return weight * variances[0] + (1 - weight) * variances[1] + spread


@kernel
def _weigh(chance: float, first: float, second: float) -> Pair:
    """From the regimes' log densities, the mixture's and the first regime's filtered chance."""
    ratio = math.exp(-abs(first - second))
    one = chance * (1.0 if first >= second else ratio)
    total = one + (1 - chance) * (ratio if first >= second else 1.0)
    return max(first, second) + math.log(total), one / total


@kernel
def _switch(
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
        first = _mixed(stays / chance, means, variances)
        second = _mixed((filtered - stays) / (1 - chance), means, variances)
    if math.isnan(error):
        square = _mixed(filtered, means, variances)
        return (
            chance,
            _carry_unseen(one, form, square, first),
            _carry_unseen(two, form, square, second),
        )
    return chance, _carry(one, form, error, first), _carry(two, form, error, second)


@kernel
def run_filter(theta: NDArray, data: Data, series: int, form: Form, trace: NDArray) -> float:
    """Fill `trace` from the series' first observed period on, and return the log-likelihood.

    Before that period, the squared error and the variance both equal the target.
    """
    growth, terms, drivers, observed, targets = data
    periods, last, target = growth.shape[1], len(theta) - 1, targets[series]
    one, two, centre = _regime(theta, 0), _regime(theta, last), math.log(target)
    normalisers, slopes = (_normaliser(one, form), _normaliser(two, form)), drivers.shape[2]
    carried = _carry_unseen(one, form, target, target)
    other = _carry_unseen(two, form, target, target)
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
        variance = _variance(one, form, push, carried, centre)
        density = normalisers[0] + _log_kernel(one, form, actual - mean, variance) if seen else 0.0
        trace[t, MEAN], trace[t, VARIANCE], trace[t, REGIME_DENSITY] = mean, variance, density
        if last:
            second = _variance(two, form, second_push, other, centre)
            second_density, filtered, error = 0.0, chance, np.nan
            if seen:
                second_density = _log_kernel(two, form, actual - second_mean, second)
                second_density += normalisers[1]
                density, filtered = _weigh(chance, density, second_density)
                error = actual - chance * mean - (1 - chance) * second_mean
            trace[t, MEAN + 1], trace[t, VARIANCE + 1] = second_mean, second
            trace[t, REGIME_DENSITY + 1] = second_density
            chance, carried, other = _switch(
                one, two, form, filtered, error, (mean, second_mean), (variance, second)
            )
        elif seen:
            carried = _carry(one, form, actual - mean, variance)
        else:
            carried = _carry_unseen(one, form, variance, variance)
        trace[t, LOG_DENSITY] = density
        total += density
    return total


@kernel
def traces(draws: NDArray, data: Data, series: int, form: Form) -> NDArray:
    """A trace for each draw of theta."""
    result = np.zeros((len(draws), data.growth.shape[1] + 1, TRACED))
    for draw in range(len(draws)):
        run_filter(draws[draw], data, series, form, result[draw])
    return result


@kernel
def simulate(
    draws: NDArray, starts: NDArray, future: Future, target: float, form: Form, paths: NDArray
) -> None:
    """Fill `paths`, periods by paths, sharing them out among the draws.

    `starts` holds each draw's row of its trace. Every path runs its own filter on what it draws,
    which is the law of growth with the regimes summed out.
    """
    recent, known, observed, drivers, shocks, chances = future
    (periods, count), last, slopes = paths.shape, draws.shape[1] - 1, drivers.shape[1]
    constant, centre = SLOPES + slopes, math.log(target)
    for draw in range(len(draws)):
        theta = draws[draw]
        one, two = _regime(theta, 0), _regime(theta, last)
        normalisers = _normaliser(one, form), _normaliser(two, form)
        for path in range(draw * count // len(draws), (draw + 1) * count // len(draws)):
            chance = starts[draw, FIRST_REGIME]
            carried, other = starts[draw, CARRIED], starts[draw, CARRIED + 1]
            for t in range(periods):
                mean = second_mean = push = second_push = 0.0
                for j in range(slopes):
                    push += theta[0, SLOPES + j] * drivers[t, j]
                    second_push += theta[last, SLOPES + j] * drivers[t, j]
                for j in range(theta.shape[1] - constant):
                    term = 1.0 if j == 0 else paths[t - j, path] if j <= t else recent[j - t - 1]
                    mean += theta[0, constant + j] * term
                    second_mean += theta[last, constant + j] * term
                variance = _variance(one, form, push, carried, centre)
                actual, drawn = known[t], math.isnan(known[t])
                if not last:
                    if drawn:
                        actual = mean + math.sqrt(variance) * shocks[t, 0, path]
                    if drawn or observed[t]:
                        carried = _carry(one, form, actual - mean, variance)
                    else:
                        carried = _carry_unseen(one, form, variance, variance)
                    paths[t, path] = actual
                    continue
                second = _variance(two, form, second_push, other, centre)
                means, variances = (mean, second_mean), (variance, second)
                expected = chance * mean + (1 - chance) * second_mean
                if drawn and shocks.shape[1] == 1:
                    spread = math.sqrt(_mixed(chance, means, variances))
                    actual = expected + spread * shocks[t, 0, path]
                elif drawn:
                    k = int(chances[t, path] >= chance)
                    actual = means[k] + math.sqrt(variances[k]) * shocks[t, k, path]
                filtered, error = chance, np.nan
                if drawn or observed[t]:
                    first = normalisers[0] + _log_kernel(one, form, actual - mean, variance)
                    rival = normalisers[1] + _log_kernel(two, form, actual - second_mean, second)
                    filtered, error = _weigh(chance, first, rival)[1], actual - expected
                chance, carried, other = _switch(one, two, form, filtered, error, means, variances)
                paths[t, path] = actual
