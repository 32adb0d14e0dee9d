"""Degenerate input gives a value or a reason; malformed input gives a named error."""

import ast
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from bayesgar import evaluation as ev
from bayesgar.errors import DataError, OptionError

nan = np.nan
SOURCES = sorted(Path(ev.__file__).parent.glob("*.py"))
SERIES = np.arange(20.0)
HITS = SERIES % 2


def use_everything(actual, quantile, horizon):
    es, hits = quantile - 1, ev.hits(actual, quantile)
    draws = quantile[..., None] + np.linspace(-1, 1, 60)
    pit, loss = ev.pit(actual, draws), ev.tick_loss(actual, quantile, 0.05)
    log_density = ev.estimate_log_density(actual, draws)
    for values in (
        hits,
        pit,
        loss,
        ev.length(actual, quantile),
        ev.var_es_score(actual, quantile, es, 0.05),
        ev.crps(actual, draws),
        ev.quantile_crps(actual, draws[..., :2], [0.1, 0.5]),
        ev.log_score(actual, log_density),
        ev.censored_log_score(actual, log_density, 0.3, 0),
    ):
        np.testing.assert_array_equal(np.isnan(values), np.isnan(actual + quantile), strict=True)
    assert ev.log_score(actual, log_density, weight="tails").shape == actual.shape

    rival, ahead = ev.tick_loss(actual, 0, 0.05), {"horizon": horizon}
    numbers = [ev.coverage(hits), ev.ekp_measure(actual, quantile, es, 0.05), ev.gain(loss, rival)]
    numbers += [ev.pit_band(pit, **ahead), ev.share_won(loss, rival, **ahead).won]
    if actual.ndim == 2:
        assert ev.joint_hits(actual, quantile).shape == actual.shape[:1]
        numbers.append(ev.hits_given_failure(actual, quantile))
    assert all(type(number) is float for number in numbers)

    verdicts = [
        ev.binomial_test(hits, 0.05, exact=True, **ahead),
        ev.kupiec_test(hits, 0.05, **ahead),
        ev.independence_test(hits, **ahead),
        ev.conditional_coverage_test(hits, 0.05, **ahead),
        ev.dynamic_binary_test(hits, 0.05, **ahead),
        ev.dynamic_quantile_test(hits, 0.05, **ahead),
        ev.dynamic_quantile_test(hits, 0.05, hits, actual, lags=1, **ahead),
        ev.pit_test(pit, **ahead),
        ev.diebold_mariano_test(loss, rival, **ahead),
    ]
    for conditional in (False, True):
        options = {"conditional": conditional, **ahead}
        verdicts.append(ev.calibration_test(actual, quantile, 0.05, **options))
        verdicts.append(ev.shortfall_calibration_test(actual, quantile, es, 0.05, **options))
    for verdict in verdicts:
        assert [type(value) for value in vars(verdict).values()][:4] == [float, float, int, str]
        assert np.isnan(verdict.p_value) == np.isnan(verdict.statistic) == bool(verdict.reason)
        assert verdict.reason or 0 <= verdict.p_value <= 1
    best = ev.model_confidence_set(np.stack([loss, rival], axis=-1), replications=100, **ahead)
    assert any(best.included)
    assert np.isnan(best.p_values).any() == bool(best.reason)


@pytest.mark.parametrize("shape", [(0,), (1,), (2,), (40,), (0, 3), (5, 0), (40, 1), (40, 3)])
@pytest.mark.parametrize("quantile", [-99, 99, 0, nan])
@pytest.mark.parametrize("horizon", [1, 4])
def test_no_hits_all_hits_and_no_data(shape, quantile, horizon, rng):
    use_everything(rng.normal(size=shape), np.full(shape, float(quantile)), horizon)


@pytest.mark.slow
@settings(max_examples=100)
@given(st.data(), st.integers(1, 40), array_shapes(min_dims=0, max_dims=1, max_side=3))
def test_ties_and_gaps_anywhere(data, periods, countries):
    values = arrays(float, (periods, *countries), elements=st.sampled_from([0, -1, 0.1, 3, nan]))
    use_everything(data.draw(values), data.draw(values), data.draw(st.integers(1, 3)))


