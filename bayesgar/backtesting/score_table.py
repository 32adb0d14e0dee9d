"""The tables of `scores.csv` and `by_day.csv`."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from bayesgar.arguments import as_choice
from bayesgar.backtesting.layouts import PANEL
from bayesgar.backtesting.metrics import (
    Metrics,
    Noted,
    density_metrics,
    joint_metrics,
    quantile_metrics,
)
from bayesgar.backtesting.record import Phases, Record
from bayesgar.evaluation import Verdict

COLUMNS = ["model", "country", "horizon", "level", "metric", "value", "note"]
BY_DAY = ("observations", "coverage", "tick_loss", "rmse", "brier")
SIGNIFICANCE = 0.05


def score_table(
    record: Record,
    levels: list[float],
    benchmark: str | None,
    phases: Phases,
    only: Collection[str] | None = None,
) -> pd.DataFrame:
    """All metrics, or `only` some, which spares a summary the slow tests."""
    rows = partial(_rows, levels=levels, benchmark=benchmark, phases=phases, only=only)
    return daily_table(record, rows, COLUMNS, phases).astype({"value": float})


def side_by_side(scores: pd.DataFrame, keys: Iterable[str] = ()) -> pd.DataFrame:
    """Of one country and level, a column for each metric. The rows keep their order."""
    keys = [x for x in ("phase", "model", "horizon", "days", *keys) if x in scores]
    scores = scores.drop_duplicates([*keys, "metric"])
    row = scores.groupby(keys, sort=False, dropna=False).ngroup()
    values = scores.assign(row=row).pivot(index="row", columns="metric", values="value")
    return scores[keys].set_axis(row).loc[lambda x: ~x.index.duplicated()].join(values)


def by_day_table(
    record: Record, level: float, phases: Phases, country: str = PANEL
) -> pd.DataFrame:
    """Each model's main scores on each of its days."""
    record.check_days()
    country = as_choice("country", country, dict(record.places()))
    scores = score_table(record, [level], None, phases, only=BY_DAY)
    table = side_by_side(scores[scores["country"] == country])
    table = table.reindex(
        columns=["model", "horizon", "days", *BY_DAY, *["phase"] * (len(phases) > 1)]
    )
    # A model that lacks this level may still have a median.
    table = table.fillna({"observations": 0}).astype({"observations": int})
    order = {model: position for position, model in enumerate(record.models)}
    table = table.sort_values("model", key=lambda names: names.map(order), kind="stable")
    return table.sort_values("horizon", kind="stable", ignore_index=True)


def daily_table(
    record: Record,
    rows: Callable[[Record], Iterable[tuple]],
    columns: list[str],
    phases: Collection[str],
) -> pd.DataFrame:
    """Each day's `rows`, which end in their phase. `days` and `phase` show only if needed."""
    found = [(*row, each.day) for each in record.each_day() for row in rows(each)]
    table = pd.DataFrame(found, columns=[*columns, "phase", "days"]).astype({"level": float})
    days = table.pop("days").astype("Int64")
    if record.days:
        table.insert(columns.index("horizon") + 1, "days", days)
    return table if len(phases) > 1 else table.drop(columns="phase")


def _rows(
    record: Record,
    levels: list[float],
    benchmark: str | None,
    phases: Phases,
    only: Collection[str] | None,
) -> Iterator[tuple]:
    for (phase, keep), model, horizon in product(phases.items(), record.own, record.horizons):
        for level in (*levels, None):
            if level is None:
                metrics = density_metrics(record, model, horizon, keep, benchmark)
            else:
                metrics = quantile_metrics(record, model, horizon, level, keep, benchmark)
            made = ["gar"] if level is not None else ["gar", "median", "prob_beyond"]
            forecast = ~np.isnan(
                np.fmax.reduce([record.grid(x, model, horizon, level) for x in made])
            )
            places = {name: part for name, part in record.places() if forecast[:, part].any()}
            for country, *found in _evaluated(_chosen(metrics, only), places):
                yield model, country, horizon, level, *found, phase
    for phase, keep in phases.items():
        yield from ((*row, phase) for row in _joint_rows(record, levels, keep, only))


def _chosen(metrics: Metrics, only: Collection[str] | None, prefix: str = "") -> Metrics:
    return {prefix + x: f for x, f in metrics.items() if only is None or prefix + x in only}


def _evaluated(metrics: Metrics, places: dict[str, slice]) -> Iterator[tuple[str, str, float, str]]:
    """Country, metric, value and note. For the panel, a test also gives the share that pass."""
    countries = [name for name in places if name != PANEL]
    found = {c: {name: metric(places[c]) for name, metric in metrics.items()} for c in countries}
    for name, metric in metrics.items() if countries else ():
        result = metric(places[PANEL]) if len(countries) > 1 else found[countries[0]][name]
        yield PANEL, name, *_noted(result)
        if isinstance(result, Verdict):
            stem, bracket, rest = name.partition("[")
            p_values = np.array([_noted(found[country][name])[0] for country in countries])
            yield PANEL, f"{stem.removesuffix('_p')}_pass{bracket}{rest}", *_passing(p_values)
    for country, results in found.items():
        for name, result in results.items():
            yield country, name, *_noted(result)


def _joint_rows(
    record: Record, levels: list[float], keep: np.ndarray, only: Collection[str] | None
) -> Iterator[tuple]:
    if (table := record.regions()) is None:
        return
    table = table[table["level"].isin(levels)]
    regions = table.groupby(["model", "horizon", "level", "method", "k"], sort=False)
    for (model, horizon, level, method, k), region in regions:
        metrics = joint_metrics(record, region, horizon, level, k, keep)
        for name, metric in _chosen(metrics, only, "joint_").items():
            opened = f"{name[:-1]}, " if name.endswith("]") else f"{name}["
            label = f"{opened}{method}, k={k}]"
            yield model, PANEL, horizon, level, label, *_noted(metric(slice(None)))


def _noted(result: Noted | Verdict) -> Noted:
    return (result.p_value, result.reason) if isinstance(result, Verdict) else result


def _passing(p_values: np.ndarray) -> Noted:
    tested, passed = np.sum(~np.isnan(p_values)), np.sum(p_values > SIGNIFICANCE)
    if not tested:
        return np.nan, "no country could be tested"
    return passed / tested, f"{passed} of the {tested} countries that could be tested"
