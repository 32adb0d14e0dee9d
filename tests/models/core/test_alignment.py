"""Models take the terms of the predictors that they name."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayesgar as bg
from bayesgar.data.panel import with_dates
from bayesgar.data.predictor import Predictor
from bayesgar.models.core.alignment import aligned
from tests.support import made_up_panel, made_up_vintages, quick_fit

MODEL = bg.Quantile(predictors=["fci"], lags=0)


@pytest.fixture(scope="module")
def vintages():
    return made_up_vintages(countries=("A",))


@pytest.fixture(scope="module")
def fit(vintages):
    return MODEL.fit(vintages.as_of("2003-02-25"), 1)


def test_a_quantile_regression_is_that_on_the_aligned_terms(fit):
    panel = fit.panel
    terms = sm.add_constant(pd.concat([panel.known(x) for x in ("fci", "fci_previous")], axis=1))
    peer = sm.QuantReg(panel.growth.to_numpy()[1:], terms.to_numpy()[:-1]).fit(0.3)
    found = fit.coefficients(0.3, draws=0)
    assert list(found["term"]) == ["constant", "fci", "fci_previous"]
    np.testing.assert_allclose(found["estimate"], peer.params, atol=1e-3)


def test_each_kind_of_model_takes_its_terms_once(vintages):
    panel, both = vintages.as_of("2003-03-25"), ("fci", "fci_previous")
    index = bg.Index("all", ["fci", "stress"])
    models = [
        bg.SkewSV(mean=["fci"], skew=["fci_previous"]),
        bg.Pool(models=[MODEL, bg.Historical()]),
        bg.Quantile().with_indices(index),
        bg.FactorSV(mean=["fci"], skew=["fci"]),
    ]
    skewed, pool, indexed, default = found = [aligned(x, panel) for x in models]
    assert (skewed.mean, skewed.skew) == (both, both[1:])
    assert pool.models[0].predictors == both
    assert indexed.model.predictors == ("all", "all_previous")
    assert indexed.indices[1].predictors == ("fci_previous", "stress_previous")
    assert default == bg.FactorSV(news=[*both, "fci_next"])
    assert [aligned(x, panel) for x in found] == found


def test_a_series_that_has_stopped_is_left_out_with_a_warning():
    panel = made_up_panel()
    ended = Predictor(pd.Series(1.0 * np.arange(24), pd.period_range("1950", periods=24, freq="M")))
    with pytest.warns(bg.DataWarning, match="no recent figures of fci"):
        fit = MODEL.fit(with_dates(panel, {"fci": ended}, {}).as_of("latest"), 1)
    assert fit.forecast().gar().equals(bg.Quantile(lags=0).fit(panel, 1).forecast().gar())


def test_an_update_keeps_the_estimates_only_while_the_edge_is_the_same(vintages, fit):
    def estimates(fit):
        return fit.coefficients(0.5, draws=0)["estimate"].tolist()

    assert estimates(fit.update(vintages.as_of("2003-05-25"))) == estimates(fit)
    later = vintages.as_of("2003-03-25")
    assert estimates(fit.update(later)) == estimates(MODEL.fit(later, 1)) != estimates(fit)
    with pytest.raises(bg.OptionError, match="has the date 2003-02-25"):
        fit.update(vintages.at("2003Q1"))


@pytest.mark.slow
def test_a_saved_fit_keeps_its_date_and_its_figures(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.forecast().to_frame().equals(fit.forecast().to_frame())
    assert loaded.panel.reach().equals(fit.panel.reach())
    then, now = (x.panel.as_of("2003-02-15").to_frame() for x in (fit, loaded))
    pd.testing.assert_frame_equal(then, now)


@pytest.mark.slow
def test_a_users_definition_nowcasts(vintages):
    import pymc as pm

    def definition(data):
        mean = pm.Normal("a") + pm.Normal("b") * data["fci"] + pm.Normal("c") * data["fci_previous"]
        pm.Normal("growth", mean, pm.HalfNormal("sd"), observed=data["growth"])

    model, date = bg.PyMCModel(definition, lags=0, predictors=["fci"]), "2003-04-25"
    actual, changed = (
        quick_fit(model, x.as_of(date), 1, draws=200, tune=200)
        for x in (vintages, made_up_vintages(date, countries=("A",)))
    )
    assert actual.summary().set_index("parameter").loc["b", "mean"] == pytest.approx(1, abs=0.3)
    assert actual.forecast().to_frame().equals(changed.forecast().to_frame())
