"""Reading the bundled files, with their credits."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesgar.data.names import match
from bayesgar.data.panel import Panel, altered, incomplete_averages, timing, with_dates
from bayesgar.data.predictor import Predictor
from bayesgar.data.reading import read
from bayesgar.data.reading.options import as_mapping, by_old_names, predictor_sources
from bayesgar.data.reading.predictors import as_shared
from bayesgar.data.reading.reader import finished
from bayesgar.data.renaming import Renaming
from bayesgar.data.target import GDP
from bayesgar.errors import unknown

FOLDER = Path(__file__).parent
US_CREDITS = (
    "Real GDP: U.S. Bureau of Economic Analysis (GDPC1).",
    "nfci: Federal Reserve Bank of Chicago, National Financial Conditions Index, quarterly mean.",
    "term_spread: Federal Reserve Board, 10-year Treasury yield less the 3-month bill rate.",
)
NOWCAST_CREDITS = (
    US_CREDITS[0],
    "Monthly series: Federal Reserve Board, BLS, BEA, Census Bureau and Department of Labor, from "
    "FRED-MD (McCracken and Ng 2016). Weekly nfci: Federal Reserve Bank of Chicago.",
    "The bundled figures are revised ones, as of August 2026, and not what was published at the "
    "time. Their dates of publication follow from each publisher's usual delay.",
)
OECD_CREDITS = ("Real GDP: OECD.",)
MONTHLY, MONTHLY_CREDIT = "us_monthly.csv", "US agencies, from FRED-MD (McCracken and Ng 2016)."


class Indicator(NamedTuple):
    delay: int
    """The publisher's usual, in days after the month or the week."""
    transform: str | None = "growth"
    column: str | None = None
    file: str = MONTHLY


INDICATORS = {
    "production": Indicator(16),
    "payrolls": Indicator(6),
    "retail_sales": Indicator(16, column="retail_sales/cpi"),
    "consumption": Indicator(30),
    "business_sales": Indicator(60),
    "durable_orders": Indicator(26),
    "income": Indicator(30),
    "housing_starts": Indicator(18),
    "permits": Indicator(18),
    "claims": Indicator(7),
    "hours": Indicator(6, "difference"),
    "unemployment": Indicator(6, "difference"),
    "cpi": Indicator(13),
    "nfci": Indicator(5, None, file="us_weekly.csv"),
}
US_DELAYS = {"nfci": INDICATORS["nfci"].delay, "term_spread": 0}
"""Of the predictors in us.csv."""
GDP_DELAY = 30


SERIES: dict[str, dict[str, Any]] = {
    "cpi": {"name": "inflation", "tail": "upper", "transform": "growth"},
    "unemployment": {"name": "the unemployment rate", "tail": "upper", "transform": "none"},
}
"""How these monthly series are forecast, unless the user says otherwise."""


def read_bundled(dataset: str, /, **options: Any) -> Panel:
    """The bundled "us", "us-nowcast" or "oecd6", with any options of `read`."""
    derive, renaming = options.pop("derive", None), Renaming.of(options.pop("rename", None))
    options = {"values": "gdp"} | by_old_names(options, renaming) | {"rename": renaming}
    if dataset == "oecd6":
        panel = read(FOLDER / "oecd6.csv", **options)
        panel = altered(panel, notes=(*OECD_CREDITS, *panel.notes))
    elif dataset == "us-nowcast":
        panel = _us_nowcast(**options)
    else:
        panel = _us(US_CREDITS, {}, **options)
    return finished(panel, renaming, derive)


def _us_nowcast(predictors: object = None, **options: Any) -> Panel:
    """Bare names pick among the series. Predictors with sources of their own are added."""
    sources = predictor_sources(predictors)
    if predictors is None or (sources and all(x is not None for x in sources.values())):
        sources = dict.fromkeys(INDICATORS) | sources
    columns, transforms = (
        as_mapping(options.pop(x, None), x, "{'NAME': 'TEXT'}")
        for x in ("predictor_columns", "predictor_transforms")
    )
    delays, usual = {}, []
    for name in [name for name, source in sources.items() if source is None]:
        parts = re.split("[/-]", str(columns.get(name, name)).lower().replace(" ", ""))
        if own := INDICATORS.get(parts[0]):
            usual += [name] if name in INDICATORS.keys() - {*columns, *transforms} else []
            sources[name] = FOLDER / own.file
            delays[name] = max(INDICATORS.get(part, own).delay for part in parts)
            columns.setdefault(name, own.column if len(parts) == 1 else name)
            transforms = ({name: own.transform} if own.transform else {}) | transforms
        elif parts[0] not in US_DELAYS and options.get("predictor_tables") is None:
            raise unknown("predictor", columns.get(name, name), INDICATORS | US_DELAYS)
    options |= {"predictor_columns": columns, "predictor_transforms": transforms}
    panel = _us(NOWCAST_CREDITS, delays, predictors=sources, **options)
    notes = [x for x in panel.notes if not x.startswith(tuple(f"Predictor {x!r} " for x in usual))]
    how = (
        "Unless noted, monthly series enter by their growth, and hours and unemployment by their "
        "change. retail_sales is deflated by cpi."
    )
    notes[len(NOWCAST_CREDITS) : len(NOWCAST_CREDITS)] = [how] if usual else []
    return altered(panel, notes=tuple(notes))


