"""What moving each predictor does to a forecast, as parts that add up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis import shapley
from bayesgar.analysis.measure import Measure
from bayesgar.models.core.protocol import Fit
from bayesgar.output import progress_bar

MOST_FORECASTS = 32
"""As of a date, where series are many. Past it, a split takes two forecasts for each."""
MOST_WITH_INTERVALS = 3
"""Players, as of a date: an interval costs many times what a forecast does."""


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

    def measure(self, fit: Fit, shifts: Mapping[str, NDArray], with_draws: bool = False) -> Measure:
        return Measure.of(fit, shifts, self.levels, with_draws=with_draws, countries=self.countries)


def shared_out(
    fit: Fit, players: Sequence[Player], question: Question
) -> tuple[Measure, list[Part], Measure]:
    """GaR with all the moves made, each one's Shapley value on the way back, and GaR as it is."""
    if not players:
        return (alone := question.measure(fit, {})), [], alone
    count, is_dated = len(players), fit.panel.date is not None
    moves = [
        {x: y.reindex(fit.panel.countries).fillna(0).to_numpy()[None] for x, y in own.moves.items()}
        for own in players
    ]
    weights = shapley.weights(count, fit.task.rng("drivers"), MOST_FORECASTS if is_dated else None)
    with_draws = question.interval is not None and not (is_dated and count > MOST_WITH_INTERVALS)
    shares: dict[int, Measure] = {}
    ends, estimates = {}, []
    with progress_bar("Drivers", len(weights), len(weights) > 4 and question.progress) as advance:
        for coalition, weight in weights.items():
            shifts: dict[str, NDArray] = {}
            for own in (x for n, x in enumerate(moves) if n not in coalition):
                shifts |= {term: shifts.get(term, 0) + move for term, move in own.items()}
            measure = question.measure(fit, shifts, with_draws)
            for n in np.flatnonzero(weight.any(axis=0)).tolist():
                share = measure * weight.mean(axis=0)[n]
                shares[n] = shares[n] + share if n in shares else share
            estimates.append(measure.value)
            if len(coalition) in (0, count):
                ends[bool(coalition)] = measure
            advance(1)
    by_order = np.tensordot(list(weights.values()), estimates, axes=(0, 0))
    errors = by_order.std(axis=0) / np.sqrt(max(len(by_order) - 1, 1))
    parts = [
        Part(x.name, x.kind, shares[n], errors[n], x.value, x.compared_with)
        for n, x in enumerate(players)
    ]
    return ends[False], parts, ends[True]
