"""The table of `scores.csv`."""

from collections.abc import Collection, Iterator
from itertools import product

import numpy as np
import pandas as pd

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
SIGNIFICANCE = 0.05


def score_table(
    record: Record,
    levels: list[float],
    benchmark: str | None,
    phases: Phases,
    only: Collection[str] | None = None,
) -> pd.DataFrame:
    """All metrics, or `only` some, which spares a summary the slow tests."""
    rows = []
    for (phase, keep), model, horizon in product(phases.items(), record.models, record.horizons):
        for level in (*levels, None):
            if level is None:
                metrics = density_metrics(record, model, horizon, keep, benchmark)
            else:
                metrics = quantile_metrics(record, model, horizon, level, keep, benchmark)
            forecast = ~np.isnan(record.grid("gar", model, horizon, level))
            places = {name: part for name, part in record.places() if forecast[:, part].any()}
            for country, *found in _evaluated(_chosen(metrics, only), places):
                rows.append((model, country, horizon, level, *found, phase))
    for phase, keep in phases.items():
        rows += [(*row, phase) for row in _joint_rows(record, levels, keep, only)]
    return phased(pd.DataFrame(rows, columns=[*COLUMNS, "phase"]).astype({"value": float}), phases)


def phased(table: pd.DataFrame, phases: Collection[str]) -> pd.DataFrame:
    """A finished table, which has a `phase` column only if it was split."""
    table = table.astype({"level": float})
    return table if len(phases) > 1 else table.drop(columns="phase")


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
    if record.joint is None:
        return
    table = record.joint[record.joint["level"].isin(levels)]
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
