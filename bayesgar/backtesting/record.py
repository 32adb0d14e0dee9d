"""The Record: a backtest's long tables as the arrays that the scores take."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesgar import evaluation as ev
from bayesgar.arguments import as_choice, as_count, as_levels
from bayesgar.backtesting import targets
from bayesgar.backtesting.layouts import (
    CRPS_COLUMNS,
    FROM_ORIGIN,
    LEVEL_DECIMALS,
    PANEL,
    aggregation_of,
    release_of,
    units_of,
)
from bayesgar.backtesting.opening import Opener
from bayesgar.backtesting.recessions import Recessions, in_recession
from bayesgar.data.aggregation import COMPOUNDED, Aggregation
from bayesgar.data.countries import matched
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.names import match
from bayesgar.data.panel import Panel, timing
from bayesgar.data.target import Target, is_upper, main_level, risk, sign, thresholds
from bayesgar.errors import DataError, OptionError, listing, warn
from bayesgar.evaluation.checks import Array
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.words import Words

When: TypeAlias = str | int | pd.Period | None
Levels: TypeAlias = float | Iterable[float] | None
Phases: TypeAlias = dict[str, np.ndarray]

QUANTILE_SCORES = ("tick_loss", "var_es_score")
LOG_SCORES = tuple(name.replace("crps", "log_score") for name in CRPS_COLUMNS)
DENSITY_SCORES = (*CRPS_COLUMNS, *LOG_SCORES, "censored_log_score")
POINT_SCORES = ("rmse", "brier")
_POINT_COLUMNS = {"rmse": "median", "brier": "prob_beyond"}
_NO_DAY = -(10**6)
"""Stands for an empty day in keys. It sorts first, as such a forecast is there on every day."""
_LAGS = 4


class Record:
    """Forecasts and outcomes as arrays of (target, country), NaN where there are none.

    A record shows one `day` at a time, and `on` gives another. It starts on the first day of the
    first model that has quantiles. A model that has no forecasts of that day stands with its latest
    before it, or else with its first. A table without days has the one day None.

    Levels and `grid` are the series' own. Scores are written for a lower tail, and take an upper
    one as its mirror image: from `mirrored`, at the level `risk`.
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        joint: pd.DataFrame | None,
        panel: Panel | None,
        opener: Opener,
    ) -> None:
        self.opener = opener
        self._stated = targets.stated(forecasts)
        self.target = Target(**self._stated)
        self.forecasts = _with_event(forecasts.round({"level": LEVEL_DECIMALS}), self.target)
        self.joint = None if joint is None else joint.round({"level": LEVEL_DECIMALS})
        self.models: list[str] = list(forecasts["model"].unique())
        self.countries: list[str] = list(forecasts["country"].unique())
        self.horizons: list[int] = sorted(forecasts["horizon"].unique().tolist())
        self.levels: list[float] = sorted(self.forecasts["level"].dropna().unique().tolist()) or [
            0.5
        ]
        self.aggregation = aggregation_of(forecasts)
        self.words = Words(self.target, self.aggregation)
        self.units = units_of(forecasts)
        self.release = release_of(forecasts)
        # The axis starts early enough to hold the regressors of the first forecast.
        first, last = as_period(forecasts["origin"].min()), as_period(forecasts["target"].max())
        self.periods = pd.period_range(first - _LAGS + 1, last)
        self._cells = self.cells(self.forecasts)
        keys = self.forecasts.assign(days=_day_keys(forecasts)).fillna({"level": 0})
        self._rows = keys.groupby(["model", "days", "horizon", "level"]).indices
        self._days = {
            x: sorted(own.tolist()) for x, own in keys.groupby("model")["days"].unique().items()
        }
        self.days: list[int] = sorted(set(keys["days"].unique().tolist()) - {_NO_DAY})
        main = [model for model in self.models if model not in self.points] or self.models
        firsts = (day for model in main for day in self._days[model] if day != _NO_DAY)
        self.day: int | None = next(firsts, None)
        self.panel = panel
        if panel is not None:
            self._growth = self._checked_growth(panel)
        if joint is not None and (np.array(self.cells(joint)) < 0).any():
            raise DataError(
                "The joint regions have countries or targets that the forecasts lack. "
                "Give tables from the same backtest, or leave the joint regions out."
            )

    def on(self, day: int | None) -> Record:
        other = copy.copy(self)
        other.day = day
        return other

    def each_day(self) -> Iterator[Record]:
        """The forecasts without a day come first."""
        for key in sorted({key for own in self._days.values() for key in own}):
            yield self.on(_as_day(key))

    def chosen_day(self, days: int | None, model: str | None = None) -> Record:
        """By default the first day: of `model`, if one is named."""
        if days is None:
            return self.on(_as_day(self._days[model][0])) if model in self._days else self
        self.check_days()
        return self.on(as_choice("day", as_count("days", days, _NO_DAY), self.days))

    def nearest_day(self, days: int, model: str | None = None) -> Record:
        """For a forecast made so many days after its origin: of `model`'s days, if it is here."""
        own = self._days.get(model, self.days) or [_NO_DAY]
        return self.on(_as_day(min(own, key=lambda day: abs(day - days))))

    def check_days(self) -> None:
        if not self.days:
            raise OptionError(
                "These forecasts have no days. Run the backtest with days=[62, 123] "
                "(--days 62,123), or give the table a column days."
            )

    def day_of(self, model: str) -> int | None:
        """The day of the forecasts with which a model stands."""
        return _as_day(self._key(model))

    @property
    def own(self) -> list[str]:
        """The models that made forecasts on this very day."""
        return [model for model in self.models if self.day_of(model) == self.day]

    def rivals(self, *also: str | None) -> list[str]:
        """The models that had made forecasts by this day, and `also` those named."""
        today = _NO_DAY if self.day is None else self.day
        return [x for x in self.models if self._key(x) <= today or x in also]

    def regions(self) -> pd.DataFrame | None:
        """This day's rows of the joint table."""
        if self.joint is None:
            return None
        return self.joint[_day_keys(self.joint) == (_NO_DAY if self.day is None else self.day)]

    def cells(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Where each row of a table belongs in an array."""
        rows = self.periods.astype(str).get_indexer(table["target"])
        return rows, pd.Index(self.countries).get_indexer(table["country"])

    def blank(self) -> Array:
        return np.full((len(self.periods), len(self.countries)), np.nan)

    def grid(self, column: str, model: str, horizon: int, level: float | None = None) -> Array:
        """One column of the forecasts; with no level, a column that all levels share."""
        grid = self.grid("gar", model, horizon, 0.5) if column == "median" else self.blank()
        if column in self.forecasts:
            values, day = self.forecasts[column].to_numpy(), self._key(model)
            for each in (0, *self.levels) if level is None else [level]:
                rows = self._rows.get((model, day, horizon, each), np.arange(0))
                rows = rows[~np.isnan(values[rows])]
                grid[self._cells[0][rows], self._cells[1][rows]] = values[rows]
        return grid

    def mirrored(self, column: str, model: str, horizon: int, level: float | None = None) -> Array:
        """The `grid` of outcomes, quantiles, tail means or the PIT, with the bad tail below."""
        values = self.grid(column, model, horizon, level)
        if not is_upper(self.target):
            return values
        return 1 - values if column == "pit" else -values

    def risk(self, level: float) -> float:
        """The level of a quantile once it is mirrored."""
        return risk(self.target, level)

    def tail_of(self, level: float) -> tuple[str, str]:
        """The tail that a level is in once it is mirrored, and the column that holds its mean."""
        is_bad = self.risk(level) <= 0.5
        return "lower" if is_bad else "upper", "longrise" if is_bad == is_upper(
            self.target
        ) else "es"

    def breaches(self, model: str, horizon: int, level: float) -> Array:
        """1 for an outcome beyond the quantile, in the tail that the level is in."""
        hits = ev.hits(*(self.mirrored(x, model, horizon, level) for x in ("actual", "gar")))
        return hits if self.risk(level) <= 0.5 else 1 - hits

    def mismatch(self, forecast: Forecast) -> str:
        """As "the upper tail, not the lower", if this is the record of another target."""
        horizons = [x for x in self.horizons if x in forecast.horizons]
        countries = [x for x in self.countries if x in forecast.countries]
        cells = pd.DataFrame(product(horizons, countries), columns=["horizon", "country"])
        # Other people's tables may state a tail, and not say how the series was transformed.
        is_known = "transform" in self._stated or not self._stated
        parts = ["tail", "threshold", *["transform"] * is_known]
        return targets.difference(self.target, forecast.target, cells, parts)

    def has(self, column: str) -> bool:
        return any(column in columns for columns in self._filled.values())

    def offers(self, model: str, score: str, level: float | None) -> bool:
        """Whether a model is of the kind that has a score, whatever gaps its columns have."""
        if score in POINT_SCORES:
            return _POINT_COLUMNS[score] in self._filled[model]
        is_median = (score, level) == ("tick_loss", 0.5) and "median" in self._filled[model]
        return is_median or model not in self.points

    @cached_property
    def points(self) -> list[str]:
        """The models that have only a median, a probability of the bad event, or both."""
        table = self.forecasts
        tails = set(table.loc[table["level"].notna() & (table["level"] != 0.5), "model"].unique())
        more = {"es", "pit", "log_density", *CRPS_COLUMNS}
        return [x for x in self.models if x not in tails and more.isdisjoint(self._filled[x])]

    def places(self) -> Iterator[tuple[str, slice]]:
        """The panel, then each country, with its columns of an array."""
        yield PANEL, slice(None)
        for position, country in enumerate(self.countries):
            yield country, slice(position, position + 1)

    def loss(self, score: str, model: str, horizon: int, level: float | None) -> Array:
        """A score of each forecast, in which lower is better."""

        def column(name: str) -> Array:
            return self.grid(name, model, horizon, level)

        def mirrored(name: str) -> Array:
            return self.mirrored(name, model, horizon, level)

        if level is not None:
            quantile = mirrored("actual"), mirrored("gar")
            if score == "tick_loss":
                return ev.tick_loss(*quantile, self.risk(level))
            tail, shortfall = self.tail_of(level)
            return ev.var_es_score(*quantile, mirrored(shortfall), self.risk(level), tail=tail)
        actual = column("actual")
        if score == "rmse":
            return ev.squared_error(actual, column("median"))
        if score in ("brier", "censored_log_score"):
            threshold = thresholds(self.target.threshold, [horizon], self.countries)
            margin, chance = sign(self.target) * (actual - threshold), column("prob_beyond")
            if score == "brier":
                return ev.brier_score(margin, chance)
            return ev.censored_log_score(margin, column("log_density"), chance, 0)
        # The weighted scores name the tail that they stress, so they are not mirrored.
        weight = score.removeprefix("crps").removeprefix("log_score").lstrip("_") or "uniform"
        if score in LOG_SCORES:
            density, history = column("log_density"), self._history_to_the_end(horizon)
            return ev.log_score(actual, density, weight=weight, history=history, horizon=horizon)
        if levels := self.crps_levels(score):
            quantiles = np.stack([self.grid("gar", model, horizon, p) for p in levels], axis=-1)
            return ev.quantile_crps(actual, quantiles, levels, weight=weight)
        return np.where(np.isnan(actual), np.nan, column(score))

    def crps_levels(self, score: str) -> list[float]:
        """The grid that gives this CRPS; empty if the table's own column does, or nothing.

        A grid understates the CRPS, so if one model needs it, all are scored on it.
        """
        levels = self._common_levels
        enough = len(levels) >= 5 and levels[0] <= 0.1 and levels[-1] >= 0.9
        return levels if enough and score in self._incomplete_crps else []

    def lack(self, score: str, level: float | None) -> str:
        """What the table would need for a score; empty if it has it."""
        if score in CRPS_COLUMNS:
            grid = "five levels or more that all models share, from 0.1 or less to 0.9 or more"
            supported = self.crps_levels(score) or self.has(score)
            return "" if supported else f"the column {score}, or {grid}"
        if score == "rmse":
            return "" if self.has("median") else "forecasts at the level 0.5, or the column median"
        event = "prob_beyond"
        if not self.has(event) and _is_negative(self.target):
            event = "prob_negative"
        needed = [event if score == "brier" else "log_density"]
        if level is not None:
            needed = [] if score == "tick_loss" else [self.tail_of(level)[1]]
        elif score == "censored_log_score":
            needed.append(event)
        return " and ".join(f"the column {name}" for name in needed if not self.has(name))

    def history(self, horizon: int) -> Array:
        """The usual outcomes of each country: all of the panel's, or else the table's."""
        if self.panel is None:
            return self._outcomes_at(horizon)
        return self._aggregated(self.panel, self._growth, horizon).to_numpy()

    @cached_property
    def growth(self) -> Array:
        """Growth in each period, as a regressor."""
        if self.panel is None:
            return self.history(1)
        return self._growth.reindex(self.periods).to_numpy()

    @cached_property
    def predictors(self) -> dict[str, Array]:
        """Each predictor, dated by when it became known."""
        if self.panel is None:
            return {}
        known = {name: self._by_country(self.panel.known(name)) for name in self.panel.predictors}
        return {name: values.reindex(self.periods).to_numpy() for name, values in known.items()}

    @property
    def revised_predictors(self) -> list[str]:
        """Those seen as today's figures. Only a forecast with a day sees true dates."""
        series = {} if self.panel is None else timing(self.panel).predictors
        return [name for name, x in series.items() if x.releases is None or not self.days]

    def phases(self, start: When, end: When, recessions: Recessions | None) -> Phases:
        """Which targets and countries to score: all in the window, and those of each phase."""
        frequency = frequency_of(self.periods)
        first = self.periods[0] if start is None else as_period(start, frequency)
        last = self.periods[-1] if end is None else as_period(end, frequency)
        window = ((self.periods >= first) & (self.periods <= last))[:, None]
        known = ~np.isnan(self._actual)
        if known.any() and not (known & window).any():
            held = self.periods[known.any(axis=1)]
            raise OptionError(
                f"No target from {start or 'the start'} to {end or 'the end'} has an outcome: "
                f"outcomes run from {held[0]} to {held[-1]}. Change the start or the end."
            )
        phases = {"all": np.broadcast_to(window, known.shape)}
        if recessions is None:
            return phases
        flags = in_recession(recessions, self.periods, self.countries, self.opener)
        if (undated := known & window & np.isnan(flags)).any():
            dates = self.periods[undated.any(axis=1)]
            warn(
                f"The recessions do not cover {undated.sum()} outcomes from {dates[0]} to "
                f"{dates[-1]}, of {listing(np.array(self.countries)[undated.any(axis=0)])}. "
                "These count in neither phase: extend the dates to include them."
            )
        return phases | {"recession": window & (flags == 1), "expansion": window & (flags == 0)}

    def chosen_levels(self, levels: Levels) -> list[float]:
        if levels is None:
            return self.levels
        chosen = sorted({round(level, LEVEL_DECIMALS) for level in as_levels(levels)})
        if absent := [level for level in chosen if level not in self.levels]:
            raise OptionError(
                f"There are no forecasts at level {absent[0]:g}. "
                f"Choose from: {listing(self.levels, 30)}."
            )
        return chosen

    def chosen_horizon(self, horizon: int | None) -> int:
        if horizon is None:
            return self.horizons[0]
        return as_choice("horizon", as_count("horizon", horizon), self.horizons)

    def shortest_horizon(self, level: float) -> int:
        at_level = (horizon for *_, horizon, each in self._rows if each == level)
        return int(min(at_level, default=self.horizons[0]))

    def chosen_benchmark(self, benchmark: str | None) -> str | None:
        if benchmark is None:
            return match("historical", self.models)
        return as_choice("benchmark", benchmark, self.models)

    @property
    def main_level(self) -> float:
        """The level that summaries show."""
        levels = {level for model, *_, level in self._rows if model not in self.points} - {0}
        usual = self.target.level
        return (
            usual if usual in self.levels else float(main_level(self.target, levels or self.levels))
        )

    @property
    def series(self) -> str:
        """What a sentence calls the data, before any aggregation: "growth"; "inflation"."""
        return Words(self.target).noun

    @property
    def _data(self) -> str:
        return "growth data" if self.words.is_gdp else "data"

    def _key(self, model: str) -> int:
        own = self._days[model]
        return max((x for x in own if self.day is not None and x <= self.day), default=own[0])

    @cached_property
    def _filled(self) -> dict[str, set[str]]:
        """By model, the columns that hold anything."""
        table = self.forecasts
        filled = table.notna()
        filled["median"] = filled.get("median", False) | (filled["gar"] & (table["level"] == 0.5))
        found = filled.groupby(table["model"]).any()
        return {model: set(found.columns[row]) for model, row in found.iterrows()}

    @cached_property
    def _actual(self) -> Array:
        return self._outcomes(self.horizons)

    @cached_property
    def _common_levels(self) -> list[float]:
        held = {(model, level) for model, *_, level in self._rows}
        models = [model for model in self.models if model not in self.points]
        return [p for p in self.levels if all((model, p) in held for model in models)]

    @cached_property
    def _incomplete_crps(self) -> set[str]:
        table = self.forecasts.reindex(columns=["model", "actual", *CRPS_COLUMNS])
        counts = table.dropna(subset="actual").groupby("model").count()
        counts = counts.drop(self.points, errors="ignore")
        return {name for name in CRPS_COLUMNS if not counts[name].all()}

    def _outcomes(self, horizons: list[int]) -> Array:
        grid, actual = self.blank(), self.forecasts["actual"].to_numpy()
        rows = ~np.isnan(actual) & np.isin(self.forecasts["horizon"].to_numpy(), horizons)
        grid[self._cells[0][rows], self._cells[1][rows]] = actual[rows]
        return grid

    def _history_to_the_end(self, horizon: int) -> Array:
        """`history`, with a row for each period up to the last target."""
        if self.panel is None:
            return self._outcomes_at(horizon)
        past = self._aggregated(self.panel, self._growth, horizon)
        span = pd.period_range(min(past.index[0], self.periods[0]), self.periods[-1])
        return past.reindex(span).to_numpy()

    def _outcomes_at(self, horizon: int) -> Array:
        """From the rows of every horizon that has the same ones."""
        return self._outcomes([horizon]) if self.aggregation in FROM_ORIGIN else self._actual

    def _aggregated(self, panel: Panel, growth: pd.DataFrame, horizon: int) -> pd.DataFrame:
        if self.aggregation in COMPOUNDED:
            return Aggregation.of(panel, self.aggregation).outcomes(growth, horizon)
        span = horizon if self.aggregation == "average" else 1
        return growth.rolling(span).mean() if span > 1 else growth

    def _by_country(self, values: pd.DataFrame) -> pd.DataFrame:
        # A lone series goes by the name of its file or column, seldom by that of its country.
        if len(self.countries) == values.shape[1] == 1:
            return values
        spelling = matched(self.countries, values.columns)
        if absent := [country for country in self.countries if country not in spelling]:
            raise DataError(
                f"The {self._data} have no {listing(absent)}, only {listing(values.columns)}. "
                "Give data for every country of the forecasts, under the same names."
            )
        return values[[spelling[country] for country in self.countries]]

    def _checked_growth(self, panel: Panel) -> pd.DataFrame:
        if not isinstance(panel, Panel):
            raise OptionError(
                f"panel is a {type(panel).__name__}, not a Panel. Make one with bayesgar.read."
            )
        if panel.frequency != (frequency := frequency_of(self.periods).name):
            raise DataError(
                f"The {self._data} are {panel.frequency}, but the forecasts are {frequency}. "
                "Give the data that were forecast."
            )
        horizon, growth = self.horizons[0], self._by_country(panel.growth)
        outcomes, given = self._outcomes_at(horizon), self._aggregated(panel, growth, horizon)
        gaps = np.abs(given.reindex(self.periods).to_numpy() - outcomes)
        both = ~np.isnan(gaps)
        # Revisions pass; other units do not.
        if both.any() and gaps[both].sum() > 0.5 * np.abs(outcomes[both]).sum():
            warn(
                f"The {self._data}, in {panel.units}, are far from the forecasts' outcomes, so the "
                "lengths and weighted log scores will be wrong. Give them in the same units."
            )
        return growth


def _day_keys(table: pd.DataFrame) -> np.ndarray:
    return table.reindex(columns=["days"])["days"].fillna(_NO_DAY).to_numpy(int)


def _as_day(key: int) -> int | None:
    return None if key == _NO_DAY else key


def _is_negative(target: Target) -> bool:
    """Whether its bad event is the one of `prob_negative`."""
    return (target.tail, target.threshold) == ("lower", 0)


def _with_event(table: pd.DataFrame, target: Target) -> pd.DataFrame:
    """With `prob_negative` as `prob_beyond`, in the rows where that is the bad event."""
    if is_upper(target) or "prob_negative" not in table:
        return table
    negative = table["prob_negative"].where(targets.by_row(target.threshold, table) == 0)
    return table.assign(prob_beyond=table.get("prob_beyond", negative).fillna(negative))
