"""Maximum likelihood, against statsmodels, and its guard."""

import numpy as np
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import bayesgar as bg
from bayesgar.models.ms_ar import em
from tests.support import made_up

US = bg.datasets.us().until("2019Q4")
EM = bg.MSAR(estimator="em")


@pytest.mark.parametrize("switching", ["intercept,lags,variance", "intercept,variance"])
def test_it_finds_a_maximum_of_statsmodels_likelihood(switching):
    fit = bg.MSAR(estimator="em", switching=switching).fit(US)
    growth, lags_switch = US.growth["USA"].to_numpy(), "lags" in switching
    peer = MarkovRegression(
        growth[1:], 2, exog=growth[:-1], switching_exog=lags_switch, switching_variance=True
    )
    constant1, lag1, constant2, lag2, *variances, stay, leave, back, remain = fit.summary()["mean"]
    lags = [lag1, lag2] if lags_switch else [lag1]
    parameters = np.array([stay, back, constant1, constant2, *lags, *variances])
    # statsmodels moves its initial probabilities on twice before the first observation.
    moved = np.linalg.matrix_power([[stay, leave], [back, remain]], 2)
    peer.initialize_known(np.linalg.solve(moved.T, [0.5, 0.5]))
    theirs = peer.smooth(parameters)
    assert fit.estimates["point_estimate"]["log_likelihood"].item() == pytest.approx(theirs.llf)
    table = fit.regime_probabilities()
    for kind in ("predicted", "filtered", "smoothed"):
        expected = getattr(theirs, f"{kind}_marginal_probabilities").ravel()
        np.testing.assert_allclose(table[kind], expected, atol=1e-9)
    assert abs(peer.score(parameters, transformed=True)[2:]).max() < 0.05
    assert fit.converged
    assert variances[0] < variances[1]


@pytest.mark.slow
def test_it_has_a_point_estimate_and_no_posterior(tmp_path):
    fit = EM.fit(US)
    assert "EM converged (log-likelihood -334.4" in repr(fit)
    assert fit.summary()[["sd", "ess", "rhat"]].isna().all(axis=None)
    for ask in (
        lambda: fit.idata,
        lambda: EM.to_pymc(US),
        lambda: EM.fit(US, sampler="pymc"),
        lambda: EM.from_posterior(None, US),
    ):
        with pytest.raises(bg.NoPosteriorError, match="estimator='bayes'"):
            ask()
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    assert loaded.forecast().gar().equals(fit.forecast().gar())
    assert fit.update(bg.datasets.us()).summary().equals(fit.summary())
    scaled = EM.fit(bg.Panel(US.growth / 100)).forecast()
    np.testing.assert_allclose(100 * scaled.gar(), fit.forecast().gar())


def test_a_collapsing_variance_stops_on_the_guard_and_says_so():
    growth = made_up(countries=("A",))[0]
    growth.iloc[10:60] = 0.5
    with pytest.warns(bg.ConvergenceWarning, match="stopped on its guard from every start for A"):
        fit = EM.fit(bg.Panel(growth))
    assert not fit.converged
    assert "NOT CONVERGED" in repr(fit)
    [series] = fit.parts[0][0].series
    lowest = fit.summary().set_index("parameter").loc["variance[A, 1]", "mean"]
    assert lowest == pytest.approx(em.variance_floor(series.data), rel=1e-4)
    assert lowest > 0


def test_running_out_of_iterations_is_reported(monkeypatch):
    monkeypatch.setattr(em, "MOST_ITERATIONS", 2)
    with pytest.warns(bg.ConvergenceWarning, match="did not settle for USA"):
        assert not EM.fit(US).converged
