"""A forecast as long tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesgar.data.target import Target, sign
from bayesgar.forecast.labels import Coords
from bayesgar.forecast.marginals import Marginals
from bayesgar.forecast.words import Words


def rows(model: str, coords: Coords, levels: Sequence[float]) -> pd.DataFrame:
    """The columns up to `level`, in the order of `column`."""
    index = pd.MultiIndex.from_product([coords.countries, coords.horizons, levels])
    country, horizon, level = map(index.get_level_values, range(3))
    return pd.DataFrame(
        {
            "model": model,
            "country": country,
            "origin": str(coords.origin),
            "target": np.tile(
                coords.targets.astype(str).repeat(len(levels)), len(coords.countries)
            ),
            "horizon": horizon,
            "level": level,
        }
    )


def column(values: ArrayLike) -> NDArray:
    """From levels by horizons by countries."""
    return np.asarray(values).T.ravel()


def risks(
    marginals: Marginals, levels: Sequence[float], aggregation: str, units: str
) -> dict[str, NDArray | str]:
    """The columns of `forecast.csv` after `level`."""
    tails = np.array([marginals.tail_means(level) for level in levels])
    return {
        "gar": column([marginals.quantile(level) for level in levels]),
        "es": column(tails[:, 0]),
        "longrise": column(tails[:, 1]),
        "aggregation": aggregation,
        "units": units,
        "prob_negative": column([marginals.cdf(0.0)] * len(levels)),
    }


def term_structure(table: pd.DataFrame, median: NDArray, target: Target) -> pd.DataFrame:
    """From the rows of `forecast.csv` with their Monte Carlo errors, and the median of each."""
    measures = {"median": median, "tail_distance": sign(target) * (median - table["gar"])}
    labels = [name for name in ("aggregation", "units", "note") if name in table]
    return table.loc[:, :"gar"].join(table["mc_error"]).assign(**measures).join(table[labels])


def overview(table: pd.DataFrame, words: Words) -> pd.DataFrame:
    """From the rows of `forecast.csv`: one for each country and target, quantiles side by side."""
    table = table.set_index(["country", "target"])
    quantiles = {f"{100 * level:g}%": rows["gar"] for level, rows in table.groupby("level")}
    label = "P(growth < 0)" if words.is_contraction else f"P({words.event})"
    bad = table.get("prob_beyond", table["prob_negative"])
    return pd.DataFrame(quantiles | {label: bad[~table.index.duplicated()]})
