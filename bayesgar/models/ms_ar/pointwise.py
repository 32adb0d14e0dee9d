"""Densities for ArviZ, in the data's units: of each observation, of them all, and of the prior.

An observation's regime is summed out with its probabilities given all the other observations:
the filter's prediction from those before, times the backward message from those after.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.ms_ar.inputs import MSARInputs
from bayesgar.models.ms_ar.kernels import Parameters
from bayesgar.models.ms_ar.series import Series
from bayesgar.models.ms_ar.simulation import choose, growth_in

TINY = np.finfo(float).tiny


def log_likelihood(inputs: MSARInputs, draws: Draws) -> NDArray:
    parts = []
    for series, own in inputs.by_country(draws):
        densities = _log_densities(series, own)
        weights = _given_the_others(densities, series.transitions(own))
        parts.append(logsumexp(densities + np.log(weights), axis=2)[series.data.observed].T)
    return np.hstack(parts)


def replicate(inputs: MSARInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
    parts = []
    for series, own in inputs.by_country(draws):
        weights = _given_the_others(_log_densities(series, own), series.transitions(own))
        parts.append(growth_in(choose(weights, rng).T, series, own, rng))
    return np.hstack(parts)


def log_prior(inputs: MSARInputs, draws: Draws) -> dict[str, NDArray]:
    """Of the paper's form."""
    parts = [_log_prior(inputs, series, own) for series, own in inputs.by_country(draws)]
    return dict(zip(Parameters._fields, np.sum(parts, axis=0), strict=True))


def whole_log_likelihood(inputs: MSARInputs, draws: Draws) -> NDArray:
    """The filter's, as the pointwise ones do not add up to it."""
    total = np.zeros(draws.count)
    for series, own in inputs.by_country(draws):
        densities = _log_densities(series, own)
        predicted = _messages(densities, series.transitions(own))
        total += logsumexp(densities + np.log(predicted), axis=2).sum(axis=0)
    return total


def filter_forward(series: Series, draws: Any) -> tuple[NDArray, NDArray]:
    """The predicted and the filtered probabilities, periods by draws by regimes."""
    densities = _log_densities(series, draws)
    predicted = _messages(densities, series.transitions(draws))
    return predicted, softmax(densities + np.log(predicted), axis=2)


def _log_densities(series: Series, draws: Any) -> NDArray:
    """Periods by draws by regimes; zero where nothing is observed."""
    growth, observed, terms = series.data
    means = np.einsum("tm,dkm->tdk", terms, draws.mean_coefficient, optimize=True)
    variance = draws.variance + series.aftershock[:, None, None]
    densities = series.log_density(growth[:, None, None] - means, variance)
    return densities * observed[:, None, None]


def _given_the_others(log_densities: NDArray, transitions: NDArray) -> NDArray:
    backward = _messages(log_densities[::-1], transitions[::-1].mT)[::-1]
    return _normalised(_messages(log_densities, transitions) * backward)


def _messages(log_densities: NDArray, transitions: NDArray) -> NDArray:
    """What the periods before each one say of its regime, from equal chances in the first."""
    densities = np.exp(log_densities - log_densities.max(axis=2, keepdims=True))
    messages = np.full(densities.shape, 1 / densities.shape[2])
    for t, transition in enumerate(transitions, 1):
        moved = np.einsum("di,dij->dj", _normalised(messages[t - 1] * densities[t - 1]), transition)
        messages[t] = _normalised(moved)
    return messages


def _normalised(weights: NDArray) -> NDArray:
    """No regime becomes impossible by underflow, as a wild observation may need it."""
    weights = np.maximum(weights, TINY)
    return weights / weights.sum(axis=-1, keepdims=True)


def _log_prior(inputs: MSARInputs, series: Series, draws: Parameters) -> tuple[NDArray, ...]:
    """Up to constants. What does not switch counts once."""
    prior, structure = series.own_prior(inputs.prior), inputs.structure
    free = np.empty((len(draws.variance), len(prior.coefficient_mean)))
    free[:, structure.slots] = draws.mean_coefficient / series.units
    variance = draws.variance[:, : None if structure.variance_switches else 1]
    variance = variance / series.layout.scale**2
    transition = np.log(np.maximum(draws.transition_probability, TINY))
    return (
        -((free - prior.coefficient_mean) ** 2 / prior.coefficient_variance).sum(axis=1) / 2,
        -((prior.variance_shape + 1) * np.log(variance) + prior.variance_scale / variance).sum(1),
        ((prior.transition_weights - 1) * transition).sum(axis=(1, 2)),
    )
