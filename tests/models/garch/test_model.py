"""Options, forecasts, stored fits and the command line."""

import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import bayesgar as bg
from bayesgar.models.garch.priors import GARCHPriors
from tests.models.garch import naive
from tests.support import quick_fit

PANEL = naive.simulated(periods=150)
LONG = naive.simulated(periods=2000, freq="M")
STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (bg.BEKK, {"estimator": "bayes"}, "variance='bekk' is not offered with estimator='bayes'"),
        (bg.BEKK, {"shocks": "t"}, "Set shocks to 'normal'"),
        (bg.FactorGARCH, {"predictors": "x"}, "Set predictors to none"),
        (bg.MSGARCH, {"variance": "egarch"}, "regimes='klaassen' is not offered with variance="),
        (bg.GARCH, {"regimes": "haas"}, "Set targeting to False"),
        (bg.GARCH, {"mean": "var", "estimator": "bayes"}, "mean='var' is not offered"),
        (bg.GARCH, {"mean": "constant", "lags": 3}, "not offered with lags=3"),
        (bg.GARCH, {"estimator": "bayes", "mean_fit": "ols"}, "not offered with mean_fit='ols'"),
        (bg.GARCH, {"targeting": "maybe"}, "Give true or false"),
        (bg.GARCH, {"paths": 5}, "paths is 5"),
        (bg.GARCHX, {"predictors": "x,x"}, "named twice"),
        (GARCHPriors, {"memory": (0, 1)}, "The prior memory"),
    ],
)
def test_what_is_not_offered_is_refused_by_name(model, options, cause):
    with pytest.raises(bg.OptionError, match=re.escape(cause)):
        model(**options)


def rebuilt(growth=None, predictor=None):
    growth = PANEL.growth if growth is None else growth
    return bg.Panel(growth, PANEL.predictors if predictor is None else {"x": predictor})


APART = PANEL.growth
APART.iloc[:144, 0] = np.nan
APART.iloc[:60, 0], APART.iloc[:60, 1] = PANEL.growth.iloc[:60, 0], np.nan


@pytest.mark.parametrize(
    ("model", "panel", "cause"),
    [
        (bg.GARCHX(), PANEL, "needs a predictor"),
        (bg.GARCHX(predictors="y"), PANEL, "Unknown predictor 'y'"),
        (bg.GARCHX(predictors="x"), rebuilt(None, PANEL.growth.assign(B=2.0)), "x is constant"),
        (
            bg.GARCHX(predictors="x"),
            rebuilt(None, PANEL.growth.iloc[:99]),
            "long before the origin",
        ),
        (bg.GARCH(pooling="clusters"), PANEL, "8 clusters for 3 countries"),
        (bg.GARCH(mean="var"), rebuilt(APART), "too short for a VAR"),
        (bg.GARCH(mean="var"), rebuilt(PANEL.growth.eval("B = 2 * A")), "are collinear"),
        (bg.GARCH(), rebuilt(PANEL.growth.assign(B=np.arange(150) % 2)), "follows its lags"),
        (bg.BEKK(), rebuilt(APART), "A and B share only 5 periods"),
    ],
)
def test_data_that_cannot_serve_are_refused(model, panel, cause):
    with pytest.raises(bg.BayesgarError, match=re.escape(cause)):
        model.fit(panel)


def test_countries_that_hardly_overlap_are_not_called_joint():
    with pytest.warns(bg.DataWarning, match="share only 5 periods"):
        assert naive.fitted(bg.GARCH(), rebuilt(APART)).forecast().joint_over == ("horizon",)


@pytest.mark.slow
def test_every_combination_is_refused_or_forecasts():
    parts = {
        "mean": ["ar", "constant", "var"],
        "mean_pooling": ["country", "pooled"],
        "variance": ["garch", "gjr", "egarch", "factor", "bekk"],
        "predictors": [(), ("x",)],
        "regimes": ["none", "none", "klaassen", "haas"],
        "pooling": ["pooled", "country", "clusters"],
        "targeting": [True, False],
        "shocks": ["resampled", "normal", "t"],
        "estimator": ["qml", "bayes"],
    }
    growth = naive.with_gaps(PANEL).growth
    growth.iloc[-2:, 1] = np.nan
    panel, rng, tried = rebuilt(growth), np.random.default_rng(0), set()
    usual = bg.GARCH().fit(panel, 2).forecast().gar(0.25)
    pairs = list(itertools.product(*parts.values()))
    for n in rng.permutation(len(pairs)):
        options = dict(zip(parts, pairs[n], strict=True))
        if tried.issuperset(new := set(itertools.combinations(options.items(), 2))):
            continue
        try:
            model = bg.GARCH(clusters=2, starts=1, paths=1000, **options)
        except bg.OptionError:
            continue
        tried |= new
        forecast = quick_fit(model, panel, draws=20, tune=100).forecast()
        assert_allclose(forecast.gar(0.25), usual, atol=0.8, err_msg=str(options))
        assert ("country" in forecast.joint_over) == model.links_countries
        if not model.links_countries and model.mean != "var":
            assert abs(forecast.draws[:, 0].to_pandas().corr("spearman").iloc[0, 2]) < 0.12
        elif model.links_countries:
            assert forecast.draws[:, 0].to_pandas().corr("spearman").iloc[0, 2] > 0.2
    assert len(tried) > 200


