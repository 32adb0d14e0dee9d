"""The part of a report that ranks a panel's countries."""

from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from bayesgar.analysis.desk import Desk, digits_of, forecast_of, overview
from bayesgar.analysis.desk_columns import REWOUND, UNCONVERGED
from bayesgar.data.target import sign
from bayesgar.forecast.forecast import words
from bayesgar.forecast.headings import chance_heading
from bayesgar.forecast.words import capitalised
from bayesgar.plots.desk import height
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Cell, Charts, Table, Text
from bayesgar.report.outlook import Outlook
from bayesgar.report.wording import joined, number, rate

MOST_MODELS = 3
"""In one table, which then fills the width of a printed page."""
MOST_CHARTED = 50


def blocks(name: str, desk: Desk, outlook: Outlook) -> Iterator[Block]:
    text = overview(desk)
    if name:
        yield Text(name, "subheading")
    yield Text(" ".join(finding(desk)))
    others = range(MOST_MODELS, len(desk.models), MOST_MODELS + 1)
    yield _table(desk, text[["", *desk.models[:MOST_MODELS]]], desk.note)
    for start in others:
        yield _table(desk, text[["", *desk.models[start : start + MOST_MODELS + 1]]], "")
    if 1 < len(text) <= MOST_CHARTED:
        yield Charts([drawing.wide(desk.plot, height(desk))])


def finding(desk: Desk) -> Iterator[str]:
    forecast, table, digits = forecast_of(desk), desk.to_frame(), digits_of(desk)
    named, own = words(forecast), table[table["model"] == desk.models[0]].dropna(subset="gar")
    top, when = own.iloc[0], named.when(forecast.origin, desk.horizon)
    figure = f"a {named.quantile(desk.level)} of {rate(top['gar'], digits, forecast.units)} {when}"
    under = f" under {desk.models[0]}" * (len(desk.models) > 1)
    if len(own) == 1:
        yield f"{top['name']} has {figure}{under}."
    else:
        yield f"Of {len(own)} countries, {top['name']} is most at risk{under}, with {figure}."
        leaders = table[(table["rank"] == 1) & (table["country"] != top["country"])]
        for country, rows in leaders.groupby("name", sort=False):
            yield f"{country} ranks first under {joined(rows['model'])}."
    if (worsening := -sign(forecast.target) * own["change"]).max() > 0.5 * 10**-digits:
        most = own.loc[worsening.idxmax()]
        how = f", at {REWOUND}," * (most["basis"] == REWOUND)
        risen = f"risk has risen{' most' * (len(own) > 1)} in {most['name']}"
        size = number(abs(most["change"]), digits)
        yield f"Since {most['since']}{how} {risen}: {named.measure} is {size} {named.worse}."
    if (own["status"] == UNCONVERGED).any():
        yield "The estimate has not converged in the rows marked *."


def _table(desk: Desk, text: pd.DataFrame, note: str) -> Table:
    forecast = forecast_of(desk)
    named = words(forecast)
    gar = capitalised(named.quantile(desk.level))
    wordier = {chance_heading(named): capitalised(named.event)}
    headers = [wordier.get(heading, heading) for _, heading in text.columns]
    rows = [
        [
            country,
            *(
                Cell(x.replace("-", "−"), "key" * (heading == gar))
                for heading, x in zip(headers[1:], cells, strict=True)
            ),
        ]
        for country, *cells in text.to_numpy().tolist()
    ]
    groups = [(model, len(list(x))) for model, x in groupby(text.columns.get_level_values(0))]
    when = named.when(forecast.origin, desk.horizon)
    caption = f"{capitalised(named.series)} {when}, in {forecast.units}"
    return Table(
        caption, headers, rows, note, groups=groups * (len(desk.models) > 1), style="dense"
    )
