"""A bridge equation's log posterior with its gradient, and Hamiltonian Monte Carlo on it.

The coordinates are the definition's standard normal scores. `d_x` is the derivative of the
log-likelihood in x, or in log x if x is a positive parameter. The work is linear in the number of terms.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.bridge.inputs import KINDS, Data
from bayesgar.models.bridge.priors import ERROR_SIZE, KNEE, LEAST_SPREAD, POSITIVE, REAL, Prior

PARAMETERS = np.dtype((np.record, [(name, float) for name in (*POSITIVE, *REAL)]))
_PARAMETERS, _POSITIVE, _KINDS = len(PARAMETERS), len(POSITIVE), len(KINDS)
_STEP = 1e-5


class Scores(NamedTuple):
    """Views of a vector. The last two have a row for the world, after those of the countries."""

    parameters: NDArray
    effect_size: NDArray
    factor_effect: NDArray
    effect: NDArray
    country_effect: NDArray
    trend: NDArray
    """The level, and then the waves."""
    volatility: NDArray


class Values(NamedTuple):
    """The definition's variables, as the last evaluation left them."""

    parameters: NDArray
    effect_size: NDArray
    factor_effect: NDArray
    effect: NDArray
    country_effect: NDArray
    trend: NDArray
    log_size: NDArray


def blank_values(data: Data) -> Values:
    countries, terms, origins = data.terms.shape
    shapes = _PARAMETERS, _KINDS, _KINDS, terms, (countries, terms)
    return Values._make(np.zeros(x) for x in (*shapes, *[(countries, origins)] * 2))


@kernel
def ends(data: Data) -> NDArray:
    """Where each of `Scores` ends in the vector."""
    countries, terms, _ = data.terms.shape
    paths = (countries + 1) * (len(data.waves) + 1)
    own = countries * terms if countries > 1 else 0
    return np.cumsum(np.array([_PARAMETERS, _KINDS, _KINDS, terms, own, paths, paths]))


@kernel
def scores(vector: NDArray, data: Data) -> Scores:
    n, paths = ends(data), (len(data.terms) + 1, len(data.waves) + 1)
    return Scores(
        vector[: n[0]],
        vector[n[0] : n[1]],
        vector[n[1] : n[2]],
        vector[n[2] : n[3]],
        vector[n[3] : n[4]].reshape((-1, len(data.kinds))),
        vector[n[4] : n[5]].reshape(paths),
        vector[n[5] : n[6]].reshape(paths),
    )


@kernel
def log_density(vector: NDArray, data: Data, prior: Prior, v: Values, gradient: NDArray) -> float:
    """Up to a constant. It fills in `v` and `gradient`."""
    z, dz, d_parameters = scores(vector, data), scores(gradient, data), np.zeros(_PARAMETERS)
    density = 0.0
    for j in range(len(vector)):
        density, gradient[j] = density - vector[j] ** 2 / 2, -vector[j]
    own, sizes = _forward(z, data, prior, v)
    p, d = v.parameters.view(PARAMETERS)[0], d_parameters.view(PARAMETERS)[0]
    (countries, terms, origins), is_panel = data.terms.shape, len(data.terms) > 1
    d_effect, d_size = np.zeros(terms), np.zeros(terms)
    d_signal, d_trend, d_log_size = np.empty(origins), np.empty(origins), np.empty(origins)
    for i in range(countries):
        density += _likelihood(i, data, v, d_parameters, d_signal, d_trend, d_log_size)
        for k in range(terms):
            d_own = _inner(d_signal, data.terms[i, k])
            d_effect[k] += d_own
            if is_panel:
                dz.country_effect[i, k] += d_own * p.country_spread * (sizes[k] + LEAST_SPREAD)
                d.country_spread += d_own * (v.country_effect[i, k] - v.effect[k])
                d_size[k] += d_own * p.country_spread * z.country_effect[i, k]
        dz.trend[i, 0] += d_trend.sum()
        dz.volatility[i, 0] += ERROR_SIZE[1] * d_log_size.sum()
        for j in range(1, len(data.waves) + 1):
            by_trend = _inner(d_trend, data.waves[j - 1])
            by_size = _inner(d_log_size, data.waves[j - 1])
            d.trend_step += _pulled(z.trend, dz.trend, i, j, by_trend * p.trend_step)
            pull = by_size * p.volatility_step
            d.volatility_step += _pulled(z.volatility, dz.volatility, i, j, pull)
            if is_panel:
                pull = by_trend * p.world_trend_step
                d.world_trend_step += _pulled(z.trend, dz.trend, countries, j, pull)
                pull = by_size * p.world_volatility_step
                d.world_volatility_step += _pulled(z.volatility, dz.volatility, countries, j, pull)
    for k in range(terms):
        kind, d_log = data.kinds[k], d_size[k] * sizes[k] + d_effect[k] * own[k]
        dz.effect[k] += d_effect[k] * sizes[k] + d_size[k] * own[k]
        dz.factor_effect[kind] += d_effect[k] * data.loadings[k] * prior.factor_spread[kind]
        dz.effect_size[kind] += d_log * prior.size_spread
    for j in range(_PARAMETERS):
        dz.parameters[j] += d_parameters[j] * prior.spread[j]
    return density