@pytest.mark.parametrize("model", [bg.GARCH(), bg.EGARCH(), bg.BEKK(), bg.MSGARCH(starts=1)])
def test_averages_are_of_the_same_paths_whatever_the_horizon(model):
    paths = naive.fitted(model, PANEL, 4).forecast().draws
    average = naive.fitted(model, PANEL, [3], aggregation="average").forecast().draws
    assert_allclose(average[:, 0], paths[:, :3].mean("horizon"), atol=1e-12)


@pytest.mark.parametrize("mean_fit", ["ols", "joint"])
def test_a_forecast_starts_from_an_excluded_period_but_its_variance_does_not(mean_fit):
    model, growth = bg.GARCH(mean_fit=mean_fit, lags=2), PANEL.growth
    growth.iloc[-1] -= 10
    calm, wild = (model.fit(x.exclude(PANEL.origin), 1) for x in (PANEL, rebuilt(growth)))
    slopes = calm.summary().query("parameter.str.contains('lag1')")["mean"].to_numpy()
    for level in (0.05, 0.95):
        assert_allclose(wild.forecast().gar(level), calm.forecast().gar(level) - 10 * slopes)


@pytest.mark.parametrize("model", [bg.BEKK(), bg.FactorGARCH()])
def test_a_late_country_learns_from_those_that_have_reported(model):
    growth = PANEL.growth
    growth.iloc[-1] = np.nan, -6, -6
    fit = naive.fitted(model, PANEL.until(PANEL.origin - 1))
    slump, boom = (
        fit.update(rebuilt(x)).forecast() for x in (growth, growth.mask(growth == -6, 6))
    )
    assert slump.gar(0.5).loc[1, "A"] < boom.gar(0.5).loc[1, "A"] - 0.3


@pytest.mark.parametrize("variance", ["garch", "egarch"])
def test_a_shift_is_the_same_as_other_data_at_the_origin(variance):
    fit = bg.GARCHX(predictors="x", variance=variance).fit(LONG, 4)
    predictor, shift = LONG.predictors["x"], np.array([[2.0, 0, -1]])
    predictor.iloc[-1] += shift[0]
    shifted, base = fit.shifted({"x": shift}), fit.forecast()
    assert_allclose(
        shifted.draws, fit.update(rebuilt(LONG.growth, predictor)).forecast().draws, atol=1e-9
    )
    assert fit.shifted({"x": np.zeros((2, 3))}).draws.equals(base.draws)
    assert np.sign(shifted.gar() - base.gar()).drop_duplicates().to_numpy().tolist() == [[-1, 0, 1]]
    later = fit.shifted({"x": np.vstack([0 * shift, shift])}).gar()
    assert (later["A"] < base.gar()["A"]).tolist() == [False, True, True, True]


def test_a_predictor_that_ends_early_is_projected_by_its_ar1():
    fit, predictor = bg.GARCHX(predictors="x").fit(LONG), LONG.predictors["x"]
    with pytest.warns(bg.DataWarning, match="projected from its last value"):
        short = fit.update(rebuilt(LONG.growth, predictor.iloc[:-1])).forecast()
    centred = predictor.iloc[:-1] - predictor.iloc[:-1].mean()
    slope = (centred * centred.shift()).sum() / (centred.shift() ** 2).sum()
    predictor.iloc[-1] = predictor.iloc[:-1].mean() + slope * centred.iloc[-1]
    assert_allclose(short.gar(), fit.update(rebuilt(LONG.growth, predictor)).forecast().gar())


def test_an_update_refuses_a_panel_without_a_fitted_country():
    with pytest.raises(bg.DataError, match="lacks C"):
        bg.GARCH().fit(PANEL).update(PANEL.select(countries=["A", "B"]))


def test_a_point_estimate_has_no_posterior_and_one_regime_no_probabilities():
    with pytest.raises(bg.NoPosteriorError, match="estimator='bayes'"):
        bg.GARCH().fit(PANEL, sampler="pymc")
    with pytest.raises(bg.NoPosteriorError):
        bg.GARCH().to_pymc(PANEL)
    with pytest.raises(bg.OptionError, match="has no regimes"):
        bg.GARCH().fit(PANEL).regime_probabilities()


def test_the_presets_differ_only_in_name_and_defaults():
    egarch = bg.EGARCH()
    same = bg.GARCH(**{x.name: getattr(egarch, x.name) for x in dataclasses.fields(egarch)})
    assert same.fit(LONG).forecast().gar().equals(egarch.fit(LONG).forecast().gar())
    assert bg.GARCH(targeting="no") == bg.GARCH(targeting=False) != bg.GARCH()


@pytest.mark.parametrize("name", ["factor", "bayes"])
def test_format_1_keeps_opening(name):
    fit, expected = (
        bg.load(STORED / f"{name}-format-1.nc"),
        pd.read_csv(STORED / f"{name}-format-1.csv"),
    )
    assert_allclose(fit.forecast().to_frame(0.05)["gar"], expected["gar"], atol=1e-6)
    assert fit.summary()["mean"].notna().all()


def test_the_charts_show_the_tables():
    fit = naive.fitted(bg.MSGARCH(starts=1), PANEL)
    lines = {x.get_label(): x.get_ydata() for x in fit.plot_volatility("B", level=0.1).lines}
    assert_allclose(lines["10% GaR"], fit.volatility(0.1).query("country == 'B'")["gar"])
    smoothed = fit.regime_probabilities().query("country == 'B' and regime == 2")["smoothed"]
    assert_allclose(fit.plot_regimes("B").lines[0].get_ydata(), smoothed)
    plt.close("all")
