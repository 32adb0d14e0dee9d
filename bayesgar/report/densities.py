"""The part of a report that lays densities over each other."""

from collections.abc import Iterator
from functools import partial

from bayesgar.analysis.densities import Densities, footnote, overview
from bayesgar.forecast.forecast import words
from bayesgar.forecast.words import capitalised
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Charts, Table, Text
from bayesgar.report.outlook import Outlook
from bayesgar.report.wording import joined, rate, the


def blocks(name: str, densities: Densities, outlook: Outlook) -> Iterator[Block]:
    known, (first, *_) = densities.countries, densities.forecasts.values()
    charted = outlook.charted_among(known)
    if name:
        yield Text(name, "subheading")
    yield Text(_finding(densities, charted[0], outlook.digits))
    yield Charts([drawing.wide(partial(densities.plot, x), height=4.4) for x in charted])
    table = overview(densities).set_index("Country").loc[charted].reset_index()
    table["Country"] = table["Country"].mask(table["Country"].duplicated(), "")
    marked = table.iloc[:, -1].str.contains("†").any()
    caption = f"{capitalised(words(first).series)} under each forecast, in {first.units}"
    yield Table.of(caption, table, footnote(densities) * bool(marked), labels=3)
    yield Text(
        "The curves are smoothed, in such a way that each shaded tail keeps its probability. The "
        "table's figures are the forecasts' own.",
        "note",
    )


def _finding(densities: Densities, country: str, digits: int) -> str:
    table, (first, *_) = densities.summary(), densities.forecasts.values()
    own, *others = table[table["country"] == country].to_dict("records")
    wording, show = words(first), partial(rate, digits=digits, units=first.units)
    text = (
        f"In {the(country)}, there is a {wording.chance(densities.level)} chance that "
        f"{wording.noun} {wording.breaches} {show(own['gar'])} "
        f"{wording.when(first.origin, own['horizon'])}"
    )
    if not others:
        return f"{text}."
    rest = joined(f"{show(x['gar'])} for “{x['label']}”" for x in others)
    return f"{text} (“{own['label']}”). The same figure is {rest}."
