"""What `bayes-quantile` adds to the contract that all models share."""

import re
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.priors import grid
from bayesgar.models.bayes_quantile.simulation import quantile_at
from tests.support import made_up, made_up_panel, quick_fit

PANEL = made_up_panel(countries=("A", "B"))
MODEL = bg.BayesQuantile(predictors=["fci"], level_count=10)


@pytest.fixture(scope="module", params=["pooled", "linked"])
def fit(request):
    return quick_fit(replace(MODEL, prior=request.param), PANEL)


def test_the_forty_levels_hold_the_usual_ones():
    assert len(grid(40)) == 40
    assert {0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95} < set(grid(40))


@pytest.mark.slow
def test_known_quantiles_are_recovered():
    rng, index = np.random.default_rng(0), pd.period_range("1900", periods=1200, freq="M")
    stress = rng.uniform(0, 2, len(index))
    quantiles = (1 - stress)[:, None] + np.outer(0.5 + 0.5 * stress, ndtri(grid(20)))
    # The model's own tails, whose scale is that of growth. Thinner ones bias the outer levels.
    growth = np.roll(quantile_at(rng.random(len(index)), quantiles, grid(20), tail=1.25), 1)
    assert growth.std() == pytest.approx(1.25, rel=0.1)
    panel = bg.Panel(pd.DataFrame({"A": growth}, index), {"stress": pd.Series(stress, index)})
    model = bg.BayesQuantile(predictors=["stress"], lags=0, level_count=20, prior="linked")
    fit = quick_fit(model, panel, 1, draws=150, tune=200)
    table = fit.coefficients(interval=0.999)
    truth = np.where(table["term"] == "constant", 1, -1) + 0.5 * ndtri(table["level"])
    assert truth.between(table["lower"], table["upper"]).all()
    assert abs(table["estimate"] - truth).max() < 0.2
    expected = 1 - stress[-1] + (0.5 + 0.5 * stress[-1]) * ndtri(0.05)
    assert fit.forecast().gar(0.05).iloc[0, 0] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("prior", ["pooled", "linked", "independent"])
def test_no_draw_crosses_in_the_sample_and_units_do_not_matter(prior):
    model = bg.BayesQuantile(level_count=10, prior=prior)
    fit = quick_fit(model, bg.Panel(PANEL.growth[["A"]]), 1)
    design = np.column_stack([np.ones(69), PANEL.growth["A"][:-1]])
    # The pooled form's quantiles bend before they cross, so its loose prior needs no such ban.
    for group in ("posterior",) if prior == "pooled" else ("posterior", "prior"):
        assert (np.diff(fit.idata[group]["coefficient"].to_numpy() @ design.T, axis=-2) > 0).all()
    scaled = quick_fit(model, bg.Panel(PANEL.growth[["A"]] / 100), 1)
    np.testing.assert_allclose(100 * scaled.forecast().gar(), fit.forecast().gar(), atol=1e-8)


@pytest.mark.filterwarnings("ignore:A predictor has a wild value")
@pytest.mark.parametrize("prior", ["pooled", "linked"])
def test_quantiles_rise_at_a_point_far_outside_the_sample(prior):
    growth, predictor = made_up(countries=("A",))
    predictor.iloc[-1] = 300
    model, panel = replace(MODEL, prior=prior), bg.Panel(growth, {"fci": predictor})
    table = quick_fit(model, panel, 1).gar_posterior(grid(10))
    assert (table[["mean", "lower", "upper"]].diff().iloc[1:] > 0).all(axis=None)


def test_the_posterior_of_gar_is_the_regression_at_the_origin(fit):
    table = fit.gar_posterior([0.01, 0.1]).set_index(["country", "horizon", "level"])
    draws = fit.idata["posterior"]["coefficient"].sel(country="B", horizon=2, level=0.1)
    gar = draws.to_numpy() @ [1, PANEL.growth["B"].iloc[-1], PANEL.predictors["fci"]["B"].iloc[-1]]
    expected = [gar.mean(), *np.quantile(gar, [0.05, 0.95])]
    np.testing.assert_allclose(table.loc["B", 2, 0.1], expected)
    with pytest.raises(bg.OptionError, match="interval is 90"):
        fit.gar_posterior(interval=90)


