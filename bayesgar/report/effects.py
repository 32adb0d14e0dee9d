"""The part of a report that shows predictors' effects by horizon."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesgar.analysis.effects import (
    Effects,
    footnote,
    forecast_of,
    measures,
    move_in_words,
    moves_in_words,
)
from bayesgar.data.frequency import frequency_of
from bayesgar.forecast.words import capitalised
from bayesgar.output import decimals, percent
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Cell, Charts, Row, Table, Text
from bayesgar.report.outlook import Outlook
from bayesgar.report.wording import MISSING, number, spread, the

MOST_CHARTS = 3
"""For each country. More predictors than that share one chart."""
MOST_HORIZONS = 6


def blocks(name: str, found: Effects, outlook: Outlook) -> Iterator[Block]:
    table = found.to_frame()
    charted = outlook.charted_among(list(table["country"].unique()), most=1)
    digits = decimals(table["effect"].abs().max())
    gar = table[(table["country"] == charted[0]) & (table["level"] == found.level)]
    largest = gar["effect"].abs().groupby(gar["predictor"], sort=False).max().nlargest(MOST_CHARTS)
    if name:
        yield Text(name, "subheading")
    for predictor in largest.index:
        yield Text(finding(found, gar[gar["predictor"] == predictor], digits))
    each = largest.index if len(found.predictors) <= MOST_CHARTS else [None]
    draws = [partial(found.plot, x, predictor=y) for x in charted for y in each]
    yield Charts([drawing.wide(draw, height=3.5) for draw in draws])
    yield _table(found, table, digits)


def finding(found: Effects, rows: pd.DataFrame, digits: int) -> str:
    """From one country's and one predictor's effects on GaR. A turn is claimed only with bands."""
    frequency, first = frequency_of(forecast_of(found).origin), rows.iloc[0]
    move = move_in_words(found, first["predictor"], first["country"])
    lead = f"In {the(first['country'])}, {move} goes with"
    measure = measures(found)[found.level]

    def effect(row: Any) -> str:
        way = "lower" if row["effect"] < 0 else "higher"
        return f"{way} by {number(abs(row['effect']), digits)} at {frequency.count(row['horizon'])}"

    rows = rows[rows["effect"].round(digits) != 0]
    if rows.empty:
        return f"{lead} no change in the {measure}."
    clear = rows[rows["lower"] * rows["upper"] > 0]
    clear = clear[clear["lower"] * clear["effect"] > 0]
    if clear["effect"].min() < 0 < clear["effect"].max():
        early, late = (x for _, x in _extremes(clear).iterrows())
        return (
            f"{lead} a {measure} that is {effect(early)}, but {effect(late)}: the sign changes, "
            f"and both intervals exclude zero."
        )
    rows = rows if clear.empty else clear
    peak = rows.loc[rows["effect"].abs().idxmax()]
    text = f"{lead} a {measure} that is {effect(peak)}"
    if np.isnan(peak["lower"]) or found.interval is None:
        return f"{text}, where the effect is largest."
    interval = f"{percent(found.interval)} interval"
    if clear.empty:
        return f"{text}, but at no horizon does the {interval} exclude zero."
    return f"{text}, the largest effect whose {interval} excludes zero."


def _extremes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[[rows["effect"].idxmin(), rows["effect"].idxmax()]].sort_values("horizon")


def _table(found: Effects, table: pd.DataFrame, digits: int) -> Table:
    """For several countries, only GaR's."""
    forecast, names = forecast_of(found), measures(found)
    horizons = spread(sorted(table["horizon"].unique()), MOST_HORIZONS)
    if table["country"].nunique() == 1:
        table = table.assign(row=table["level"].map(names).map(capitalised))
        second, what = "Effect on", " and the ".join(names.values())
    else:
        table = table[table["level"] == found.level].assign(row=lambda x: x["country"])
        second, what = "Country", names[found.level]

    def cell(row: Any) -> Cell:
        text = number(row.effect, digits, "+")
        if not np.isnan(row.lower):
            text += f"\n({number(row.lower, digits)}, {number(row.upper, digits)})"
        return Cell(text, "key" if row.lower * row.upper > 0 else "")

    rows: list[Row] = []
    for predictor, own in table.groupby("predictor", sort=False):
        for place, (label, line) in enumerate(own.groupby("row", sort=False)):
            cells = {x.horizon: cell(x) for x in line.itertuples()}
            first = "" if place else str(predictor)
            rows.append([first, str(label), *(cells.get(h, MISSING) for h in horizons)])
    return Table(
        f"Change in the {what} with {moves_in_words(found)}, in {forecast.units}",
        ["Predictor", second, *map(frequency_of(forecast.origin).count, horizons)],
        rows,
        footnote(found) + " Those in bold exclude zero." * (found.interval is not None),
        labels=2,
        style="dense",
    )
