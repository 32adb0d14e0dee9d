"""Figures printed in the papers."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bayesgar import evaluation as ev


@pytest.fixture(scope="module")
def growth(shared_data):
    table = pd.read_csv(shared_data / "brownlees-souza" / "gdp.csv", index_col="Dates")
    return table.loc["1961-Q2":"2016-Q4"].iloc[:, 1:]


def historical(growth, horizon):
    """Brownlees and Souza's benchmark, which drops the first `horizon` observations."""
    values = growth.to_numpy()
    quantile = np.full(values.shape, np.nan)
    for origin in range(growth.index.get_loc("1983-Q4"), len(values) - horizon):
        sample = values[horizon : origin + 1]
        quantile[origin + horizon] = np.quantile(sample, 0.05, axis=0, method="inverted_cdf")
    return quantile


@pytest.mark.parametrize(
    ("horizon", "coverage", "loss", "length"),
    [
        (1, 0.9444, 0.1398, 5.422),
        (2, 0.9447, 0.1410, 5.427),
        (3, 0.9436, 0.1420, 5.433),
        (4, 0.9432, 0.1427, 5.440),
    ],
)
def test_historical_row_of_brownlees_and_souza(growth, horizon, coverage, loss, length):
    quantile = historical(growth, horizon)
    assert ev.coverage(ev.hits(growth, quantile)) == approx(coverage, abs=5e-5)
    assert np.nanmean(ev.tick_loss(growth, quantile, 0.05)) == approx(loss, abs=2e-4)
    assert np.nanmean(ev.length(growth, quantile)) == approx(length, abs=2e-3)


def test_their_unconditional_p_values(growth):
    hits = pd.DataFrame(ev.hits(growth, historical(growth, 1)), columns=growth.columns)
    published = {"AUS": 0.025, "USA": 0.151, "CAN": 0.811, "DEU": 0.523, "ESP": 0.011}
    for country, p_value in published.items():
        verdict = ev.dynamic_quantile_test(hits[country], 0.05)
        assert (round(verdict.p_value, 3), verdict.observations) == (p_value, 132)


def test_their_shares_of_countries_that_pass(growth):
    countries = ev.hits(growth, historical(growth, 1)).T
    assert sum(ev.dynamic_quantile_test(h, 0.05).p_value > 0.05 for h in countries) == 17
    assert sum(ev.dynamic_quantile_test(h, 0.05, h).p_value > 0.05 for h in countries) == 10


def test_binomial_p_values_of_faber():
    assert ev.binomial_test(np.arange(40) < 4, 0.05).p_value == approx(0.147, abs=5e-4)
    assert ev.binomial_test(np.arange(40) < 8, 0.05).p_value == approx(1.344e-5, abs=5e-9)
