"""The latent weights that make normal shocks noncentral t.

A shock is size · (w · (z + δ) - δ · E w), with z standard normal and ν / w² chi-squared. The
coordinate of w is √(2ν) · log w, which is near standard normal whatever ν is.
"""

import math

from bayesgar._numerics.compiled import kernel
from bayesgar.distributions._kernels import mean_factor

_STEP = 1e-5


@kernel
def mean_weight(nu: float) -> tuple[float, float]:
    """E w, and its derivative in ν."""
    return mean_factor(nu), (mean_factor(nu + _STEP) - mean_factor(nu - _STEP)) / (2 * _STEP)


@kernel
def weight_prior(nu: float, count: int, excess: float) -> tuple[float, float]:
    """The log density of the coordinates, and its derivative in ν at fixed w.

    `excess` is the sum of 2 log w + 1 / w² - 1.
    """
    derivative = (_log_constant(nu + _STEP) - _log_constant(nu - _STEP)) / (2 * _STEP)
    return count * _log_constant(nu) - nu * excess / 2, count * derivative - excess / 2


@kernel
def _log_constant(nu: float) -> float:
    return (nu - 1) / 2 * math.log(nu / 2) - nu / 2 - math.lgamma(nu / 2)
