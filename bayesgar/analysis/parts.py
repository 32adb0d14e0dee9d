"""What moving each predictor does to a forecast, as parts that add up."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis import shapley
from bayesgar.analysis.measure import Measure
from bayesgar.arguments import as_names
from bayesgar.errors import OptionError, unknown
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.words import Words
from bayesgar.models.core.protocol import Fit
from bayesgar.output import progress_bar

MOST_FORECASTS = 32
"""As of a date, where series are many. Past it, a split takes two forecasts for each."""
MOST_WITH_INTERVALS = 3
"""Players, as of a date: an interval costs many times what a forecast does."""

Groups = Mapping[str, Iterable[str]]
Shifts = Mapping[str, NDArray]


class Part(NamedTuple):
    name: str
    kind: str
    measure: Measure
    sampling_error: NDArray | float = 0.0
    value: pd.Series | None = None
    compared_with: pd.Series | None = None


class Player(NamedTuple):
    """Terms that move together. `value` and `compared_with` are only for the table."""

    name: str
    kind: str
    moves: Mapping[str, pd.Series]
    """By term and country."""
    value: pd.Series
    compared_with: pd.Series


class Question(NamedTuple):
    levels: Sequence[float]
    interval: float | None
    countries: list[str]
    progress: bool | None
    groups: Mapping[str, Sequence[str]] = {}

    def measure(
        self, fit: Fit, shifts: Shifts, with_draws: bool = False, forecast: Forecast | None = None
    ) -> Measure:
        return Measure.of(
            fit,
            shifts,
            self.levels,
            with_draws=with_draws,
            forecast=forecast,
            countries=self.countries,
        )


def measure_name(fit: Fit) -> str:
    """That of the total: "GaR", or "inflation at risk"."""
    return "GaR" if _is_growth_at_risk(fit) else Words(fit.panel.target).measure


def new_data(fit: Fit) -> str:
    """The name of the part that is due to the series' own new figures."""
    series = Words(fit.panel.target).series
    return "new growth data" if _is_growth_at_risk(fit) else f"new data on {series}"


def _is_growth_at_risk(fit: Fit) -> bool:
    """Programs pick rows by their part, so a name alone must not change those."""
    return (fit.panel.target.tail, fit.panel.target.transform) == ("lower", "growth")


def checked_groups(
    groups: Groups | None, series: Iterable[str], taken: Iterable[str] = ()
) -> dict[str, list[str]]:
    """Each is of the model's `series`, and none has the name of another part or one `taken`."""
    if groups is None:
        return {}
    example = "{'financial': ['nfci', 'term_spread']}"
    if not isinstance(groups, Mapping):
        raise OptionError(f"groups is {groups!r}. Give a dict, such as {example}.")
    series, found, seen = list(series), {}, set()
    for name, given in groups.items():
        members = as_names(given) if isinstance(given, Iterable) else []
        if not isinstance(name, str) or not name.strip() or not members:
            raise OptionError(f"The group {name!r} needs a name and predictors, as in {example}.")
        for member in members:
            if member not in series:
                error = unknown("predictor of the model", member, series)
                raise OptionError(f"In the group {name}: {error}")
            if member in seen:
                raise OptionError(f"{member} is in two groups. Keep it in one.")
            seen.add(member)
        found[name] = members
    for name in found.keys() & {*taken, *(x for x in series if x not in seen)}:
        raise OptionError(f"{name} names both a group and another part. Rename the group.")
    return found


def grouped(players: Iterable[Player], question: Question, ending: str = "") -> list[Player]:
    """With each group as one player, where its first member was. Names end in `ending`."""
    names = {x + ending: name + ending for name, own in question.groups.items() for x in own}
    found: dict[str, Player] = {}
    for player in players:
        name = names.get(player.name, player.name)
        if name in found:  # several series have no one value
            moves, blank = {**found[name].moves, **player.moves}, player.value * np.nan
            player = player._replace(moves=moves, value=blank, compared_with=blank)
        found[name] = player._replace(name=name)
    return list(found.values())


def shared_out(
    fit: Fit, players: Sequence[Player], question: Question, forecast: Forecast | None = None
) -> tuple[Measure, list[Part], Measure]:
    """GaR with all the moves made, each one's Shapley value on the way back, and GaR as it is.

    `forecast` is the fit's own, if it is at hand.
    """
    too_many = fit.panel.date is not None and len(players) > MOST_WITH_INTERVALS
    with_draws = question.interval is not None and bool(players) and not too_many
    moves = [
        {x: y.reindex(fit.panel.countries).fillna(0).to_numpy()[None] for x, y in own.moves.items()}
        for own in players
    ]

    def measure(shifts: Shifts) -> Measure:
        return question.measure(fit, shifts, with_draws, None if shifts else forecast)

    moved, shares, unmoved = shapley_values(fit, moves, measure, question.progress)
    parts = [
        Part(x.name, x.kind, *share, x.value, x.compared_with)
        for x, share in zip(players, shares, strict=True)
    ]
    return moved, parts, unmoved


def shapley_values(
    fit: Fit,
    moves: Sequence[Shifts],
    measure_of: Callable[[Shifts], Measure],
    progress: bool | None = False,
) -> tuple[Measure, list[tuple[Measure, NDArray]], Measure]:
    """As `shared_out`, on arrays. Each value comes with the error of sampling the orders."""
    if not (count := len(moves)):
        return (alone := measure_of({})), [], alone
    most = None if fit.panel.date is None else MOST_FORECASTS
    weights = shapley.weights(count, fit.task.rng("drivers"), most)
    shares: dict[int, Measure] = {}
    ends, estimates = {}, []
    with progress_bar("Drivers", len(weights), len(weights) > 4 and progress) as advance:
        for coalition, weight in weights.items():
            shifts: dict[str, NDArray] = {}
            for own in (x for n, x in enumerate(moves) if n not in coalition):
                shifts |= {term: shifts.get(term, 0) + move for term, move in own.items()}
            measure = measure_of(shifts)
            for n in np.flatnonzero(weight.any(axis=0)).tolist():
                share = measure * weight.mean(axis=0)[n]
                shares[n] = shares[n] + share if n in shares else share
            estimates.append(measure.value)
            if len(coalition) in (0, count):
                ends[bool(coalition)] = measure
            advance(1)
    by_order = np.tensordot(list(weights.values()), estimates, axes=(0, 0))
    errors = by_order.std(axis=0) / np.sqrt(max(len(by_order) - 1, 1))
    return ends[False], [(shares[n], errors[n]) for n in range(count)], ends[True]
