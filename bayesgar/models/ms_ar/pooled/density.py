"""The log posterior with the regimes summed out, and its gradient.

Periods lie on the last axis, so that loops vectorise.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.ms_ar.pooled.hierarchy import Hierarchy, Parameters, Slots

DEGREES_OF_FREEDOM = 5
"""Of the errors. It is odd, so that their density needs no logarithm or exponential."""


class Sample(NamedTuple):
    """Countries come first. What is not observed is zero."""

    growth: NDArray
    observed: NDArray
    terms: NDArray
    conditions: NDArray
    """The predictors of the transition into each period."""
    aftershock: NDArray
    """The variance that is added to each period's."""


class Forward(NamedTuple):
    """What the filter finds in one country, by regimes and periods."""

    variance: NDArray
    errors: NDArray
    densities: NDArray
    """Each over that of the period's growth with its regime summed out."""
    transition: NDArray
    predicted: NDArray
    filtered: NDArray
    log_likelihood: float
    """Up to a constant."""


@kernel
def run_filter(
    sample: Sample,
    country: int,
    coefficients: NDArray,
    variance: NDArray,
    baseline: NDArray,
    effects: NDArray,
) -> Forward:
    """Hamilton's filter. Fat tails keep densities from underflowing."""
    growth, observed, terms = (
        sample.growth[country],
        sample.observed[country],
        sample.terms[country],
    )
    aftershock, regimes, periods = sample.aftershock[country], len(variance), len(growth)
    errors, densities = np.empty((regimes, periods)), np.empty((regimes, periods))
    for k in range(regimes):
        for t in range(periods):
            errors[k, t] = growth[t]
        for term in range(len(terms)):
            coefficient = coefficients[k, term]
            for t in range(periods):
                errors[k, t] -= coefficient * terms[term, t]
        own = variance[k]
        for t in range(periods):
            width = (DEGREES_OF_FREEDOM - 2) * (own + aftershock[t])
            fall = (width + errors[k, t] ** 2) ** ((DEGREES_OF_FREEDOM + 1) // 2)
            densities[k, t] = math.sqrt(width) ** DEGREES_OF_FREEDOM / fall if observed[t] else 1.0
    transition = _transitions(baseline, effects, sample.conditions[country])

    predicted, filtered = np.empty((regimes, periods)), np.empty((regimes, periods))
    log_likelihood, product = 0.0, 1.0
    for t in range(periods):
        total = 0.0
        for j in range(regimes):
            chance = 0.0 if t else 1 / regimes
            for i in range(regimes if t else 0):
                chance += filtered[i, t - 1] * transition[i, j, t]
            predicted[j, t] = chance
            total += chance * densities[j, t]
        for j in range(regimes):
            densities[j, t] /= total
            filtered[j, t] = predicted[j, t] * densities[j, t]
        product *= total
        if not 1e-100 < product < 1e100:
            log_likelihood, product = log_likelihood + math.log(product), 1.0
    log_likelihood += math.log(product)
    return Forward(variance, errors, densities, transition, predicted, filtered, log_likelihood)


@kernel
def _backward(forward: Forward) -> NDArray:
    """What later periods say of each regime: its smoothed probability over its filtered."""
    densities, transition = forward.densities, forward.transition
    (regimes, periods), later = densities.shape, np.empty(densities.shape)
    for t in range(periods, 0, -1):
        for i in range(regimes):
            total = 0.0 if t < periods else 1.0
            for j in range(regimes if t < periods else 0):
                total += transition[i, j, t] * densities[j, t] * later[j, t]
            later[i, t - 1] = total
    return later


@kernel
def _transitions(baseline: NDArray, effects: NDArray, conditions: NDArray) -> NDArray:
    """Regimes by next regimes by periods."""
    regimes, periods = len(baseline), conditions.shape[1]
    transition, tilt = np.empty((regimes, regimes, periods)), np.empty(periods)
    for t in range(periods):
        push = 0.0
        for n in range(len(effects)):
            push += effects[n] * conditions[n, t]
        tilt[t] = math.exp(push / (regimes - 1)) if len(effects) else 1.0
    weight, total = np.empty(periods), np.empty(periods)
    for i in range(regimes):
        for t in range(periods):
            weight[t], total[t] = 1.0, 0.0
        for j in range(regimes):
            chance = baseline[i, j]
            for t in range(periods):
                transition[i, j, t] = chance * weight[t]
                total[t] += chance * weight[t]
                weight[t] *= tilt[t]
        for j in range(regimes):
            for t in range(periods):
                transition[i, j, t] /= total[t]
    return transition


@kernel
def regime_probabilities(sample: Sample, draws: Parameters, period: int) -> tuple[NDArray, NDArray]:
    """Of the first country, as the paper's form has them."""
    (count, regimes), periods = draws.variance.shape, sample.growth.shape[1]
    means, at_period = np.zeros((3, periods, regimes)), np.empty((count, regimes))
    coefficients, variance, transition, effects = draws
    country: Any = np.int64(0)  # a literal would have the filter compiled a second time
    for n in range(count):
        x = run_filter(sample, country, coefficients[n], variance[n], transition[n], effects[n])
        later = _backward(x)
        for k in range(regimes):
            at_period[n, k] = x.filtered[k, period]
            for t in range(periods):
                means[0, t, k] += x.predicted[k, t] / count
                means[1, t, k] += x.filtered[k, t] / count
                means[2, t, k] += x.filtered[k, t] * later[k, t] / count
    return means, at_period


@kernel
def _baseline(vector: NDArray, odds: NDArray) -> NDArray:
    transition = np.empty(odds.shape)
    for i in range(len(odds)):
        total = 0.0
        for j in range(len(odds)):
            transition[i, j] = 1.0 if i == j else math.exp(vector[odds[i, j]])
            total += transition[i, j]
        for j in range(len(odds)):
            transition[i, j] /= total
    return transition


@kernel
def filter_at(vector: NDArray, sample: Sample, country: int, slots: Slots) -> Forward:
    (regimes, size), ordered, values = slots.coefficient.shape, slots.ordered, vector.copy()
    for k in range(1, regimes):
        values[ordered[k]] = values[ordered[k - 1]] + slots.direction * math.exp(vector[ordered[k]])
    coefficients, variance = np.empty((regimes, size)), np.empty(regimes)
    for k in range(regimes):
        variance[k] = math.exp(values[slots.variance[k]])
        for term in range(size):
            coefficients[k, term] = values[slots.coefficient[k, term]]
    effects = vector[len(vector) - len(slots.effect) :]
    baseline = _baseline(vector, slots.odds)
    return run_filter(sample, country, coefficients, variance, baseline, effects)


@kernel
def log_likelihood(
    vector: NDArray, slopes: NDArray, sample: Sample, country: int, slots: Slots
) -> float:
    """Of one country. Its gradient, the mean of that given the regimes, fills the zero `slopes`."""
    x, ordered = filter_at(vector, sample, country, slots), slots.ordered
    later = _backward(x)
    _add_error_slopes(slopes, x, later, sample, country, slots)
    _add_transition_slopes(slopes, x, later, sample.conditions[country], slots)
    for k in range(len(ordered) - 1, 0, -1):
        slopes[ordered[k - 1]] += slopes[ordered[k]]
        slopes[ordered[k]] *= slots.direction * math.exp(vector[ordered[k]])
    return x.log_likelihood


@kernel
def _add_error_slopes(
    slopes: NDArray, x: Forward, later: NDArray, sample: Sample, country: int, slots: Slots
) -> None:
    observed, terms = sample.observed[country], sample.terms[country]
    aftershock = sample.aftershock[country]
    errors, filtered, variance, pull = x.errors, x.filtered, x.variance, np.empty(len(observed))
    for k in range(len(variance)):
        own, total = variance[k], 0.0
        for t in range(len(observed)):
            smoothed, error = filtered[k, t] * later[k, t] * observed[t], errors[k, t]
            width = (DEGREES_OF_FREEDOM - 2) * (own + aftershock[t])
            pull[t] = smoothed * (DEGREES_OF_FREEDOM + 1) * error / (width + error * error)
            total += (pull[t] * error - smoothed) * own / (own + aftershock[t])
        slopes[slots.variance[k]] += total / 2
        for term in range(len(terms)):
            total = 0.0
            for t in range(len(observed)):
                total += pull[t] * terms[term, t]
            slopes[slots.coefficient[k, term]] += total


@kernel
def _add_transition_slopes(
    slopes: NDArray, x: Forward, later: NDArray, conditions: NDArray, slots: Slots
) -> None:
    """From each move's probability given the data, less that given only the regime that it left."""
    transition, densities, filtered = x.transition, x.densities, x.filtered
    regimes, periods = filtered.shape
    surprise = np.empty(periods - 1)
    for i in range(regimes):
        for j in range(regimes):
            total = 0.0
            for t in range(periods - 1):
                arrival = densities[j, t + 1] * later[j, t + 1]
                surprise[t] = filtered[i, t] * transition[i, j, t + 1] * (arrival - later[i, t])
                total += surprise[t]
            if i != j:
                slopes[slots.odds[i, j]] += total
            for n in range(len(conditions)):
                total = 0.0
                for t in range(periods - 1):
                    total += surprise[t] * conditions[n, t + 1]
                slopes[slots.effect[n]] += total * j / (regimes - 1)


@kernel
def log_prior(position: NDArray, prior: Hierarchy) -> tuple[float, NDArray]:
    """Up to a constant, and its gradient."""
    shared, total, gradient = position[0], 0.0, np.zeros(position.shape)
    for slot in range(len(shared)):
        pull = 0.0
        for other in range(len(shared)):
            pull += prior.precision[slot, other] * (shared[other] - prior.mean[other])
        push = prior.scale[slot] * math.exp(-shared[slot]) if prior.scale[slot] else 0.0
        total -= pull * (shared[slot] - prior.mean[slot]) / 2
        total -= prior.shape[slot] * shared[slot] + push
        gradient[0, slot] = push - prior.shape[slot] - pull
    weights, odds = prior.transition_weights, prior.slots.odds
    transition = _baseline(shared, odds)
    for i in range(len(odds)):
        row = 0.0
        for j in range(len(odds)):
            row += weights[i, j]
            total += weights[i, j] * math.log(transition[i, j])
        for j in range(len(odds)):
            if i != j:
                gradient[0, odds[i, j]] += weights[i, j] - row * transition[i, j]
    for n in range(1, len(position)):
        for slot in range(len(shared)):
            pull = 0.0
            for other in range(len(shared)):
                pull += prior.pooling[slot, other] * (position[n, other] - shared[other])
            total -= pull * (position[n, slot] - shared[slot]) / 2
            gradient[n, slot] -= pull
            gradient[0, slot] += pull
    return total, gradient


@kernel
def log_posterior(position: NDArray, sample: Sample, prior: Hierarchy) -> tuple[float, NDArray]:
    """Up to a constant, and its gradient."""
    (total, gradient), slopes = log_prior(position, prior), np.zeros(position.shape)
    for n in range(1, len(position)):
        total += log_likelihood(position[n], slopes[n], sample, n - 1, prior.slots)
        for slot in range(position.shape[1]):
            gradient[n, slot] += slopes[n, slot]
    return total, gradient
