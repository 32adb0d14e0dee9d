"""The tables of `comparisons.csv` and `confidence_set.csv`."""

from collections.abc import Iterable, Iterator
from itertools import permutations, product

import numpy as np
import pandas as pd

from bayesgar import evaluation as ev
from bayesgar.arguments import as_choice
from bayesgar.backtesting.layouts import PANEL
from bayesgar.backtesting.record import (
    DENSITY_SCORES,
    POINT_SCORES,
    QUANTILE_SCORES,
    Levels,
    Phases,
    Record,
)
from bayesgar.backtesting.score_table import daily_table
from bayesgar.errors import DataError, listing
from bayesgar.evaluation.checks import Array
from bayesgar.evaluation.series import mean

_CASE = ["country", "horizon", "level", "score"]
_COUNTS = ["observations", "dropped", "note"]


def comparison_table(
    record: Record,
    levels: Levels,
    phases: Phases,
    score: str = "tick_loss",
    significance: float = 0.05,
    against: str | None = None,
) -> pd.DataFrame:
    """Each model against each other one, or on each of its days `against` one."""

    def rows(day: Record) -> Iterator[tuple]:
        own = day.own
        for country, horizon, level, phase, losses in _cases(day, levels, score, phases, against):
            for model, benchmark in permutations(losses, 2):
                # Two models of earlier days have met already.
                is_new = model in own or (benchmark in own and against is None)
                if not is_new or against not in (None, benchmark):
                    continue
                pair = losses[model], losses[benchmark]
                test = ev.diebold_mariano_test(*pair, horizon=horizon)
                won = lost = np.nan
                if country == PANEL:
                    shares = ev.share_won(*pair, horizon=horizon, significance=significance)
                    won, lost = shares.won, shares.lost
                gap = np.subtract(*_means(pair, score)) if score == "rmse" else test.difference
                verdict = gap, test.statistic, test.p_value, test.zone(significance)
                note = _note(day, test.reason, model, benchmark)
                case = model, benchmark, country, horizon, level, score
                yield *case, *verdict, won, lost, test.observations, test.dropped, note, phase

    results = ["difference", "statistic", "p_value", "zone", "won", "lost"]
    return daily_table(record, rows, ["model", "benchmark", *_CASE, *results, *_COUNTS], phases)


def confidence_table(
    record: Record,
    levels: Levels,
    phases: Phases,
    score: str = "tick_loss",
    significance: float = 0.1,
) -> pd.DataFrame:
    """Whether each model can be told from the best."""

    def rows(day: Record) -> Iterator[tuple]:
        for country, horizon, level, phase, losses in _cases(day, levels, score, phases):
            # A model with nothing to show here would leave the others no row in common.
            entrants = {model: loss for model, loss in losses.items() if not np.isnan(loss).all()}
            found = {}
            if entrants:
                stack = np.stack(list(entrants.values()), axis=-1)
                best = ev.model_confidence_set(stack, horizon=horizon, significance=significance)
                reason = best.reason or ("" if len(entrants) > 1 else "no other model has a loss")
                results = _means(entrants.values(), score), best.p_values, best.included
                for model, *result in zip(entrants, *results, strict=True):
                    note = _note(day, reason, model)
                    found[model] = (*result, best.observations, best.dropped, note)
            absent = np.nan, np.nan, False, 0, 0, "this model has no loss"
            for model in losses:
                yield model, country, horizon, level, score, *found.get(model, absent), phase

    columns = ["model", *_CASE, "loss", "p_value", "included", *_COUNTS]
    return daily_table(record, rows, columns, phases)


def contenders(record: Record, score: str, level: float | None) -> list[str]:
    return [model for model in record.models if record.offers(model, score, level)]


def compared_scores(record: Record, level: float) -> list[str]:
    """What commands and reports compare by: tick loss, and what a mere point or probability has."""
    scores = ["tick_loss"] if len(contenders(record, "tick_loss", level)) > 1 else []
    for score in POINT_SCORES:
        models = contenders(record, score, None)
        scores += [score] * (len(models) > 1 and any(x in record.points for x in models))
    return scores


def rival_losses(
    record: Record, score: str, horizon: int, level: float | None, also: str | None = None
) -> dict[str, Array]:
    """The losses of the day's rivals, and `also` of a benchmark, where they can be compared."""
    if len(record.models) < 2:
        raise DataError(
            f"There is only one model, {record.models[0]}, so nothing to compare it with. "
            "Add the forecasts of another, such as historical."
        )
    if lack := record.lack(score, level):
        raise DataError(f"The score {score} needs {lack}. Add that, or use tick_loss.")
    models = [x for x in record.rivals(also) if record.offers(x, score, level)]
    losses = {model: record.loss(score, model, horizon, level) for model in models}
    if infinite := [model for model, loss in losses.items() if np.isinf(loss).any()]:
        raise DataError(
            f"The {score} of {infinite[0]} is infinite, as one of its forecasts ruled out what "
            "happened. Compare by another score, such as crps_lower."
        )
    return losses


def score_levels(record: Record, score: str, levels: Levels) -> list[float] | list[None]:
    """The levels to compare at. Only the scores of a quantile have any."""
    as_choice("score", score, (*QUANTILE_SCORES, *DENSITY_SCORES, *POINT_SCORES))
    chosen = record.chosen_levels(levels) if score in QUANTILE_SCORES else [None]
    able = {model for level in chosen for model in contenders(record, score, level)}
    if len(able) < 2 <= len(record.models) and not record.lack(score, chosen[0]):
        unable = listing(model for model in record.models if model not in able)
        raise DataError(
            f"There is no {score} for {unable}, which leaves nothing to compare. A median is "
            "compared by the score rmse, and a probability by brier."
        )
    return chosen


def _cases(
    record: Record, levels: Levels, score: str, phases: Phases, also: str | None = None
) -> Iterator[tuple[str, int, float | None, str, dict[str, Array]]]:
    for level, horizon in product(score_levels(record, score, levels), record.horizons):
        losses = rival_losses(record, score, horizon, level, also)
        if len(losses) < 2 or losses.keys().isdisjoint(record.own):
            continue
        for (phase, keep), (country, part) in product(phases.items(), record.places()):
            kept = {x: np.where(keep[:, part], y[:, part], np.nan) for x, y in losses.items()}
            yield country, horizon, level, phase, kept


def _means(losses: Iterable[Array], score: str) -> Array:
    """Each model's score on the forecasts that all made."""
    stack = np.stack(list(losses), axis=-1)
    common = np.where(np.isnan(stack).any(axis=-1, keepdims=True), np.nan, stack)
    means = mean(mean(common, axis=1), axis=0)
    return np.sqrt(means) if score == "rmse" else means


def _note(record: Record, reason: str, *models: str) -> str:
    """With the day of each model that has no forecasts of the day in question."""
    others = {x: day for x in models if (day := record.day_of(x)) != record.day}
    days = (
        f"{x} has no day" if day is None else f"{x} is of day {day}" for x, day in others.items()
    )
    return "; ".join(filter(None, [reason, *days]))