@kernel
def _forward(z: Scores, data: Data, prior: Prior, v: Values) -> tuple[NDArray, NDArray]:
    """Fill in `v`. Returns each term's effect apart from the factor's, and its size."""
    for j in range(_PARAMETERS):
        value = prior.centre[j] + prior.spread[j] * z.parameters[j]
        v.parameters[j] = math.exp(value) if j < _POSITIVE else value
    for kind in range(_KINDS):
        log_size = prior.size_centre[kind] + prior.size_spread * z.effect_size[kind]
        v.effect_size[kind] = math.exp(log_size)
        v.factor_effect[kind] = prior.factor_spread[kind] * z.factor_effect[kind]
    p, (countries, terms, origins) = v.parameters.view(PARAMETERS)[0], data.terms.shape
    own, sizes, is_panel = np.empty(terms), np.empty(terms), countries > 1
    for k in range(terms):
        half, growing = v.effect_size[data.kinds[k]] / 2, math.exp(z.effect[k])
        own[k], sizes[k] = half * (growing - 1 / growing), half * (growing + 1 / growing)
        v.effect[k] = v.factor_effect[data.kinds[k]] * data.loadings[k] + own[k]
        spread = p.country_spread * (sizes[k] + LEAST_SPREAD)
        for i in range(countries):
            v.country_effect[i, k] = v.effect[k] + (
                spread * z.country_effect[i, k] if is_panel else 0
            )
    for i in range(countries):
        trend, log_size = v.trend[i], v.log_size[i]
        trend[:], log_size[:] = z.trend[i, 0], ERROR_SIZE[0] + ERROR_SIZE[1] * z.volatility[i, 0]
        for j in range(1, len(data.waves) + 1):
            of_trend, of_size = p.trend_step * z.trend[i, j], p.volatility_step * z.volatility[i, j]
            if is_panel:
                of_trend += p.world_trend_step * z.trend[countries, j]
                of_size += p.world_volatility_step * z.volatility[countries, j]
            wave = data.waves[j - 1]
            for t in range(origins):
                trend[t] += of_trend * wave[t]
                log_size[t] += of_size * wave[t]
    return own, sizes


