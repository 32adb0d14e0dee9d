"""The part of a report that shows how severe a stress path is."""

from collections.abc import Iterator
from functools import partial

from bayesgar.analysis.stress import Stress, notes, overview
from bayesgar.data.target import is_upper
from bayesgar.forecast.forecast import words
from bayesgar.forecast.severity import Severity
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Charts, Table, Text
from bayesgar.report.outlook import Outlook
from bayesgar.report.wording import rate, the

LONGEST_TABLE = 36


def blocks(name: str, stress: Stress, outlook: Outlook) -> Iterator[Block]:
    known, forecast = list(stress.path), stress.forecast
    charted = outlook.charted_among(known)
    if name:
        yield Text(name, "subheading")
    yield Text(_finding(stress, charted[0], outlook.digits))
    yield Charts([drawing.wide(partial(stress.plot, x), height=3.6) for x in charted])
    table, remarks = overview(stress), notes(stress)
    caption = f"The chance of doing as badly as the path for {words(forecast).series}"
    if len(table) > LONGEST_TABLE and len(known) > 1:
        yield _by_country(stress, caption, remarks)
    else:
        table["Country"] = table["Country"].mask(table["Country"].duplicated(), "")
        yield Table.of(caption, table, " ".join([_units(stress), *remarks]), labels=3)
    yield Text(
        "Each chance is that of an outcome at least as bad, under this model. Doing as badly at "
        "every point is the strictest test, and grows rare with the path's length alone: judge "
        "severity by the cumulative change, or from peak to trough. Chances have only the digits "
        "that their Monte Carlo error supports; doubt about the model itself is not in it."
        if "path" in {x.measure for x in stress.rows if x.chance.is_known}
        else "Each chance is that of an outcome at least as bad in that one period, under this "
        "model. They cannot be multiplied, since bad periods come together.",
        "note",
    )


def _finding(stress: Stress, country: str, digits: int) -> str:
    rows = [x for x in stress.rows if x.country == country and x.chance.is_known]
    wording, sentences = words(stress.forecast), []
    if points := [x for x in rows if x.measure == "point"]:
        worst = min(points, key=lambda x: x.chance.probability)
        when = wording.when(stress.forecast.origin, (worst.target - stress.forecast.origin).n)
        sentences.append(
            f"In {the(country)}, the path's {'least likely ' * (len(points) > 1)}point is "
            f"{wording.noun} of {rate(worst.value, digits, worst.units)} {when}: the chance of "
            f"that or {wording.worse} is {_odds(worst)}."
        )
    for row in rows if len(points) > 1 else ():
        size = rate(row.value, digits, row.units)
        if row.measure == "cumulative":
            sentences.append(
                f"From {row.start} to {row.target} it comes to {size}, and the chance of doing as "
                f"badly is {_odds(row)}."
            )
        elif row.measure == "peak_to_trough":
            upper = is_upper(stress.forecast.target)
            move = "rise from trough to peak" if upper else "fall from peak to trough"
            sentences.append(f"That of a {move} as large, {size.lstrip('−')}, is {_odds(row)}.")
    return " ".join(sentences)


def _odds(row: Severity) -> str:
    chance = row.chance
    if chance.odds.startswith(("under", "over")):
        return chance.odds
    doubts = ["few draws"] * chance.few_draws + ["an extrapolated tail"] * chance.extrapolated
    return f"about {chance.odds}" + f" (from {' in '.join(doubts)})" * bool(doubts)


def _by_country(stress: Stress, caption: str, remarks: list[str]) -> Table:
    """Only the chances: of the whole path where there are any, or else of its points."""
    table = overview(stress)
    is_point = table["Measure"] == "Point"
    table, across = (table, "When") if is_point.all() else (table[~is_point], "Measure")
    wide = table.pivot(index="Country", columns=across, values="Chance")
    wide = wide.reindex(table["Country"].unique(), columns=table[across].unique()).fillna("-")
    return Table.of(caption, wide.reset_index(), " ".join(remarks))


def _units(stress: Stress) -> str:
    changes = {x.units for x in stress.rows if x.measure != "point" and x.units}
    later = "".join(f", and changes over the path in {units}" for units in changes)
    return f"Points are in {stress.forecast.units}{later}."
