"""A bridge equation's log posterior with its gradient, and Hamiltonian Monte Carlo on it.

The coordinates are the definition's standard normal scores. `d_x` is the derivative of the
log-likelihood in x, or in log x if x is a positive parameter. The work is linear in the terms.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.bayes.priors import Pair
from bayesgar.models.bridge.inputs import Data
from bayesgar.models.bridge.priors import (
    ERROR_SIZE,
    KNEE,
    LEAST_SPREAD,
    MOST_TURBULENCE,
    POSITIVE,
    REAL,
    Prior,
)
from bayesgar.models.bridge.terms import KINDS

PARAMETERS = np.dtype((np.record, [(name, float) for name in (*POSITIVE, *REAL)]))
_PARAMETERS, _POSITIVE, _KINDS = len(POSITIVE + REAL), len(POSITIVE), len(KINDS)
_STEP = 1e-5


class Scores(NamedTuple):
    """Views of a vector. `trend` and `volatility` end in a row for the world."""

    parameters: NDArray
    effect_size: NDArray
    factor_effect: NDArray
    effect: NDArray
    country_effect: NDArray
    trend: NDArray
    """The level, and then the waves."""
    volatility: NDArray
    turbulence: NDArray


class Values(NamedTuple):
    """The definition's variables, as the last evaluation left them."""

    parameters: NDArray
    effect_size: NDArray
    factor_effect: NDArray
    effect: NDArray
    country_effect: NDArray
    trend: NDArray
    log_size: NDArray
    turbulence: NDArray


def blank_values(data: Data) -> Values:
    countries, terms, origins = data.terms.shape
    shapes = _PARAMETERS, _KINDS, _KINDS, terms, (countries, terms)
    return Values._make(np.zeros(x) for x in (*shapes, *[(countries, origins)] * 2, origins))


@kernel
def ends(data: Data) -> NDArray:
    """Where each of `Scores` ends in the vector."""
    countries, terms, origins = data.terms.shape
    paths = (countries + 1) * (len(data.waves) + 1)
    own, periods = (countries * terms, origins) if countries > 1 else (0, 0)
    return np.cumsum(np.array([_PARAMETERS, _KINDS, _KINDS, terms, own, paths, paths, periods]))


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
        vector[n[6] : n[7]],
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
    d_effect, d_size, d_turbulence = np.zeros(terms), np.zeros(terms), np.zeros(origins)
    d_signal, d_trend, d_log_size = np.empty(origins), np.empty(origins), np.empty(origins)
    for i in range(countries):
        density += _likelihood(i, data, v, d_parameters, d_signal, d_trend, d_log_size)
        for k in range(terms):
            d_own = 0.0
            for t in range(origins):
                d_own += d_signal[t] * data.terms[i, k, t]
            d_effect[k] += d_own
            if is_panel:
                dz.country_effect[i, k] += d_own * p.country_spread * (sizes[k] + LEAST_SPREAD)
                d.country_spread += d_own * (v.country_effect[i, k] - v.effect[k])
                d_size[k] += d_own * p.country_spread * z.country_effect[i, k]
        steps = p.trend_step, p.world_trend_step * is_panel
        d_own, d_world = _walk_backward(i, 1.0, steps, z.trend, data.waves, d_trend, dz.trend)
        d.trend_step, d.world_trend_step = d.trend_step + d_own, d.world_trend_step + d_world
        steps = p.volatility_step, p.world_volatility_step * is_panel
        d_own, d_world = _walk_backward(
            i, ERROR_SIZE[1], steps, z.volatility, data.waves, d_log_size, dz.volatility
        )
        d.volatility_step += d_own
        d.world_volatility_step += d_world
        d_turbulence += d_log_size
    for t in range(len(z.turbulence)):
        d_shock = d_turbulence[t] * (1 - (v.turbulence[t] / MOST_TURBULENCE) ** 2)
        dz.turbulence[t] += d_shock * p.turbulence_size * math.cosh(z.turbulence[t])
        d.turbulence_size += d_shock * p.turbulence_size * math.sinh(z.turbulence[t])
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
    p, (countries, terms, _) = v.parameters.view(PARAMETERS)[0], data.terms.shape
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
    steps = p.trend_step, p.world_trend_step * is_panel
    _walks((0.0, 1.0), steps, z.trend, data.waves, v.trend)
    steps = p.volatility_step, p.world_volatility_step * is_panel
    _walks(ERROR_SIZE, steps, z.volatility, data.waves, v.log_size)
    for t in range(len(z.turbulence)):
        shock = p.turbulence_size * math.sinh(z.turbulence[t])
        v.turbulence[t] = MOST_TURBULENCE * math.tanh(shock / MOST_TURBULENCE)
    return own, sizes


