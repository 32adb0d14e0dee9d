"""A warning where quantiles seem to follow the conventions of Value-at-Risk.

There a quantile is a loss, with its sign changed, and its level is the confidence, as 0.95. Poor
forecasts get no warning: the other reading must fit where the given one does not.
"""

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, ndtri

from bayesgar.data.target import Target, risk
from bayesgar.errors import warn

_KEYS = ("model", "country", "target", "horizon")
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
    table = forecasts.reindex(columns=[*_KEYS, "level", "gar", "actual", "pit", "es", "longrise"])
    table = table.dropna(subset=["level", "gar", "actual"])
    for model, rows in table.groupby("model", sort=False):
        shortest = rows[rows["horizon"] == rows["horizon"].min()]
        if doubt := _doubt(shortest.sort_values("target", kind="stable"), target):
            warn(f"The gar of {model} {doubt}")


def _doubt(rows: pd.DataFrame, target: Target) -> str | None:
    """The table's other columns may settle it. If they do not, the outcomes decide."""
    level = min(rows["level"].unique(), key=lambda x: risk(target, x))
    own = rows[rows["level"] == level]
    if risk(target, level) > 0.5 and (doubt := _as_confidence(own, level)):
        return doubt
    for verdict in (_by_levels(rows), _by_tail_mean(own, level), _by_pit(own, level)):
        if verdict is not None:
            return verdict
    return _by_outcomes(own, level)


def _by_levels(rows: pd.DataFrame) -> str | None:
    """Like the next two: the doubt, "" if the sign is surely right, or None if it cannot tell."""
    ends = (rows[rows["level"] == x] for x in (rows["level"].min(), rows["level"].max()))
    low, high = (x.groupby(["country", "target"])["gar"].mean() for x in ends)
    spread = high - low
    if _nearly_all(spread < 0, spread):
        return "falls as the level rises, which a quantile cannot. " + _AS_LOSS.format("")
    return "" if _nearly_all(spread > 0, spread) else None


def _by_tail_mean(rows: pd.DataFrame, level: float) -> str | None:
    column, side = ("es", -1) if level < 0.5 else ("longrise", 1)
    mean, gar = side * rows[column], side * rows["gar"]
    if _nearly_all(mean < gar, mean):
        return (
            f"at level {level:g} lies beyond its {column}, which is the mean of the tail. One or "
            "both may have been given as a loss. If so, change the sign, so that a fall of 2 is -2."
        )
    return "" if _nearly_all(mean < -gar, mean) else None


def _by_pit(rows: pd.DataFrame, level: float) -> str | None:
    rows = rows.dropna(subset="pit")
    given, changed = (
        ((rows["actual"] < gar) != (rows["pit"] < level)).sum()
        for gar in (rows["gar"], -rows["gar"])
    )
    if given >= 3 + 10 * changed:
        return f"at level {level:g} has breaches that its pit contradicts. " + _AS_LOSS.format("")
    return "" if changed > 10 * given else None


def _by_outcomes(rows: pd.DataFrame, level: float) -> str | None:
    if (seen := _far_off(rows, level)) and _fits(rows, -rows["gar"], level):
        other = (rows["actual"] < -rows["gar"]).mean()
        return f"{seen}, and with the other sign above {other:.0%}. " + _AS_LOSS.format("")
    return None


def _as_confidence(rows: pd.DataFrame, level: float) -> str | None:
    """For a model that has no level in the bad tail."""
    gar, remedy = rows["gar"], f"write the level as {1 - level:g}"
    if seen := _far_off(rows, level):
        if _fits(rows, gar, 1 - level):
            return f"{seen}. If the level was given as a confidence, {remedy}."
        if _fits(rows, -gar, 1 - level) and _is_breached(rows, -gar, 1 - level):
            return f"{seen}. " + _AS_LOSS.format(f" and {remedy}")
    return None


def _far_off(rows: pd.DataFrame, level: float) -> str | None:
    """The coverage in words, if it is nowhere near the level."""
    below = (rows["actual"] < rows["gar"]).mean()
    if abs(below - level) < _FAR_OFF or _p_value(rows, rows["gar"], level) > 0.001:
        return None
    return f"at level {level:g} is above {below:.0%} of the outcomes"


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
    actual, countries = rows["actual"], rows["country"]
    spread = (actual - actual.groupby(countries).transform("mean")).std()
    is_near = abs(np.median(actual - quantiles)) < (abs(ndtri(level)) + _SLACK) * spread
    # Real forecasts are seldom exact, which a long record would show.
    gap = abs((actual < quantiles).mean() - level)
    is_covered = gap < _FAR_OFF / 3 or _p_value(rows, quantiles, level) > 0.01
    # Even a poor forecast falls after a bad outcome, or before one. Its mirror image rises.
    known = actual.groupby(countries).shift(rows["horizon"].iloc[0])
    reacts = _agreement(rows, quantiles.groupby(countries).diff(), known)
    foresees = _agreement(rows, quantiles, actual)
    # One that foresaw a fall recovers after it, so reactions tell only if it is persistent.
    slow = max(_agreement(rows, quantiles, quantiles.groupby(countries).shift()), 0)
    evidence = (slow * reacts + (1 - slow) * foresees) * np.sqrt(rows["target"].nunique())
    return bool(is_near and is_covered and evidence > -1)


def _agreement(rows: pd.DataFrame, one: pd.Series, other: pd.Series) -> float:
    """Their rank correlation within countries, or 0 if either is constant."""
    pairs = pd.DataFrame({"one": one.round(9), "other": other}).dropna()
    ranks = pairs.groupby(rows["country"]).rank(pct=True)
    ranks -= ranks.groupby(rows["country"]).transform("mean")
    scale = np.sqrt((ranks**2).sum().prod())
    return float(ranks.prod(axis=1).sum() / scale) if scale > 1e-9 else 0.0
