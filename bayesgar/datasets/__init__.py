"""Small public data sets that come with bayesgar. CREDITS.md, beside them, names their sources."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayesgar.data.panel import Panel
from bayesgar.data.reading import read

__all__ = ["oecd6", "us", "us_recessions"]

_FOLDER = Path(__file__).parent
_US_CREDITS = (
    "Real GDP: U.S. Bureau of Economic Analysis (GDPC1).",
    "nfci: Federal Reserve Bank of Chicago, National Financial Conditions Index, quarterly mean.",
    "term_spread: Federal Reserve Board, 10-year Treasury yield less the 3-month bill rate.",
)
_OECD_CREDITS = ("Real GDP: OECD.",)


def us() -> Panel:
    """Quarterly US real GDP growth, 1947Q2 to 2026Q2, with two financial predictors.

    Growth is in percent on the previous quarter, from the Bureau of Economic Analysis's real GDP
    (GDPC1). `nfci`, from 1971Q1, is the quarterly mean of the Federal Reserve Bank of Chicago's
    weekly National Financial Conditions Index. `term_spread`, from 1959Q1, is the 10-year Treasury
    yield less the 3-month bill rate, from the Federal Reserve Board. Please cite these publishers.

    Examples
    --------
    >>> panel = us()
    >>> panel.countries, list(panel.predictors)
    (['USA'], ['nfci', 'term_spread'])
    """
    return _read("us", predictors=["nfci", "term_spread"])


def oecd6() -> Panel:
    """Quarterly real GDP growth of six economies, 1995Q2 (Italy: 1996Q2) to 2026Q2.

    Growth is in percent on the previous quarter, from the OECD's real GDP levels. Please cite the
    OECD.

    Examples
    --------
    >>> oecd6().countries
    ['DEU', 'ESP', 'ITA', 'JPN', 'MEX', 'USA']
    """
    return _read("oecd6")._replace(_notes=_OECD_CREDITS)


def us_recessions() -> pd.DataFrame:
    """US recessions since 1948: the `peak` and `trough` of each, as monthly Periods.

    The dates are the National Bureau of Economic Research's. Please cite the NBER.

    Examples
    --------
    >>> us_recessions().tail(1)
           peak   trough
    11  2020-02  2020-04
    """
    return pd.read_csv(_FOLDER / "us_recessions.csv").astype("period[M]")


def _read(name: str, values: str = "gdp", **options: Any) -> Panel:
    """The bundled "us" or "oecd6", with any options of `read`."""
    if name == "oecd6":
        panel = read(_FOLDER / "oecd6.csv", values=values, **options)
        return panel._replace(_notes=(*_OECD_CREDITS, *panel.notes))
    table = pd.read_csv(_FOLDER / "us.csv", dtype=str).assign(country="USA")
    panel = read(table, values=values, **options)
    predictors = {key: x if x.ndim == 1 else x["USA"] for key, x in panel.predictors.items()}
    # The credits stand for the notes on the bundled table; those on the user's choices stay.
    first = next((i for i, x in enumerate(panel.notes) if x.startswith("Predictor")), None)
    chosen = panel.notes[first:] if first else ()
    notes = (*_US_CREDITS, *(x for x in chosen if not x.endswith("the DataFrame of growth.")))
    lags = panel.predictor_lags
    shared = Panel(panel.growth, predictors, predictor_lags=lags, units=panel.units, notes=notes)
    return shared._replace(_incomplete=panel._incomplete)
