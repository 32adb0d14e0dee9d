"""The noncentral t as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from bayesgar.distributions import _density, noncentral_t


class NoncentralT:
    """`mu + sigma * t`, with t noncentral, for use inside a PyMC model.

    Its log density is differentiable in every parameter, so NUTS can sample it.

    Parameters
    ----------
    name
        The variable's name.
    nu, delta
        Degrees of freedom ν and noncentrality δ. A negative δ skews to the left.
    mu, sigma
        Location and scale.
    demeaned
        Subtract the mean of t, so that `mu` is the mean whatever δ is. Needs ν > 1.
    **kwargs
        As for any PyMC distribution: `observed`, `dims`, `shape` and so on.

    References
    ----------
    Iseringhausen (2021). A time-varying skewness model for Growth-at-Risk.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayesgar.distributions import NoncentralT
    >>> with pm.Model():
    ...     delta = pm.Normal("delta")
    ...     growth = NoncentralT("growth", nu=6, delta=delta, demeaned=True, observed=[0.5, -2.0])
    """

    def __new__(
        cls,
        name: str,
        nu: Any,
        delta: Any,
        mu: Any = 0.0,
        sigma: Any = 1.0,
        *,
        demeaned: bool = False,
        **kwargs: Any,
    ) -> Any:
        parameters = _parameters(nu, delta, mu, sigma, demeaned)
        return pm.CustomDist(name, *parameters, **_METHODS, **kwargs)

    @classmethod
    def dist(
        cls,
        nu: Any,
        delta: Any,
        mu: Any = 0.0,
        sigma: Any = 1.0,
        *,
        demeaned: bool = False,
        **kwargs: Any,
    ) -> Any:
        """An unnamed variable, for `pm.draw`, `pm.logp` and mixtures.

        Parameters
        ----------
        nu, delta, mu, sigma, demeaned, **kwargs
            As for the class.

        Returns
        -------
        TensorVariable
            It belongs to no model.

        Examples
        --------
        >>> from bayesgar.distributions import NoncentralT
        >>> NoncentralT.dist(nu=6, delta=-1.0, shape=3).ndim
        1
        """
        parameters = _parameters(nu, delta, mu, sigma, demeaned)
        return pm.CustomDist.dist(*parameters, **_METHODS, **kwargs)


def _parameters(nu: Any, delta: Any, mu: Any, sigma: Any, demeaned: bool) -> tuple:
    nu, delta, mu, sigma = (pt.as_tensor(x).astype("float64") for x in (nu, delta, mu, sigma))
    if demeaned:
        mu = mu - sigma * delta * _density.mean_factor(nu, pt, pt.gammaln)
    return nu, delta, mu, sigma


def _logp(value: Any, nu: Any, delta: Any, mu: Any, sigma: Any) -> Any:
    logp = _density.log_density((value - mu) / sigma, nu, delta, pt, pt.gammaln) - pt.log(sigma)
    return check_parameters(logp, nu > 0, sigma > 0, msg="nu > 0, sigma > 0")


def _random(nu: Any, delta: Any, mu: Any, sigma: Any, rng: Any = None, size: Any = None) -> Any:
    size = np.broadcast(nu, delta, mu, sigma).shape if size is None else tuple(size)
    return mu + sigma * noncentral_t.draw(nu, delta, size, rng)


def _support_point(variable: Any, size: Any, nu: Any, delta: Any, mu: Any, sigma: Any) -> Any:
    return pt.full_like(variable, mu + sigma * delta)


_METHODS = {
    "logp": _logp,
    "random": _random,
    "support_point": _support_point,
    "class_name": "NoncentralT",
}
