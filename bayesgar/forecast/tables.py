"""A forecast as long tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgar.arguments import DEFAULT_LEVELS
from bayesgar.forecast.marginals import QuantileGrid

if TYPE_CHECKING:
    from bayesgar.forecast.forecast import Forecast


def risks(forecast: Forecast, levels: Sequence[float] | None, mc_error: bool) -> pd.DataFrame:
    """The rows of `forecast.csv`; by default at the levels of a grid, or else the usual ones."""
    marginals = forecast.marginals
    if levels is None:
        levels = tuple(marginals.levels) if isinstance(marginals, QuantileGrid) else DEFAULT_LEVELS
    tails = np.array([marginals.tail_means(level) for level in levels])
    quantiles = np.array([marginals.quantile(level) for level in levels])
    level, horizon, country = (axis.T.ravel() for axis in np.indices(quantiles.shape))
    table = pd.DataFrame(
        {
            "model": forecast.model,
            "country": np.take(forecast.countries, country),
            "origin": str(forecast.origin),
            "target": forecast.targets.astype(str)[horizon],
            "horizon": np.take(forecast.horizons, horizon),
            "level": np.take(levels, level),
            "gar": quantiles[level, horizon, country],
            "es": tails[level, 0, horizon, country],
            "longrise": tails[level, 1, horizon, country],
            "aggregation": forecast.aggregation,
            "units": forecast.units,
            "prob_negative": marginals.cdf(0.0)[horizon, country],
        }
    )
    if mc_error:
        errors = np.array([forecast.mc_error(level) for level in levels])
        table["mc_error"] = errors[level, horizon, country]
    return table.assign(note=forecast.note) if forecast.note else table


def term_structure(forecast: Forecast, levels: Sequence[float]) -> pd.DataFrame:
    rows = risks(forecast, levels, mc_error=True)
    median = forecast.gar(0.5).unstack().to_numpy().repeat(len(levels))
    measures = {"median": median, "tail_distance": median - rows["gar"]}
    labels = [name for name in ("aggregation", "units", "note") if name in rows]
    return rows.loc[:, :"gar"].join(rows["mc_error"]).assign(**measures).join(rows[labels])


def overview(forecast: Forecast) -> pd.DataFrame:
    """A row for each country and target, with the quantiles side by side."""
    table = forecast.to_frame().set_index(["country", "target"])
    quantiles = {f"{100 * level:g}%": rows["gar"] for level, rows in table.groupby("level")}
    negative = table.loc[~table.index.duplicated(), "prob_negative"]
    return pd.DataFrame(quantiles | {"P(growth < 0)": negative})