@kernel
def _walks(level: Pair, steps: Pair, z: NDArray, waves: NDArray, paths: NDArray) -> None:
    """`level` is a mean and a deviation, and `steps` are a country's and the world's."""
    for i in range(len(paths)):
        paths[i] = level[0] + level[1] * z[i, 0]
        for j in range(len(waves)):
            height = steps[0] * z[i, j + 1] + steps[1] * z[-1, j + 1]
            for t in range(waves.shape[1]):
                paths[i, t] += height * waves[j, t]


@kernel
def _walk_backward(
    i: int, spread: float, steps: Pair, z: NDArray, waves: NDArray, d_path: NDArray, dz: NDArray
) -> Pair:
    """Add one country's path to `dz`, and return its parts in the derivatives of `steps`."""
    dz[i, 0] += spread * d_path.sum()
    d_own = d_world = 0.0
    for j in range(len(waves)):
        d_height = 0.0
        for t in range(len(d_path)):
            d_height += d_path[t] * waves[j, t]
        dz[i, j + 1] += d_height * steps[0]
        dz[-1, j + 1] += d_height * steps[1]
        d_own, d_world = d_own + d_height * z[i, j + 1], d_world + d_height * z[-1, j + 1]
    return d_own * steps[0], d_world * steps[1]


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
        effect = v.country_effect[i, k]
        for t in range(len(d_signal)):
            d_signal[t] += effect * data.terms[i, k, t]
    nu, count, variances, squares = 2 + p.extra_degrees_of_freedom, 0, 1.0, 1.0
    logs = surprises = d_nu = 0.0
    for t in range(len(d_signal)):
        if math.isnan(data.outcome[i, t]):
            d_signal[t] = d_trend[t] = d_log_size[t] = 0.0
            continue
        plain = d_signal[t]
        share = plain * plain / (plain * plain + KNEE**2)
        signal = plain * (1 + p.amplification * share)
        log_size = v.log_size[i, t] + v.turbulence[t] + p.unrest_effect * data.unrest[i, t]
        usual = math.exp(2 * log_size)
        of_signal, of_news = (p.proportional_error * signal) ** 2, p.news_error**2 * data.news[i, t]
        variance, error = usual + of_signal + of_news, data.outcome[i, t] - v.trend[i, t] - signal
        precision, total = 1 / variance, nu * variance + error * error
        count, variances, squares = (
            count + 1,
            variances * variance,
            squares * total * precision / nu,
        )
        if count % 16 == 0:  # logarithms are slow
            logs, surprises = logs + math.log(variances), surprises + math.log(squares)
            variances = squares = 1.0

        d_trend[t] = (nu + 1) * error / total
        twice_d_variance = (d_trend[t] * error - 1) * precision
        d_amplified = d_trend[t] + twice_d_variance * p.proportional_error**2 * signal
        d_signal[t] = d_amplified * (1 + p.amplification * share * (3 - 2 * share))
        d_log_size[t] = twice_d_variance * usual
        d.amplification += d_amplified * plain * share
        d.unrest_effect += d_log_size[t] * data.unrest[i, t]
        d.proportional_error += twice_d_variance * of_signal
        d.news_error += twice_d_variance * of_news
        d_nu += d_trend[t] * error
    logs, surprises = logs + math.log(variances), surprises + math.log(squares)
    d_constant = (_log_constant(nu + _STEP) - _log_constant(nu - _STEP)) / (2 * _STEP)
    d.extra_degrees_of_freedom += (nu - 2) * (d_nu / (2 * nu) + count * d_constant - surprises / 2)
    return count * _log_constant(nu) - logs / 2 - (nu + 1) / 2 * surprises


@kernel
def _log_constant(nu: float) -> float:
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu) / 2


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
    start = (momentum**2).sum() / 2 - density
    for _ in range(steps):
        for j in range(len(vector)):
            momentum[j] += step_size / 2 * scales[j] * gradient[j]
            proposal[j] += step_size * scales[j] * momentum[j]
        density = log_density(proposal, data, prior, v, gradient)
        if not math.isfinite(density):
            break
        for j in range(len(vector)):
            momentum[j] += step_size / 2 * scales[j] * gradient[j]
    end = (momentum**2).sum() / 2 - density
    error = end - start if math.isfinite(end) else math.inf
    if error >= rng.standard_exponential():
        return error, start, log_density(vector, data, prior, v, gradient)
    vector[:] = proposal
    return error, end, density
