"""GaR at each past origin under today's parameters, in parts, and where today stands in it."""

from __future__ import annotations

import html
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgar.analysis.drivers import groups_in_words, groups_of, named, sample_means
from bayesgar.analysis.parts import Groups, Question
from bayesgar.analysis.tracing import Effort, traced
from bayesgar.arguments import as_choice, as_country, as_horizons
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.target import level_or_usual, sign
from bayesgar.errors import OptionError, listing
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast, forecast_in_words, words
from bayesgar.models.core.protocol import Fit, predictors_of
from bayesgar.output import decimals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.backtesting.recessions import Recessions
from bayesgar.data.sources import Source

MOST_TIED = 0.3
"""A rank is called rough if more of the past than this is within simulation noise of today."""
NOT_A_BACKTEST = (
    "This is not a backtest: each point uses only the data up to its date, but today's parameters "
    "and today's figures."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """GaR at each past origin under today's parameters, in parts. `Fit.history` makes one.

    It shows how today's model reads the past. It is not a backtest, since the parameters have seen
    the outcomes. The parts are those of `Drivers`, against today's sample means throughout.

    Attributes
    ----------
    level
        The level of the quantile.
    note
        What the parts are measured against.

    References
    ----------
    Prasad and others (2019). Growth at risk: concept and application in IMF country surveillance.
    IMF Working Paper.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"), 1)
    >>> fit.history(start="1990Q1").in_words()
    'lower than in any other quarter since 1990'
    """

    level: float
    note: str
    _forecast: Forecast
    _table: pd.DataFrame
    _panel: Panel
    # Those that its charts shade unless told otherwise, as a command or a study chose them.
    _recessions: Recessions | bool = True

    def to_frame(self) -> pd.DataFrame:
        """A row for each country, horizon, origin and part. Those that are not "total" sum to it.

        Returns
        -------
        DataFrame
            The columns of `Drivers.to_frame`, with `lower` and `upper` empty, and then `outcome`:
            what happened at the target, if that is known.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"), 1)
        >>> list(fit.history().to_frame()["part"].tail(3))
        ['baseline', 'nfci', 'GaR']
        """
        return self._table.copy()

    def standing(self) -> pd.DataFrame:
        """Where today's GaR stands in its own history.

        Returns
        -------
        DataFrame
            Columns: `country, horizon, gar, percentile, since, periods`. `percentile`, from 0 to
            1, is the share of the past `periods` in which GaR was milder than today: near 1, risk
            has seldom been greater. It is empty if GaR never moved. `since` is the first origin.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"), 1)
        >>> fit.history(start="1990Q1").standing()["percentile"].tolist()
        [1.0]
        """
        return self._ranks().drop(columns="rough")

    def in_words(self, country: str | None = None, *, horizon: int | None = None) -> str:
        """Where today's GaR stands, as "lower than in 80% of quarters since 1990".

        Parameters
        ----------
        country
            Needed if there are several.
        horizon
            By default the first.

        Returns
        -------
        str
            It says "higher" if the upper tail is the bad one.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> text = f"GaR is {fit.history(start='1990Q1').in_words()}."
        """
        country, horizon = chosen(self, country, horizon)
        row = self._ranks().set_index(["country", "horizon"]).loc[country, horizon]
        return _standing_in_words(self._forecast, row)

    def plot(
        self,
        country: str | None = None,
        *,
        horizon: int | None = None,
        recessions: Source | bool | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """GaR by target, with its parts stacked on the baseline, the outcomes and recessions.

        Parameters
        ----------
        country
            Needed if there are several.
        horizon
            By default the first.
        recessions
            A file or DataFrame of peaks and troughs, or of a 0/1 indicator; False for none. By
            default the NBER's for the United States, and elsewhere, for GDP growth, technical
            recessions: two or more quarters of falling GDP.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            Extremes such as those of 2020 are marked at its edge.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us(), 1)
        >>> ax = fit.history().plot()
        """
        from bayesgar.plots.history import plot_history

        shaded = self._recessions if recessions is None else recessions
        return plot_history(self, country, horizon, shaded, ax)

    def _ranks(self) -> pd.DataFrame:
        totals, rows = self._table[self._table["kind"] == "total"], []
        for (country, horizon), own in totals.groupby(["country", "horizon"], sort=False):
            *past, today = own["contribution"]
            gaps, errors = sign(self._forecast.target) * (np.array(past) - today), own["mc_error"]
            percentile, rough = np.nan, False
            if len(set(past)) > 1:
                # The past origins share their noise, so it does not average out over them.
                noise = 2 * np.hypot(errors.iloc[-1], errors.iloc[:-1].to_numpy())
                percentile, rough = (gaps > 0).mean(), (abs(gaps) < noise).mean() > MOST_TIED
            since = own["origin"].iloc[0]
            rows.append((country, horizon, today, percentile, since, len(past), rough))
        names = ["country", "horizon", "gar", "percentile", "since", "periods", "rough"]
        return pd.DataFrame(rows, columns=names)

    def _overview(self) -> pd.DataFrame:
        table, forecast = self._ranks(), self._forecast
        digits = decimals(table["gar"].abs().max())
        columns = {
            "country": table["country"],
            "target": [str(forecast.origin + x) for x in table["horizon"]],
            words(forecast).quantile(self.level): table["gar"].map(f"{{:z.{digits}f}}".format),
            "standing": [_standing_in_words(forecast, row) for _, row in table.iterrows()],
        }
        return pd.DataFrame(columns).set_index(["country", "target"])

    def _headline(self) -> str:
        forecast = self._forecast
        return f"History of {named(forecast, self.level)}: {forecast_in_words(forecast)}"

    @printed
    def __repr__(self) -> str:
        table = self._overview().to_string(max_rows=48)
        return f"{self._headline()}\n{table}\n{NOT_A_BACKTEST}"

    @printed
    def _repr_html_(self) -> str:
        headline, table = html.escape(self._headline()), self._overview().to_html(max_rows=48)
        return f"<p><b>{headline}</b></p>{table}<p><small>{html.escape(NOT_A_BACKTEST)}</small></p>"


def forecast_of(past: History) -> Forecast:
    """Today's."""
    return past._forecast


def with_recessions(past: History, recessions: Recessions | bool) -> History:
    """Those that its charts shade by default."""
    return replace(past, _recessions=recessions)


def panel_of(past: History) -> Panel:
    return past._panel


def subject(past: History, horizon: int) -> str:
    """Within a sentence: "5% GaR 4 quarters ahead"."""
    forecast = past._forecast
    own, frequency = words(forecast), frequency_of(forecast.origin)
    what = f"{'the ' * (not own.is_gdp)}{own.quantile(past.level)} of {own.noun}"
    what = named(forecast, past.level) if forecast.aggregation == "period" else what
    spanned = forecast.aggregation not in ("period", "yoy")
    return f"{what} {'over ' * spanned}{frequency.count(horizon)}{' ahead' * (not spanned)}"


def share(percentile: float) -> str:
    """Rounded, but never to all or none."""
    return f"{percentile if percentile in (0, 1) else np.clip(percentile, 0.01, 0.99):.0%}"


def chosen(past: History, country: str | None, horizon: int | None) -> tuple[str, int]:
    horizons = past._table["horizon"].unique().tolist()
    horizon = as_choice("horizon", horizons[0] if horizon is None else horizon, horizons)
    return as_country(country, past._forecast.countries), int(horizon)


def _standing_in_words(forecast: Forecast, row: Any) -> str:
    frequency, worse = frequency_of(forecast.origin), words(forecast).worse
    since, noun, percentile = as_period(row["since"], frequency), frequency.noun, row["percentile"]
    start = since.year if since == since.asfreq("Y").asfreq(frequency.code, "start") else since
    if row["periods"] < 2:
        return f"without enough earlier {noun}s to compare with"
    if np.isnan(percentile):
        return f"the same as in every {noun} since {start}"
    text = f"{worse} than in {share(percentile)} of {noun}s since {start}"
    if percentile in (0, 1):
        text = f"{'' if percentile else 'no '}{worse} than in any other {noun} since {start}"
    return text + f", though many {noun}s are within simulation noise of it" * bool(row["rough"])


def history(
    fit: Fit,
    level: float | None = None,
    start: object = None,
    horizon: int | Iterable[int] | None = None,
    groups: Groups | None = None,
    progress: bool | None = None,
    *,
    split: bool = True,
    effort: Effort | None = None,
) -> History:
    """Without `split` there are only the totals."""
    forecast = replace(fit.forecast(), as_of=fit.panel.date, target=fit.panel.target)
    level = level_or_usual(fit.panel.target, level)
    question = Question([level], None, forecast.countries, progress, groups_of(fit, groups))
    means = sample_means(fit) if split else {}
    horizons = _horizons(fit, horizon)
    table = traced(fit, forecast, question, means, start, horizons, effort or Effort())
    name = words(forecast).measure
    notes = groups_in_words(question.groups)
    if means:
        notes.insert(
            0, f"The baseline is {name} with each predictor at its mean in today's sample."
        )
    elif predictors_of(fit.model):
        notes = ["It is split between so many predictors only on request (--history)."]
    return History(
        level=level,
        note=" ".join(notes),
        _forecast=forecast,
        _table=table if split else table[table["kind"] == "total"].reset_index(drop=True),
        _panel=fit.panel,
    )


def _horizons(fit: Fit, horizon: Any) -> list[int]:
    if horizon is None:
        return fit.horizons
    wanted = as_horizons(horizon if isinstance(horizon, Iterable) else [horizon])
    if others := [x for x in wanted if x not in fit.horizons]:
        raise OptionError(
            f"The fit has horizons {listing(fit.horizons)}, not {listing(others)}. Choose among "
            "them, or fit again."
        )
    return list(wanted)
