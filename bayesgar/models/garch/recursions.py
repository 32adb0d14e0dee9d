"""The variance recursions: one set of steps serves the filter and the simulation.

A series' parameters, `theta`, are regimes by columns: the six named below, then a coefficient for
each predictor, then one for each term of the mean.

A period's variance is its intercept plus what is `carried` over from the period before; for
EGARCH that sum is its logarithm. A period that is not observed passes on what was expected of it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel

OMEGA, ALPHA, GAMMA, BETA, FREEDOM, STAYING, COEFFICIENTS = range(7)

# The columns of a trace, which has a row for each period and one for the next. All but the first
# two come in pairs, one for each regime.
LOG_DENSITY, FIRST_REGIME, MEAN, VARIANCE, REGIME_DENSITY, CARRIED, TRACED = 0, 1, 2, 4, 6, 8, 10

MEAN_ABSOLUTE = math.sqrt(2 / math.pi)
"""The mean absolute value of a standard normal."""
LOG_RANGE = 12.0
"""EGARCH's log-variance stays this close to the log of the target, so it cannot overflow."""


class Form(NamedTuple):
    """What the kernels need to know of the variance and the shocks."""

    exponential: bool
    asymmetric: bool
    klaassen: bool
    student: bool
    targeting: bool


class Data(NamedTuple):
    """Series by periods. Growth and terms are zero where a period is not observed."""

    growth: NDArray
    terms: NDArray
    regressors: NDArray
    """What the predictors, as known a period before, put into each period's variance."""
    observed: NDArray
    target: NDArray
    """For each series, the mean square of its least-squares errors."""


class Future(NamedTuple):
    """One series' periods to simulate, which may begin before the origin."""

    recent: NDArray
    """The lags of the first period, latest first."""
    known: NDArray
    """Growth; NaN where it is to be drawn."""
    observed: NDArray
    """Where known growth also moves the variance."""
    regressors: NDArray
    shocks: NDArray
    """Periods by regimes by paths, of unit variance. With one for two regimes, none is drawn."""
    chances: NDArray
    """Periods by paths: the uniform numbers that pick the regime."""


Regime = tuple[float, float, float, float, float, float]
"""A row of theta up to `COEFFICIENTS`, as scalars, which the compiler keeps in registers."""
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
def variance_of(regime: Regime, form: Form, effect: float, carried: float, centre: float) -> float:
    if form.exponential:
        level = regime[OMEGA] + effect + carried
        return math.exp(min(max(level, centre - LOG_RANGE), centre + LOG_RANGE))
    return regime[OMEGA] * (1 + effect) + carried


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
        return regime[ALPHA] * MEAN_ABSOLUTE + regime[BETA] * math.log(variance)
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
    growth, terms, regressors, observed, targets = data
    periods, last, target = growth.shape[1], len(theta) - 1, targets[series]
    one, two, centre = regime_of(theta, 0), regime_of(theta, last), math.log(target)
    normalisers, predictors = (normaliser(one, form), normaliser(two, form)), regressors.shape[2]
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
        mean = second_mean = effect = second_effect = 0.0
        for j in range(predictors):
            effect += theta[0, COEFFICIENTS + j] * regressors[series, t, j]
            second_effect += theta[last, COEFFICIENTS + j] * regressors[series, t, j]
        for j in range(terms.shape[2]):
            mean += theta[0, COEFFICIENTS + predictors + j] * terms[series, t, j]
            second_mean += theta[last, COEFFICIENTS + predictors + j] * terms[series, t, j]
        variance = variance_of(one, form, effect, carried, centre)
        density = normalisers[0] + log_kernel(one, form, actual - mean, variance) if seen else 0.0
        trace[t, MEAN], trace[t, VARIANCE], trace[t, REGIME_DENSITY] = mean, variance, density
        if last:
            second = variance_of(two, form, second_effect, other, centre)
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


