"""The skewed t of Azzalini and Capitanio (2003), with location 0 and scale 1.

The density is 2 · t(x; ν) · T(α · x · √((ν + 1) / (ν + x²)); ν + 1), where t and T are Student's
density and distribution function. `nu` is ν and `alpha` the slant α; a negative α skews to the
left. Arguments broadcast. What does not exist is NaN.

Examples
--------
>>> gar = quantile(0.05, nu=5, alpha=-2.0)
>>> float(gar.round(3)), float(shortfall(0.05, nu=5, alpha=-2.0).round(3))
(-2.568, -3.519)
>>> float(cdf(gar, nu=5, alpha=-2.0).round(9))
0.05
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, gammaln, stdtr, stdtrit

__all__ = ["cdf", "draw", "logpdf", "longrise", "quantile", "shortfall"]

# The tanh-sinh rule on (0, 1). Its nodes crowd at the ends, where the integrand turns sharply.
_GRID = np.arange(-40, 41) / 16
_NODES = expit(np.pi * np.sinh(_GRID))
_WEIGHTS = np.cosh(_GRID) * _NODES * _NODES[::-1]
_WEIGHTS /= _WEIGHTS.sum()


def logpdf(x: ArrayLike, nu: ArrayLike, alpha: ArrayLike) -> NDArray:
    """The log density."""
    nu = _above(nu, 0)
    angle = np.arctan(x / np.sqrt(nu))
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) + np.log(4 / (np.pi * nu)) / 2
    with np.errstate(divide="ignore"):
        slant = np.log(stdtr(nu + 1, np.sqrt(nu + 1) * np.sin(angle) * alpha))
    return constant - (nu + 1) / 2 * np.log1p(np.square(x) / nu) + slant


def cdf(x: ArrayLike, nu: ArrayLike, alpha: ArrayLike) -> NDArray:
    """The probability of falling below `x`, accurate to 1e-7."""
    x = np.asarray(x, float)
    tail = _lower_tail(-abs(x), _above(nu, 0), np.where(x > 0, -1, 1) * np.asarray(alpha))
    return np.where(x > 0, 1 - tail, tail)[()]


def quantile(level: ArrayLike, nu: ArrayLike, alpha: ArrayLike) -> NDArray:
    """The value that has the probability `level` below it, for a level strictly inside (0, 1)."""
    return quantile_from(np.inf, level, nu, alpha)


def quantile_from(guess: ArrayLike, level: ArrayLike, nu: ArrayLike, alpha: ArrayLike) -> NDArray:
    """`quantile`, several times as fast if the guess is good."""
    guess, level, nu, alpha = np.broadcast_arrays(
        guess, np.asarray(level, float), _above(nu, 0), alpha
    )
    level = np.where((level > 0) & (level < 1), level, np.nan)
    # Mirrored to lie below zero, where small probabilities keep their digits.
    sign = np.where(level > np.arctan2(1, alpha) / np.pi, -1, 1)
    tail = np.where(sign > 0, level, 1 - level)
    depth = _depth(tail.ravel(), nu.ravel(), (sign * alpha).ravel(), abs(guess).ravel())
    return (-sign * depth.reshape(tail.shape))[()]


def shortfall(level: ArrayLike, nu: ArrayLike, alpha: ArrayLike) -> NDArray:
    """The mean below the quantile at `level`, for ν > 1."""
    return _partial_mean(quantile(level, nu, alpha), nu, alpha) / level


def longrise(level: ArrayLike, nu: ArrayLike, alpha: ArrayLike) -> NDArray:
    """The mean above the quantile at `level`, for ν > 1."""
    return -shortfall(1 - np.asarray(level), nu, -np.asarray(alpha))


def distances_to_tail_means(
    level: float, nu: NDArray, alpha: NDArray, guess: NDArray
) -> tuple[NDArray, NDArray]:
    """Shortfall and longrise less the quantile, which is solved for once, starting at `guess`."""
    x = quantile_from(guess, level, nu, alpha)
    return _partial_mean(x, nu, alpha) / level - x, -_partial_mean(-x, nu, -alpha) / (1 - level) - x


def draw(
    nu: ArrayLike,
    alpha: ArrayLike,
    size: int | tuple[int, ...] | None = None,
    seed: int | np.random.Generator | None = None,
) -> NDArray:
    """Random draws, by default one for each pair of parameters."""
    rng, nu, alpha = np.random.default_rng(seed), np.asarray(nu, float), np.asarray(alpha, float)
    size = np.broadcast_shapes(nu.shape, alpha.shape) if size is None else size
    skewed = alpha * abs(rng.standard_normal(size)) + rng.standard_normal(size)
    return skewed / np.sqrt((1 + alpha**2) * rng.chisquare(nu, size) / nu)


def _lower_tail(x: NDArray, nu: NDArray, alpha: NDArray) -> NDArray:
    """For x ≤ 0: the mass of a wedge under the bivariate t, integrated over its angle."""
    width = np.arctan2(1, abs(alpha))
    ratio = (x**2 / nu)[..., None] / np.sin(width[..., None] * _NODES) ** 2
    wedge = width / np.pi * (np.exp(-nu[..., None] / 2 * np.log1p(ratio)) * _WEIGHTS).sum(axis=-1)
    return np.where(alpha > 0, wedge, 2 * stdtr(nu, x) - wedge)


def _depth(tail: NDArray, nu: NDArray, alpha: NDArray, start: NDArray) -> NDArray:
    """How far below zero the tail starts: Newton's method in logs, kept inside a bracket."""
    # The tail is at most Student's times twice the mass below zero, or times two if α < 0.
    share = np.where(alpha > 0, 2 * np.arctan2(1, alpha) / np.pi, 2)
    deepest = np.arcsinh(abs(stdtrit(nu, tail / share)))
    low, high, depth = np.zeros_like(tail), deepest + 1, np.minimum(deepest, np.arcsinh(start))
    todo = np.flatnonzero(np.isfinite(depth))
    for _ in range(100):
        if not len(todo):
            break
        now, shape = depth[todo], (nu[todo], alpha[todo])
        with np.errstate(all="ignore"):
            mass = _lower_tail(-np.sinh(now), *shape)
            slope = np.exp(logpdf(-np.sinh(now), *shape)) * np.cosh(now) / mass
            step = np.log(mass / tail[todo]) / slope
        low[todo] = np.where(mass >= tail[todo], now, low[todo])
        high[todo] = np.where(mass < tail[todo], now, high[todo])
        inside = (low[todo] <= now + step) & (now + step <= high[todo])
        depth[todo] = np.where(inside, now + step, (low[todo] + high[todo]) / 2)
        # Convergence is quadratic, so a small step leaves a far smaller error.
        todo = todo[abs(depth[todo] - now) > np.where(inside, 1e-6, 1e-13)]
    return np.sinh(depth)


def _partial_mean(x: NDArray, nu: ArrayLike, alpha: ArrayLike) -> NDArray:
    """E[X; X < x]: the skew normal's, averaged over the χ² that divides it."""
    nu, alpha = _above(nu, 1), np.asarray(alpha)
    factor = np.sqrt(nu / np.pi) * np.exp(gammaln((nu - 1) / 2) - gammaln(nu / 2))
    slant = np.hypot(1, alpha)
    pull = alpha / slant * stdtr(nu - 1, slant * x * np.sqrt((nu - 1) / nu))
    edge = stdtr(nu - 1, alpha * x * np.sqrt((nu - 1) / (nu + x**2)))
    return factor * (pull - edge * (1 + x**2 / nu) ** ((1 - nu) / 2))


def _above(nu: ArrayLike, least: float) -> NDArray:
    nu = np.asarray(nu, float)
    return np.where(nu > least, nu, np.nan)
