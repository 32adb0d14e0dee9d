"""What is read off the sample before it is fitted: its scales, its volatility and its overlap."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.units import Units
from bayesgar.models.bayes_quantile.inputs import ABSOLUTE_TO_SD, median_errors
from bayesgar.models.inputs.delays import LAGS, delayed
from bayesgar.models.inputs.regressions import Regressions

FURTHEST_LAG = 3.0
"""In scales from the centre. The quarter after a collapse is not on the line of ordinary ones."""
LARGEST_DEVIATION = 4.0
"""In scales from the centre: what one period can add to volatility, or to the scale itself."""
LATEST_WEIGHT = 0.25
LEAST_VOLATILITY = 0.1
RECENT = 8
"""Periods in which excluded growth still adds to the volatility that a forecast starts from."""


def measure(panel: Panel, data: Regressions, aggregation: str) -> xr.Dataset:
    """Growth's centre, scale and volatility; by horizon, the errors' scale and effective share."""
    growth = panel.estimation_growth[data.countries].where(np.isfinite(data.regressors).all(axis=2))
    deviations = abs(growth - (centre := growth.median().to_numpy()))
    largest = LARGEST_DEVIATION * ABSOLUTE_TO_SD * deviations.mean().to_numpy()
    scale = ABSOLUTE_TO_SD * np.minimum(deviations, largest).mean().to_numpy()
    errors = [_errors(data, horizon, centre, scale) for horizon in data.horizons]
    is_yoy = Units(panel.units).is_yoy or aggregation == "yoy"
    span = frequency_of(panel.origin).per_year if is_yoy else 1
    shares = [effective_share(x, h + span - 2) for h, x in zip(data.horizons, errors, strict=True)]
    variables = {
        "centre": ("country", centre),
        "scale": ("country", scale),
        "volatility": (
            ("period", "country"),
            _volatility(_known(panel, data, True), centre, scale),
        ),
        "origin_volatility": ("country", latest_volatility(panel, data, centre, scale)),
        "error_scale": (("horizon", "country"), ABSOLUTE_TO_SD * np.nanmean(np.abs(errors), 1)),
        "effective_share": ("horizon", shares),
    }
    return xr.Dataset(variables, {"horizon": data.horizons, "country": data.countries})


def effective_share(errors: NDArray, overlap: int) -> float:
    """How many independent observations one is worth, if errors `overlap` periods apart correlate.

    `errors` are periods by countries. Their ranks are used, so that no outlier decides it.
    """
    # A median regression passes through some rows, which rounding error must not put in order.
    ranks = pd.DataFrame((errors / np.nanmean(abs(errors), axis=0)).round(8)).rank()
    scores = np.nan_to_num(ndtri(((ranks - 0.5) / ranks.count()).to_numpy()))
    covariance = sum((scores[lag:] * scores[:-lag]).sum() for lag in range(1, overlap + 1))
    return float(1 / max(1, 1 + 2 * covariance / (scores**2).sum()))


def capped(terms: NDArray, lags: int, centre: float, scale: float) -> NDArray:
    """One country's rows of terms, with far lags drawn in."""
    terms, reach = terms.copy(), FURTHEST_LAG * scale
    terms[:, 1 : 1 + lags] = terms[:, 1 : 1 + lags].clip(centre - reach, centre + reach)
    return terms


def latest_volatility(panel: Panel, data: Regressions, centre: NDArray, scale: NDArray) -> NDArray:
    """Each country's, at the panel's origin."""
    growth = np.vstack([_known(panel, data, True)[:-RECENT], _known(panel, data, False)[-RECENT:]])
    return _volatility(growth, centre, scale)[-1]


def _known(panel: Panel, data: Regressions, estimating: bool) -> NDArray:
    """Origins by countries: the latest growth, as late as the lags have it."""
    return delayed(panel, LAGS, {LAGS: {}} | data.delays, data.countries, estimating).to_numpy()


def _volatility(growth: NDArray, centre: NDArray, scale: NDArray) -> NDArray:
    """Recent absolute deviations as a multiple of the usual. It starts at one, and skips gaps."""
    sizes = ABSOLUTE_TO_SD * np.minimum(abs(growth - centre) / scale, LARGEST_DEVIATION)
    history = pd.DataFrame(np.vstack([np.ones(len(centre)), sizes]))
    recent = history.ewm(alpha=LATEST_WEIGHT, adjust=False, ignore_na=True).mean()
    return recent.to_numpy()[1:].clip(LEAST_VOLATILITY)


def _errors(data: Regressions, horizon: int, centre: NDArray, scale: NDArray) -> NDArray:
    """Of each country's median regression: targets by countries, NaN where there is none."""
    errors = np.full((len(data.periods), len(data.countries)), np.nan)
    for n, country in enumerate(data.countries):
        design, outcome, targets = data.rows(horizon, country)
        median_errors(design, outcome, country, horizon)  # capping would hide an exact fit
        design = capped(design, data.lags, centre[n], scale[n])
        errors[targets, n] = median_errors(design, outcome, country, horizon)
    return errors
