"""The noncentral t: (z + δ) / √(χ²/ν), with z standard normal and χ² on ν degrees of freedom.

`nu` is ν and `delta` the noncentrality δ; a negative δ skews to the left. Arguments broadcast.
A moment that does not exist is NaN. Moments follow Hogben, Pinkham and Wilk (1961).

Examples
--------
>>> from bayesgar.distributions import noncentral_t
>>> float(noncentral_t.logpdf(-40.0, nu=6, delta=3.0).round(3))
-30.917
>>> float(noncentral_t.skewness(nu=6, delta=-2.0).round(3))
-1.485
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

from bayesgar.distributions import _density

__all__ = ["draw", "excess_kurtosis", "logpdf", "mean", "skewness", "variance"]


def logpdf(x: ArrayLike, nu: ArrayLike, delta: ArrayLike) -> NDArray:
    """The log density, accurate to 1e-8 for ν from 1 to 10,000, also far in the tails.

    Parameters
    ----------
    x
        Where to take it.
    nu, delta
        The degrees of freedom ν and the noncentrality δ. Arrays broadcast.

    Returns
    -------
    ndarray
        NaN unless ν is positive.

    Examples
    --------
    >>> from bayesgar.distributions import noncentral_t
    >>> noncentral_t.logpdf(-40.0, nu=6, delta=3.0).round(3).item()
    -30.917
    """
    x, nu, delta = np.broadcast_arrays(np.asarray(x, float), _above(nu, 0), delta)
    infinite = np.isinf(x)
    values = _density.log_density(np.where(infinite, 0, x), nu, delta, np, gammaln)
    return np.where(infinite, -np.inf, values)[()]


def draw(
    nu: ArrayLike,
    delta: ArrayLike,
    size: int | tuple[int, ...] | None = None,
    seed: int | np.random.Generator | None = None,
) -> NDArray:
    """Random draws, by default one for each pair of parameters.

    Parameters
    ----------
    nu, delta
        The degrees of freedom ν and the noncentrality δ. Arrays broadcast.
    size
        The shape of the result.
    seed
        A number or a NumPy generator.

    Returns
    -------
    ndarray
        Independent draws.

    Examples
    --------
    >>> from bayesgar.distributions import noncentral_t
    >>> noncentral_t.draw(nu=6, delta=[-2.0, 2.0], size=(1000, 2), seed=0).shape
    (1000, 2)
    """
    rng, nu = np.random.default_rng(seed), np.asarray(nu, float)
    size = np.broadcast_shapes(nu.shape, np.shape(delta)) if size is None else size
    return (rng.standard_normal(size) + np.asarray(delta)) / np.sqrt(rng.chisquare(nu, size) / nu)


def mean(nu: ArrayLike, delta: ArrayLike) -> NDArray:
    """The mean, for ν > 1.

    Parameters
    ----------
    nu, delta
        The degrees of freedom ν and the noncentrality δ. Arrays broadcast.

    Returns
    -------
    ndarray
        NaN where it does not exist.

    References
    ----------
    Hogben, Pinkham and Wilk (1961). The moments of the non-central t-distribution. Biometrika.

    Examples
    --------
    >>> from bayesgar.distributions import noncentral_t
    >>> noncentral_t.mean(nu=6, delta=-2.0).round(3).item()
    -2.302
    """
    return _density.mean_factor(_above(nu, 1), np, gammaln) * np.asarray(delta)


def variance(nu: ArrayLike, delta: ArrayLike) -> NDArray:
    """The variance, for ν > 2.

    Parameters
    ----------
    nu, delta
        The degrees of freedom ν and the noncentrality δ. Arrays broadcast.

    Returns
    -------
    ndarray
        NaN where it does not exist.

    References
    ----------
    Hogben, Pinkham and Wilk (1961). The moments of the non-central t-distribution. Biometrika.

    Examples
    --------
    >>> from bayesgar.distributions import noncentral_t
    >>> noncentral_t.variance(nu=6, delta=-2.0).round(3).item()
    2.199
    """
    nu = _above(nu, 2)
    return nu / (nu - 2) * (1 + np.square(delta)) - mean(nu, delta) ** 2


def skewness(nu: ArrayLike, delta: ArrayLike) -> NDArray:
    """The standardised third moment, for ν > 3.

    Parameters
    ----------
    nu, delta
        The degrees of freedom ν and the noncentrality δ. Arrays broadcast.

    Returns
    -------
    ndarray
        NaN where it does not exist.

    References
    ----------
    Hogben, Pinkham and Wilk (1961). The moments of the non-central t-distribution. Biometrika.

    Examples
    --------
    >>> from bayesgar.distributions import noncentral_t
    >>> noncentral_t.skewness(nu=6, delta=-2.0).round(3).item()
    -1.485
    """
    nu = _above(nu, 3)
    centre, spread = mean(nu, delta), variance(nu, delta)
    third = centre * (nu * (np.square(delta) + 2 * nu - 3) / ((nu - 2) * (nu - 3)) - 2 * spread)
    return third / spread**1.5


def excess_kurtosis(nu: ArrayLike, delta: ArrayLike) -> NDArray:
    """The standardised fourth moment less 3, for ν > 4.

    Parameters
    ----------
    nu, delta
        The degrees of freedom ν and the noncentrality δ. Arrays broadcast.

    Returns
    -------
    ndarray
        NaN where it does not exist.

    References
    ----------
    Hogben, Pinkham and Wilk (1961). The moments of the non-central t-distribution. Biometrika.

    Examples
    --------
    >>> from bayesgar.distributions import noncentral_t
    >>> noncentral_t.excess_kurtosis(nu=6, delta=-2.0).round(3).item()
    7.524
    """
    nu, squared = _above(nu, 4), np.square(delta)
    centre, spread = mean(nu, delta), variance(nu, delta)
    raw = nu**2 * (squared**2 + 6 * squared + 3) / ((nu - 2) * (nu - 4))
    cross = nu * ((nu + 1) * squared + 3 * (3 * nu - 5)) / ((nu - 2) * (nu - 3))
    return (raw - centre**2 * (cross - 3 * spread)) / spread**2 - 3


def _above(nu: ArrayLike, least: float) -> NDArray:
    nu = np.asarray(nu, float)
    return np.where(nu > least, nu, np.nan)
