"""The Record: a backtest's long tables as the arrays that the scores take."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesgar import evaluation as ev
from bayesgar.arguments import as_choice, as_count, as_levels
from bayesgar.backtesting.layouts import (
    CRPS_COLUMNS,
    LEVEL_DECIMALS,
    PANEL,
    aggregation_of,
    release_of,
)
from bayesgar.backtesting.recessions import in_recession
from bayesgar.data.countries import matched
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.names import match
from bayesgar.data.panel import Panel
from bayesgar.data.sources import Source
from bayesgar.errors import DataError, OptionError, listing, warn
from bayesgar.evaluation.checks import Array

When: TypeAlias = str | int | pd.Period | None
Levels: TypeAlias = float | Iterable[float] | None
Phases: TypeAlias = dict[str, np.ndarray]

QUANTILE_SCORES = ("tick_loss", "var_es_score")
LOG_SCORES = tuple(name.replace("crps", "log_score") for name in CRPS_COLUMNS)
DENSITY_SCORES = (*CRPS_COLUMNS, *LOG_SCORES, "censored_log_score")
_LAGS = 4


class Record:
    """Forecasts and outcomes as arrays of (target, country), NaN where there are none."""

    def __init__(
        self, forecasts: pd.DataFrame, joint: pd.DataFrame | None, panel: Panel | None
    ) -> None:
        self.forecasts = forecasts.round({"level": LEVEL_DECIMALS})
        self.joint = None if joint is None else joint.round({"level": LEVEL_DECIMALS})
        self.models: list[str] = list(forecasts["model"].unique())
        self.countries: list[str] = list(forecasts["country"].unique())
        self.horizons: list[int] = sorted(forecasts["horizon"].unique().tolist())
        self.levels: list[float] = sorted(self.forecasts["level"].unique().tolist())
        self.aggregation = aggregation_of(forecasts)
        units = set(forecasts.get("units", pd.Series()).unique()) - {""}
        self.units: str = units.pop() if len(units) == 1 else ""
        self.release = release_of(forecasts)
        # The axis starts early enough to hold the regressors of the first forecast.
        first, last = as_period(forecasts["origin"].min()), as_period(forecasts["target"].max())
        self.periods = pd.period_range(first - _LAGS + 1, last)
        self._cells = self.cells(self.forecasts)
        self._rows = self.forecasts.groupby(["model", "horizon", "level"]).indices
        self.panel = panel
        if panel is not None:
            self._growth = self._checked_growth(panel)
        if joint is not None and (np.array(self.cells(joint)) < 0).any():
            raise DataError(
                "The joint regions have countries or targets that the forecasts lack. "
                "Give tables from the same backtest, or leave the joint regions out."
            )

    def cells(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Where each row of a table belongs in an array."""
        targets = self.periods.astype(str).get_indexer(table["target"])
        return targets, pd.Index(self.countries).get_indexer(table["country"])

    def blank(self) -> Array:
        return np.full((len(self.periods), len(self.countries)), np.nan)

    def grid(self, column: str, model: str, horizon: int, level: float | None = None) -> Array:
        """One column of the forecasts; with no level, a column that all levels share."""
        grid = self.blank()
        if column in self.forecasts:
            values = self.forecasts[column].to_numpy()
            for each in self.levels if level is None else [level]:
                rows = self._rows.get((model, horizon, each), np.arange(0))
                rows = rows[~np.isnan(values[rows])]
                grid[self._cells[0][rows], self._cells[1][rows]] = values[rows]
        return grid

    def has(self, column: str) -> bool:
        return column in self._filled

    def places(self) -> Iterator[tuple[str, slice]]:
        """The panel, then each country, with its columns of an array."""
        yield PANEL, slice(None)
        for position, country in enumerate(self.countries):
            yield country, slice(position, position + 1)

    def loss(self, score: str, model: str, horizon: int, level: float | None) -> Array:
        """A score of each forecast, in which lower is better."""

        def column(name: str) -> Array:
            return self.grid(name, model, horizon, level)

        actual = column("actual")
        if level is not None:
            if score == "tick_loss":
                return ev.tick_loss(actual, column("gar"), level)
            tail, shortfall = tail_of(level)
            return ev.var_es_score(actual, column("gar"), column(shortfall), level, tail=tail)
        if score == "censored_log_score":
            return ev.censored_log_score(actual, column("log_density"), column("prob_negative"), 0)
        weight = score.removeprefix("crps").removeprefix("log_score").lstrip("_") or "uniform"
        if score in LOG_SCORES:
            history = self.history(horizon)
            return ev.log_score(actual, column("log_density"), weight=weight, history=history)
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
        needed = ["log_density"]
        if level is not None:
            needed = [] if score == "tick_loss" else [tail_of(level)[1]]
        elif score == "censored_log_score":
            needed.append("prob_negative")
        return " and ".join(f"the column {name}" for name in needed if not self.has(name))

    def history(self, horizon: int) -> Array:
        """The usual outcomes of each country: all of the panel's, or else the table's."""
        if self.panel is None:
            return self._outcomes([horizon]) if self.aggregation == "average" else self._actual
        span = horizon if self.aggregation == "average" else 1
        return (self._growth.rolling(span).mean() if span > 1 else self._growth).to_numpy()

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

    def phases(self, start: When, end: When, recessions: Source | None) -> Phases:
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
        flags = in_recession(recessions, self.periods, self.countries)
        if (undated := known & window & np.isnan(flags)).any():
            targets = self.periods[undated.any(axis=1)]
            warn(
                f"The recessions do not cover {undated.sum()} outcomes from {targets[0]} to "
                f"{targets[-1]}, of {listing(np.array(self.countries)[undated.any(axis=0)])}. "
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

    def chosen_benchmark(self, benchmark: str | None) -> str | None:
        if benchmark is None:
            return match("historical", self.models)
        return as_choice("benchmark", benchmark, self.models)

    @property
    def main_level(self) -> float:
        """The level that summaries show."""
        return 0.05 if 0.05 in self.levels else self.levels[0]

    @cached_property
    def _filled(self) -> set[str]:
        return set(self.forecasts.columns[self.forecasts.notna().any()])

    @cached_property
    def _actual(self) -> Array:
        return self._outcomes(self.horizons)

    @cached_property
    def _common_levels(self) -> list[float]:
        held = {(model, level) for model, _, level in self._rows}
        return [p for p in self.levels if all((model, p) in held for model in self.models)]

    @cached_property
    def _incomplete_crps(self) -> set[str]:
        table = self.forecasts.reindex(columns=["model", "actual", *CRPS_COLUMNS])
        counts = table.dropna(subset="actual").groupby("model").count()
        return {name for name in CRPS_COLUMNS if not counts[name].all()}

    def _outcomes(self, horizons: list[int]) -> Array:
        grid, actual = self.blank(), self.forecasts["actual"].to_numpy()
        rows = ~np.isnan(actual) & np.isin(self.forecasts["horizon"].to_numpy(), horizons)
        grid[self._cells[0][rows], self._cells[1][rows]] = actual[rows]
        return grid

    def _by_country(self, values: pd.DataFrame) -> pd.DataFrame:
        # A lone series goes by the name of its file or column, seldom by that of its country.
        if len(self.countries) == values.shape[1] == 1:
            return values
        spelling = matched(self.countries, values.columns)
        if absent := [country for country in self.countries if country not in spelling]:
            raise DataError(
                f"The growth data have no {listing(absent)}, only {listing(values.columns)}. "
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
                f"The growth data are {panel.frequency}, but the forecasts are {frequency}. "
                "Give the data that were forecast."
            )
        outcomes = self._outcomes([1]) if self.aggregation == "average" else self._actual
        growth = self._by_country(panel.growth)
        gaps = np.abs(growth.reindex(self.periods).to_numpy() - outcomes)
        both = ~np.isnan(gaps)
        # Revisions pass; other units do not.
        if both.any() and gaps[both].sum() > 0.5 * np.abs(outcomes[both]).sum():
            warn(
                f"The growth data, in {panel.units}, are far from the forecasts' outcomes, so the "
                "lengths and weighted log scores will be wrong. Give them in the same units."
            )
        return growth


def tail_of(level: float) -> tuple[str, str]:
    """The tail that a level is in, and the column that holds its mean."""
    return ("lower", "es") if level <= 0.5 else ("upper", "longrise")
