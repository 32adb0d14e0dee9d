"""GaR through time in a report."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bayesgar.analysis.history import NOT_A_BACKTEST, History, forecast_of, history, share, subject
from bayesgar.analysis.predictors import by_series
from bayesgar.analysis.tracing import Effort
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import BayesgarError
from bayesgar.forecast.forecast import words
from bayesgar.forecast.words import capitalised
from bayesgar.models.core.protocol import Fit
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Cell, Charts, Row, Table, Text
from bayesgar.report.outlook import Outlook
from bayesgar.report.wording import MISSING, number, rate, spread, the

MOST_UNASKED = 3
"""Predictors. Each more doubles the work of splitting GaR."""
QUICK = Effort(draws=200, origins=120)


def brief(
    fit: Fit | None, level: float, horizon: int, progress: bool | None = False
) -> History | str:
    """What a report shows unasked: a history that is quick to make, or why there is none."""
    if fit is None:
        return "This forecast came without its fit, so it has no history."
    split = len(by_series(fit.model, fit.panel)) <= MOST_UNASKED
    try:
        return history(fit, level, None, horizon, None, progress, split=split, effort=QUICK)
    except BayesgarError as error:
        return str(error)
    except Exception as error:  # a user's own code, on data that it was not written for
        return f"The history could not be made, as the model raised {error!r} at an earlier origin."


def blocks(name: str, past: History | str, outlook: Outlook) -> Iterator[Block]:
    """`past` may be what `brief` returns."""
    if isinstance(past, str):
        yield Text(past, "note")
        return
    forecast, standing = forecast_of(past), past.standing()
    horizons = standing["horizon"].unique().tolist()
    horizon = outlook.horizon if outlook.horizon in horizons else horizons[0]
    charted = outlook.charted_among(forecast.countries)
    gar = standing.set_index(["country", "horizon"]).at[(charted[0], horizon), "gar"]
    if name:
        yield Text(name, "subheading")
    today, rank = (
        rate(gar, outlook.digits, forecast.units),
        past.in_words(charted[0], horizon=horizon),
    )
    yield Text(f"In {the(charted[0])}, {subject(past, horizon)} is {today}: {rank}.")
    plot = partial(past.plot, horizon=horizon)
    yield Charts([drawing.wide(partial(plot, country)) for country in charted])
    if len(standing) > 1:
        shown = [horizon] if len(forecast.countries) > 1 else spread(horizons, 12)
        yield _table(past, standing[standing["horizon"].isin(shown)], outlook.digits)
    yield Text(" ".join(filter(None, [NOT_A_BACKTEST, past.note])), "note")


def _table(past: History, standing: pd.DataFrame, digits: int) -> Table:
    """Of several countries, those that stand worst against their own past come first."""
    forecast = forecast_of(past)
    own, noun = words(forecast), frequency_of(forecast.origin).noun
    if len(forecast.countries) > 1:
        standing = standing.sort_values("percentile", ascending=False, kind="stable")
    rows: list[Row] = [
        [
            x["country"],
            str(forecast.origin + x["horizon"]),
            number(x["gar"], digits),
            Cell(MISSING if pd.isna(x["percentile"]) else share(x["percentile"]), "key"),
            x["since"],
        ]
        for x in standing.to_dict("records")
    ]
    return Table(
        f"Where {own.measure} stands in its own history, in {forecast.units}",
        [
            "Country",
            "Target",
            capitalised(own.quantile(past.level)),
            f"{own.worse.capitalize()} than in",
            "Since",
        ],
        rows,
        f"The share is of the {noun}s since then, at the same horizon.",
        labels=2,
        style="dense" * (len(forecast.countries) > 1),
    )
