"""Reading the bundled files, with their credits."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesgar.data.panel import Panel, altered, incomplete_averages, timing, with_dates
from bayesgar.data.predictor import Predictor
from bayesgar.data.reading import read
from bayesgar.data.reading.options import as_mapping, predictor_sources
from bayesgar.data.reading.predictors import as_shared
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


class Indicator(NamedTuple):
    delay: int
    """The publisher's usual, in days after the month or the week."""
    transform: str | None = "growth"
    column: str | None = None
    file: str = "us_monthly.csv"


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


def read_bundled(name: str, values: str = "gdp", **options: Any) -> Panel:
    """The bundled "us", "us-nowcast" or "oecd6", with any options of `read`."""
    derive = options.pop("derive", None)
    panel = _read(name, values, **options)
    return panel if derive is None else panel.derive(derive)


def _read(name: str, values: str, **options: Any) -> Panel:
    if name == "oecd6":
        panel = read(FOLDER / "oecd6.csv", values=values, **options)
        return altered(panel, notes=(*OECD_CREDITS, *panel.notes))
    if name == "us-nowcast":
        return _us_nowcast(values=values, **options)
    return _us(US_CREDITS, {}, values=values, **options)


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
    panel = read(table, **options)
    given, sources = timing(panel), predictor_sources(options.get("predictors"))
    figures = {name: _for_all(x) for name, x in given.predictors.items()}
    predictors = {key: x if x.ndim == 1 else x["USA"] for key, x in panel.predictors.items()}
    for name in (name for name, source in sources.items() if source is None):
        for column in (x for x in US_DELAYS if _is_bundled(name, x, panel)):
            delays = delays | {name: US_DELAYS[column]}
            if column == "nfci":
                weeks = _weekly_nfci()
                figures[name] = replace(figures[name], values=weeks)
                if figures[name].transform == "last":
                    predictors[name] = weeks.groupby(weeks.index.asfreq("Q")).last()
    # The user's own delays and lags come first.
    named = {*(options.get("delays") or ()), *(options.get("predictor_lags") or ())}
    delays = {name: days for name, days in delays.items() if name not in named}
    delays["growth"] = GDP_DELAY if given.growth_delay is None else given.growth_delay

    # The credits stand for the notes on the bundled table; those on the user's choices stay.
    first = next((i for i, x in enumerate(panel.notes) if x.startswith("Predictor")), None)
    chosen = panel.notes[first:] if first else ()
    notes = (*credits, *(x for x in chosen if not x.endswith("the DataFrame of growth.")))
    lags = panel.predictor_lags
    shared = Panel(panel.growth, predictors, predictor_lags=lags, units=panel.units, notes=notes)
    return altered(with_dates(shared, figures, delays), incomplete=incomplete_averages(panel))


def _is_bundled(name: str, column: str, panel: Panel) -> bool:
    """A bare name may also be a series of the user's own table."""
    start = f"Predictor {name!r} is from column {column!r} of the DataFrame of growth"
    return any(note.startswith(start) for note in panel.notes)


def _for_all(figures: Predictor) -> Predictor:
    return replace(as_shared(figures), transform=figures.transform, delay=figures.delay)


def _weekly_nfci() -> pd.Series:
    table = pd.read_csv(FOLDER / "us_weekly.csv", index_col="date", parse_dates=True)
    return table["nfci"].to_period("D").rename_axis("period")
