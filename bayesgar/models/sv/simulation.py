"""Simulating from the model: the future, the sample again, and the prior.

A `State` here is in the priors' unit of growth, with one dimension of draws in front.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from bayesgar.distributions import noncentral_t
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.sv.inputs import (
    COEFFICIENTS,
    DEGREES_OF_FREEDOM,
    PERSISTENCE,
    SHOCK_VARIANCE,
    State,
    SVInputs,
)
from bayesgar.models.sv.priors import Prior


def simulate(
    inputs: SVInputs, draws: Draws, shifts: Mapping[str, NDArray], rng: np.random.Generator
) -> Paths:
    """Growth at the target, with the future shocks of both paths."""
    mean_terms, skew_terms = inputs.future_terms(shifts)
    sources = draws.sources()
    states = State._make(values[sources] for values in inputs.states(draws, slice(-1, None)))
    for period in range(inputs.horizon):
        states = advance(states, skew_terms[..., [period]], inputs.prior, rng)
    outcome = inputs.layout.scale * growth(states, mean_terms, inputs.prior, rng)[..., 0]
    return Paths(outcome, residuals=draws.once(_residuals, inputs))


def advance(states: State, skew_terms: NDArray, prior: Prior, rng: np.random.Generator) -> State:
    """The states with new paths, which follow their last period for as long as the terms do."""
    count, countries = states.log_volatility.shape[:2]
    size = (count, countries, skew_terms.shape[2])
    path = np.sqrt(states.volatility_step_variance)[..., None] * rng.standard_normal(size)
    delta = np.zeros(size)
    if skew_terms.shape[1]:
        delta += np.einsum("ikt,dk->dit", skew_terms, states.shape[:, COEFFICIENTS:])
        delta += np.sqrt(states.shape[:, SHOCK_VARIANCE, None, None]) * rng.standard_normal(size)
        for t in range(size[2]):
            previous = delta[..., t - 1] if t else states.noncentrality[..., -1]
            delta[..., t] += states.shape[:, PERSISTENCE, None] * previous
    persistence = prior.volatility_persistence
    drift = (1 - persistence) * states.volatility_level
    for t in range(size[2]):
        previous = path[..., t - 1] if t else states.log_volatility[..., -1].astype(float)
        path[..., t] += persistence * previous + drift
    return states._replace(log_volatility=path, noncentrality=delta)


def growth(states: State, mean_terms: NDArray, prior: Prior, rng: np.random.Generator) -> NDArray:
    """Growth given the paths: draws by countries by periods."""
    mean = np.einsum("ikt,dik->dit", mean_terms, states.mean_coefficient)
    nu = states.shape[:, DEGREES_OF_FREEDOM, None, None]
    delta = states.noncentrality
    shocks = noncentral_t.draw(nu, delta, seed=rng) - noncentral_t.mean(nu, delta)
    if prior.outlier_probability:
        shocks[rng.random(shocks.shape) < prior.outlier_probability] *= prior.outlier_size
    return mean + np.exp(states.log_volatility / 2) * shocks


def one_country(states: State, country: int) -> State:
    """With its paths in double precision. Work on whole paths goes by country, to save memory."""
    variances = states.volatility_step_variance
    return State(
        states.mean_coefficient[:, [country]],
        states.log_volatility[:, [country]].astype(float),
        variances[:, [country % variances.shape[1]]],
        states.noncentrality[:, [country]].astype(float),
        states.shape,
        states.shared_coefficient,
        states.volatility_level[:, [country]],
    )


def observations(inputs: SVInputs, own: State, country: int, rng: np.random.Generator) -> NDArray:
    """One country's sample given its `own` paths: draws by observations, in the data's units."""
    values = growth(own, inputs.data.mean_terms[[country]], inputs.prior, rng)
    return inputs.layout.scale * values[:, 0, inputs.data.observed[country]]


def errors(inputs: SVInputs, draws: Draws) -> NDArray:
    """Growth less its posterior mean, periods by countries; NaN where it is not observed."""
    terms = inputs.mean_terms[..., : len(inputs.periods)]
    mean = np.einsum("ikt,ik->ti", terms, draws.flat("mean_coefficient").mean(axis=0))
    return inputs.growth.to_numpy() - mean


def _residuals(inputs: SVInputs, draws: Draws) -> NDArray:
    """The errors over their standard deviation at the posterior mean."""
    mean = State._make(values.mean(axis=0, dtype=float) for values in inputs.states(draws))
    variance = noncentral_t.variance(mean.shape[DEGREES_OF_FREEDOM], mean.noncentrality)
    deviation = inputs.layout.scale * np.sqrt(np.exp(mean.log_volatility) * variance)
    return errors(inputs, draws) / deviation.T


def draw_prior(
    inputs: SVInputs, count: int, rng: np.random.Generator
) -> tuple[xr.Dataset, NDArray]:
    def normal(mean: float | NDArray, variance: float | NDArray, *size: int) -> NDArray:
        return rng.normal(mean, np.sqrt(variance), (count, *size))

    data, prior, variances = inputs.data, inputs.prior, inputs.step_variances
    countries, terms = data.skew_terms.shape[:2]
    shape = [rng.uniform(prior.degrees_of_freedom_lower, prior.degrees_of_freedom_upper, count)]
    if terms:
        centre, spread = prior.skew_persistence_mean, np.sqrt(prior.skew_persistence_variance)
        share = rng.uniform(ndtr((-1 - centre) / spread), ndtr((1 - centre) / spread), count)
        shape += [
            centre + spread * ndtri(share),
            prior.skew_shock_scale / rng.gamma(prior.skew_shock_shape, size=count),
            normal(*prior.of_skew_coefficients(terms), terms),
        ]
    shared = np.full((count, data.mean_terms.shape[1]), prior.shared_mean)
    if inputs.layout.is_pooled:
        shared = normal(shared, prior.shared_variance, shared.shape[1])
    initial = prior.initial_log_volatility_mean, prior.initial_log_volatility_variance
    start = State(
        normal(shared[:, None], prior.coefficient_variance, *data.mean_terms.shape[:2]),
        normal(*initial, countries, 1),
        prior.volatility_step_scale
        / rng.gamma(prior.volatility_step_shape, size=(count, variances)),
        np.zeros((count, countries, 1)),
        np.column_stack(shape),
        shared,
        normal(*initial, countries) if inputs.reverts else np.zeros((count, countries)),
    )
    states = advance(start, data.skew_terms, prior, rng)
    # The prior is on h₁ itself, where δ starts from a period earlier.
    left = prior.volatility_persistence ** np.arange(len(inputs.periods))
    states.log_volatility[...] += left * (start.log_volatility - states.log_volatility[..., :1])
    sample = inputs.layout.scale * growth(states, data.mean_terms, prior, rng)[:, data.observed]
    return inputs.posterior(State._make(values[None] for values in states)), sample
