"""What the compiled sampler works on. Paths are countries by periods.

Given the latent weight w = 1/√λ of each observation, the model is Gaussian:

    w · residual · exp(-h/2) = δ (1 - c₁₁(ν) w) + z,    z ~ N(0, 1)

An unobserved cell has weight zero.
"""

from typing import NamedTuple

from numpy.typing import NDArray

# Positions in `State.shape`. A symmetric model has the first alone.
DEGREES_OF_FREEDOM, PERSISTENCE, SHOCK_VARIANCE, COEFFICIENTS = range(4)


class Data(NamedTuple):
    growth: NDArray
    observed: NDArray
    mean_terms: NDArray
    """Countries by terms by periods."""
    skew_terms: NDArray
    """Countries by terms by periods; no terms in a symmetric model."""


class Prior(NamedTuple):
    mean_coefficient_mean: float
    mean_coefficient_variance: float
    initial_log_volatility_mean: float
    initial_log_volatility_variance: float
    volatility_step_shape: float
    volatility_step_scale: float
    degrees_of_freedom_lower: float
    degrees_of_freedom_upper: float
    skew_persistence_mean: float
    skew_persistence_variance: float
    skew_shock_shape: float
    skew_shock_scale: float
    skew_coefficient_mean: float
    skew_coefficient_variance: float


class State(NamedTuple):
    mean_coefficient: NDArray
    log_volatility: NDArray
    volatility_step_variance: NDArray
    """One for all countries, or one each."""
    noncentrality: NDArray
    shape: NDArray
    """ν, φ, σ²_δ and β: all that sets the shape of the shocks."""
