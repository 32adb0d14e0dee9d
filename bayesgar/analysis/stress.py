"""How severe a stress path is: the chance of doing as badly, by several measures."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import pandas as pd

from bayesgar.arguments import as_choice
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.target import is_upper
from bayesgar.errors import OptionError
from bayesgar.escaping import printed
from bayesgar.forecast import anchors, calendar, chances
from bayesgar.forecast.anchors import Anchors
from bayesgar.forecast.forecast import Forecast, forecast_in_words
from bayesgar.forecast.severity import Severity, severities
from bayesgar.models.core.protocol import Model
from bayesgar.output import decimals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Stress:
    """The chance of outcomes at least as bad as a path's. `Forecast.stress` makes one.

    Attributes
    ----------
    forecast
        That which the path is set against: of calendar years, if the path is.
    path
        Its values, targets by countries.
    rows
        The measures, as `to_frame` gives them.

    Examples
    --------
    >>> import bayesgar as bg
    >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
    >>> forecast.stress({"2020Q1": -0.86}).to_frame().loc[0, "chance"]
    '1 in 20'
    """

    forecast: Forecast
    path: pd.DataFrame
    rows: Sequence[Severity]

    def to_frame(self) -> pd.DataFrame:
        """The table of `stress.csv`: for each country a row for each point, and four more.

        Returns
        -------
        DataFrame
            Columns: `model, country, origin, measure, start, target, value, units, probability,
            bound, one_in, chance, mc_error, draws, few_draws, extrapolated, aggregation, note`.
            `measure` is point, path, cumulative, peak_to_trough or two_falls. `probability` has
            only the digits that its error supports, and is a limit where `bound` is "under" or
            "over". `chance` is the same in words, and `draws` counts those that are as bad.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.stress({1: -9}).to_frame().loc[0, "chance"]  # worse than any past quarter
        'under 1 in 50'
        """
        forecast = self.forecast
        table = pd.DataFrame(
            {
                "model": forecast.model,
                "country": x.country,
                "origin": str(forecast.origin),
                "measure": x.measure,
                "start": str(x.start),
                "target": str(x.target),
                "value": x.value,
                "units": x.units,
                "probability": x.chance.probability,
                "bound": x.chance.bound,
                "one_in": x.chance.one_in,
                "chance": x.chance.odds,
                "mc_error": x.chance.mc_error,
                "draws": x.chance.draws,
                "few_draws": x.chance.few_draws,
                "extrapolated": x.chance.extrapolated,
                "aggregation": forecast.aggregation,
                "note": f"{x.note} {forecast.note}".strip(),
            }
            for x in self.rows
        ).astype({"draws": "Int64"})
        return table if forecast.as_of is None else table.assign(as_of=str(forecast.as_of))

    def plot(self, country: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The path over the fan, with the chance of each point.

        Parameters
        ----------
        country
            Needed if the path is for several.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            The chances of the path as a whole are under the title.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.Historical().fit(bg.datasets.us()).forecast().stress({1: -1, 2: -2}).plot()
        """
        from bayesgar.plots.stress import plot_stress

        return plot_stress(self, country, ax)

    @printed
    def __repr__(self) -> str:
        table = overview(self).set_index(["Country", "Measure"]).to_string(max_rows=48)
        return "\n".join([stress_in_words(self), table, *notes(self)])

    @printed
    def _repr_html_(self) -> str:
        table = overview(self).to_html(max_rows=48, index=False)
        remarks = html.escape(" ".join(notes(self)))
        return f"<p><b>{html.escape(stress_in_words(self))}</b></p>{table}<p>{remarks}</p>"


def check(path: Anchors, model: Model, panel: Panel, horizons: Sequence[int]) -> None:
    """Refuse now what can be told before the fit."""
    years = read(path, panel.origin, horizons, panel.countries).index
    if years.freq != panel.origin.freq:
        calendar.check_rates("period", panel.target)
        if model.method == "direct":
            raise calendar.not_joint(model.name)
        _check_years(years, calendar.years_within(panel.origin, horizons, panel.units))


def read(
    path: Anchors, origin: pd.Period, horizons: Sequence[int], countries: Sequence[str]
) -> pd.DataFrame:
    """Targets or calendar years by the countries that have a path; NaN where it has no point."""
    found: dict[str, dict[pd.Period, float]] = {}
    for country, when, value in anchors.entries(path, countries, "stress"):
        if isinstance(value, bool) or not isinstance(value, Real) or math.isinf(value):
            raise OptionError(f"The stress for {when} is {value!r}. Give a number.")
        if math.isnan(value):
            continue
        points = found.setdefault(as_choice("country", country, countries), {})
        if (period := anchors.named_period(when, origin, horizons, "stress")) in points:
            raise OptionError(f"The stress for {country} in {period} is given twice. Drop one.")
        points[period] = float(value)
    if not found:
        raise OptionError(
            f"The stress path is empty. Give one as {{'{origin + horizons[0]}': -1}}."
        )
    if len({period.freqstr for points in found.values() for period in points}) > 1:
        raise OptionError(
            f"The stress path mixes calendar years with {frequency_of(origin).noun}s. Give all of "
            "it in one or the other."
        )
    return pd.DataFrame({x: found[x] for x in countries if x in found}).sort_index()


def stress(forecast: Forecast, given: Anchors) -> Stress:
    path = read(given, forecast.origin, forecast.horizons, forecast.countries)
    against = forecast
    if path.index.freq != forecast.origin.freq:
        against = forecast.calendar_years()
        _check_years(path.index, against.targets)
    rows = list(severities(against, path, forecast))
    return Stress(forecast=against, path=path, rows=rows)


def stress_in_words(stress: Stress) -> str:
    return f"Chance of doing as badly as the stress path: {forecast_in_words(stress.forecast)}"


def measure_in_words(stress: Stress, measure: str) -> str:
    upper = is_upper(stress.forecast.target)
    return {
        "point": "Point",
        "path": "Every point",
        "cumulative": "Cumulative change",
        "peak_to_trough": "Trough to peak" if upper else "Peak to trough",
        "two_falls": f"Two {'rises' if upper else 'falls'} in a row",
    }[measure]


def overview(stress: Stress) -> pd.DataFrame:
    """As text, the rows that have a chance. `notes` explains the marks, and the others."""
    digits = decimals(stress.path.abs().max().max())
    return pd.DataFrame(
        {
            "Country": x.country,
            "Measure": measure_in_words(stress, x.measure),
            "When": f"{x.target}" if x.start == x.target else f"{x.start}–{x.target}",
            "Path": "" if math.isnan(x.value) else f"{x.value:z.{digits}f}",
            "Chance": x.chance.percent + marks(x.chance),
            "Odds": x.chance.odds,
        }
        for x in stress.rows
        if x.chance.is_known
    )


def marks(chance: chances.Chance) -> str:
    return "*" * chance.few_draws + "†" * chance.extrapolated


def notes(stress: Stress) -> list[str]:
    """Each once."""
    texts = [x.note for x in stress.rows]
    if any(x.chance.few_draws for x in stress.rows):
        texts.append(
            f"* Rests on fewer than {chances.FEW} draws or past outcomes; with none, it is a bound."
        )
    if any(x.chance.extrapolated for x in stress.rows):
        texts.append(
            "† Beyond what the data can show: it rests on the tail that the model assumes."
        )
    return [text for text in dict.fromkeys(texts) if text]


def _check_years(years: pd.Index, completed: pd.PeriodIndex) -> None:
    if beyond := [year for year in years if year not in completed]:
        raise calendar.not_within(beyond[0], completed)
