import numpy as np
import pandas as pd
import pytest
from statsmodels.multivariate.pca import PCA

import bayesgar as bg
from tests.models.indices.support import NAMES, fitted, side_by_side, standard, tables, values

GROWTH, PREDICTORS = tables()
INDEX = bg.Index("x", NAMES)


def component(table):
    """By the singular value decomposition, rising with the first column."""
    left, _, right = np.linalg.svd(standard(table), full_matrices=False)
    return standard(left[:, 0] * np.sign(right[0, 0]))


@pytest.mark.parametrize("country", ["A", "B"])
def test_pca_is_that_of_numpy_and_statsmodels(country):
    fit, table = fitted(INDEX, GROWTH, PREDICTORS), side_by_side(PREDICTORS, country)
    np.testing.assert_allclose(values(fit, country), component(table), atol=1e-10)
    rows, peer = fit.loadings().query("country == @country"), PCA(table, ncomp=1)
    expected = peer.loadings.iloc[:, 0] / np.sqrt(peer.eigenvals.iloc[0] / len(table))
    np.testing.assert_allclose(rows["loading"], expected * np.sign(expected["a"]))
    loading, mean, sd = (rows[name].to_numpy() for name in ("loading", "mean", "sd"))
    np.testing.assert_allclose((table - mean) / sd @ loading, values(fit, country))
    np.testing.assert_allclose(rows["correlation"], table.corrwith(values(fit, country)))


@pytest.mark.parametrize("horizon", [1, 3])
def test_pls_has_the_greatest_covariance_with_later_growth(horizon):
    table = standard(side_by_side(PREDICTORS))
    later = GROWTH["A"].rolling(horizon).mean().shift(-horizon)
    weights = table.apply(later.cov)
    fit = fitted(bg.Index("x", NAMES, method="pls", horizon=horizon), GROWTH, PREDICTORS)
    np.testing.assert_allclose(values(fit), standard(table @ weights * np.sign(weights["a"])))


def test_pls_finds_the_series_that_matters_where_pca_does_not():
    noise = tables(seed=5)[1]
    predictors = {"a": PREDICTORS["a"], "b": noise["a"], "c": noise["b"]}
    pca, pls = (
        fitted(bg.Index("x", NAMES, method=method), GROWTH, predictors).loadings()["correlation"][0]
        for method in ("pca", "pls")
    )
    assert pca < 0.4 and pls > 0.9


def test_the_global_factor_of_growth_is_its_first_principal_component():
    panel = bg.datasets.oecd6().select(start="1997Q1", end="2019Q4")
    fit = bg.Quantile().with_indices(bg.Index("world", ["growth"])).fit(panel, 1)
    for country in ("DEU", "USA"):
        np.testing.assert_allclose(values(fit, country), component(panel.growth), atol=1e-10)
    assert list(fit.loadings()["country"]) == panel.countries


def test_a_global_index_counts_a_global_predictor_once():
    predictors = {"a": PREDICTORS["a"]["A"], "b": PREDICTORS["b"]}
    fit = fitted(bg.Index("x", ["a", "b"], scope="global"), GROWTH, predictors)
    table = pd.concat(predictors.values(), axis=1).to_numpy()
    np.testing.assert_allclose(values(fit, "B"), component(table), atol=1e-10)
    assert list(fit.loadings()["country"]) == ["all", "A", "B"]


@pytest.mark.parametrize("method", ["pca", "pls"])
def test_the_index_rises_with_its_first_predictor_in_every_window(method):
    for first, end in [("a", 30), ("b", 30), ("a", 75), ("b", 120)]:
        names = [first, *(name for name in NAMES if name != first)]
        fit = fitted(bg.Index("x", names, method=method), GROWTH.iloc[:end], PREDICTORS)
        assert (fit.loadings().query("predictor == @first")["correlation"] > 0.7).all()


def test_a_late_series_is_chained_in_without_a_jump():
    rng, periods = np.random.default_rng(0), pd.period_range("1900", periods=400, freq="Q")
    factor = rng.standard_normal(400) + 3 * (np.arange(400) >= 250)
    whole = {x: pd.Series(factor + 0.5 * rng.standard_normal(400), periods) for x in NAMES}
    late = whole | {"c": whole["c"].iloc[280:]}
    growth = pd.DataFrame({"A": rng.standard_normal(400)}, periods)
    truth, fit = component(pd.DataFrame(whole)), fitted(INDEX, growth, late)

    def jump(index):
        error = np.asarray(index) - truth
        return abs(error[280:].mean() - error[250:280].mean())

    assert jump(values(fit)) < 0.08
    assert jump(standard(standard(pd.DataFrame(late)).mean(axis=1))) > 0.3
    assert np.corrcoef(values(fit), truth)[0, 1] > 0.99
    assert list(fit.loadings()["first"]) == ["1900Q1", "1900Q1", "1970Q1"]


def test_each_series_enters_when_it_becomes_known():
    fit = fitted(INDEX, GROWTH.iloc[2:-1], PREDICTORS, predictor_lags={"b": 2, "c": -1})
    table = side_by_side(PREDICTORS)
    known = table.assign(b=table["b"].shift(2), c=table["c"].shift(-1)).iloc[2:-1]
    np.testing.assert_allclose(values(fit), component(known), atol=1e-10)


@pytest.mark.filterwarnings("ignore:The skewed t is at its bound")
def test_more_countries_than_periods_with_ragged_starts():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal(40)
    growth = factor[:, None] + rng.standard_normal((40, 60))
    growth[np.arange(40)[:, None] < np.arange(60) % 20] = np.nan
    growth = pd.DataFrame(growth, pd.period_range("2000", periods=40, freq="Q"))
    fit = fitted(bg.Index("world", "growth"), growth, {})
    assert np.corrcoef(values(fit, "0"), factor)[0, 1] > 0.95
