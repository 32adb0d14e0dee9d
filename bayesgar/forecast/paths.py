"""Simulated growth, as a model hands it over."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Paths:
    """What `BayesianModel.simulate` returns. The base makes a `Forecast` of it.

    Parameters
    ----------
    growth
        From an iterated model, paths by periods by countries: growth in each period from the
        origin to the longest horizon. From a direct model, paths by countries: its outcome.
    residuals
        Past standardised errors, periods by countries with NaN where missing. Their ranks supply
        the dependence for `joint_gar(method="copula")`.
    sources
        The posterior draw behind each path, or by paths and countries, if it is not the one that
        `Draws.sources` gives.
    strata
        If the shocks were stratified, each value's stratum, shaped like `growth`.
    links_countries
        Whether the paths are joint over countries; by default, as the model says.

    Examples
    --------
    >>> import numpy as np, bayesgar as bg
    >>> bg.Paths(np.zeros((1000, 4, 2))).growth.shape
    (1000, 4, 2)
    """

    growth: NDArray
    _: KW_ONLY
    residuals: NDArray | None = None
    sources: NDArray | None = None
    strata: NDArray | None = None
    links_countries: bool | None = None


def by_period(averages: NDArray) -> NDArray:
    """Growth in each period, from paths of its mean since the origin at horizons 1, 2, ..."""
    totals = averages * np.arange(1, averages.shape[1] + 1)[:, None]
    return np.diff(totals, axis=1, prepend=0)