def test_chosen_draws_give_paths_with_their_own_quantiles(fit):
    inputs, draws = fit.parts[0]
    exact = fit.gar_draws({}, np.array([0.25]))[:, 0, 0, 0]
    chosen = np.array([exact.argmax(), exact.argmin()])
    paths = fit.model.simulate(inputs, Draws(draws.posterior, chosen.repeat(5000)), {}, None)
    shares = (paths.growth[:, 0].reshape(2, -1) < exact[chosen, None]).mean(axis=1)
    np.testing.assert_allclose(shares, 0.25, atol=0.02)


def test_a_country_is_estimated_on_its_own_unless_pooled(fit):
    alone = quick_fit(fit.model, PANEL.select(countries=["B"])).forecast().gar()
    assert np.allclose(alone["B"], fit.forecast().gar()["B"]) == (fit.model.prior == "linked")


def test_the_predictive_groups_line_up_with_the_data(fit):
    observed = fit.idata["observed_data"]["growth"]
    again = fit.idata["posterior_predictive"]["growth"]
    assert again.shape == (2, 40, observed.size)
    assert fit.idata["prior_predictive"]["growth"].shape == (1, 200, observed.size)
    assert 0.02 < (observed < again.quantile(0.1, ["chain", "draw"])).mean() < 0.15


def test_an_update_uses_the_new_regressors(fit):
    early = quick_fit(fit.model, PANEL.until(PANEL.origin - 2))
    late = early.update(PANEL)
    assert late.coefficients().equals(early.coefficients())
    assert not late.gar_posterior().equals(early.gar_posterior())
    assert late.estimates["regressions"]["latest"].equals(fit.estimates["regressions"]["latest"])
    with pytest.raises(bg.DataError, match="B do not reach the origin as they did"):
        early.update(PANEL.select(countries="A"))


def test_details_and_charts(fit):
    details = fit.details((0.05, 0.5))
    assert list(details) == ["gar_posterior", "coefficients"]
    axes = [draw(country="B", ax=None) for draw in fit.charts(details).values()]
    axes += [fit.plot_gar_posterior("B", horizon=2), fit.plot_coefficients("lag1", "B")]
    for ax in axes:
        assert ax.get_title("left").startswith("B: ")
        assert "90% credible interval" in [x.get_text() for x in ax.get_legend().get_texts()]
    with pytest.raises(bg.OptionError, match="Unknown horizon"):
        fit.plot_gar_posterior("B", horizon=9)
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"level_count": 3}, "level_count is 3"),
        ({"prior": "flat"}, "one of pooled, linked, independent"),
        ({"tail_weight": 3}, "tail_weight is 3"),
        ({"country_variation": 0}, "country_variation is 0"),
        ({"roughness": 0}, "roughness is 0"),
        ({"predictors": ["a", "a"]}, "twice"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(bg.OptionError, match=re.escape(cause)):
        bg.BayesQuantile(**options)


def test_an_exact_fit_is_refused():
    panel = bg.Panel(PANEL.growth, {"fci": PANEL.growth.shift(-1).fillna(0)})
    with pytest.raises(bg.DataError, match="for A fits exactly"):
        quick_fit(MODEL, panel, 1)


def test_a_fit_saved_in_format_1_loads():
    fit = bg.load(Path(__file__).parent / "format_1.nc")
    assert fit.model == bg.BayesQuantile(predictors=["fci"], level_count=5, prior="linked")
    assert fit.gar_posterior(0.2)["mean"].item() == pytest.approx(-0.160195, abs=1e-6)
    assert fit.forecast().gar(0.2).iloc[0, 0] == pytest.approx(-0.160195, abs=0.1)


@pytest.mark.slow
def test_the_default_fit_converges_on_the_bundled_data_with_2020():
    assert bg.BayesQuantile(predictors=["nfci"]).fit(bg.datasets.us(), 1).converged
    assert bg.BayesQuantile().fit(bg.datasets.oecd6(), 1).converged
