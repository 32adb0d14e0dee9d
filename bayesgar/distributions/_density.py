"""The noncentral t's density, written once for NumPy and PyTensor.

With n = ν + 1 and m = δx / √(ν + x²), the density is a closed form times
∫ wᵛ exp(-w²/2 + mw) dw over w > 0. In log w that integrand has one peak, at the positive
root of w² - mw - n. Its height is exact, and the smooth remainder is summed by the trapezoid
rule. No large terms cancel, so the far tails are as accurate as the centre.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

# Nodes in standard deviations from the peak, stretched into the slowly decaying left tail.
_GRID, _SPACING = np.linspace(-5.0, 6.0, 28, retstep=True)
_STRETCH = 0.4 * np.exp(-0.8 * _GRID)
_NODES = _GRID - _STRETCH
_WEIGHTS = _SPACING * (1 + 0.8 * _STRETCH) / np.sqrt(2 * np.pi)


def remainder(n: Any, peak_squared: Any, xp: ModuleType = np) -> Any:
    """The integral as a multiple of its Laplace approximation, so near one."""
    n, peak_squared = n[..., None], peak_squared[..., None]
    log_ratio = _NODES / xp.sqrt(peak_squared + n)
    excess = xp.exp(log_ratio) - 1
    return (_WEIGHTS * xp.exp(n * (log_ratio - excess) - peak_squared * excess**2 / 2)).sum(-1)


def log_density(x: Any, nu: Any, delta: Any, xp: ModuleType, gammaln: Callable) -> Any:
    n = nu + 1
    peak_squared = n * xp.exp(2 * xp.arcsinh(delta * x / xp.sqrt(4 * n * (nu + x**2))))
    return (
        np.log(2.0) + nu / 2 * xp.log(nu / 2) - gammaln(nu / 2)
        + n / 2 * xp.log(peak_squared / (nu + x**2))
        + (peak_squared - delta**2) / 2 - n
        + xp.log(remainder(n, peak_squared, xp) / xp.sqrt(peak_squared + n))
    )  # fmt: skip


def mean_factor(nu: Any, xp: ModuleType, gammaln: Callable) -> Any:
    """The mean per unit of noncentrality: c₁₁(ν) of Hogben, Pinkham and Wilk (1961)."""
    return xp.sqrt(nu / 2) * xp.exp(gammaln((nu - 1) / 2) - gammaln(nu / 2))
