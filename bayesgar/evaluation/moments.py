"""The Wald test that forecast errors have mean zero, for a series or a panel."""

import math

import numpy as np
from scipy.special import chdtri

from .checks import Array
from .series import outer_sum, shortage, usual_bandwidth
from .verdict import Verdict, chi_squared, undecided


def moment_test(
    moments: Array, variances: Array, horizon: int, *, known: bool, persistent: bool
) -> Verdict:
    """Test that (time, country, k) moments have mean zero.

    Moments are averaged over countries, and the long-run variance of that average is estimated
    over time. In no direction may it fall below the variance that independent observations would
    give. That keeps it positive definite, and keeps a sample with few hits, whose moments barely
    vary, from looking precise.

    Parameters
    ----------
    variances : array of (time, country, k, k)
        Each observation's variance if the forecasts are right.
    known : bool
        Use those variances in place of the observations' own squares, and estimate only the
        covariances between observations.
    persistent : bool
        Allow for serial correlation beyond the overlap of the forecasts.
    """
    present = ~np.isnan(moments).any(axis=-1)
    countries = present.sum(axis=1)
    observations, periods = int(countries.sum()), int(np.count_nonzero(countries))
    size = moments.shape[-1]
    bandwidth = usual_bandwidth(periods) if persistent else 0
    # The variance is taken about zero, which holds a panel's size but caps the statistic near
    # the periods divided by the kernel's width. Below the 5% critical value, anything would pass.
    least = math.ceil(chdtri(size, 0.05) * (2 * horizon - 1 + bandwidth))
    if reason := shortage(periods, horizon, least):
        return undecided(observations, reason)
    weights = present / np.maximum(countries, 1)[:, None]
    floor = weights[present] ** 2 @ variances[present].reshape(observations, -1)
    root = _inverse_root(floor.reshape(size, size))
    if root is None:
        return undecided(observations, "a regressor is constant, or a combination of the others")

    # In these coordinates the floor is the identity.
    terms = (np.where(present[..., None], moments, 0) * weights[..., None]).reshape(-1, size) @ root
    averages = terms.reshape(moments.shape).sum(axis=1)
    variance = outer_sum(averages, horizon, bandwidth)
    if known:
        variance += np.eye(size) - terms.T @ terms
    scales, directions = np.linalg.eigh(variance)
    statistic = np.sum((averages.sum(axis=0) @ directions) ** 2 / np.maximum(scales, 1))
    return chi_squared(statistic, size, observations)


def _inverse_root(variance: Array) -> Array | None:
    """A matrix R with R' variance R = I, or None if the variance is singular."""
    spread = np.sqrt(np.diag(variance))
    if not spread.all():
        return None
    # Rank is judged on the correlations, so that the units do not matter.
    scales, directions = np.linalg.eigh(variance / np.outer(spread, spread))
    return None if scales[0] < 1e-10 else directions / np.sqrt(scales) / spread[:, None]
