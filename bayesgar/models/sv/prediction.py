"""Simulating from the model: the prior, the sample again, and the future.

Draws are `State`s in the priors' unit of growth, with one dimension of draws in front.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from bayesgar.distributions import noncentral_t
from bayesgar.models.sv.state import (
    COEFFICIENTS,
    DEGREES_OF_FREEDOM,
    PERSISTENCE,
    SHOCK_VARIANCE,
    Data,
    Prior,
    State,
)


def shocks(nu: NDArray, noncentrality: NDArray, rng: np.random.Generator) -> NDArray:
    """Demeaned noncentral t draws."""
    return noncentral_t.draw(nu, noncentrality, seed=rng) - noncentral_t.mean(nu, noncentrality)


def advance(draws: State, skew_terms: NDArray, rng: np.random.Generator) -> State:
    """The draws with new paths: those that follow their last period, one for each of the terms'."""
    count, countries = draws.log_volatility.shape[:2]
    size = (count, countries, skew_terms.shape[2])
    steps = np.sqrt(draws.volatility_step_variance)[..., None] * rng.standard_normal(size)
    delta = np.zeros(size)
    if skew_terms.shape[1]:
        delta += np.einsum("ikt,dk->dit", skew_terms, draws.shape[:, COEFFICIENTS:])
        delta += np.sqrt(draws.shape[:, SHOCK_VARIANCE, None, None]) * rng.standard_normal(size)
        for t in range(size[2]):
            previous = delta[..., t - 1] if t else draws.noncentrality[..., -1]
            delta[..., t] += draws.shape[:, PERSISTENCE, None] * previous
    path = draws.log_volatility[..., -1:] + steps.cumsum(axis=-1)
    return draws._replace(log_volatility=path, noncentrality=delta)


def growth(draws: State, mean_terms: NDArray, rng: np.random.Generator) -> NDArray:
    """Growth given the paths: draws by countries by periods."""
    mean = np.einsum("ikt,dik->dit", mean_terms, draws.mean_coefficient)
    nu = draws.shape[:, DEGREES_OF_FREEDOM, None, None]
    return mean + np.exp(draws.log_volatility / 2) * shocks(nu, draws.noncentrality, rng)


def last_periods(draws: State, periods: int) -> State:
    """The draws with only the end of their paths."""
    return draws._replace(
        log_volatility=draws.log_volatility[..., -periods:],
        noncentrality=draws.noncentrality[..., -periods:],
    )


def from_prior(
    prior: Prior, data: Data, variances: int, count: int, rng: np.random.Generator
) -> State:
    def normal(mean: float, variance: float, *size: int) -> NDArray:
        return rng.normal(mean, np.sqrt(variance), (count, *size))

    countries, terms = data.skew_terms.shape[:2]
    shape = [rng.uniform(prior.degrees_of_freedom_lower, prior.degrees_of_freedom_upper, count)]
    if terms:
        centre, spread = prior.skew_persistence_mean, np.sqrt(prior.skew_persistence_variance)
        share = rng.uniform(ndtr((-1 - centre) / spread), ndtr((1 - centre) / spread), count)
        shape += [
            centre + spread * ndtri(share),
            prior.skew_shock_scale / rng.gamma(prior.skew_shock_shape, size=count),
            normal(prior.skew_coefficient_mean, prior.skew_coefficient_variance, terms),
        ]
    coefficient = prior.mean_coefficient_mean, prior.mean_coefficient_variance
    initial = prior.initial_log_volatility_mean, prior.initial_log_volatility_variance
    start = State(
        normal(*coefficient, *data.mean_terms.shape[:2]),
        normal(*initial, countries, 1),
        prior.volatility_step_scale
        / rng.gamma(prior.volatility_step_shape, size=(count, variances)),
        np.zeros((count, countries, 1)),
        np.column_stack(shape),
    )
    draws = advance(start, data.skew_terms, rng)
    # The prior is on h₁ itself, where δ starts from a period earlier.
    draws.log_volatility[...] += start.log_volatility - draws.log_volatility[..., :1]
    return draws
