"""The two figures by which carried chains stop, and what counts as a surprise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import bayesgar as bg
from bayesgar.models.bayes.carried import is_surprise, precision_of
from bayesgar.models.core.convergence import forecast_failures
from tests.support import made_up_panel

PANEL = made_up_panel(periods=10, countries=("A", "B"))
INPUTS = bg.Inputs(task=bg.Task(PANEL, (1,), "period", 0), growth=PANEL.growth)


def chains(rng, persistence):
    noise = rng.normal(0, np.sqrt(1 - persistence**2), (4, 200, 2))
    return signal.lfilter([1], [1, -persistence], noise, axis=1)[:, 100:]


def forecast(levels, rng):
    draws = bg.Draws(xr.Dataset({"level": (("chain", "draw", "country"), levels)}))
    return bg.Paths(rng.normal(draws.flat("level").repeat(10, axis=0))), draws


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_the_error_is_that_of_the_true_chance_beyond_the_quantiles(persistence):
    rng, misses, errors = np.random.default_rng(0), [], []
    for _ in range(150):
        paths, draws = forecast(chains(rng, persistence), rng)
        misses.append(stats.norm(0, 2**0.5).cdf(np.quantile(paths.growth, 0.05, axis=0)) - 0.05)
        errors.append(precision_of(paths, INPUTS, draws)["mcse"].to_numpy())
    # It is the larger of two estimates, one for each tail, so it errs upwards.
    assert 0.9 < np.mean(errors) / np.std(misses) < 1.3
    assert (np.mean(errors) > 0.01) == (persistence > 0)


def test_a_chain_with_another_forecast_fails_that_country_alone():
    rng = np.random.default_rng(0)
    levels = chains(rng, 0.0)
    levels[0, :, 1] -= 2
    paths, draws = forecast(levels, rng)
    precision = precision_of(paths, INPUTS, draws)
    assert forecast_failures(precision) == ["B"] and precision["rhat"].sel(country="B") > 1.1


def test_paths_count_for_the_draw_that_they_name():
    rng = np.random.default_rng(0)
    paths, draws = forecast(chains(rng, 0.8), rng)
    order = np.column_stack([rng.permutation(4000), rng.permutation(4000)])
    shuffled = bg.Paths(np.take_along_axis(paths.growth, order, 0), sources=order // 10)
    xr.testing.assert_allclose(*(precision_of(x, INPUTS, draws) for x in (paths, shuffled)))


def test_a_forecast_that_is_not_a_number_fails_and_a_certain_one_passes():
    rng = np.random.default_rng(0)
    paths, draws = forecast(chains(rng, 0.0), rng)
    paths.growth[:, 0], paths.growth[7, 1] = 1.0, np.nan
    assert forecast_failures(precision_of(paths, INPUTS, draws)) == ["B"]


@pytest.mark.parametrize(
    ("newest", "expected"),
    [
        ([2, -2, 2, 0], False),
        ([6, 0, 0, 0], False),
        ([12, 0, 0, 0], True),
        ([-4, -4, -4, 0], True),
        ([-4, np.nan, np.nan, np.nan], False),
    ],
)
def test_a_surprise_is_extreme_in_one_country_or_large_in_most(newest, expected):
    past = np.random.default_rng(0).normal(size=(200, 4))
    growth = pd.DataFrame(np.vstack([past, newest]) * 100 + 5)
    assert is_surprise(growth) == expected
    growth[0] = growth[0].shift(-1)  # it is published a period late
    assert is_surprise(growth) == expected
