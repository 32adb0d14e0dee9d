"""Densities for ArviZ, in the data's units: of each observation, of them all, and of the prior.

An observation's regime is summed out with its probabilities given all the other observations:
the filter's prediction from those before, times the backward message from those after.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.ms_ar.inputs import MSARInputs, Series
from bayesgar.models.ms_ar.kernels import Data, Parameters, Structure
from bayesgar.models.ms_ar.simulation import choose, growth_in

TINY = np.finfo(float).tiny


def log_likelihood(inputs: MSARInputs, draws: Draws) -> NDArray:
    parts = []
    for series, own in inputs.by_country(draws):
        densities = _log_densities(series.data, own)
        weights = _given_the_others(densities, own.transition_probability)
        parts.append(logsumexp(densities + np.log(weights), axis=2)[series.data.observed].T)
    return np.hstack(parts)


def replicate(inputs: MSARInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
    parts = []
    for series, own in inputs.by_country(draws):
        weights = _given_the_others(_log_densities(series.data, own), own.transition_probability)
        parts.append(growth_in(choose(weights, rng).T, series.data, own, rng))
    return np.hstack(parts)


def log_prior(inputs: MSARInputs, draws: Draws) -> dict[str, NDArray]:
    parts = [_log_prior(series, inputs.structure, own) for series, own in inputs.by_country(draws)]
    return dict(zip(Parameters._fields, np.sum(parts, axis=0), strict=True))


def log_density(inputs: MSARInputs, draws: Draws) -> NDArray:
    """The whole likelihood is the filter's, as the pointwise ones do not add up to it."""
    total = np.sum(list(log_prior(inputs, draws).values()), axis=0)
    for series, own in inputs.by_country(draws):
        densities = _log_densities(series.data, own)
        predicted = _messages(densities, own.transition_probability)
        total += logsumexp(densities + np.log(predicted), axis=2).sum(axis=0)
    return total


def _log_densities(data: Data, draws: Parameters) -> NDArray:
    """Periods by draws by regimes; zero where nothing is observed."""
    means = np.einsum("tm,dkm->tdk", data.terms, draws.mean_coefficient, optimize=True)
    squares = (data.growth[:, None, None] - means) ** 2 / draws.variance
    return -(np.log(2 * np.pi * draws.variance) + squares) / 2 * data.observed[:, None, None]


def _given_the_others(log_densities: NDArray, transition: NDArray) -> NDArray:
    backward = _messages(log_densities[::-1], transition.mT)[::-1]
    return _normalised(_messages(log_densities, transition) * backward)


def _messages(log_densities: NDArray, transition: NDArray) -> NDArray:
    """What the periods before each one say of its regime, from equal chances in the first."""
    densities = np.exp(log_densities - log_densities.max(axis=2, keepdims=True))
    messages = np.full(densities.shape, 1 / densities.shape[2])
    for t in range(1, len(messages)):
        moved = np.einsum("di,dij->dj", _normalised(messages[t - 1] * densities[t - 1]), transition)
        messages[t] = _normalised(moved)
    return messages


def _normalised(weights: NDArray) -> NDArray:
    """No regime becomes impossible by underflow, as a wild observation may need it."""
    weights = np.maximum(weights, TINY)
    return weights / weights.sum(axis=-1, keepdims=True)


def _log_prior(series: Series, structure: Structure, draws: Parameters) -> tuple[NDArray, ...]:
    """Up to constants. What does not switch counts once."""
    prior = series.prior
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