def _us(credits: tuple[str, ...], delays: dict[str, int], /, **options: Any) -> Panel:
    table = pd.read_csv(FOLDER / "us.csv", dtype=str).assign(country="USA")
    monthly = [name for name, x in INDICATORS.items() if x.file == MONTHLY]
    if series := match(options.get("column"), monthly):
        table, options = _monthly_target(table, series, options)
        credits = (f"{series}: {MONTHLY_CREDIT}", *credits[1:])
    elif (column := options.get("column")) and not match(column, table.columns):
        raise unknown("bundled series (--column)", column, ["gdp", *US_DELAYS, *monthly])
    panel = read(table, **options)
    given, sources = timing(panel), predictor_sources(options.get("predictors"))
    figures = {name: _for_all(x) for name, x in given.predictors.items()}
    predictors = {key: x if x.ndim == 1 else x.iloc[:, 0] for key, x in panel.predictors.items()}
    for name in (name for name, source in sources.items() if source is None):
        for column in (x for x in US_DELAYS if _is_bundled(name, x, panel)):
            delays = delays | {name: US_DELAYS[column]}
            if column == "nfci":
                weeks = _weekly_nfci()
                figures[name] = replace(figures[name], values=weeks)
                if figures[name].transform == "last":
                    predictors[name] = weeks.groupby(weeks.index.asfreq(panel.origin.freq)).last()
    # The user's own delays and lags come first.
    named = {*(options.get("delays") or ()), *(options.get("predictor_lags") or ())}
    delays = {name: days for name, days in delays.items() if name not in named}
    usual = INDICATORS[series].delay if series else GDP_DELAY
    delays["growth"] = usual if given.growth_delay is None else given.growth_delay

    # The credits stand for the notes on the bundled table; those on the user's choices stay.
    first = next((i for i, x in enumerate(panel.notes) if x.startswith("Predictor")), None)
    chosen = panel.notes[first:] if first else ()
    if panel.target.name != GDP or options.get("frequency"):
        chosen = (*(x for x in panel.notes[1:first] if not x.startswith("Columns")), *chosen)
    notes = (*credits, *(x for x in chosen if not x.endswith("the DataFrame of growth.")))
    lags, units, target = panel.predictor_lags, panel.units, panel.target
    shared = Panel(
        panel.growth, predictors, predictor_lags=lags, units=units, notes=notes, target=target
    )
    return altered(with_dates(shared, figures, delays), incomplete=incomplete_averages(panel))


def _monthly_target(
    quarters: pd.DataFrame, series: str, options: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A monthly series beside the predictors of us.csv, and the options to read it with.

    It is quarterly by default, as term_spread is.
    """
    usual = dict(SERIES.get(series, {}))
    if options.get("transform", usual.get("transform")) != usual.get("transform"):
        usual.pop("name", None)
    if series == "unemployment" and options.get("transform") in (None, "none", "difference"):
        usual["units"] = "percent"
    options = usual | {"frequency": "quarterly"} | options
    table = pd.read_csv(FOLDER / MONTHLY, usecols=["period", series], index_col="period")
    table.index = pd.PeriodIndex(table.index, freq="M")
    # Each quarter's figure stands on its last month, where the reader finds its frequency.
    ends = pd.PeriodIndex(quarters["period"], freq="Q").asfreq("M", "end")
    table = table.join(quarters[list(US_DELAYS)].set_axis(ends))
    if options["frequency"] == "monthly":
        weeks = _weekly_nfci()
        means = weeks.groupby(weeks.index.asfreq("M")).mean()
        table["nfci"] = means.loc[: (weeks.index[-1] + 7).asfreq("M") - 1]
    return table.reset_index().assign(country="USA"), options


def _is_bundled(name: str, column: str, panel: Panel) -> bool:
    """A bare name may also be a series of the user's own table."""
    start = f"Predictor {name!r} is from column {column!r} of the DataFrame of growth"
    return any(note.startswith(start) for note in panel.notes)


def _for_all(figures: Predictor) -> Predictor:
    return replace(as_shared(figures), transform=figures.transform, delay=figures.delay)


def _weekly_nfci() -> pd.Series:
    table = pd.read_csv(FOLDER / "us_weekly.csv", index_col="date", parse_dates=True)
    return table["nfci"].to_period("D").rename_axis("period")
