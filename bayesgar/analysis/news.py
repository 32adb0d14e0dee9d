"""What moved between two dates with one origin: new figures, revisions and re-estimation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis.parts import (
    Part,
    Player,
    Question,
    grouped,
    measure_name,
    new_data,
    shared_out,
)
from bayesgar.analysis.predictors import by_series, comparable, latest
from bayesgar.data import outliers
from bayesgar.data.panel import Panel, altered, revised, terms, timing
from bayesgar.errors import DataError, checks_postponed
from bayesgar.models.core.adapter import Adapted
from bayesgar.models.core.protocol import Fit
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS
from bayesgar.models.inputs.predictors import known

REVISION, GROWTH_REVISED = "revision", "growth revisions"
WILD = 6.0
"""In robust deviations. Such a period, as in 2020, would decide a regression alone."""
_ROUNDING = 1e-10


def news(fit: Fit, previous: Fit, question: Question) -> list[Part]:
    """Revisions count under the earlier estimates, and surprises under the new ones."""
    then, now = question.measure(previous, {}), question.measure(fit, {})
    amended = revised(previous.panel, fit.panel)
    carried, before, of_growth = previous, then, []
    # A plain class does not say which predictors it uses, so their news stays in the rest.
    is_explained = not isinstance(fit.model, Adapted)
    for name, kind, panel in (
        (GROWTH_REVISED, REVISION, amended),
        (new_data(fit), "other", fit.panel),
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
    revisions = grouped(_revisions(previous, amended), question, " revisions")
    moved, undone, _ = shared_out(carried, revisions, question)
    arrivals = grouped(_surprises(fit, amended), question)
    unsurprised, surprises, _ = shared_out(fit, arrivals, question)
    return [
        *surprises,
        *(part._replace(measure=part.measure * -1) for part in undone),
        *of_growth,
        Part("re-estimation" if is_explained else "everything else", "other", unsurprised - moved),
        Part(f"change in {measure_name(fit)}", "total", now - then),
    ]


def _with_growth(panel: Panel, other: Panel) -> Panel | None:
    """With the other's figures for growth; None if they are the same."""
    growth = other.growth.reindex_like(panel.growth).fillna(panel.growth)
    if not _differ(growth, panel.growth):
        return None
    if (outcomes := timing(other).outcomes) is not None:
        outcomes = outcomes.reindex_like(growth).fillna(growth)
    return altered(panel, growth=growth, timing=replace(timing(panel), outcomes=outcomes))


def _revisions(previous: Fit, amended: Panel) -> Iterator[Player]:
    """Of each series, where they change one of its terms."""
    then = previous.panel
    for name, own in by_series(previous.model, then).items():
        old = {x: latest(then, x) for x in comparable(name, own, then, amended)}
        new = {x: latest(amended, x).fillna(values) for x, values in old.items()}
        if any(_differ(old[x], new[x]) for x in old):
            moves = {x: new[x] - old[x] for x in old}
            yield Player(f"{name} revisions", REVISION, moves, new[own[0]], old[own[0]])


def _surprises(fit: Fit, amended: Panel) -> Iterator[Player]:
    """Each series that has new figures, moved back to what the earlier ones led one to expect."""
    now, earlier = fit.panel, terms(amended)
    used = {x: y for x, y in by_series(fit.model, now).items() if comparable(x, y, amended, now)}
    used = {x: y for x, y in used.items() if x in earlier}
    common = _first_component(known(amended, list(used), now.countries))
    for name, own in used.items():
        if timing(amended).aligned[name].edges == timing(now).aligned[name].edges and not any(
            _differ(latest(amended, x).reindex(now.countries), latest(now, x)) for x in own
        ):
            continue
        given = np.dstack([known(amended, earlier[name], now.countries), common])
        actual = {x: latest(now, x) for x in own}
        expected = {x: _projected(now.known(x), given).fillna(actual[x]) for x in own}
        moves = {x: expected[x] - actual[x] for x in own}
        yield Player(name, "predictor", moves, actual[own[0]], expected[own[0]])


def _first_component(values: NDArray) -> NDArray:
    """Origins by countries: what each country's series have in common."""
    components = np.zeros(values.shape[:2])
    for n in range(values.shape[1] if values.size else 0):
        scores = np.nan_to_num(outliers.scores(values[:, n], values[:, n]), posinf=0, neginf=0)
        components[:, n] = scores @ np.linalg.svd(scores.clip(-WILD, WILD), False)[2][0]
    return components


def _projected(term: pd.DataFrame, given: NDArray) -> pd.Series:
    """By country, its last value as least squares on past origins predicts it, or NaN."""
    found = pd.Series(np.nan, term.columns)
    for n, country in enumerate(term):
        rows = np.column_stack([given[:, n, np.isfinite(given[-1, n])], term[country]])
        past = rows[:-1][np.isfinite(rows[:-1]).all(axis=1)]
        if len(past) >= FEWEST_OBSERVATIONS + rows.shape[1]:
            past = past[~(abs(outliers.scores(past, past)) > WILD).any(axis=1)]
            centre = past.mean(axis=0)
            slopes = np.linalg.lstsq(past[:, :-1] - centre[:-1], past[:, -1] - centre[-1])[0]
            found[country] = centre[-1] + (rows[-1, :-1] - centre[:-1]) @ slopes
    return found


def _differ(one: pd.DataFrame | pd.Series, other: pd.DataFrame | pd.Series) -> bool:
    return not np.allclose(one, other, rtol=0, atol=_ROUNDING, equal_nan=True)