@kernel
def _likelihood(
    i: int,
    data: Data,
    v: Values,
    d_parameters: NDArray,
    d_signal: NDArray,
    d_trend: NDArray,
    d_log_size: NDArray,
) -> float:
    """Of one country. `d_signal` first holds the signal itself."""
    p, d = v.parameters.view(PARAMETERS)[0], d_parameters.view(PARAMETERS)[0]
    d_signal[:] = 0.0
    for k in range(len(data.kinds)):
        effect, term = v.country_effect[i, k], data.terms[i, k]
        for t in range(len(term)):
            d_signal[t] += effect * term[t]
    nu, count, logs, surprises, d_nu = 2 + p.extra_degrees_of_freedom, 0, 0.0, 0.0, 0.0
    for t in range(len(d_signal)):
        if math.isnan(data.outcome[i, t]):
            d_signal[t] = d_trend[t] = d_log_size[t] = 0.0
            continue
        plain = d_signal[t]
        share = plain * plain / (plain * plain + KNEE**2)
        signal = plain * (1 + p.amplification * share)
        usual = math.exp(2 * (v.log_size[i, t] + p.unrest_effect * data.unrest[i, t]))
        of_signal, of_news = (p.proportional_error * signal) ** 2, p.news_error**2 * data.news[i, t]
        variance, error = usual + of_signal + of_news, data.outcome[i, t] - v.trend[i, t] - signal
        square = error * error / (nu * variance)
        count, logs, surprises = (
            count + 1,
            logs + math.log(variance),
            surprises + math.log(1 + square),
        )

        weight = (nu + 1) / (1 + square)
        d_trend[t], twice_d_variance = (
            weight * error / (nu * variance),
            (weight * square - 1) / variance,
        )
        d_amplified = d_trend[t] + twice_d_variance * p.proportional_error**2 * signal
        d_signal[t] = d_amplified * (1 + p.amplification * share * (3 - 2 * share))
        d_log_size[t] = twice_d_variance * usual
        d.amplification += d_amplified * plain * share
        d.unrest_effect += d_log_size[t] * data.unrest[i, t]
        d.proportional_error += twice_d_variance * of_signal
        d.news_error += twice_d_variance * of_news
        d_nu += weight * square / (2 * nu)
    d_constant = (_log_constant(nu + _STEP) - _log_constant(nu - _STEP)) / (2 * _STEP)
    d.extra_degrees_of_freedom += (nu - 2) * (d_nu + count * d_constant - surprises / 2)
    return count * _log_constant(nu) - logs / 2 - (nu + 1) / 2 * surprises


@kernel
def _log_constant(nu: float) -> float:
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu) / 2


@kernel
def _pulled(z: NDArray, dz: NDArray, row: int, wave: int, pull: float) -> float:
    """Add to a wave's derivative, and return its part in that of the path's step."""
    dz[row, wave] += pull
    return pull * z[row, wave]


@kernel
def _inner(first: NDArray, second: NDArray) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total


@kernel
def transition(
    vector: NDArray,
    gradient: NDArray,
    scales: NDArray,
    step_size: float,
    steps: int,
    data: Data,
    prior: Prior,
    v: Values,
    rng: np.random.Generator,
) -> tuple[float, float, float]:
    """One trajectory. Returns its energy error, and the energy and log density of what is kept.

    `vector`, `gradient` and `v` are left at what is kept.
    """
    proposal, momentum = vector.copy(), rng.standard_normal(len(vector))
    density = log_density(proposal, data, prior, v, gradient)
    start = _inner(momentum, momentum) / 2 - density
    for _ in range(steps):
        for j in range(len(vector)):
            momentum[j] += step_size / 2 * scales[j] * gradient[j]
            proposal[j] += step_size * scales[j] * momentum[j]
        density = log_density(proposal, data, prior, v, gradient)
        if not math.isfinite(density):
            break
        for j in range(len(vector)):
            momentum[j] += step_size / 2 * scales[j] * gradient[j]
    end = _inner(momentum, momentum) / 2 - density
    error = end - start if math.isfinite(end) else math.inf
    if error >= rng.standard_exponential():
        return error, start, log_density(vector, data, prior, v, gradient)
    vector[:] = proposal
    return error, end, density
