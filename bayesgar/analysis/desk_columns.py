"""One model's columns in a desk's table: its risks, their change, and their place in history."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgar.analysis.earlier import earlier_fit
from bayesgar.analysis.history import History, forecast_of, history
from bayesgar.data.target import Target, sign
from bayesgar.errors import BayesgarError, OptionError, checks_postponed, recorded
from bayesgar.forecast.forecast import Forecast, prob_beyond
from bayesgar.forecast.headings import has_threshold
from bayesgar.models.core.protocol import Fit, countries_at_fault

COLUMNS = [
    *("model", "country", "name", "origin", "target", "horizon", "level"),
    *("rank", "gar", "mc_error", "median", "prob_beyond"),
    *("since", "basis", "previous_gar", "change", "rank_change"),
    *("percentile", "history_since", "status", "units"),
]
OK, DROPPED, UNCONVERGED = "ok", "dropped", "not converged"
REWOUND, REFITTED, GIVEN = "today's parameters", "estimated again", "earlier forecast"
"""What a change is measured against."""
_ALIKE = ("aggregation", "units", "target")


class Entry(NamedTuple):
    label: str
    forecast: Forecast
    fit: Fit | None

    @classmethod
    def of(cls, given: Any, label: str | None = None) -> "Entry":
        if isinstance(given, Forecast):
            return cls(label or given.model, given, None)
        if not isinstance(given, Fit):
            raise OptionError(
                f"A desk's table is made of fits or forecasts, not of a {type(given).__name__}. "
                "Give model.fit(panel), or a dict of several by label."
            )
        # A user's own fit may leave these off its forecast.
        forecast = replace(given.forecast(), as_of=given.panel.date, target=given.panel.target)
        return cls(label or given.model.name, forecast, given)

    @property
    def countries(self) -> list[str]:
        """With those that the model dropped."""
        return self.forecast.countries if self.fit is None else self.fit.panel.countries


def entries_of(fits: Any) -> list[Entry]:
    if isinstance(fits, Mapping):
        entries = [Entry.of(x, str(label)) for label, x in fits.items()]
    else:
        entries = [Entry.of(x) for x in (fits if isinstance(fits, list | tuple) else [fits])]
    if not entries:
        raise OptionError("There are no fits. Give at least one.")
    if len({entry.label for entry in entries}) < len(entries):
        raise OptionError("Two of the models have one name. Give a dict, with a label for each.")
    for other in entries[1:]:
        _check_alike(entries[0], other, ("origin", "as_of", *_ALIKE))
    return entries


def ranked(gar: pd.Series, target: Target) -> pd.Series:
    """From 1, the most at risk. Ties share the first of their places."""
    return (sign(target) * gar).rank(method="min")


def risks(entry: Entry, level: float, horizon: int) -> pd.DataFrame:
    forecast = entry.forecast
    table = forecast.gar(level).loc[horizon].to_frame("gar")
    with checks_postponed():
        table["mc_error"] = forecast.mc_error(level).loc[horizon]
        table["median"] = _if_reached(lambda: forecast.gar(0.5).loc[horizon])
        if has_threshold(forecast.target):
            table["prob_beyond"] = _if_reached(lambda: prob_beyond(forecast).loc[horizon])
    table["status"] = np.where(table.index.isin(_unconverged(entry)), UNCONVERGED, OK)
    return table.dropna(subset="gar")


def change_since(
    entry: Entry, since: Any, level: float, horizon: int, options: dict, notes: list[str]
) -> pd.DataFrame:
    """Ranks move among the countries of both rounds, so that a newcomer shifts nobody."""
    if (found := _last_round(entry, since, options, notes)) is None:
        return pd.DataFrame()
    earlier, basis = found
    if horizon not in (then := earlier.forecast).horizons:
        raise OptionError(
            f"The earlier forecast of {entry.label} has no horizon {horizon}. Choose one that both "
            "have, or give only an earlier origin."
        )
    if basis != REWOUND and _unconverged(earlier):
        notes.append(f"The earlier estimate of {entry.label} has not converged.")
    with checks_postponed():
        pair = {"now": entry.forecast.gar(level).loc[horizon], "then": then.gar(level).loc[horizon]}
    both = pd.DataFrame(pair).dropna()
    ranks = both.apply(ranked, target=entry.forecast.target)
    columns = {
        "since": str(then.origin if basis == REWOUND else then.as_of or then.origin),
        "basis": basis,
        "previous_gar": both["then"],
        "change": both["now"] - both["then"],
        "rank_change": ranks["then"] - ranks["now"],
    }
    return pd.DataFrame(columns)


def standing(
    entry: Entry, given: Any, level: float, horizon: int, progress: bool | None, notes: list[str]
) -> pd.DataFrame:
    if isinstance(given, History):
        past = given
    elif entry.fit is None:
        return pd.DataFrame()
    else:
        try:
            past = history(entry.fit, level, None, horizon, None, progress, split=False)
        except BayesgarError as error:
            notes.append(f"Risk is not set against history. {error}")
            return pd.DataFrame()
    own, table = forecast_of(past), past.standing()
    table = table[table["horizon"] == horizon].set_index("country")
    facts = past.level, own.model, own.origin, own.aggregation
    forecast = entry.forecast
    if table.empty or facts != (level, forecast.model, forecast.origin, forecast.aggregation):
        raise OptionError(
            f"The history is not that of {entry.label} at the level {level:g} and horizon "
            f"{horizon}. Give that one, or history=True."
        )
    return table[["percentile"]].assign(history_since=table["since"])


def _last_round(
    entry: Entry, since: Any, options: dict, notes: list[str]
) -> tuple[Entry, str] | None:
    fit, label = entry.fit, f"the earlier {entry.label}"
    if isinstance(since, Fit | Forecast):
        if fit is not None and isinstance(since, Fit):
            since = earlier_fit(fit, since)
        with checks_postponed():
            earlier = Entry.of(since, label)
        _check_alike(entry, earlier, _ALIKE)
        _check_order(entry.forecast, earlier.forecast)
        return earlier, GIVEN
    if fit is None:
        if since is not None:
            raise OptionError(
                f"{entry.label} is a forecast without its fit, so it cannot be made again for "
                f"{since}. Give its fit, or the earlier forecast."
            )
        return None
    # What is said of the earlier data is said of today's too, or shows in the table.
    with checks_postponed(), recorded([], repeat=False):
        if since is not None:
            return Entry.of(earlier_fit(fit, since, **options), label), REFITTED
        try:
            return Entry.of(fit.at(fit.panel.origin - 1), label), REWOUND
        except BayesgarError as error:
            notes.append(f"{entry.label} has no change. {error}")
            return None


def _check_alike(one: Entry, other: Entry, aspects: tuple[str, ...]) -> None:
    for aspect in aspects:
        if (own := getattr(one.forecast, aspect)) != (theirs := getattr(other.forecast, aspect)):
            raise OptionError(
                f"The forecasts differ in their {aspect.replace('as_of', 'date')}: {one.label} has "
                f"{own}, and {other.label} {theirs}. Make them alike."
            )


def _check_order(now: Forecast, then: Forecast) -> None:
    if now.origin.freq == then.origin.freq:
        is_news = then.as_of is not None and now.as_of is not None and then.as_of <= now.as_of
        if then.origin < now.origin or (then.origin == now.origin and is_news):
            return
    raise OptionError(
        f"The forecast from {then.origin} is not an earlier round of that from {now.origin}. Give "
        "one from an earlier origin or day."
    )


def _unconverged(entry: Entry) -> list[str]:
    if entry.fit is None or entry.fit.converged:
        return []
    return countries_at_fault(entry.fit) or entry.forecast.countries


def _if_reached(measure: Callable[[], pd.Series]) -> pd.Series | float:
    try:
        return measure()
    except OptionError:  # a forecast made of quantiles may not reach this far
        return np.nan
