"""Estimates, standard errors and diagnostics against `arch` and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import het_arch

import bayesgar as bg
from bayesgar.models.garch import qml
from tests.models.garch import naive
from tests.support import made_up_panel

PANEL = naive.simulated(periods=400)


def table(fit):
    return fit.summary().set_index("parameter")


@pytest.mark.parametrize("shocks", ["normal", "t"])
@pytest.mark.parametrize(("variance", "lags"), [("garch", 1), ("gjr", 2), ("egarch", 0)])
def test_one_country_agrees_with_arch(variance, lags, shocks):
    panel = bg.datasets.us().until("2019Q4")
    options = {"variance": variance, "lags": lags, "shocks": shocks}
    fit = bg.GARCH(mean_fit="joint", targeting=False, **options).fit(panel)
    growth, exponential = panel.growth["USA"].to_numpy(), variance == "egarch"
    backcast = sm.tsa.AutoReg(growth, lags).fit().sigma2
    kind = {"vol": "EGARCH" if exponential else "GARCH", "o": int(variance != "garch")}
    peer = arch_model(growth, mean="AR", lags=lags, dist=shocks, **kind)
    theirs = peer.fit(disp="off", backcast=backcast, tol=1e-10)
    estimates, errors = (table(fit)[column].to_numpy(copy=True) for column in ("mean", "sd"))
    if exponential:  # arch centres |shock|
        estimates[lags + 1] += estimates[lags + 2] * np.sqrt(2 / np.pi)
        errors[lags + 1] = theirs.std_err.iloc[lags + 1]
    criteria = fit.criteria()[["log_likelihood", "aic", "bic"]]
    assert_allclose(criteria, [theirs.loglikelihood, theirs.aic, theirs.bic], atol=1e-3)
    assert_allclose((estimates - theirs.params) / theirs.std_err, 0, atol=0.01)
    assert_allclose(errors, theirs.std_err, rtol=0.02)


@pytest.mark.parametrize("mean", ["ar", "var"])
def test_least_squares_means_agree_with_statsmodels(mean):
    fit, growth = bg.GARCH(mean=mean, lags=1 + (mean == "ar")).fit(PANEL, 3), PANEL.growth
    terms = growth.shift() if mean == "var" else growth["B"].shift([1, 2])
    peer = sm.OLS(growth["B"], sm.add_constant(terms), missing="drop").fit(cov_type="HC0")
    ours = table(fit).filter(like="mean_coefficient[B", axis=0)
    assert_allclose(ours[["mean", "sd"]], np.column_stack([peer.params, peer.bse]))
    if mean == "var":
        expected = sm.tsa.VAR(growth.to_numpy()).fit(1).forecast(growth.to_numpy()[-1:], 3)
    else:
        peers = (sm.tsa.AutoReg(growth[x].to_numpy(), 2).fit() for x in growth)
        expected = np.column_stack([peer.forecast(3) for peer in peers])
    assert_allclose(fit.forecast().draws.mean("draw"), expected, atol=0.06)


def test_a_pooled_mean_has_errors_clustered_by_period():
    rows = pd.DataFrame({"y": PANEL.growth.stack(), "lag": PANEL.growth.shift().stack()}).dropna()
    clusters = {"groups": rows.index.codes[0], "use_correction": False}
    peer = sm.OLS(rows["y"], sm.add_constant(rows["lag"])).fit(
        cov_type="cluster", cov_kwds=clusters
    )
    ours = table(bg.GARCH(mean_pooling="pooled").fit(PANEL)).iloc[:2]
    assert_allclose(ours[["mean", "sd"]], np.column_stack([peer.params, peer.bse]))


def test_copies_of_a_country_add_no_precision():
    one = PANEL.growth[["A"]]
    alone, copied = (table(bg.GJRGARCH().fit(bg.Panel(x))) for x in (one, one.assign(B=one, C=one)))
    assert_allclose(*(x.loc["alpha":, ["mean", "sd"]] for x in (alone, copied)), rtol=5e-3)


def test_pooling_recovers_the_truth():
    panel = naive.simulated(periods=1000, countries="ABCDEF", freq="M")
    found = table(bg.GARCHX(predictors="x", variance="gjr", shocks="t").fit(panel))
    share = 0.25 * np.exp(0.5) / (0.6 + 0.25 * np.exp(0.5))
    truth = {"alpha": 0.2, "gamma": 0.1, "beta": 0.6, "predictor_coefficient[x]": share}
    truth |= {"degrees_of_freedom[C]": 8, "mean_coefficient[C, lag1]": 0.3}
    assert ((found["mean"] - pd.Series(truth)) / found["sd"]).abs().max() < 3
    assert found.loc["beta", "sd"] < 0.05


def test_countries_on_their_own_or_in_clusters_are_separate_fits():
    growth = naive.simulated(countries="ABCD").growth + np.array([0, 9, 0, 9])
    for options, label, members in (
        ({"pooling": "country"}, "B", ["B"]),
        ({"pooling": "clusters", "clusters": 2}, "cluster 2", ["B", "D"]),
    ):
        fit = naive.fitted(bg.GARCH(**options), bg.Panel(growth))
        apart = table(bg.GARCH().fit(bg.Panel(growth[members]))).loc[["alpha", "beta"]]
        assert_allclose(table(fit).loc[[f"alpha[{label}]", f"beta[{label}]"]], apart)
    assert fit.diagnostics()["cluster"].tolist() == [1, 2, 1, 2]


@pytest.mark.filterwarnings("ignore:acorr_lm:FutureWarning")
def test_residual_diagnostics():
    fit = bg.GARCH(shocks="normal").fit(PANEL)
    found, rows = fit.diagnostics(0.1).iloc[0], fit.volatility(0.1).query("country == 'A'")
    residuals, errors = rows["residual"], rows["growth"] - rows["mean"]
    assert_allclose(rows["gar"], stats.norm.ppf(0.1, rows["mean"], rows["volatility"]))
    gain = stats.norm.logpdf(errors, 0, rows["volatility"]) - stats.norm.logpdf(
        errors, 0, errors.std(ddof=0)
    )
    miss = rows["growth"] - rows["gar"]
    expected = {
        "skewness": stats.skew(residuals),
        "kurtosis": stats.kurtosis(residuals, fisher=False),
        "arch_lm_p_value": het_arch(residuals, nlags=4)[1],
        "lr_p_value": stats.chi2.sf(2 * gain.sum(), 2),
        "persistence": table(fit).loc[["alpha", "beta"], "mean"].sum(),
        "coverage": (miss >= 0).mean(),
        "tick_loss": (miss * (0.1 - (miss < 0))).mean(),
    }
    assert_allclose(found[list(expected)].astype(float), list(expected.values()), rtol=1e-6)
    assert found["lr_p_value"] < 1e-6 < 0.01 < min(found["arch_lm_p_value"], found["dq_p_value"])


def test_a_boundary_is_reported_without_a_warning():
    fit = bg.GARCH(pooling="country").fit(made_up_panel())
    assert "C" in fit.boundaries["alpha is 0"]
    assert fit.converged
    assert "ON A BOUNDARY" in repr(fit)
    assert table(fit).loc["alpha[C]", "mean"] == 0
    assert np.isnan(table(fit).loc["alpha[C]", "sd"])


def test_an_optimiser_that_fails_says_so(monkeypatch):
    monkeypatch.setattr(qml, "ITERATIONS", 1)
    monkeypatch.setattr(qml, "ROUNDS", 1)
    with pytest.warns(bg.ConvergenceWarning, match="did not reach a maximum for the panel"):
        fit = bg.EGARCH().fit(PANEL)
    assert not fit.converged
    assert "NOT CONVERGED" in repr(fit)


@pytest.mark.slow
def test_more_starts_find_a_higher_peak():
    panel = bg.datasets.oecd6().until("2019Q4")
    one, several = (naive.fitted(bg.MSGARCH(starts=n), panel).criteria() for n in (1, None))
    assert several["log_likelihood"] > one["log_likelihood"] + 0.5


@pytest.mark.slow
def test_standard_errors_with_targeting_are_near_the_spread_of_the_estimates():
    """They take the targets as known, which makes them a little small."""
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        growth, variance = 0.6 * rng.normal(size=(320, 1)) + 0.8 * rng.normal(size=(320, 8)), 1.0
        for row in growth:
            row *= np.sqrt(variance)
            variance = 0.08 + 0.22 * row**2 + 0.7 * variance
        frame = pd.DataFrame(growth[100:], PANEL.periods[:220], list("ABCDEFGH"))
        found.append(table(naive.fitted(bg.GARCH(), bg.Panel(frame))).loc["alpha":, ["mean", "sd"]])
    estimates, errors = np.transpose(found, (2, 0, 1))
    assert_allclose(errors.mean(axis=0) / estimates.std(axis=0), 1, atol=0.2)