def test_reasons_name_the_cause():
    assert "constant" in ev.dynamic_quantile_test(np.zeros(40), 0.05, np.zeros(40)).reason
    assert "constant" in ev.dynamic_quantile_test(HITS, 0.05, np.full(20, 0.1), lags=1).reason
    assert "combination" in ev.dynamic_quantile_test(HITS, 0.05, SERIES, lags=2).reason
    assert "panel" in ev.kupiec_test(np.zeros((40, 2)), 0.05).reason
    assert "with and without hits" in ev.independence_test(np.zeros(40)).reason


def test_one_country_of_a_panel_is_a_series():
    panel = np.c_[HITS, np.full(20, nan)]
    for test in (ev.kupiec_test, ev.dynamic_quantile_test):
        assert test(panel, 0.3) == test(HITS, 0.3)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ev.tick_loss(SERIES, 0, 5), OptionError, "between 0 and 1"),
        (lambda: ev.tick_loss(SERIES, 0, nan), OptionError, "between 0 and 1"),
        (lambda: ev.tick_loss(SERIES, 0.05, SERIES), OptionError, "`level`"),
        (lambda: ev.tick_loss(SERIES, SERIES[:, None], 0.05), DataError, "shape"),
        (lambda: ev.hits([np.inf], 0), DataError, "infinite"),
        (lambda: ev.hits(["low"], 0), DataError, "numbers"),
        (lambda: ev.hits([[1], [1, 2]], 0), DataError, "equal length"),
        (lambda: ev.kupiec_test(SERIES, 0.05), DataError, "0, 1 and NaN"),
        (lambda: ev.kupiec_test(np.zeros((2, 2, 2)), 0.05), DataError, "3 axes"),
        (lambda: ev.kupiec_test(HITS, 0.05, horizon=0), OptionError, "1 or more"),
        (lambda: ev.dynamic_quantile_test(HITS, 0.05, lags=1.5), OptionError, "whole"),
        (lambda: ev.dynamic_quantile_test(HITS, 0.05, SERIES[1:]), DataError, "predictors"),
        (lambda: ev.var_es_score(SERIES, 0, -1, 0.05, tail="left"), OptionError, "lower, upper"),
        (lambda: ev.crps(SERIES, np.zeros((5, 20))), DataError, "followed by"),
        (lambda: ev.crps(0, SERIES, weight="center"), OptionError, "mean 'centre'"),
        (lambda: ev.quantile_crps(0, [0, 1], [0.9, 0.1]), OptionError, "increasing"),
        (lambda: ev.quantile_crps(0, [0, 1], [0.5]), OptionError, "one level for each"),
        (lambda: ev.length(SERIES, 0, history=np.zeros((5, 2))), DataError, "same countries"),
        (lambda: ev.censored_log_score(0, 0, 20, 0), DataError, "percent"),
        (lambda: ev.pit_test(SERIES), DataError, "outside 0 to 1"),
        (lambda: ev.joint_hits(SERIES, 0), DataError, "time, country"),
        (lambda: ev.joint_hits(np.zeros((5, 2)), 0, k=3), OptionError, "2 countries"),
        (lambda: ev.diebold_mariano_test(SERIES, 0, bandwidth=-1), OptionError, "0 or more"),
        (lambda: ev.diebold_mariano_test(SERIES, 0).zone(5), OptionError, "significance"),
        (lambda: ev.model_confidence_set(SERIES), DataError, "time, model"),
    ],
)
def test_malformed_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_arguments_are_left_alone(rng):
    actual, quantile = rng.normal(size=(2, 40, 2))
    actual.flags.writeable = quantile.flags.writeable = False
    use_everything(actual, quantile, 1)


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_imports_stay_light(source):
    allowed, own = {"numpy", "scipy", *sys.stdlib_module_names}, {"errors", "_numerics"}
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert {alias.name.split(".")[0] for alias in node.names} <= allowed
        elif isinstance(node, ast.ImportFrom) and node.level != 1:
            assert node.module.split(".")[0] in (own if node.level else allowed)


def test_the_manual_names_everything_and_its_example_runs():
    page = Path(__file__).parents[2] / "docs" / "guides" / "scoring.md"
    text = page.read_text(encoding="utf-8")
    assert [name for name in ev.__all__ if f"`{name}" not in text] == []
    exec(text.split("```python")[1].split("```")[0], {})
