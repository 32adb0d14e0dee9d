"""Charts of one model's record: GaR against outcomes, and the PIT."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from bayesgar import evaluation as ev
from bayesgar.arguments import as_choice, as_country, as_level
from bayesgar.backtesting.layouts import PANEL, on_day
from bayesgar.backtesting.record import Record, When
from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import is_upper, thresholds
from bayesgar.errors import DataError, OptionError
from bayesgar.output import percent
from bayesgar.plots import style
from bayesgar.plots.chart_data import saved_as


def plot_breaches(
    record: Record,
    country: str | None,
    model: str | None,
    level: float,
    horizon: int | None,
    window: tuple[When, When],
    ax: Axes | None,
) -> Axes:
    country, model = as_country(country, record.countries), _as_model(model, record.models)
    (level,), horizon = record.chosen_levels(as_level(level)), record.chosen_horizon(horizon)
    keep = record.phases(*window, None)["all"]
    gar, actual = (
        np.where(keep, record.grid(name, model, horizon, level), np.nan)[
            :, columns(record, country)
        ]
        for name in ("gar", "actual")
    )
    if np.isnan(gar).all():
        raise DataError(
            f"{model} has no forecast for {country} at level {level:g} and horizon {horizon}. "
            "Choose another model, country, level, horizon or period."
        )
    span = filled_span(gar[:, 0])
    periods, gar, actual = record.periods[span], gar[span, 0], actual[span, 0]
    breached = record.breaches(model, horizon, level)[span, columns(record, country)][:, 0] == 1
    breached &= ~np.isnan(gar)
    scored = np.sum(~np.isnan(actual + gar))
    expected = scored * min(level, 1 - level)

    what = "mean growth" if record.words.noun == "average growth" else record.words.noun
    title = f"{country}: {model}, {ahead(record, horizon, model)}"
    label = textwrap.fill(", ".join(filter(None, [what, record.units])), 30)
    ax = style.prepare(ax, title, label)
    x = style.years(periods)
    threshold = thresholds(record.target.threshold, [horizon], [country]).item()
    # A level such as the unemployment rate may never come near zero.
    if threshold or record.target.transform in ("growth", "difference"):
        mark = f"Threshold: {threshold:g}" if threshold else None
        dashes = "--" if threshold else "-"
        ax.axhline(threshold, color=style.GREY, linewidth=0.6, linestyle=dashes, label=mark)
    ax.plot(x, actual, ".-", color=style.GREY, linewidth=0.9, markersize=3, label="Outcome")
    name = quantile_name(record, level)
    # The small markers show a forecast that stands alone between gaps.
    ax.plot(x, gar, ".-", color=style.BLUE, linewidth=1.6, markersize=2, label=name)
    # A forecast thrown far by 2020 must not set the scale, any more than 2020 itself.
    ordinary = np.nanquantile(gar, [0.05, 0.95], method="nearest")
    style.frame_without_outliers(ax, np.tile(x, 2), np.r_[actual, gar], ordinary)
    (rings,) = ax.plot(
        x[breached],
        np.clip(actual[breached], *ax.get_ylim()),
        "o",
        color=style.RED,
        markerfacecolor="none",
        markersize=7,
        markeredgewidth=1.4,
        clip_on=False,
        in_layout=False,  # unclipped and empty, it would stretch the layout
        label=f"Breaches: {breached.sum()} of {scored}, {expected:.1f} expected",
    )
    saved_as(rings, "point", x[breached], value=actual[breached])
    style.time_axis(ax, periods)
    style.legend(ax, 2 if threshold else 3)
    return ax


def plot_pit(
    record: Record,
    country: str,
    model: str | None,
    horizon: int | None,
    window: tuple[When, When],
    ax: Axes | None,
) -> Axes:
    model, horizon = _as_model(model, record.models), record.chosen_horizon(horizon)
    keep = record.phases(*window, None)["all"] & ~np.isnan(record.grid("actual", model, horizon))
    pit = np.where(keep, record.grid("pit", model, horizon), np.nan)[:, columns(record, country)]
    values = np.sort(pit[~np.isnan(pit)])
    if not values.size:
        raise DataError(
            f"{model} has no PIT for {place(record, country)} at horizon {horizon}. Add a column "
            "pit: each forecast's probability of an outcome below the one that came."
        )
    tested = 1 - pit if is_upper(record.target) else pit  # as in the scores
    band, verdict = ev.pit_band(tested, horizon=horizon), ev.pit_test(tested, horizon=horizon)

    title = f"{place(record, country)}: {model}, {ahead(record, horizon, model)}"
    ax = style.prepare(ax, title, "share of outcomes below the quantile")
    ends = np.array([0.0, 1.0])
    label = f"{values.size} outcomes" + ("" if verdict.reason else f", {p_text(verdict.p_value)}")
    shares = np.r_[np.linspace(0, 1, values.size + 1), 1]
    ax.step(np.r_[0, values, 1], shares, where="post", color=style.BLUE, zorder=3, label=label)
    ax.plot(ends, ends, "--", color=style.INK, linewidth=0.8, label="Right forecasts")
    if not verdict.reason:
        ax.fill_between(ends, ends - band, ends + band, facecolor="#dde1e6", label="95% band")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_xlabel("Level of the forecast quantile (PIT)", fontsize=9, color=style.INK)
    ax.legend(loc="best", frameon=False, fontsize=8.5)
    return ax


def quantile_name(record: Record, level: float) -> str:
    """Only in its bad tail is a quantile of GDP growth called GaR."""
    is_bad = record.risk(level) <= 0.5
    return record.words.quantile(level) if is_bad else f"{percent(level)} quantile"


def columns(record: Record, country: str) -> slice:
    places = dict(record.places())
    return places[as_choice("country", country, places)]


def place(record: Record, country: str) -> str:
    if country != PANEL:
        return country
    return f"{len(record.countries)} countries" if record.countries[1:] else record.countries[0]


def ahead(record: Record, horizon: int, model: str | None = None) -> str:
    """With the record's day, or with that of a model's forecasts."""
    day = record.day if model is None else record.day_of(model)
    return on_day(f"{frequency_of(record.periods).count(horizon)} ahead", day)


def labelled(record: Record, model: str) -> str:
    """Its name, with its day if that is not the record's."""
    day = record.day_of(model)
    return model if day == record.day else on_day(model, day)


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def filled_span(values: np.ndarray) -> slice:
    """From the first value that is present to the last."""
    present = np.flatnonzero(~np.isnan(values))
    return slice(present[0], present[-1] + 1)


def _as_model(model: str | None, models: list[str]) -> str:
    if model is None and len(models) > 1:
        raise OptionError(f"There are {len(models)} models. Name one, as model={models[0]!r}.")
    return as_choice("model", models[0] if model is None else model, models)
