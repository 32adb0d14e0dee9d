import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from tests.models.pool.toys import Normal, normal_panel
from tests.support import made_up_panel, quick_fit

PANEL = made_up_panel()


@pytest.mark.filterwarnings("ignore:The forecast is far outside")
def test_two_normals_pool_to_the_normal_with_the_mean_parameters():
    pool = bg.Pool(models=[Normal("a", -1, 1), Normal("b", 3, 5)], weights=[3, 1])
    forecast, truth = pool.fit(normal_panel(), 2).forecast(), stats.norm(0, 2)
    for level in (0.05, 0.5, 0.9):
        np.testing.assert_allclose(forecast.gar(level), truth.ppf(level), atol=0.006)
        tail = truth.expect(ub=truth.ppf(level), conditional=True)
        np.testing.assert_allclose(forecast.expected_shortfall(level), tail, atol=0.006)
        np.testing.assert_allclose(forecast.longrise(1 - level), -tail, atol=0.006)
        np.testing.assert_allclose(forecast.prob_below(truth.ppf(level)), level, atol=0.001)
    assert stats.kstest(forecast.draws[:, 1, 2], truth.cdf).statistic < 0.001


def test_members_are_as_they_would_be_alone_and_gar_is_their_mean():
    models = [bg.Quantile(predictors=["fci"]), bg.Historical(), bg.SV(lags=1)]
    fit = quick_fit(bg.Pool(models=models, weights="5,3,2"), PANEL, seed=4)
    alone = [quick_fit(model, PANEL, seed=4).forecast() for model in models]
    for measure in (bg.Forecast.gar, bg.Forecast.expected_shortfall):
        expected = sum(w * measure(x) for w, x in zip([0.5, 0.3, 0.2], alone, strict=True))
        np.testing.assert_allclose(measure(fit.forecast()), expected)
    assert fit.members["sv"].forecast().gar().equals(alone[2].gar())


@pytest.mark.parametrize(
    ("other", "joint_over"),
    [(bg.Historical(), ("country",)), (bg.MSAR(estimator="em"), ("horizon",)), (bg.Quantile(), ())],
)
def test_draws_are_joint_only_over_what_every_member_links(other, joint_over):
    pool = bg.Pool(models=[Normal(), other])
    forecast = quick_fit(pool, PANEL).forecast()
    assert forecast.joint_over == joint_over
    assert pool.links_countries == ("country" in joint_over)
    assert (forecast.joint_gar(method="copula") < forecast.gar()).all(axis=None)


def test_the_dependence_is_the_weighted_mean_of_the_members():
    panel = made_up_panel(periods=400)
    past = stats.spearmanr(panel.growth["A"], panel.growth["B"]).statistic
    draws = bg.Pool(models=[Normal(), "historical"], weights=[1, 3]).fit(panel, 1).forecast().draws
    pooled = stats.spearmanr(draws[:, 0, 0], draws[:, 0, 1]).statistic
    assert pooled == pytest.approx(0.25 * 1 + 0.75 * past, abs=0.02)


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_a_member_with_only_quantiles_limits_the_pool_to_them():
    grid = Normal("grid", 1, 3, levels=(0.05, 0.5, 0.9))
    forecast = bg.Pool(models=[grid, Normal()]).fit(normal_panel(), 1).forecast()
    np.testing.assert_allclose(forecast.gar(0.05), stats.norm.ppf(0.05, 0.5, 2), atol=0.003)
    assert forecast.expected_shortfall().isna().all(axis=None)
    assert list(forecast.to_frame()["level"].unique()) == [0.05, 0.5, 0.9]
    with pytest.raises(bg.OptionError, match="from level 0.05 to 0.9 only"):
        forecast.gar(0.01)
    apart = bg.Pool(models=[grid, Normal(levels=(0.01, 0.02))]).fit(normal_panel(), 1)
    with pytest.raises(bg.DataError, match="no level in common"):
        apart.forecast()


def test_a_country_that_one_member_leaves_out_is_left_out():
    predictor = PANEL.predictors["fci"].assign(A=np.nan)
    panel = bg.Panel(PANEL.growth, {"fci": predictor})
    with pytest.warns(bg.DataWarning, match="In the pool's quantile: A country is left out"):
        fit = bg.Pool(models=["historical", bg.Quantile(predictors=["fci"])]).fit(panel, 2)
    expected = fit.model.fit(panel.select(countries=["B", "C"]), 2).forecast().to_frame()
    assert fit.forecast().to_frame().equals(expected)


def test_a_shift_reaches_the_members_that_use_the_predictor():
    fit = bg.Pool(models=["historical", bg.Quantile(predictors=["fci"])]).fit(PANEL, 2)
    assert fit.shifted({"fci": np.zeros((1, 3))}).to_frame().equals(fit.forecast().to_frame())
    shift, member = {"fci": np.ones((1, 3))}, fit.members["quantile"]
    alone = member.shifted(shift).gar() - member.forecast().gar()
    assert (alone != 0).any(axis=None)
    np.testing.assert_allclose(fit.shifted(shift).gar() - fit.forecast().gar(), alone / 2)


@pytest.mark.slow
def test_drivers_and_monte_carlo_error_are_the_members_by_their_weight():
    fit = quick_fit(bg.Pool(models=["historical", bg.SV(mean=["fci"])], weights=[3, 1]), PANEL)
    member, columns = fit.members["sv"], ["contribution", "lower", "upper"]
    pooled, alone = (x.drivers().to_frame().query("part == 'fci'")[columns] for x in (fit, member))
    np.testing.assert_allclose(pooled, alone / 4, equal_nan=False)
    np.testing.assert_allclose(fit.forecast().mc_error(), member.forecast().mc_error() / 4)
