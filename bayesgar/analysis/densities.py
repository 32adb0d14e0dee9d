"""Predictive densities laid over each other: other dates, scenarios or models."""

from __future__ import annotations

import html
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis.scenario import Scenario
from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import is_upper, level_or_usual, thresholds
from bayesgar.errors import DataError, OptionError, checks_postponed, listing
from bayesgar.escaping import printed
from bayesgar.forecast import curves, support
from bayesgar.forecast.forecast import Forecast, words
from bayesgar.forecast.headings import has_threshold
from bayesgar.forecast.marginals import at_most
from bayesgar.models.core.protocol import Fit
from bayesgar.output import decimals, rounded_chance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Case = Forecast | Fit | Scenario
POINTS = 241
"""Evenly spaced over a chart. A curve that would get few of them adds its own."""
_SHARED: dict[str, Callable[[Forecast], object]] = {
    "series": lambda x: x.target.name,
    "transforms": lambda x: x.target.transform,
    "bad tails": lambda x: x.target.tail,
    "frequencies": lambda x: frequency_of(x.origin).name,
    "aggregations": lambda x: x.aggregation,
    "units": lambda x: x.units,
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Densities:
    """Smooth densities of one series, each with exactly `level` below its GaR.

    `bayesgar.densities` makes one.

    Attributes
    ----------
    forecasts, horizons
        By label: each forecast, and the horizon that is shown.
    countries
        Those that all the forecasts have.
    level
        That of GaR: a probability of the lower tail.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fits = [bg.Historical().fit(bg.datasets.us().until(x), 1) for x in ("2019Q4", "2008Q3")]
    >>> list(bg.densities(fits).forecasts)
    ['from 2019Q4', 'from 2008Q3']
    """

    forecasts: Mapping[str, Forecast]
    horizons: Mapping[str, int]
    countries: list[str]
    level: float

    def to_frame(self) -> pd.DataFrame:
        """The curves, as in `densities.csv`. Those of a country share their values.

        Returns
        -------
        DataFrame
            Columns: `label, model, country, origin, target, horizon, level, gar, value, density,
            cdf, in_tail, extrapolated, aggregation, units, note`. `cdf` is the area below `value`,
            with what lies off the chart. `extrapolated` is true beyond the estimated quantiles.

        Examples
        --------
        >>> import bayesgar as bg
        >>> table = bg.densities(bg.Historical().fit(bg.datasets.us(), 1)).to_frame()
        >>> table.loc[table["in_tail"], "cdf"].max().round(6).item()
        0.05
        """
        return pd.concat([curves_of(self, x) for x in self.countries], ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """Each forecast's own figures, which owe nothing to the smoothing.

        Returns
        -------
        DataFrame
            Columns: `label, model, country, origin, target, horizon, level, gar, median, threshold,
            prob_beyond, extrapolated, units`. The threshold is the first forecast's.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1)
        >>> bg.densities(fit).summary()["gar"].round(2).tolist()
        [-0.86]
        """
        return self._summary.copy()

    def plot(self, country: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The curves, with their bad tails shaded and GaR marked.

        Parameters
        ----------
        country
            Needed if there are several.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            Each curve has its own dashes and marker. Up to five are easy to tell apart.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.densities(bg.Historical().fit(bg.datasets.us(), 1)).plot()
        """
        from bayesgar.plots.densities import plot_densities

        return plot_densities(self, country, ax)

    @cached_property
    def _values(self) -> dict[str, NDArray]:
        """By label: equally likely values by the forecast's own countries."""
        return {
            label: curves.values_of(x.marginals)[:, x.horizons.index(self.horizons[label])].copy()
            for label, x in self.forecasts.items()
        }

    @cached_property
    def _summary(self) -> pd.DataFrame:
        table = pd.concat(map(self._figures, self.forecasts))
        return table.loc[self.countries].reset_index(drop=True)

    @checks_postponed()
    def _figures(self, label: str) -> pd.DataFrame:
        forecast, horizon, (first, *_) = self.forecasts[label], self.horizons[label], self.forecasts
        target = self.forecasts[first].target
        limits = thresholds(target.threshold, [self.horizons[first]], self.countries)[0]
        limits = pd.Series(limits, self.countries).reindex(forecast.countries, fill_value=0.0)
        bad = np.tile(limits, (len(forecast.horizons), 1))
        below = forecast.marginals.cdf(bad)
        beyond = 1 - at_most(forecast.marginals, bad) if is_upper(target) else below
        lowest, highest = support.estimated_levels(forecast.marginals)
        row = forecast.horizons.index(horizon)
        figures = {
            "label": label,
            "model": forecast.model,
            "country": forecast.countries,
            "origin": str(forecast.origin),
            "target": str(forecast.origin + horizon),
            "horizon": horizon,
            "level": self.level,
            "gar": forecast.gar(self.level).loc[horizon],
            "median": forecast.gar(0.5).loc[horizon] if lowest <= 0.5 <= highest else np.nan,
            "threshold": limits,
            "prob_beyond": beyond[row],
            "extrapolated": support.is_extrapolated(forecast.marginals, below[row]),
            "units": forecast.units,
        }
        return pd.DataFrame(figures, forecast.countries)

    @printed
    def __repr__(self) -> str:
        table = overview(self).set_index(["Country", "Forecast"]).to_string(max_rows=48)
        return f"{densities_in_words(self)}\n{table}\n{footnote(self)}".rstrip()

    @printed
    def _repr_html_(self) -> str:
        table = overview(self).to_html(max_rows=48, index=False)
        return f"<p><b>{html.escape(densities_in_words(self))}</b></p>{table}{footnote(self)}"


def densities(
    forecasts: Mapping[str, Case] | Iterable[Case] | Case,
    *,
    level: float | None = None,
    horizon: int | str | None = None,
) -> Densities:
    """Densities to lay over each other, with the bad tail shaded.

    Parameters
    ----------
    forecasts
        Forecasts, fits or scenarios of one series in the same units, by label. Those in a list are
        labelled by what sets them apart, and a scenario on its own brings its baseline.
    level
        That of GaR; by default the target's.
    horizon
        By default the first that they share. A period, such as "2020Q4", is the target of each,
        whatever its origin.

    Returns
    -------
    Densities
        With `plot`, `summary` and `to_frame`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
    >>> ax = bg.densities({"now": fit, "tight": fit.scenario({"nfci": "+2sd"})}).plot()
    """
    named = _labelled(forecasts)
    for what, of in _SHARED.items():
        if len(kinds := {of(x): label for label, x in named.items()}) > 1:
            found = listing(f"{kind!r} in {label}" for kind, label in kinds.items())
            raise OptionError(
                f"Densities of different {what} cannot share an axis: {found}. Make the "
                "forecasts alike, or draw them apart."
            )
    first, *_ = named.values()
    countries = [x for x in first.countries if all(x in y.countries for y in named.values())]
    if not countries:
        raise OptionError(
            "The forecasts have no country in common. Give it the same name in each (--rename)."
        )
    level = level_or_usual(first.target, level)
    for forecast in named.values():
        forecast.gar(level)  # it warns of a short sample, and refuses a level beyond a grid
    horizons = _horizons(named, horizon)
    return Densities(forecasts=named, horizons=horizons, countries=countries, level=level)


def curves_of(densities: Densities, country: str) -> pd.DataFrame:
    """One country's rows of `to_frame`."""
    rows = densities._summary[densities._summary["country"] == country].to_dict("records")
    smooth, spans = [], []
    for row in rows:
        forecast = densities.forecasts[row["label"]]
        cell = forecast.horizons.index(row["horizon"]), forecast.countries.index(country)
        values = densities._values[row["label"]][:, cell[1]]
        size = curves.size_of(forecast.marginals, cell)
        if (curve := curves.Curve.through(values, size, row["gar"], row["level"])) is None:
            raise DataError(
                f"The forecast {row['label']} has no density for {country} that fits its quantile "
                f"at {row['level']:g}. Use a less extreme level, or a forecast with some spread."
            )
        smooth.append(curve)
        spans.append(curves.span(values, row["gar"]))
    x = _grid(np.array(spans), [row["gar"] for row in rows])
    return pd.concat(_rows(densities, *pair, x) for pair in zip(rows, smooth, strict=True))


def densities_in_words(densities: Densities) -> str:
    first, *_ = densities.forecasts.values()
    return f"Densities of {words(first).series} {when(densities)}, in {first.units}"


def when(densities: Densities) -> str:
    """ "in 2020Q1", or "1 quarter ahead" if the targets differ."""
    (first, *_), (horizon, *_) = densities.forecasts.values(), densities.horizons.values()
    if len({x.origin + densities.horizons[label] for label, x in densities.forecasts.items()}) == 1:
        return words(first).when(first.origin, horizon)
    return f"{frequency_of(first.origin).count(horizon)} ahead"


def overview(densities: Densities) -> pd.DataFrame:
    """`summary` as text. `footnote` explains its mark."""
    table, (first, *_) = densities.summary(), densities.forecasts.values()
    digits, wording = decimals(table[["gar", "median"]].abs().max().max()), words(first)
    figures = table[["gar", "median"]].map(lambda x: "-" if np.isnan(x) else f"{x:z.{digits}f}")
    event = "of contraction" if wording.is_contraction else wording.event
    columns = {
        "Country": table["country"],
        "Forecast": table["label"],
        "Target": table["target"],
        wording.quantile(densities.level): figures["gar"],
        "Median": figures["median"],
    }
    if has_threshold(first.target):
        columns[f"Chance {event}"] = list(map(_chance, table["prob_beyond"], table["extrapolated"]))
    return pd.DataFrame(columns)


def footnote(densities: Densities) -> str:
    first, *_ = densities.forecasts.values()
    doubtful = has_threshold(first.target) and densities._summary["extrapolated"].any()
    return "† Extrapolated beyond the quantiles that were estimated." if doubtful else ""


def _chance(probability: float, extrapolated: bool) -> str:
    return "-" if np.isnan(probability) else rounded_chance(probability) + "†" * extrapolated


def _grid(spans: NDArray, marks: list[float]) -> NDArray:
    narrow = spans[np.ptp(spans, axis=1) < np.ptp(spans) / 2]
    parts = [np.linspace(left, right, POINTS // 2) for left, right in narrow]
    return np.unique(np.concatenate([np.linspace(spans.min(), spans.max(), POINTS), *parts, marks]))


def _rows(densities: Densities, row: dict, curve: curves.Curve, x: NDArray) -> pd.DataFrame:
    forecast, cdf = densities.forecasts[row["label"]], curve.cdf(x)
    labels = "label", "model", "country", "origin", "target", "horizon", "level", "gar"
    return pd.DataFrame(
        {
            **{name: row[name] for name in labels},
            "value": x,
            "density": curve.density(x),
            "cdf": cdf,
            "in_tail": x >= row["gar"] if is_upper(forecast.target) else x <= row["gar"],
            "extrapolated": support.is_extrapolated(forecast.marginals, cdf),
            "aggregation": forecast.aggregation,
            "units": forecast.units,
            "note": forecast.note,
        }
    )


def _horizons(named: Mapping[str, Forecast], horizon: int | str | None) -> dict[str, int]:
    first, *_ = named.values()
    shared = [h for h in first.horizons if all(h in x.horizons for x in named.values())]
    if shared and (horizon is None or str(horizon) in map(str, shared)):
        return dict.fromkeys(named, shared[0] if horizon is None else int(horizon))
    found = {
        label: h
        for label, x in named.items()
        for h in x.horizons
        if str(x.origin + h) == str(horizon).strip().upper()
    }
    if len(found) < len(named):
        have = f"the horizons {listing(shared)}" if shared else "no horizon"
        asked = "" if horizon is None else f"Cannot show the horizon {horizon!r}. "
        raise OptionError(
            f"{asked}The forecasts share {have}. Name a horizon or a target that each of them has."
        )
    if len(set(found.values())) > 1 and first.aggregation not in ("period", "yoy"):
        raise OptionError(
            f"From different origins, {words(first).noun} to {horizon} covers different periods. "
            "Name a horizon instead."
        )
    return found


def _labelled(given: Any) -> dict[str, Forecast]:
    if isinstance(given, Scenario):
        given = {"baseline": given.baseline, "scenario": given.forecast}
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    cases = given.values() if isinstance(given, Mapping) else given if is_several else [given]
    if not (forecasts := [_forecast(case) for case in cases]):
        raise OptionError("There is no density to draw. Give a forecast, a fit or a scenario.")
    labels = list(map(str, given) if isinstance(given, Mapping) else _labels(forecasts))
    return dict(zip(_numbered(labels), forecasts, strict=True))


def _forecast(case: object) -> Forecast:
    if isinstance(case, Fit):
        return case.forecast()
    if not isinstance(case, Forecast | Scenario):
        raise OptionError(
            f"A {type(case).__name__} has no density. Give forecasts, fits or scenarios."
        )
    return case.forecast if isinstance(case, Scenario) else case


def _labels(forecasts: list[Forecast]) -> list[str]:
    """Whichever of the model and the date tell them apart, and any scenario or anchor."""
    models = [x.model for x in forecasts]
    dates = [f"from {x.origin}" if x.as_of is None else f"as of {x.as_of}" for x in forecasts]
    views = [[y for y in ("scenario", "anchored") if y in x.note.lower()] for x in forecasts]
    telling = [part for part in (models, dates) if len(set(part)) > 1]
    return [
        ", ".join([*(part[i] for part in telling), *view]) or ("baseline" if any(views) else model)
        for i, (model, view) in enumerate(zip(models, views, strict=True))
    ]


def _numbered(labels: list[str]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for label in labels:
        seen[label] += 1
        yield label if labels.count(label) == 1 else f"{label} ({seen[label]})"
