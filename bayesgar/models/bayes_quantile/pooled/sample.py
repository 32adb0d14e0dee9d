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


def measure(panel: Panel, data: Regressions) -> xr.Dataset:
    """Growth's centre and scale; by horizon, the scale of errors and the effective share."""
    growth = panel.estimation_growth[data.countries].where(np.isfinite(data.regressors).all(axis=2))
    deviations = abs(growth - (centre := growth.median().to_numpy()))
    largest = LARGEST_DEVIATION * ABSOLUTE_TO_SD * deviations.mean().to_numpy()
    scale = ABSOLUTE_TO_SD * np.minimum(deviations, largest).mean().to_numpy()
    errors = [_errors(data, horizon, centre, scale) for horizon in data.horizons]
    span = frequency_of(panel.origin).per_year if Units(panel.units).is_yoy else 1
    shares = [effective_share(x, h + span - 2) for h, x in zip(data.horizons, errors, strict=True)]
    variables = {
        "centre": ("country", centre),
        "scale": ("country", scale),
        "error_scale": (("horizon", "country"), ABSOLUTE_TO_SD * np.nanmean(np.abs(errors), 1)),
        "effective_share": ("horizon", shares),
    }
    return xr.Dataset(variables, {"horizon": data.horizons, "country": data.countries})


def effective_share(errors: NDArray, overlap: int) -> float:
    """How many independent observations one is worth, if errors `overlap` periods apart correlate.

    `errors` are periods by countries. Their ranks are used, so that no outlier decides it.
    """
    ranks = pd.DataFrame(errors).rank()
    scores = np.nan_to_num(ndtri(((ranks - 0.5) / ranks.count()).to_numpy()))
    covariance = sum((scores[lag:] * scores[:-lag]).sum() for lag in range(1, overlap + 1))
    return float(1 / max(1, 1 + 2 * covariance / (scores**2).sum()))


def capped(terms: NDArray, lags: int, centre: NDArray, scale: NDArray) -> NDArray:
    """Terms, on a last axis after that of the countries, with far lags drawn in."""
    terms, reach = terms.copy(), FURTHEST_LAG * scale
    own = terms[..., 1 : 1 + lags]
    own[:] = own.clip((centre - reach)[..., None], (centre + reach)[..., None])
    return terms


def volatility(
    panel: Panel, data: Regressions, centre: NDArray, scale: NDArray, estimating: bool
) -> pd.DataFrame:
    """Origins by countries: recent absolute deviations of growth, as a multiple of the usual."""
    growth = delayed(panel, LAGS, {LAGS: {}} | data.delays, data.countries, estimating)
    sizes = ABSOLUTE_TO_SD * np.minimum(abs(growth - centre) / scale, LARGEST_DEVIATION)
    # Averaged as departures from one, after a first of none, so that it starts at the usual.
    excess = pd.DataFrame(np.vstack([np.zeros(len(centre)), sizes - 1]))
    recent = 1 + excess.ewm(alpha=LATEST_WEIGHT, adjust=False, ignore_na=True).mean().to_numpy()
    return pd.DataFrame(recent[1:].clip(LEAST_VOLATILITY), growth.index, growth.columns)


def _errors(data: Regressions, horizon: int, centre: NDArray, scale: NDArray) -> NDArray:
    """Of each country's median regression: targets by countries, NaN where there is none."""
    errors = np.full((len(data.periods), len(data.countries)), np.nan)
    for n, country in enumerate(data.countries):
        design, outcome, targets = data.rows(horizon, country)
        median_errors(design, outcome, country, horizon)  # capping would hide an exact fit
        design = capped(design, data.lags, centre[n], scale[n])
        errors[targets, n] = median_errors(design, outcome, country, horizon)
    return errors
