"""What moved between two dates with one origin: new figures, revisions and re-estimation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.analysis.parts import Part, Player, Question, shared_out
from bayesgar.analysis.predictors import by_series, comparable, latest
from bayesgar.data.panel import Panel, altered, revised, timing
from bayesgar.errors import DataError, checks_postponed
from bayesgar.models.core.adapter import Adapted
from bayesgar.models.core.protocol import Fit

REVISION, GROWTH_REVISED = "revision", "growth revisions"
_ROUNDING = 1e-10


def news(fit: Fit, previous: Fit, question: Question) -> list[Part]:
    """Under the earlier estimates, growth moves and then the series. The rest is estimation."""
    then, now = question.measure(previous, {}), question.measure(fit, {})
    amended = revised(previous.panel, fit.panel)
    carried, before, of_growth = previous, then, []
    # A plain class does not say which predictors it uses, so their news stays in the rest.
    is_explained = not isinstance(fit.model, Adapted)
    for name, kind, panel in (
        (GROWTH_REVISED, REVISION, amended),
        ("new growth data", "other", fit.panel),
    ):
        if not is_explained or (changed := _with_growth(carried.panel, panel)) is None:
            continue
        try:
            with checks_postponed():
                carried = carried.update(changed)
        except DataError:  # a country has caught up, so its old estimates do not apply
            is_explained = False
        else:
            after = question.measure(carried, {})
            of_growth.append(Part(name, kind, after - before))
            before = after
    players = sorted(_players(previous, amended, fit.panel), key=lambda x: x.kind == REVISION)
    moved, undone, _ = shared_out(carried, players, question)
    return [
        *(part._replace(measure=part.measure * -1) for part in undone),
        *of_growth,
        Part("re-estimation" if is_explained else "everything else", "other", now - moved),
        Part("change in GaR", "total", now - then),
    ]


def _with_growth(panel: Panel, other: Panel) -> Panel | None:
    """With the other's figures for growth; None if they are the same."""
    growth = other.growth.reindex_like(panel.growth).fillna(panel.growth)
    if not _differ(growth, panel.growth):
        return None
    if (outcomes := timing(other).outcomes) is not None:
        outcomes = outcomes.reindex_like(growth).fillna(growth)
    return altered(panel, growth=growth, timing=replace(timing(panel), outcomes=outcomes))


def _players(previous: Fit, amended: Panel, now: Panel) -> Iterator[Player]:
    """Each series' revisions, and its new figures, where they change one of its terms."""
    then = previous.panel
    for name, terms in by_series(previous.model, then).items():
        if not (terms := comparable(name, terms, then, now)):
            continue
        kept = comparable(name, terms, then, amended)
        old, new = ({x: latest(panel, x) for x in terms} for panel in (then, now))
        between = {x: latest(amended, x).fillna(old[x]) if x in kept else old[x] for x in terms}
        for part, kind, start, end in (
            (f"{name} revisions", REVISION, old, between),
            (name, "predictor", between, new),
        ):
            moves = {x: end[x] - start[x] for x in terms}
            if any((move.abs() > _ROUNDING).any() for move in moves.values()):
                yield Player(part, kind, moves, end[terms[0]], start[terms[0]])


def _differ(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return not np.allclose(one, other, rtol=0, atol=_ROUNDING, equal_nan=True)
