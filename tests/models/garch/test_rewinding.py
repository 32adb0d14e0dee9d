"""Today's parameters at earlier origins, and an upper tail as the mirror of a lower one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesgar as bg
from tests.models.garch import naive
from tests.support import quick_fit

PANEL = naive.simulated(periods=90)
GROWTH = PANEL.growth.copy()
GROWTH.iloc[:40, 0] = np.nan
RAGGED = bg.Panel(GROWTH, PANEL.predictors)
MODELS = {
    "garch": bg.GARCH(),
    "clusters": bg.GJRGARCH(pooling="clusters", clusters=3),
    "garch-x": bg.GARCHX(predictors="x", pooling="country"),
    "factor": bg.FactorGARCH(),
    "bekk": bg.BEKK(),
    "egarch": bg.EGARCH(starts=1),
    "ms-garch": bg.MSGARCH(starts=1),
    "bayes": bg.GJRGARCH(shocks="t", estimator="bayes"),
}


def fitted(name, panel, seed=0):
    return quick_fit(replace(MODELS[name], paths=2000), panel, jobs=1, seed=seed)


def rewound(fit, origin, draws=None):
    [past] = fit.rewound([replace(fit.task, panel=fit.panel.until(origin))], draws)
    return past


@pytest.mark.parametrize(
    "name", [*list(MODELS)[:-1], pytest.param("bayes", marks=pytest.mark.slow)]
)
def test_every_variant(name, tmp_path):
    fit, origin = fitted(name, RAGGED), RAGGED.periods[30]
    assert_array_equal(rewound(fit, RAGGED.origin).forecast().draws, fit.forecast().draws)

    past = rewound(fit, origin)
    assert past.forecast().countries == ["B", "C"]
    early = fit.volatility().loc[lambda x: x["period"] <= origin].reset_index(drop=True)
    columns = ["country", "period", "mean", "volatility"]
    pd.testing.assert_frame_equal(past.volatility()[columns], early[columns])
    past.save(tmp_path / "fit.nc")
    assert_array_equal(bg.load(tmp_path / "fit.nc").forecast().draws, past.forecast().draws)

    if fit.model.shocks != "resampled":  # or today's residuals are among the parameters
        later = bg.Panel(GROWTH.add(5.0 * (GROWTH.index > origin), axis=0), PANEL.predictors)
        twin = fit.model.restore(replace(fit.task, panel=later), fit.estimates)
        assert_array_equal(rewound(twin, origin).forecast().draws, past.forecast().draws)


def test_the_forecast_is_that_of_arch_with_todays_parameters_and_residuals():
    panel = bg.Panel(PANEL.growth[["B"]])
    fit = bg.GJRGARCH(targeting=False, paths=100_000).fit(panel, 1)
    theirs = arch_model(panel.growth["B"].to_numpy()[:61], mean="AR", lags=1, o=1, rescale=False)
    theirs = theirs.fix(fit.summary()["mean"].to_numpy()).forecast()
    mean, variance = theirs.mean.iloc[-1, 0], theirs.variance.iloc[-1, 0]
    shocks = (rewound(fit, panel.periods[60]).forecast().draws - mean) / np.sqrt(variance)
    assert_allclose(np.unique(shocks), np.sort(fit.volatility()["residual"]), atol=1e-4)


def test_a_var_needs_all_its_countries():
    fit = bg.GARCH(mean="var").fit(RAGGED, 1)
    assert rewound(fit, RAGGED.periods[60]).forecast().countries == ["A", "B", "C"]
    with pytest.raises(bg.DataError, match="needs 10 figures for A"):
        rewound(fit, RAGGED.periods[30])


@pytest.mark.parametrize("name", ["clusters", "factor", "egarch", "ms-garch"])
def test_an_upper_tail_mirrors_the_lower_tail_of_the_negative(name):
    upper = fitted(name, bg.Panel(-PANEL.growth, target=bg.Target("inflation", "upper")))
    lower = fitted(name, bg.Panel(PANEL.growth), seed=1)  # the test needs independent paths
    assert_allclose(upper.volatility()["gar"], -lower.volatility()["gar"], atol=0.01)
    columns = ["coverage", "tick_loss", "dq_p_value", "persistence"]
    assert_allclose(upper.diagnostics()[columns], lower.diagnostics()[columns], atol=0.01)
    assert set(upper.details((0.05, 0.95))["volatility"]["level"]) == {0.95}
    for cell in np.ndindex(2, 3):
        one, two = (x.forecast().draws.to_numpy()[:, *cell] for x in (upper, lower))
        assert stats.ks_2samp(-one, two).pvalue > 1e-3


@pytest.mark.parametrize("variance", ["gjr", "egarch"])
def test_the_default_priors_favour_neither_side(variance):
    model = bg.GARCH(variance=variance, estimator="bayes")
    gamma = model.prior_predictive(PANEL)["prior"]["gamma"].to_numpy().ravel()
    assert stats.wilcoxon(gamma).pvalue > 1e-3
