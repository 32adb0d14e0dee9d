"""A warning where quantiles seem to follow the conventions of Value-at-Risk.

There a quantile is a loss, with its sign changed, and its level is the confidence, as 0.95. Poor
forecasts get no warning: the other reading must fit where the given one does not.
"""

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, ndtri

from bayesgar.data.target import Target, risk
from bayesgar.errors import warn

_NEARLY_ALL = 0.9
_FAR_OFF = 0.25
"""The least gap between a level and the share of outcomes below its quantiles."""
_SLACK = 2.5
"""Standard deviations by which a quantile may lie beyond the normal one, as in a calm sample."""
_AS_LOSS = (
    "It may have been given as a loss. If so, change its sign{}: gar is the quantile of the series "
    "itself, so that a fall of 2 is -2."
)


def warn_of_signs(forecasts: pd.DataFrame, target: Target) -> None:
    """At most once for each model."""
    columns = ["model", "country", "target", "level", "gar", "actual", "pit", "es", "longrise"]
    table = forecasts.reindex(columns=columns).dropna(subset=["level", "gar", "actual"])
    for model, rows in table.groupby("model", sort=False):
        if doubt := _doubt(rows, target):
            warn(f"The gar of {model} {doubt}")


def _doubt(rows: pd.DataFrame, target: Target) -> str | None:
    if rows["level"].nunique() > 1:
        by_level = rows.pivot_table("gar", ["country", "target"], "level")
        spread = (by_level.iloc[:, -1] - by_level.iloc[:, 0]).dropna()
        if _nearly_all(spread < 0, spread):
            return "falls as the level rises, which a quantile cannot. " + _AS_LOSS.format("")
        if _nearly_all(spread > 0, spread):
            return None
    level = min(rows["level"].unique(), key=lambda x: risk(target, x))
    rows = rows[rows["level"] == level]
    gar, below = rows["gar"], (rows["actual"] < rows["gar"]).mean()
    seen = f"at level {level:g} is above {below:.0%} of the outcomes"

    if len(pit := rows["pit"].dropna()):
        agree = ((rows["actual"] < x)[pit.index] == (pit < level) for x in (gar, -gar))
        as_given, changed = (x.mean() for x in agree)
        if changed > 0.99 and as_given < _NEARLY_ALL:
            return f"{seen}, which its pit contradicts. " + _AS_LOSS.format("")
        if as_given > 0.99:
            return None
    if abs(below - level) < _FAR_OFF or _p_value(rows, gar, level) > 0.001:
        return None
    # The mean of the tail lies beyond the quantile, with whichever sign is right.
    mean, side = (rows["es"], -1) if level < 0.5 else (rows["longrise"], 1)
    if _nearly_all((side * (mean - gar) > 0) & (side * (mean + gar) < 0), mean):
        return None
    if _fits(rows, -gar, level):
        other = (rows["actual"] < -gar).mean()
        return f"{seen}, and with the other sign above {other:.0%}. " + _AS_LOSS.format("")
    if risk(target, level) > 0.5:
        remedy = f"write the level as {1 - level:g}"
        if _fits(rows, gar, 1 - level):
            return f"{seen}. If the level was given as a confidence, {remedy}."
        if _fits(rows, -gar, 1 - level) and _is_breached(rows, -gar, 1 - level):
            return f"{seen}. " + _AS_LOSS.format(f" and {remedy}")
    return None


def _nearly_all(holds: pd.Series, known: pd.Series) -> bool:
    return bool(known.notna().any() and holds[known.notna()].mean() >= _NEARLY_ALL)


def _is_breached(rows: pd.DataFrame, quantiles: pd.Series, level: float) -> bool:
    return bool(((rows["actual"] < quantiles) == (level < 0.5)).any())


def _p_value(rows: pd.DataFrame, quantiles: pd.Series, level: float) -> float:
    """Of the share of outcomes below them. Countries move together, so each target counts once."""
    count = rows["target"].nunique()
    hits = round(count * (rows["actual"] < quantiles).mean())
    return float(min(bdtr(hits, count, level), bdtrc(hits - 1, count, level)))


def _fits(rows: pd.DataFrame, quantiles: pd.Series, level: float) -> bool:
    """Whether they could be the quantiles of a sensible forecast at that level."""
    pairs = pd.DataFrame({"actual": rows["actual"], "quantile": quantiles})
    within = pairs - pairs.groupby(rows["country"]).transform("mean")
    spread, moves = np.sqrt((within**2).mean())
    is_near = abs(np.median(pairs["actual"] - quantiles)) < (abs(ndtri(level)) + _SLACK) * spread
    # A forecast that is merely too narrow moves with the outcomes, so its mirror image does not.
    together = within.prod(axis=1).mean() * np.sqrt(rows["target"].nunique())
    is_contrary = moves > 1e-9 * spread and together < -2 * spread * moves
    # Real forecasts are seldom exact, which a long record would show.
    share = (pairs["actual"] < quantiles).mean()
    is_covered = _p_value(rows, quantiles, level) > 0.01 or abs(share - level) < min(
        level, 1 - level
    )
    return bool(is_near and is_covered and not is_contrary)
