"""Every metric of `scores.csv`, as a function of the countries to take it over."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesgar import evaluation as ev
from bayesgar.backtesting.record import DENSITY_SCORES, POINT_SCORES, Record
from bayesgar.data.target import sign
from bayesgar.evaluation.checks import Array, lower_tail
from bayesgar.evaluation.series import mean
from bayesgar.output import counted

Noted: TypeAlias = tuple[float, str]
Metrics: TypeAlias = dict[str, Callable[[slice], Noted | ev.Verdict]]

NO_OUTCOMES = "no forecast has an outcome"


def quantile_metrics(
    record: Record, model: str, horizon: int, level: float, keep: np.ndarray, benchmark: str | None
) -> Metrics:
    """The scores and tests of one quantile, on the targets and countries in `keep`."""
    outcomes, gar = (record.mirrored(name, model, horizon, level) for name in ("actual", "gar"))
    actual = np.where(keep, outcomes, np.nan)
    hits, risk = ev.hits(actual, gar), record.risk(level)

    def loss(score: str, name: str = model) -> Array:
        return np.where(keep, record.loss(score, name, horizon, level), np.nan)

    lengths = ev.length(actual, gar, history=sign(record.target) * record.history(horizon))
    metrics = {
        "observations": _over(_count, hits),
        "coverage": _over(_mean, 1 - hits, hits),
        "length": _over(_mean, lengths, hits, note=_history_note(record)),
        "tick_loss": _over(_mean, loss("tick_loss"), hits),
    }
    if benchmark is not None and record.offers(benchmark, "tick_loss", level):
        losses = loss("tick_loss"), loss("tick_loss", benchmark)
        metrics["tick_loss_gain"] = _over(_gain, *losses, name=benchmark)
    tail, column = record.tail_of(level)
    shortfall = (actual, gar, record.mirrored(column, model, horizon, level))
    has_shortfall = record.has(column) and model not in record.points
    if has_shortfall:
        metrics["var_es_score"] = _over(_mean, loss("var_es_score"), hits)
        metrics["ekp_measure"] = _over(_ekp, *shortfall, level=risk, tail=tail)
    regressors = ev.hits(outcomes, gar), gar, record.growth, record.predictors
    metrics |= _hit_tests(hits, risk, horizon, *regressors)
    for suffix, conditional in (("_p", False), ("_conditional_p", True)):
        options = {"level": risk, "horizon": horizon, "conditional": conditional}
        metrics[f"calibration{suffix}"] = _over(ev.calibration_test, actual, gar, **options)
        if has_shortfall:
            test = _over(ev.shortfall_calibration_test, *shortfall, tail=tail, **options)
            metrics[f"shortfall{suffix}"] = test
    return metrics


def density_metrics(
    record: Record, model: str, horizon: int, keep: np.ndarray, benchmark: str | None
) -> Metrics:
    """The scores and the test of the whole distribution that the table supports."""
    actual = np.where(keep, record.grid("actual", model, horizon), np.nan)

    def loss(score: str, name: str = model) -> Array:
        return np.where(keep, record.loss(score, name, horizon, None), np.nan)

    metrics = {}
    points = [score for score in POINT_SCORES if record.offers(model, score, None)]
    if points and model in record.points:
        metrics["observations"] = _over(_count, np.fmax.reduce([loss(x) for x in points]))
    for score in DENSITY_SCORES:
        if record.lack(score, None) or model in record.points:
            continue
        note = _history_note(record) if score.startswith("log_score_") else ""
        if levels := record.crps_levels(score):
            note = f"from a grid of {len(levels)} quantiles"
        metrics[score] = _over(_mean, loss(score), actual, note=note)
        if score == "crps" and benchmark is not None and benchmark not in record.points:
            metrics["crps_gain"] = _over(_gain, loss(score), loss(score, benchmark), name=benchmark)
    for score in points:
        is_root = score == "rmse"
        metrics[score] = _over(_root_mean if is_root else _mean, loss(score), actual)
        if benchmark is not None and record.offers(benchmark, score, None):
            gain = _root_gain if is_root else _gain
            metrics[f"{score}_gain"] = _over(
                gain, loss(score), loss(score, benchmark), name=benchmark
            )
    if record.has("pit") and model not in record.points:
        pit = np.where(np.isnan(actual), np.nan, record.mirrored("pit", model, horizon))
        metrics["pit_p"] = _over(ev.pit_test, pit, horizon=horizon)
    return metrics


def joint_metrics(
    record: Record, region: pd.DataFrame, horizon: int, level: float, k: int, keep: np.ndarray
) -> Metrics:
    """The scores and tests of the region whose rows of the joint table are `region`."""
    outcomes, bounds, cells = record.blank(), record.blank(), record.cells(region)
    outcomes[cells], bounds[cells] = (sign(record.target) * region[x] for x in ("actual", "bound"))
    actual = np.where(keep, outcomes, np.nan)
    hits, all_hits = (ev.joint_hits(x, bounds, k=k)[:, None] for x in (actual, outcomes))
    lengths = ev.length(
        actual + 0 * hits, bounds, history=sign(record.target) * record.history(horizon)
    )
    failure = _noted(ev.hits_given_failure(actual, bounds, k=k), "the region never failed")
    metrics = {
        "observations": _over(_count, hits),
        "coverage": _over(_mean, 1 - hits, hits),
        "length": _over(_mean, lengths, bounds + hits, note=_history_note(record)),
        "hits_given_failure": lambda _: failure,
    }
    # A region has one series of hits, so its regressors are means over the countries.
    growth, bound = (mean(x, axis=1)[:, None] for x in (record.growth, bounds))
    predictors = {name: mean(x, axis=1)[:, None] for name, x in record.predictors.items()}
    regressors = all_hits, bound, growth, predictors
    return metrics | _hit_tests(hits, record.risk(level), horizon, *regressors)


def _hit_tests(
    hits: Array,
    level: float,
    horizon: int,
    all_hits: Array,
    forecast: Array,
    growth: Array,
    predictors: dict[str, Array],
) -> Metrics:
    """`all_hits` has those outside the sub-period too: they were known, so they are regressors."""

    def dynamic_quantile(hits: Array, *regressors: Array) -> ev.Verdict:
        return ev.dynamic_quantile_test(hits, level, *regressors, horizon=horizon)

    def on_the_forecast(hits: Array, all_hits: Array, forecast: Array) -> ev.Verdict:
        return ev.dynamic_quantile_test(hits, level, all_hits, quantile=forecast, horizon=horizon)

    over = partial(_over, level=level, horizon=horizon)
    return {
        "binomial_p": over(ev.binomial_test, hits),
        "binomial_exact_p": over(ev.binomial_test, hits, exact=True),
        "kupiec_p": over(ev.kupiec_test, hits),
        "independence_p": _over(ev.independence_test, hits, horizon=horizon),
        "conditional_coverage_p": over(ev.conditional_coverage_test, hits),
        "dynamic_binary_p": over(ev.dynamic_binary_test, hits),
        "dq_unconditional_p": _over(dynamic_quantile, hits),
        "dq_hits_p": _over(dynamic_quantile, hits, all_hits),
        "dq_forecast_p": _over(on_the_forecast, hits, all_hits, forecast),
        "dq_growth_p": _over(dynamic_quantile, hits, growth),
        **{
            f"dq_predictor_p[{name}]": _over(dynamic_quantile, hits, values)
            for name, values in predictors.items()
        },
    }


def _over(
    function: Callable[..., Noted | ev.Verdict], *arrays: Array, **options: Any
) -> Callable[[slice], Noted | ev.Verdict]:
    return lambda columns: function(*(array[:, columns] for array in arrays), **options)


def _count(values: Array) -> Noted:
    return int(np.count_nonzero(~np.isnan(values))), ""


def _mean(values: Array, scored: Array, note: str = "") -> Noted:
    """The mean, with a note if it leaves out some of the forecasts in `scored`."""
    used, total = _count(values)[0], _count(scored)[0]
    if not used:
        return np.nan, "these forecasts lack what this score needs" if total else NO_OUTCOMES
    notes = [note, f"on {used} of {total} forecasts" if used < total else ""]
    if np.isinf(values).any():
        notes.append("a forecast ruled out what happened")
    return float(mean(values)), "; ".join(filter(None, notes))


def _gain(loss: Array, benchmark: Array, name: str) -> Noted:
    if np.isnan(loss + benchmark).all():
        return np.nan, f"no outcome in common with {name}"
    dropped = np.sum(np.isnan(loss) != np.isnan(benchmark))
    note = f"over {name}" + (f"; dropped {dropped} that only one has" if dropped else "")
    return _noted(ev.gain(loss, benchmark), f"{name} has no loss to gain on", note)


def _root_mean(squares: Array, scored: Array) -> Noted:
    value, note = _mean(squares, scored)
    return value**0.5, note


def _root_gain(squares: Array, benchmark: Array, name: str) -> Noted:
    gain, note = _gain(squares, benchmark, name)
    return 1 - (1 - gain) ** 0.5, note


def _ekp(actual: Array, gar: Array, es: Array, level: float, tail: str) -> Noted:
    value = ev.ekp_measure(actual, gar, es, level, tail=tail)
    hits = ev.hits(*lower_tail(actual, gar, es, level, tail)[:2])
    unhit = int(np.sum(mean(hits, axis=0) == 0))
    note = f"only the second mean for {counted(unhit, 'country', 'countries')} without a hit"
    return _noted(
        value, "no outcome was beyond a quantile that has a shortfall", note if unhit else ""
    )


def _noted(value: float, reason: str, note: str = "") -> Noted:
    return value, reason if np.isnan(value) else note


def _history_note(record: Record) -> str:
    usual = "usual growth is" if record.words.is_gdp else "usual values are"
    return "" if record.panel else f"{usual} taken from the table's outcomes"
