"""Reading the bundled files, with their credits."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayesgar.data.panel import Panel, altered, incomplete_averages
from bayesgar.data.reading import read

FOLDER = Path(__file__).parent
US_CREDITS = (
    "Real GDP: U.S. Bureau of Economic Analysis (GDPC1).",
    "nfci: Federal Reserve Bank of Chicago, National Financial Conditions Index, quarterly mean.",
    "term_spread: Federal Reserve Board, 10-year Treasury yield less the 3-month bill rate.",
)
OECD_CREDITS = ("Real GDP: OECD.",)


def read_bundled(name: str, values: str = "gdp", **options: Any) -> Panel:
    """The bundled "us" or "oecd6", with any options of `read`."""
    if name == "oecd6":
        panel = read(FOLDER / "oecd6.csv", values=values, **options)
        return altered(panel, notes=(*OECD_CREDITS, *panel.notes))
    table = pd.read_csv(FOLDER / "us.csv", dtype=str).assign(country="USA")
    panel = read(table, values=values, **options)
    predictors = {key: x if x.ndim == 1 else x["USA"] for key, x in panel.predictors.items()}
    # The credits stand for the notes on the bundled table; those on the user's choices stay.
    first = next((i for i, x in enumerate(panel.notes) if x.startswith("Predictor")), None)
    chosen = panel.notes[first:] if first else ()
    notes = (*US_CREDITS, *(x for x in chosen if not x.endswith("the DataFrame of growth.")))
    lags = panel.predictor_lags
    shared = Panel(panel.growth, predictors, predictor_lags=lags, units=panel.units, notes=notes)
    return altered(shared, incomplete=incomplete_averages(panel))
