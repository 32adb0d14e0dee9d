"""What is kept of one model at one origin, and in a backtest by day on one day."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.backtesting.origins import Exercise
from bayesgar.errors import BayesgarError, DataError, OptionError, listing, warn
from bayesgar.forecast.forecast import Forecast, prob_beyond
from bayesgar.forecast.marginals import QuantileGrid

# Midpoints of equal slices of probability, so that the quantiles can stand in for draws.
DENSITY_LEVELS = (np.arange(1000) + 0.5) / 1000
# With their types in `origins`. The pieces of earlier releases lack them.
SAMPLE_COLUMNS = {"sample_start": "string", "sample_end": "string", "observations": "Int64"}
CHAIN_COLUMNS = {
    "unconverged": "string",
    "chains": "string",
    "sweeps": "Int64",
    "forecast_mcse": "float64",
    "forecast_rhat": "float64",
}


class NoJointError(OptionError):
    """The model cannot give the joint GaR asked for. No other origin would do better."""


@dataclass(kw_only=True)
class Piece:
    """It holds no outcome, so it stays true as data arrive. docs/formats.md lists the arrays."""

    model: str
    origin: str
    days: int | None = None
    status: str = "fitted"
    reason: str = ""
    rhat: float | None = None
    ess: float | None = None
    converged: bool | None = None
    warnings: list[str] = field(default_factory=list)
    version: int | None = None
    sample_start: str | None = None
    sample_end: str | None = None
    observations: int | None = None
    unconverged: str | None = None
    chains: str | None = None
    """In a block of carried chains "carried", or "fresh" where they were warmed up anew."""
    sweeps: int | None = None
    forecast_mcse: float | None = None
    forecast_rhat: float | None = None
    revised: bool = False
    """Whether it was made from figures that have been revised since. Each run finds that anew."""
    countries: list[str] = field(default_factory=list)
    arrays: dict[str, NDArray] = field(default_factory=dict)


def measures(forecast: Forecast, exercise: Exercise) -> dict[str, NDArray]:
    """The arrays of a piece, NaN at levels that the forecast does not reach."""
    if forecast.aggregation != exercise.aggregation and exercise.horizon != (1,):
        warn(
            f"The forecast's aggregation is {forecast.aggregation!r}, but it is scored as "
            f"{exercise.aggregation!r}. Follow fit's aggregation, and pass it on to the Forecast."
        )
    if forecast.target != exercise.target:  # a user's own Fit need not pass it on
        forecast = replace(forecast, target=exercise.target)
    rows = [forecast.horizons.index(horizon) for horizon in exercise.horizon]
    marginals = forecast.marginals
    risks = np.full((3, len(exercise.levels), len(rows), len(forecast.countries)), np.nan)
    for position, level in enumerate(exercise.levels):
        try:
            values = np.array([marginals.quantile(level), *marginals.tail_means(level)])
        except OptionError:
            continue
        risks[:, position] = values[:, rows]
    if np.isnan(risks[0]).all():
        raise DataError(
            f"The forecast's quantiles reach none of the levels {listing(exercise.levels)}. "
            "Ask for levels that it has."
        )
    arrays = dict(zip(("gar", "es", "longrise"), risks, strict=True))
    arrays["prob_negative"] = marginals.cdf(0.0)[rows]
    if not exercise.has_usual_target:
        arrays["prob_beyond"] = prob_beyond(forecast).to_numpy()[rows]
    if not isinstance(marginals, QuantileGrid):
        quantiles = marginals.quantile(DENSITY_LEVELS[:, None, None])
        arrays["quantiles"] = np.ascontiguousarray(np.moveaxis(quantiles, 0, -1)[rows])
    if exercise.joint:
        arrays["bound"] = np.array(
            [
                [_bounds(forecast, level, k, exercise) for k in exercise.joint]
                for level in exercise.joint_levels
            ]
        )
    return arrays


def _bounds(forecast: Forecast, level: float, k: int, exercise: Exercise) -> NDArray:
    table = pd.DataFrame()
    try:
        if k <= len(forecast.countries):
            table = forecast.joint_gar(level, k, method=exercise.joint_method)
        else:
            warn(f"There is no joint GaR for k={k}: fewer countries were forecast.")
    except OptionError as error:
        raise NoJointError(str(error)) from error
    except BayesgarError as error:
        warn(f"There is no joint GaR. {error}")
    return table.reindex(index=exercise.horizon, columns=forecast.countries).to_numpy(float)
