"""The tables of `comparisons.csv` and `confidence_set.csv`."""

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
import pandas as pd

from bayesgar import evaluation as ev
from bayesgar.arguments import as_choice
from bayesgar.backtesting.layouts import PANEL
from bayesgar.backtesting.record import DENSITY_SCORES, QUANTILE_SCORES, Levels, Phases, Record
from bayesgar.backtesting.score_table import phased
from bayesgar.errors import DataError
from bayesgar.evaluation.checks import Array
from bayesgar.evaluation.series import mean

_CASE = ["country", "horizon", "level", "score"]
_COUNTS = ["observations", "dropped", "note", "phase"]


def comparison_table(
    record: Record,
    levels: Levels,
    phases: Phases,
    score: str = "tick_loss",
    significance: float = 0.05,
) -> pd.DataFrame:
    """Each model against each other one."""
    rows = []
    for country, horizon, level, phase, losses in _cases(record, levels, score, phases):
        for model, benchmark in permutations(losses, 2):
            pair = losses[model], losses[benchmark]
            test = ev.diebold_mariano_test(*pair, horizon=horizon)
            won = lost = np.nan
            if country == PANEL:
                shares = ev.share_won(*pair, horizon=horizon, significance=significance)
                won, lost = shares.won, shares.lost
            verdict = test.difference, test.statistic, test.p_value, test.zone(significance)
            counts = test.observations, test.dropped, test.reason, phase
            case = model, benchmark, country, horizon, level, score
            rows.append((*case, *verdict, won, lost, *counts))
    results = ["difference", "statistic", "p_value", "zone", "won", "lost"]
    columns = ["model", "benchmark", *_CASE, *results, *_COUNTS]
    return phased(pd.DataFrame(rows, columns=columns), phases)


def confidence_table(
    record: Record,
    levels: Levels,
    phases: Phases,
    score: str = "tick_loss",
    significance: float = 0.1,
) -> pd.DataFrame:
    """Whether each model can be told from the best."""
    rows = []
    for country, horizon, level, phase, losses in _cases(record, levels, score, phases):
        # A model with nothing to show here would leave the others no row in common.
        entrants = [model for model, loss in losses.items() if not np.isnan(loss).all()]
        found = {}
        if entrants:
            stack = np.stack([losses[model] for model in entrants], axis=-1)
            best = ev.model_confidence_set(stack, horizon=horizon, significance=significance)
            common = np.where(np.isnan(stack).any(axis=-1, keepdims=True), np.nan, stack)
            means = mean(mean(common, axis=1), axis=0)
            note = best.reason or ("" if len(entrants) > 1 else "no other model has a loss")
            for model, *result in zip(entrants, means, best.p_values, best.included, strict=True):
                found[model] = (*result, best.observations, best.dropped, note)
        absent = np.nan, np.nan, False, 0, 0, "this model has no loss"
        rows += [(x, country, horizon, level, score, *found.get(x, absent), phase) for x in losses]
    columns = ["model", *_CASE, "loss", "p_value", "included", *_COUNTS]
    return phased(pd.DataFrame(rows, columns=columns), phases)


def rival_losses(record: Record, score: str, horizon: int, level: float | None) -> dict[str, Array]:
    """Each model's losses, where they can be compared."""
    if len(record.models) < 2:
        raise DataError(
            f"There is only one model, {record.models[0]}, so nothing to compare it with. "
            "Add the forecasts of another, such as historical."
        )
    if lack := record.lack(score, level):
        raise DataError(f"The score {score} needs {lack}. Add that, or use tick_loss.")
    losses = {model: record.loss(score, model, horizon, level) for model in record.models}
    if infinite := [model for model, loss in losses.items() if np.isinf(loss).any()]:
        raise DataError(
            f"The {score} of {infinite[0]} is infinite, as one of its forecasts ruled out what "
            "happened. Compare by another score, such as crps_lower."
        )
    return losses


def score_levels(record: Record, score: str, levels: Levels) -> list[float] | list[None]:
    """The levels to compare at. A score of the whole distribution has none."""
    as_choice("score", score, (*QUANTILE_SCORES, *DENSITY_SCORES))
    if score in QUANTILE_SCORES:
        return record.chosen_levels(levels)
    return [None]


def _cases(
    record: Record, levels: Levels, score: str, phases: Phases
) -> Iterator[tuple[str, int, float | None, str, dict[str, Array]]]:
    for level, horizon in product(score_levels(record, score, levels), record.horizons):
        losses = rival_losses(record, score, horizon, level)
        for (phase, keep), (country, part) in product(phases.items(), record.places()):
            kept = {x: np.where(keep[:, part], y[:, part], np.nan) for x, y in losses.items()}
            yield country, horizon, level, phase, kept