@kernel
def simulate_one_regime(
    draws: NDArray, starts: NDArray, future: Future, target: float, form: Form, paths: NDArray
) -> None:
    """Fill `paths`, periods by paths, sharing them out in order among the draws of theta.

    `starts` holds each draw's row of its trace.
    """
    recent, known, observed, regressors, shocks, _ = future
    (periods, count), predictors, centre = paths.shape, regressors.shape[1], math.log(target)
    constant, carried = COEFFICIENTS + predictors, np.empty(count)
    plain = not form.exponential and draws.shape[2] == constant
    for draw in range(len(draws)):
        theta, regime = draws[draw, 0], regime_of(draws[draw], 0)
        # Unsigned, so that the compiler need not allow for indices from the end.
        first = np.uint64(draw * count // len(draws))
        end = np.uint64((draw + 1) * count // len(draws))
        for path in range(first, end):
            carried[path] = starts[draw, CARRIED]
        for t in range(periods):
            effect, drawn = 0.0, math.isnan(known[t])
            for j in range(predictors):
                effect += theta[COEFFICIENTS + j] * regressors[t, j]
            if plain and drawn:  # the usual case, without branches so that it vectorises
                for path in range(first, end):
                    variance = regime[OMEGA] * (1 + effect) + carried[path]
                    paths[t, path] = error = math.sqrt(variance) * shocks[t, 0, path]
                    reaction = regime[ALPHA] + regime[GAMMA] * (error < 0)
                    carried[path] = reaction * error * error + regime[BETA] * variance
                continue
            for path in range(first, end):
                mean, variance = 0.0, variance_of(regime, form, effect, carried[path], centre)
                for j in range(len(theta) - constant):
                    term = 1.0 if j == 0 else paths[t - j, path] if j <= t else recent[j - t - 1]
                    mean += theta[constant + j] * term
                actual = mean + math.sqrt(variance) * shocks[t, 0, path] if drawn else known[t]
                if drawn or observed[t]:
                    carried[path] = carry(regime, form, actual - mean, variance)
                else:
                    carried[path] = carry_unseen(regime, form, variance, variance)
                paths[t, path] = actual


@kernel
def simulate_two_regimes(
    draws: NDArray, starts: NDArray, future: Future, target: float, form: Form, paths: NDArray
) -> None:
    """Likewise. Each path filters what it draws, which sums the regimes out of growth's law."""
    recent, known, observed, regressors, shocks, chances = future
    (periods, count), predictors = paths.shape, regressors.shape[1]
    constant, centre = COEFFICIENTS + predictors, math.log(target)
    for draw in range(len(draws)):
        theta = draws[draw]
        one, two = regime_of(theta, 0), regime_of(theta, 1)
        normalisers = normaliser(one, form), normaliser(two, form)
        for path in range(draw * count // len(draws), (draw + 1) * count // len(draws)):
            chance = starts[draw, FIRST_REGIME]
            carried, other = starts[draw, CARRIED], starts[draw, CARRIED + 1]
            for t in range(periods):
                mean = second_mean = effect = second_effect = 0.0
                for j in range(predictors):
                    effect += theta[0, COEFFICIENTS + j] * regressors[t, j]
                    second_effect += theta[1, COEFFICIENTS + j] * regressors[t, j]
                for j in range(theta.shape[1] - constant):
                    term = 1.0 if j == 0 else paths[t - j, path] if j <= t else recent[j - t - 1]
                    mean += theta[0, constant + j] * term
                    second_mean += theta[1, constant + j] * term
                variance = variance_of(one, form, effect, carried, centre)
                second = variance_of(two, form, second_effect, other, centre)
                means, variances = (mean, second_mean), (variance, second)
                expected = chance * mean + (1 - chance) * second_mean
                actual, drawn = known[t], math.isnan(known[t])
                if drawn and shocks.shape[1] == 1:
                    spread = math.sqrt(mixed(chance, means, variances))
                    actual = expected + spread * shocks[t, 0, path]
                elif drawn:
                    k = int(chances[t, path] >= chance)
                    actual = means[k] + math.sqrt(variances[k]) * shocks[t, k, path]
                filtered, error = chance, np.nan
                if drawn or observed[t]:
                    first = normalisers[0] + log_kernel(one, form, actual - mean, variance)
                    rival = log_kernel(two, form, actual - second_mean, second)
                    filtered = weigh(chance, first, rival + normalisers[1])[1]
                    error = actual - expected
                chance, carried, other = switch(one, two, form, filtered, error, means, variances)
                paths[t, path] = actual
