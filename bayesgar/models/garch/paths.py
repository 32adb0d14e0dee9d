"""The recursions run forward on drawn shocks.

Each kernel fills `paths`, periods by paths, sharing them out in order among the draws of theta.
`starts` holds each draw's row of its trace.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.garch import recursions as steps
from bayesgar.models.garch.state import (
    ALPHA,
    BETA,
    CARRIED,
    FIRST_REGIME,
    GAMMA,
    OMEGA,
    SLOPES,
    Form,
    Future,
)


@kernel
def one_regime(
    draws: NDArray, starts: NDArray, future: Future, target: float, form: Form, paths: NDArray
) -> None:
    recent, known, observed, drivers, shocks, _ = future
    (periods, count), slopes, centre = paths.shape, drivers.shape[1], math.log(target)
    constant, carried = SLOPES + slopes, np.empty(count)
    plain = not form.exponential and draws.shape[2] == constant
    for draw in range(len(draws)):
        theta, regime = draws[draw, 0], steps.regime_of(draws[draw], 0)
        # Unsigned, so that the compiler need not allow for indices from the end.
        first = np.uint64(draw * count // len(draws))
        end = np.uint64((draw + 1) * count // len(draws))
        for path in range(first, end):
            carried[path] = starts[draw, CARRIED]
        for t in range(periods):
            push, drawn = 0.0, math.isnan(known[t])
            for j in range(slopes):
                push += theta[SLOPES + j] * drivers[t, j]
            if plain and drawn:  # the usual case, without branches so that it vectorises
                for path in range(first, end):
                    variance = regime[OMEGA] * (1 + push) + carried[path]
                    paths[t, path] = error = math.sqrt(variance) * shocks[t, 0, path]
                    reaction = regime[ALPHA] + regime[GAMMA] * (error < 0)
                    carried[path] = reaction * error * error + regime[BETA] * variance
                continue
            for path in range(first, end):
                mean, variance = 0.0, steps.variance_of(regime, form, push, carried[path], centre)
                for j in range(len(theta) - constant):
                    term = 1.0 if j == 0 else paths[t - j, path] if j <= t else recent[j - t - 1]
                    mean += theta[constant + j] * term
                actual = mean + math.sqrt(variance) * shocks[t, 0, path] if drawn else known[t]
                if drawn or observed[t]:
                    carried[path] = steps.carry(regime, form, actual - mean, variance)
                else:
                    carried[path] = steps.carry_unseen(regime, form, variance, variance)
                paths[t, path] = actual


@kernel
def two_regimes(
    draws: NDArray, starts: NDArray, future: Future, target: float, form: Form, paths: NDArray
) -> None:
    """Each path filters what it draws, which gives the law of growth with regimes summed out."""
    recent, known, observed, drivers, shocks, chances = future
    (periods, count), slopes = paths.shape, drivers.shape[1]
    constant, centre = SLOPES + slopes, math.log(target)
    for draw in range(len(draws)):
        theta = draws[draw]
        one, two = steps.regime_of(theta, 0), steps.regime_of(theta, 1)
        normalisers = steps.normaliser(one, form), steps.normaliser(two, form)
        for path in range(draw * count // len(draws), (draw + 1) * count // len(draws)):
            chance = starts[draw, FIRST_REGIME]
            carried, other = starts[draw, CARRIED], starts[draw, CARRIED + 1]
            for t in range(periods):
                mean = second_mean = push = second_push = 0.0
                for j in range(slopes):
                    push += theta[0, SLOPES + j] * drivers[t, j]
                    second_push += theta[1, SLOPES + j] * drivers[t, j]
                for j in range(theta.shape[1] - constant):
                    term = 1.0 if j == 0 else paths[t - j, path] if j <= t else recent[j - t - 1]
                    mean += theta[0, constant + j] * term
                    second_mean += theta[1, constant + j] * term
                variance = steps.variance_of(one, form, push, carried, centre)
                second = steps.variance_of(two, form, second_push, other, centre)
                means, variances = (mean, second_mean), (variance, second)
                expected = chance * mean + (1 - chance) * second_mean
                actual, drawn = known[t], math.isnan(known[t])
                if drawn and shocks.shape[1] == 1:
                    spread = math.sqrt(steps.mixed(chance, means, variances))
                    actual = expected + spread * shocks[t, 0, path]
                elif drawn:
                    k = int(chances[t, path] >= chance)
                    actual = means[k] + math.sqrt(variances[k]) * shocks[t, k, path]
                filtered, error = chance, np.nan
                if drawn or observed[t]:
                    first = normalisers[0] + steps.log_kernel(one, form, actual - mean, variance)
                    rival = steps.log_kernel(two, form, actual - second_mean, second)
                    filtered = steps.weigh(chance, first, rival + normalisers[1])[1]
                    error = actual - expected
                chance, carried, other = steps.switch(
                    one, two, form, filtered, error, means, variances
                )
                paths[t, path] = actual
