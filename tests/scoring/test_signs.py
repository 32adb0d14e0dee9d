"""The warning that gar may be a loss comes where it is one, and not for poor forecasts."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayesgar as bg

from .conftest import small_table


def forecasts(seed=0, level=0.05, mean=0.5, width=1.0, bias=0.0, known=0.4, count=120):
    """Normal outcomes. The forecast has `width` times the right spread."""
    rng = np.random.default_rng(seed)
    centre = rng.normal(mean, known, count)
    actual, spread, z = rng.normal(centre, 0.7), 0.7 * width, norm.ppf(level)
    table = small_table(actual, centre + bias + spread * z, level=level)
    return table, norm.cdf(actual, centre + bias, spread)


def hints(table, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bg.score(table, **options)
    return " ".join(str(each.message) for each in caught)


def flipped(table):
    return table.assign(gar=-table["gar"])


def test_the_file_of_losses():
    path = Path(__file__).parents[1] / "data" / "faults" / "forecasts_sign_flipped.csv"
    found = hints(path)
    assert "historical at level 0.05 is above 56%" in found and found.count("as a loss") == 2
    assert not hints(flipped(pd.read_csv(path)))


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.01, 0.05])
@pytest.mark.parametrize("seed", range(4))
def test_right_forecasts_get_the_hint_only_as_losses(seed, level):
    table, _ = forecasts(seed, level)
    assert not hints(table) and "as a loss" in hints(flipped(table))


@pytest.mark.parametrize(
    "poor",
    [
        {"width": 0.1},
        {"width": 10},
        {"bias": 1.2},
        {"bias": 5},
        {"bias": -5},
        {"mean": 5, "bias": 1.5, "known": 0, "count": 30},
        {"mean": -1, "bias": 1.5},
    ],
)
def test_poor_forecasts_get_none(poor):
    assert not hints(forecasts(**poor)[0])


@pytest.mark.slow
def test_upper_tails():
    table, _ = forecasts(level=0.95, mean=2)
    assert not hints(table, tail="upper") and "as a loss" in hints(flipped(table), tail="upper")
    for tail in ("upper", "lower"):
        for bias in (-1.2, 3):
            assert not hints(forecasts(level=0.95, mean=2, bias=bias)[0], tail=tail)


@pytest.mark.slow
def test_a_level_that_is_a_confidence():
    table = forecasts()[0].assign(level=0.95)
    assert "as a confidence, write the level as 0.05" in hints(table)
    both = pd.concat([table, table.assign(level=0.99, gar=table["gar"] - 0.5)])
    assert "as a confidence" in hints(both) and "as a loss" in hints(flipped(both))
    assert "change its sign and write the level as 0.05" in hints(flipped(table))


@pytest.mark.slow
def test_other_columns_settle_it():
    # Fast growth, whose quantile is positive: as a loss it only looks gloomy.
    (table, pit), (higher, _) = forecasts(mean=3), forecasts(mean=3, level=0.1)
    assert "pit contradicts" in hints(flipped(table).assign(pit=pit))
    assert "falls as the level rises" in hints(flipped(pd.concat([table, higher])))
    assert "its es" in hints(flipped(table).assign(es=0.3 - table["gar"]))
    # A constant quantile at the mean would be right with the other sign.
    poor = {"known": 0, "mean": 0.6, "bias": 1.15}
    (table, pit), (higher, _) = forecasts(**poor), forecasts(**poor, level=0.1)
    assert "as a loss" in hints(table)
    for proved in (table.assign(pit=pit), table.assign(es=0.3), pd.concat([table, higher])):
        assert not hints(proved)
