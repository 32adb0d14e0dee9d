"""How a model's predictors behaved up to the origin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.panel import Panel, terms, timing
from bayesgar.errors import DataError, listing
from bayesgar.models.core.alignment import series_of
from bayesgar.models.core.protocol import Model, predictors_of
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS
from bayesgar.models.inputs.delays import source
from bayesgar.models.inputs.terms import GROWTH, check_independent


def by_series(model: Model, panel: Panel) -> dict[str, list[str]]:
    """The terms that the model takes of each series. Without a date, a series is its one term."""
    own = terms(panel)
    found: dict[str, list[str]] = {}
    for term in predictors_of(model if panel.date is None else model.with_terms(own)):
        found.setdefault(series_of(term, own), []).append(term)
    return found


def comparable(series: str, names: Sequence[str], one: Panel, other: Panel) -> list[str]:
    """Those of a series' terms that both panels have, on the same scale."""
    if one.date is None:
        return list(names)
    aligned = [timing(panel).aligned.get(series) for panel in (one, other)]
    if len({each and each.transform for each in aligned}) > 1:
        return []
    return [x for x in names if all(x in (*y.predictor_lags, GROWTH) for y in (one, other))]


def latest(panel: Panel, name: str) -> pd.Series:
    """By country, the last value known at the origin."""
    return through_time(panel, name).iloc[-1]


def through_time(panel: Panel, name: str) -> pd.DataFrame:
    """The same at each origin."""
    return source(panel, name, estimating=False).ffill()


def sample(panel: Panel, name: str) -> pd.DataFrame:
    """The predictor in the periods whose growth is observed and not excluded."""
    return source(panel, name, estimating=True).where(panel.estimation_growth.notna())


def slopes(panel: Panel, name: str, shocked: Sequence[str], country: str) -> NDArray:
    """Of one predictor on the shocked ones, by least squares with a constant."""
    rows = np.column_stack([sample(panel, x)[country] for x in (*shocked, name)])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < FEWEST_OBSERVATIONS + len(shocked):
        raise DataError(
            f"{name} and {listing(shocked)} share only {len(rows)} periods in {country}, too few "
            "to tell how they move together. Shock each yourself, without comove (--comove)."
        )
    rows -= rows.mean(axis=0)
    terms = np.column_stack([np.ones(len(rows)), rows[:, :-1]])
    check_independent(terms, ["constant", *shocked], f"the shocks for {country}")
    return np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
