"""BacktestResult, and `score`, which makes one of anyone's table."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bayesgar.arguments import as_level
from bayesgar.backtesting import layouts, signs, summary, targets
from bayesgar.backtesting.comparisons import comparison_table, confidence_table
from bayesgar.backtesting.joining import joined
from bayesgar.backtesting.opening import Opener
from bayesgar.backtesting.record import Levels, Record, When
from bayesgar.backtesting.score_table import by_day_table, score_table
from bayesgar.data.panel import Panel
from bayesgar.data.sources import Source
from bayesgar.data.target import Threshold, is_upper, level_or_usual
from bayesgar.errors import DataError, OptionError, warn
from bayesgar.escaping import printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BacktestResult:
    """Past forecasts beside their outcomes. `bayesgar.backtest` and `bayesgar.score` make one.

    Parameters
    ----------
    forecasts, origins, joint
        Tables in the layouts of `forecasts.csv`, `origins.csv` and `joint.csv`, or their paths.
    panel
        The growth and predictors, for the lengths and the dynamic quantile tests.
    name, tail, threshold
        As in `bayesgar.score`.
    **reading
        Its options for files, such as `sheet` and `decimal`.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each model, country, origin, horizon and level, and for each day if it has `days`.
    origins : DataFrame or None
        How each fit went.
    joint : DataFrame or None
        The bounds of the joint regions.
    release : str or None
        For a real-time backtest, the release of the outcomes: "first", "2", ... or "latest".
    target : Target
        What was forecast, and its bad tail. The default level is the target's: 0.05, or 0.95.

    Examples
    --------
    >>> import pandas as pd, bayesgar as bg
    >>> quarters = pd.period_range("2000Q1", periods=4, freq="Q")
    >>> table = pd.DataFrame({"origin": quarters, "target": quarters + 1, "actual": [1, -2, 0, 1]})
    >>> result = bg.score(table.assign(model="mine", country="USA", horizon=1, level=0.05, gar=-1))
    >>> result.scores().query("country == 'USA'").head(2)[["metric", "value"]].to_numpy().tolist()
    [['observations', 4.0], ['coverage', 0.75]]
    """

    def __init__(
        self,
        forecasts: layouts.Source,
        *,
        origins: layouts.Source | None = None,
        joint: layouts.Source | None = None,
        panel: Panel | None = None,
        name: str | None = None,
        tail: str | None = None,
        threshold: Threshold | None = None,
        **reading: Any,
    ) -> None:
        opener = Opener.of(**reading)
        given = {"name": name, "tail": tail, "threshold": threshold}
        asked = targets.parts_of(panel.target) if isinstance(panel, Panel) else {}
        asked |= {part: value for part, value in given.items() if value is not None}
        self.forecasts = targets.with_target(layouts.read_forecasts(forecasts, opener), asked)
        opener = replace(opener, sheet=None)
        if not (origins is None or isinstance(origins, pd.DataFrame)):
            origins = layouts.read_origins(origins, opener)
        self.origins = origins
        no_regions = joint is None or (isinstance(joint, pd.DataFrame) and joint.empty)
        self.joint = None if no_regions else layouts.read_joint(joint, opener)
        self._record = Record(self.forecasts, self.joint, panel, opener)
        self.release, self.target = self._record.release, self._record.target
        if is_upper(self.target):
            _check_upper(self.forecasts, self.joint)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or skipped in reading the files."""
        return tuple(self._record.opener.notes)

    def scores(
        self,
        level: Levels = None,
        *,
        benchmark: str | None = None,
        start: When = None,
        end: When = None,
        recessions: Source | None = None,
    ) -> pd.DataFrame:
        """Every score and test, for each country and for the panel, which is country "all".

        Parameters
        ----------
        level
            One level or several; by default all.
        benchmark
            The model over which gains are taken; by default one named "historical", if any.
        start, end
            The first and the last target to score.
        recessions
            Also score recessions and expansions apart, adding the column `phase`. Give "us", or a
            table or file with the columns `peak, trough[, country]` or with a 0/1 indicator.

        Returns
        -------
        DataFrame
            `model, country, horizon, level, metric, value, note`. Scores of the whole distribution
            have no level. The note gives the reason for a NaN. A record by day adds `days`.

        References
        ----------
        Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary
        Economics.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().until("2012Q4")
        >>> result = bg.backtest(bg.Historical(), panel, first_origin="2008Q1", horizon=1, jobs=1)
        >>> scores = result.scores(0.05).query("country == 'USA'").set_index("metric")["value"]
        >>> scores[["observations", "coverage"]].round(2).tolist()
        [19.0, 0.89]
        """
        record = self._record
        levels, benchmark = record.chosen_levels(level), record.chosen_benchmark(benchmark)
        return score_table(record, levels, benchmark, record.phases(start, end, recessions))

    def by_day(
        self,
        level: float | None = None,
        *,
        country: str = "all",
        start: When = None,
        end: When = None,
    ) -> pd.DataFrame:
        """Each model's main scores on each day: what the arriving data are worth.

        Parameters
        ----------
        level
            Of the coverage and the tick loss; by default the target's, or else the farthest in its
            tail.
        country
            One country, or "all" for the panel.
        start, end
            The first and the last target to score.

        Returns
        -------
        DataFrame
            `model, horizon, days, observations, coverage, tick_loss, rmse, brier`. The RMSE is the
            median's, and the Brier score that of the chance of an outcome beyond the threshold.

        Examples
        --------
        >>> import bayesgar as bg
        >>> origins = {"first_origin": "2008Q1", "last_origin": "2008Q4", "horizon": 1, "jobs": 1}
        >>> us = bg.Panel(bg.datasets.us().growth, delays={"growth": 30})
        >>> result = bg.backtest(bg.Historical(), us, days=[31, 62], **origins)
        >>> result.by_day()[["days", "observations"]].to_numpy().tolist()
        [[31, 4], [62, 4]]
        """
        record = self._record
        (level,) = record.chosen_levels(record.main_level if level is None else as_level(level))
        return by_day_table(record, level, record.phases(start, end, None), country)

    def compare(
        self,
        level: Levels | Literal["usual"] = "usual",
        *,
        score: str = "tick_loss",
        significance: float = 0.05,
        start: When = None,
        end: When = None,
        recessions: Source | None = None,
    ) -> pd.DataFrame:
        """Each model against each other one, on the forecasts that both made.

        In a record by day, each day is compared apart. A model that has no forecasts of a day
        stands with its latest before it, and the note says so.

        Parameters
        ----------
        level
            One level or several, or None for all; by default the target's.
        start, end, recessions
            As in `scores`.
        score
            "tick_loss" or "var_es_score"; or one for which `level` is not used: "rmse" of the
            median, "brier", or a score of the whole distribution, such as "crps" or "log_score".
        significance
            The size of the one-sided tests behind `zone`, `won` and `lost`.

        Returns
        -------
        DataFrame
            A row for each `model, benchmark, country, horizon, level, score`. `difference` is the
            model's mean loss less the benchmark's, with the Diebold-Mariano `statistic` and
            two-sided `p_value`. `zone` is green if the model is better, red if worse, or yellow.
            For the panel, `won` and `lost` are the shares of countries in green and in red.
            `observations` were used, and `dropped` left out as only one of the two had them.

        References
        ----------
        Diebold and Mariano (1995). Comparing predictive accuracy. Journal of Business and Economic
        Statistics.
        Nolde and Ziegel (2017). Elicitability and backtesting: perspectives for banking regulation.
        Annals of Applied Statistics.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> actual = bg.datasets.us().growth.loc["1990":"2019", "USA"]
        >>> table = pd.DataFrame({"target": actual.index, "actual": actual.to_numpy()})
        >>> table = table.assign(origin=actual.index - 1, country="USA", horizon=1, level=0.05)
        >>> rivals = [table.assign(model="mine", gar=-0.5), table.assign(model="gloomy", gar=-5.0)]
        >>> result = bg.score(pd.concat(rivals))
        >>> result.compare().query("model == 'mine' and country == 'USA'")["zone"].item()
        'green'
        """
        phases = self._record.phases(start, end, recessions)
        significance = as_level(significance, "significance")
        return comparison_table(self._record, self._levels(level), phases, score, significance)

    def confidence_set(
        self,
        level: Levels | Literal["usual"] = "usual",
        *,
        score: str = "tick_loss",
        significance: float = 0.1,
        start: When = None,
        end: When = None,
        recessions: Source | None = None,
    ) -> pd.DataFrame:
        """The model confidence set: the models that cannot be told from the best.

        Parameters
        ----------
        level, score, start, end, recessions
            As in `compare`.
        significance
            The set holds all the best models with probability about ``1 - significance``.

        Returns
        -------
        DataFrame
            A row for each `model, country, horizon, level, score`, with the mean `loss` on the
            forecasts that all made, `p_value`, `included`, `observations`, `dropped` and `note`.

        References
        ----------
        Hansen, Lunde and Nason (2011). The model confidence set. Econometrica.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> actual = bg.datasets.us().growth.loc["1990":"2019", "USA"]
        >>> table = pd.DataFrame({"target": actual.index, "actual": actual.to_numpy()})
        >>> table = table.assign(origin=actual.index - 1, country="USA", horizon=1, level=0.05)
        >>> rivals = [table.assign(model="mine", gar=-0.5), table.assign(model="gloomy", gar=-5.0)]
        >>> result = bg.score(pd.concat(rivals))
        >>> result.confidence_set().query("included and country == 'USA'")["model"].tolist()
        ['mine']
        """
        phases = self._record.phases(start, end, recessions)
        significance = as_level(significance, "significance")
        return confidence_table(self._record, self._levels(level), phases, score, significance)

    def plot_breaches(
        self,
        country: str | None = None,
        *,
        model: str | None = None,
        level: float | None = None,
        horizon: int | None = None,
        days: int | None = None,
        start: When = None,
        end: When = None,
        ax: Axes | None = None,
    ) -> Axes:
        """One model's GaR against a country's outcomes.

        Parameters
        ----------
        country, model
            Each is needed if there are several.
        level
            One of those that were forecast; by default the target's.
        horizon
            By default the shortest.
        days
            In a record by day, the day to show; by default the first.
        start, end
            The first and the last target to show.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            The outcomes beyond GaR are marked.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().until("2012Q4")
        >>> result = bg.backtest(bg.Historical(), panel, first_origin="2008Q1", horizon=1, jobs=1)
        >>> ax = result.plot_breaches()
        """
        from bayesgar.plots.track_record import plot_breaches

        record, level = self._record.chosen_day(days, model), level_or_usual(self.target, level)
        return plot_breaches(record, country, model, level, horizon, (start, end), ax)

    def plot_pit(
        self,
        country: str = "all",
        *,
        model: str | None = None,
        horizon: int | None = None,
        days: int | None = None,
        start: When = None,
        end: When = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The distribution of one model's PIT, with the band that right forecasts stay in.

        Parameters
        ----------
        country
            One country, or "all" for the panel.
        model
            Needed if there are several.
        horizon
            By default the shortest.
        days
            In a record by day, the day to show; by default the first.
        start, end
            The first and the last target to show.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            Right forecasts follow the diagonal.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().until("2012Q4")
        >>> result = bg.backtest(bg.Historical(), panel, first_origin="2008Q1", horizon=1, jobs=1)
        >>> ax = result.plot_pit()
        """
        from bayesgar.plots.track_record import plot_pit

        record = self._record.chosen_day(days, model)
        return plot_pit(record, country, model, horizon, (start, end), ax)

    def plot_loss_differences(
        self,
        country: str = "all",
        *,
        benchmark: str | None = None,
        score: str = "tick_loss",
        level: float | None = None,
        horizon: int | None = None,
        days: int | None = None,
        start: When = None,
        end: When = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Each model's cumulative loss less that of a benchmark.

        Parameters
        ----------
        country
            One country, or "all" for the panel.
        benchmark
            By default "historical", or else the first model.
        score, level
            As in `compare`, with one level.
        horizon
            By default the shortest.
        days
            In a record by day, the day to show; by default the first.
        start, end
            The first and the last target to show.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            A line falls while its model is beating the benchmark.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> actual = bg.datasets.us().growth.loc["1990":"2019", "USA"]
        >>> table = pd.DataFrame({"target": actual.index, "actual": actual.to_numpy()})
        >>> table = table.assign(origin=actual.index - 1, country="USA", horizon=1, level=0.05)
        >>> rivals = [table.assign(model="mine", gar=-0.5), table.assign(model="gloomy", gar=-5.0)]
        >>> result = bg.score(pd.concat(rivals))
        >>> ax = result.plot_loss_differences(benchmark="gloomy")
        """
        from bayesgar.plots.rivals import plot_loss_differences as plot

        record, level = self._record.chosen_day(days), level_or_usual(self.target, level)
        return plot(record, country, benchmark, score, level, horizon, (start, end), ax)

    def plot_traffic_lights(
        self,
        country: str = "all",
        *,
        score: str = "tick_loss",
        level: float | None = None,
        horizon: int | None = None,
        days: int | None = None,
        start: When = None,
        end: When = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The zones of `compare` as a matrix: each row's model against each column's.

        Parameters
        ----------
        country
            One country, or "all" for the panel.
        score, level
            As in `compare`, with one level.
        horizon
            By default the shortest.
        days
            In a record by day, the day to show; by default the first.
        start, end
            The first and the last target to show.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            A cell is green where the row's model is the better one.

        References
        ----------
        Nolde and Ziegel (2017). Elicitability and backtesting: perspectives for banking regulation.
        Annals of Applied Statistics.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> actual = bg.datasets.us().growth.loc["1990":"2019", "USA"]
        >>> table = pd.DataFrame({"target": actual.index, "actual": actual.to_numpy()})
        >>> table = table.assign(origin=actual.index - 1, country="USA", horizon=1, level=0.05)
        >>> rivals = [table.assign(model="mine", gar=-0.5), table.assign(model="gloomy", gar=-5.0)]
        >>> result = bg.score(pd.concat(rivals))
        >>> ax = result.plot_traffic_lights()
        """
        from bayesgar.plots.rivals import plot_traffic_lights

        record, level = self._record.chosen_day(days), level_or_usual(self.target, level)
        return plot_traffic_lights(record, country, score, level, horizon, (start, end), ax)

    def plot_by_day(
        self,
        country: str = "all",
        *,
        score: str = "tick_loss",
        level: float | None = None,
        horizon: int | None = None,
        start: When = None,
        end: When = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Each model's loss against the day of its forecasts, as in `by_day`.

        Parameters
        ----------
        country
            One country, or "all" for the panel.
        score
            "tick_loss", "rmse" or "brier".
        level
            Of the tick loss.
        horizon
            By default the shortest.
        start, end
            The first and the last target to score.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            A model without days is a dashed line across it.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> row = dict(model="mine", country="USA", origin="2008Q3", target="2008Q4", horizon=1)
        >>> table = pd.DataFrame({**row, "days": [62, 123], "median": [-0.5, -1.2], "actual": -2.0})
        >>> ax = bg.score(table).plot_by_day(score="rmse")
        """
        from bayesgar.plots.by_day import plot_by_day

        level = level_or_usual(self.target, level)
        return plot_by_day(self._record, country, score, level, horizon, (start, end), ax)

    def _levels(self, level: Levels | Literal["usual"]) -> Any:
        # None stands for all levels, so it cannot be the default.
        return self.target.level if isinstance(level, str) and level == "usual" else level

    @printed
    def __repr__(self) -> str:
        headline, table, notes = summary.overview(self._record, self.origins)
        return "\n".join([headline, table.to_string(index=False, max_rows=60), *notes])

    @printed
    def _repr_html_(self) -> str:
        headline, table, notes = summary.overview(self._record, self.origins)
        small = "<br>".join(html.escape(note) for note in notes)
        return (
            f"<p><b>{html.escape(headline)}</b></p>{table.to_html(index=False, max_rows=60)}"
            f"<p><small>{small}</small></p>"
        )


def _check_upper(forecasts: pd.DataFrame, joint: pd.DataFrame | None) -> None:
    """What was made for a lower tail, or is named as if for one, must not pass for an upper."""
    if joint is not None and (joint["level"] < 0.5).any():
        raise OptionError(
            "The joint regions are lower bounds, at levels below 0.5, so they have no upper tail. "
            "Score forecasts.csv alone, or run the backtest again with that tail (--tail upper)."
        )
    if "es" in forecasts and "longrise" not in forecasts:
        warn(
            "The upper tail's shortfall is not scored: es is the mean below the quantile. Give "
            "the mean above it as the column longrise."
        )


def record_of(result: BacktestResult) -> Record:
    """Its tables as arrays, for the charts, reports and commands."""
    return result._record


def combined(
    sources: Sequence[layouts.Source | BacktestResult],
    panel: Panel | None = None,
    reading: Mapping[str, Any] | None = None,
    **target: Any,
) -> BacktestResult:
    """One record of them all. By default its panel is that of the first result that has one."""
    panels = (record_of(x).panel for x in sources if isinstance(x, BacktestResult))
    panel = next(filter(None, panels), None) if panel is None else panel
    tables = [
        {name: getattr(x, name) for name in ("forecasts", "origins", "joint")}
        if isinstance(x, BacktestResult)
        else layouts.sources_in(x)
        for x in sources
    ]
    reading = dict(reading or {})
    if len(tables) == 1:
        return BacktestResult(**tables[0], panel=panel, **target, **reading)
    opener = Opener.of(**reading)
    reading["sheet"] = None
    result = BacktestResult(**joined(tables, opener), panel=panel, **target, **reading)
    record_of(result).opener.notes.extend(opener.notes)
    return result


def score(
    source: layouts.Source | BacktestResult | Sequence[layouts.Source | BacktestResult],
    *others: layouts.Source | BacktestResult,
    panel: Panel | None = None,
    name: str | None = None,
    tail: str | None = None,
    threshold: Threshold | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    fiscal_year_start: str | int | None = None,
    time_zone: str | None = None,
) -> BacktestResult:
    """Score tables of forecasts and outcomes, whoever made them.

    Parameters
    ----------
    source
        A DataFrame, a file in any form that `read` takes, a backtest's folder or result, or a list
        of them. A table needs the columns `model, country, origin, target, horizon, level, gar,
        actual`; `days`, `es` and the other columns of `forecasts.csv` add scores. In place of
        `level` and `gar` it may have `median`, `prob_negative` or `prob_beyond`. A row with an
        empty forecast or `actual` is not scored.
    *others
        More sources. A table without `actual` takes its outcomes from the rest.
    panel
        The growth and predictors, for the lengths and the dynamic quantile tests. Without it,
        growth is taken from the table's outcomes.
    name, tail, threshold
        As in `Target`; by default the panel's. A backtest's own tables state theirs, and only the
        name can then be changed.
    sheet
        The sheet of each workbook; by default the one that has these columns.
    encoding, decimal, date_order, fiscal_year_start, time_zone
        As in `read`. They also serve for a file of `recessions` that is given to the result.

    Returns
    -------
    BacktestResult
        With the scores, comparisons and charts of a backtest of our own.

    Examples
    --------
    >>> import pandas as pd, bayesgar as bg
    >>> row = dict(model="mine", country="USA", origin="2008Q3", target="2008Q4", horizon=1)
    >>> scores = bg.score(pd.DataFrame([row]).assign(level=0.05, gar=-1.0, actual=-2.0)).scores()
    >>> scores.query("metric == 'tick_loss'")[["country", "value"]].to_numpy().tolist()
    [['all', 0.95], ['USA', 0.95]]
    """
    if not (sources := [*(source if isinstance(source, list | tuple) else [source]), *others]):
        raise OptionError("The list of sources is empty. Give a table or a backtest's folder.")
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "date_order": date_order}
    reading |= {"fiscal_year_start": fiscal_year_start, "time_zone": time_zone}
    result = combined(sources, panel, reading, name=name, tail=tail, threshold=threshold)
    scored = record_of(result).forecasts.dropna(subset="actual")
    if scored.reindex(columns=["gar", "prob_beyond"]).isna().all(axis=None):
        raise DataError(
            "No row has both a gar and an actual, so there is nothing to score. "
            "Fill in the outcomes that are known."
        )
    signs.warn_of_signs(record_of(result).forecasts, result.target)
    return result
