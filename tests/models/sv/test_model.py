"""Timing, options and outputs of `sv` and `skew-sv`. `test_pooled` has what that form adds."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayesgar as bg
from bayesgar.models.bayes import nested
from bayesgar.models.core.arviz_bridge import arviz
from tests.models.sv.cases import inputs_of, with_posterior
from tests.support import made_up, made_up_panel, quick_fit

PANEL = made_up_panel()
MODEL = bg.SkewSV(
    lags=2, skew=["fci"], priors=bg.SVPriors(degrees_of_freedom=(4, 30)), form="paper"
)


@pytest.fixture(scope="module")
def fit():
    return quick_fit(MODEL, PANEL, draws=100)


def test_regressors_are_those_known_a_horizon_before_the_target():
    growth, x = made_up()
    growth.iloc[-1, 1] = np.nan
    panel = bg.Panel(growth, {"fci": x}, predictor_lags={"fci": 1})
    inputs = inputs_of(MODEL, panel, horizon=3, aggregation="average")
    y, column = growth.to_numpy(), inputs.periods.get_loc(growth.index[40])
    assert inputs.growth.iloc[column, 0] == pytest.approx(y[38:41, 0].mean())
    assert list(inputs.mean_terms[0, :, column]) == [1, y[37, 0], y[36, 0]]
    assert list(inputs.mean_terms[0, :, -1]) == [1, y[-1, 0], y[-2, 0]]
    # The country that has not published its last period is one period further from its targets.
    assert list(inputs.mean_terms[1, :, column]) == [1, y[36, 1], y[35, 1]]
    assert list(inputs.mean_terms[1, :, -1]) == [1, y[-2, 1], y[-3, 1]]
    known = x.iloc[:-1].stack()
    standard = ((x - known.mean()) / known.std()).to_numpy()
    assert inputs.skew_terms[2, 1, column] == pytest.approx(standard[36, 2])
    np.testing.assert_allclose(inputs.skew_terms[2, 1, -3:], standard[-4:-1, 2])


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_the_forecast_is_the_models_predictive_distribution(fit):
    """With parameters known and δ's shocks off, only the future volatility is to integrate."""
    known = with_posterior(
        fit, mean_coefficient=[0.5, 0.3, -0.1], log_volatility=-1, noncentrality=2,
        volatility_step_variance=0.4, degrees_of_freedom=6, skew_persistence=0.5,
        skew_shock_variance=1e-12, skew_coefficient=[-2, 1],
    )  # fmt: skip
    x, y = PANEL.predictors["fci"], PANEL.growth["B"].to_numpy()
    x = ((x - x.iloc[1:].stack().mean()) / x.iloc[1:].stack().std())["B"].to_numpy()
    delta = 0.5 * (0.5 * 2 - 2 + x[-2]) - 2 + x[-1]
    mean, path = 0.5 + 0.3 * y[-1] - 0.1 * y[-2], np.linspace(-7, 5, 201)

    def cdf(value):
        shock = (value - mean) * np.exp(-path / 2) + stats.nct.mean(6, delta)
        weights = stats.norm(-1, np.sqrt(2 * 0.4)).pdf(path)
        return integrate.trapezoid(
            np.nan_to_num(stats.nct.cdf(shock, 6, delta), nan=shock > 0) * weights, path
        )

    for level in (0.01, 0.05, 0.5, 0.95):
        error = np.sqrt(level * (1 - level) / 20_000)
        assert cdf(known.forecast().gar(level).loc[2, "B"]) == pytest.approx(level, abs=4 * error)


@pytest.mark.slow
def test_the_interval_of_gar_is_that_of_each_draws_own_quantile(fit):
    """With no future shocks to the paths, a draw's GaR is a quantile of the noncentral t."""
    h = np.random.default_rng(0).normal(0, 0.5, (2, 100, 1, 1, 1))
    known = with_posterior(
        fit, mean_coefficient=[0.5, 0, 0], log_volatility=h, volatility_step_variance=1e-12,
        degrees_of_freedom=8, skew_persistence=0, skew_shock_variance=1e-12,
        skew_coefficient=[-1, 0],
    )  # fmt: skip
    shock, scale = stats.nct(8, -1, loc=-stats.nct.mean(8, -1)), np.exp(h.reshape(-1, 1) / 2)
    gar = 0.5 + scale * shock.ppf(0.05)
    # The standard error of a quantile of so many paths.
    error = (
        scale * np.sqrt(0.05 * 0.95 / (nested.ROUNDS * nested.PATHS)) / shock.pdf(shock.ppf(0.05))
    )
    ours = known.posterior_of_gar({}, np.array([0.05])).reshape(len(gar), -1)
    z = (ours - gar) / error
    # The ranks that are unbiased for a normal are off by 0.07 errors in this fatter tail.
    assert abs(z.mean()) < 0.07 + 4 / np.sqrt(z.size)
    assert 0.9 < z.std() < 1.1 < 5 < ((ours[::-1] - gar) / error).std()
    table = known.gar_posterior(0.05, interval=0.8)
    np.testing.assert_allclose(
        np.sort(table[["lower", "upper"]].T), np.sort(np.quantile(ours, [0.1, 0.9], axis=0))
    )


def test_paths_effects_and_in_sample_risks_match_scipy_at_known_parameters(fit):
    known = with_posterior(
        fit, mean_coefficient=[0.5, 0, 0], log_volatility=np.log(4), noncentrality=-2,
        degrees_of_freedom=8, skew_persistence=0.5, skew_coefficient=[-1, 0.3],
    )  # fmt: skip
    shock = stats.nct(8, -2, loc=0.5 - 2 * stats.nct.mean(8, -2), scale=2)
    paths = known.paths().groupby("moment")["median"].mean()
    np.testing.assert_allclose(paths[["variance", "skewness"]], shock.stats("vs"), rtol=1e-5)

    slope = optimize.approx_fprime(
        [0.0], lambda x: stats.nct.stats(8, -2 + 0.3 * x, moments="s"), 1e-5
    )
    np.testing.assert_allclose(known.marginal_effects()["median"], slope.item(), rtol=1e-3)

    risks = known.in_sample(0.05)
    gar = shock.ppf(0.05)
    below, above = (shock.expect(lb=a, ub=b, conditional=True) for a, b in ((-90, gar), (gar, 30)))
    np.testing.assert_allclose(
        risks[["gar", "es", "longrise"]].mean(), [gar, below, above], rtol=0.01
    )
    row = risks.iloc[100]
    assert row["actual"] == PANEL.growth.loc[row["period"], row["country"]]


def test_skewness_is_summarised_only_where_it_exists(fit):
    fat = with_posterior(fit, degrees_of_freedom=2.5)
    with pytest.warns(bg.DataWarning, match="100% of the draws"):
        paths = fat.paths().groupby("moment")["median"].count()
    assert paths["skewness"] == 0 < paths["variance"]


def test_the_static_parameters_have_their_public_names(fit):
    assert list(fit.summary().query("horizon == 2")["parameter"][:8]) == [
        "volatility_step_variance", "skew_shock_variance", "degrees_of_freedom",
        "skew_persistence", "skew_coefficient[constant]", "skew_coefficient[fci]",
        "mean_coefficient[A, constant]", "mean_coefficient[A, lag1]",
    ]  # fmt: skip
    row = fit.summary().set_index(["parameter", "horizon"]).loc["mean_coefficient[B, lag2]", 2]
    draws = fit.idata["posterior"]["mean_coefficient"].sel(horizon=2, country="B", mean_term="lag2")
    assert row["q95"] == pytest.approx(float(draws.quantile(0.95)))


def test_a_predictor_in_the_mean_and_a_volatility_step_each_are_found():
    rng = np.random.default_rng(0)
    growth, x = made_up(periods=400, countries=("calm", "wild"))
    path = (rng.normal(size=(400, 2)) * [0.02, 0.45]).cumsum(axis=0)
    growth[:] = np.exp((path - path.max(axis=0)) / 2) * rng.normal(size=(400, 2))
    model = bg.SV(lags=0, mean=["fci"], volatility_step="country", form="paper")
    panel = bg.Panel(growth + x.shift(1) * [2, -1], {"fci": x})
    means = quick_fit(model, panel, horizon=1, tune=200).summary().set_index("parameter")["mean"]
    slopes = means[["mean_coefficient[calm, fci]", "mean_coefficient[wild, fci]"]] / x.stack().std()
    np.testing.assert_allclose(slopes, [2, -1], atol=0.1)
    assert means["volatility_step_variance[calm]"] < 0.02
    assert 0.1 < means["volatility_step_variance[wild]"] < 0.35


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "own"),
    [
        ("paper", {"volatility_step_variance": (2000, 100)}),
        ("pooled", {"volatility_step_variance": (2000, 400), "initial_log_volatility": (-1, 1e-6)}),
    ],
)
def test_an_update_follows_a_burst_of_volatility_as_a_refit_does(form, own):
    growth, _ = made_up(periods=120, countries=("A", "B"))
    growth.iloc[-4:, 0] = [4, -4, 5, -3]
    # Tight priors hold the parameters, so that a refit and an update share one posterior.
    priors = bg.SVPriors(
        degrees_of_freedom=(12, 12.1), scale=1, **own,
        mean_coefficient=(0.6, 1e-6), skew_coefficient=(-1, 1e-6), skew_persistence=(0.5, 1e-6),
    )  # fmt: skip
    model, panel = bg.SkewSV(lags=0, priors=priors, form=form), bg.Panel(growth)
    early, refit = (quick_fit(model, panel.until(panel.origin - n), 1, draws=1000) for n in (4, 0))
    updated = early.update(panel).forecast().gar()
    np.testing.assert_allclose(updated, refit.forecast().gar(), rtol=0.07)
    assert updated.loc[1, "A"] < early.forecast().gar().loc[1, "A"] - 1


def test_an_update_refuses_data_that_its_regression_does_not_fit(fit):
    growth, x = made_up(periods=72)
    with pytest.raises(bg.OptionError, match="units percent, and this panel fraction"):
        fit.update(bg.Panel(growth / 100, {"fci": x}, units="fraction"))
    growth.iloc[-1, 1] = np.nan
    with pytest.raises(bg.DataError, match="data for B do not reach the origin"):
        fit.update(bg.Panel(growth, {"fci": x}))


def test_arviz_summarises_and_plots_the_fit(fit):
    az = arviz()
    summary = az.summary(fit.idata, var_names=["skew_coefficient"], round_to=6)
    ours = fit.summary().query("parameter.str.startswith('skew_coefficient')")
    np.testing.assert_allclose(summary["mean"], ours["mean"], rtol=1e-3)
    np.testing.assert_allclose(summary["ess_bulk"], ours["ess"], rtol=1e-3)
    az.plot_trace(fit.idata, var_names=["degrees_of_freedom"])
    if az.__version__.startswith("0."):
        assert isinstance(fit.idata, az.InferenceData)
        az.plot_ppc(fit.idata, num_pp_samples=5)
        az.plot_ppc(fit.idata, group="prior", num_pp_samples=5)
    else:
        az.plot_ppc_dist(fit.idata, num_samples=5)
        az.plot_ppc_dist(fit.idata, group="prior_predictive", num_samples=5)
    assert len(plt.get_fignums()) >= 3
    plt.close("all")
    again, seen = fit.idata["posterior_predictive"]["growth"], fit.idata["observed_data"]["growth"]
    assert 0.85 < float((seen > again.quantile(0.1, ["chain", "draw"])).mean()) < 0.96


def test_short_chains_are_reported_with_the_remedy():
    with pytest.warns(bg.ConvergenceWarning, match=r"R-hat .* ESS .*--draws"):
        fit = MODEL.fit(PANEL, 1, chains=1, draws=20, tune=10)
    assert not fit.converged
    assert fit.summary()["rhat"].notna().all()
    assert "NOT CONVERGED" in repr(fit)


def test_a_predictor_that_ends_early_is_used_late_or_refused():
    growth, x = made_up()
    with pytest.warns(bg.DataWarning, match="fci is not known at the origin.* 2 quarters late"):
        late = quick_fit(MODEL, bg.Panel(growth, {"fci": x.iloc[:-2]}))
    lagged = quick_fit(MODEL, bg.Panel(growth, {"fci": x}, predictor_lags={"fci": 2}))
    pd.testing.assert_frame_equal(late.forecast().gar(), lagged.forecast().gar())
    with pytest.raises(bg.DataError, match=r"ends in 1965Q1.*--end 1965Q1"):
        quick_fit(MODEL, bg.Panel(growth, {"fci": x.iloc[:-9]}))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"skew": ["flat"]}, "flat is constant"),
        ({"skew": ["fci", "twice"]}, "twice is collinear with fci in the skewness"),
        ({"mean": ["growth"]}, "growth is collinear with lag1 in the mean of A"),
        ({"mean": ["fixed"]}, "fixed is constant in the mean of A"),
        ({"skew": ["fcj"]}, "Unknown predictor 'fcj'. Did you mean 'fci'"),
        ({"skew": ["fci", "fci"]}, "twice"),
        ({"lags": -1}, "lags is -1"),
        ({"lags": 1.5}, "lags cannot be 1.5"),
        ({"volatility_step": "each"}, "one of pooled, country"),
        ({"priors": {"degrees_of_freedom": (1, 30)}}, "2 ≤ lower"),
        ({"priors": {"skew_coefficient": (0, 0)}}, "positive variance"),
        ({"priors": {"skew_coefficient": 3}}, "2 finite numbers"),
        ({"form": "old"}, "one of pooled, paper"),
        ({"lag_bound": 0}, "lag_bound is 0"),
        ({"mean": ["panel_lag"]}, "Rename the predictor"),
        ({"form": "paper", "lag_bound": 2}, "lag_bound has no effect with form=paper"),
        ({"form": "paper", "priors": {"outlier_size": 9}}, "priors.outlier_size has no effect"),
        ({"priors": {"coefficient_spread": (1, 0, 1)}}, "deviations above 0"),
        ({"priors": {"volatility_persistence": 1.1}}, "from 0 to 1"),
        ({"priors": {"outlier_probability": 0.7}}, "from 0 to 0.5"),
        ({"priors": {"outlier_size": 1}}, "above 1"),
        ({"priors": {"nu": 3}}, "Unknown SVPriors option 'nu'"),
    ],
)
def test_bad_predictors_and_options_name_their_cause(options, cause):
    growth, x = made_up()
    predictors = {"fci": x, "twice": 2 * x + 1, "flat": 0 * x + 3, "fixed": 0 * x + [1, 2, 3]}
    with pytest.raises(bg.BayesgarError, match=cause):
        quick_fit(bg.SkewSV(**options), bg.Panel(growth, predictors))


def test_pooled_predictors_of_skewness_need_no_observations_of_each_country():
    growth, x = made_up(countries=("A", "B"))
    growth.iloc[:-11, 1] = np.nan
    panel = bg.Panel(growth, {"fci": x})
    assert inputs_of(bg.SkewSV(lags=0, skew=["fci"]), panel, 1).countries == ["A", "B"]
    with pytest.warns(bg.DataWarning, match="B is too short: it has 11 .* at least 12"):
        assert inputs_of(bg.SV(lags=0, mean=["fci"]), panel, 1).countries == ["A"]


def test_a_gap_just_before_the_origin_is_reported_or_refused():
    growth, _ = made_up(countries=("A",))
    growth.iloc[-2] = np.nan
    with pytest.warns(bg.DataWarning, match="A has a gap just before the origin.* 2 quarters late"):
        quick_fit(bg.SV(), bg.Panel(growth))
    growth.iloc[-5] = np.nan
    with pytest.raises(bg.DataError, match="no unbroken run of lags after 1966Q1"):
        quick_fit(bg.SV(), bg.Panel(growth))


def test_a_filled_in_stretch_is_named():
    growth, _ = made_up(periods=160, countries=("A", "B"))
    growth.iloc[:30, 1] = 0.7
    with pytest.raises(bg.DataError, match=r"volatility of B collapses to zero around 195\dQ"):
        quick_fit(bg.SV(form="paper"), bg.Panel(growth), 1, tune=300, draws=300)


@pytest.mark.parametrize("sign", [-1, 1])
def test_no_chain_is_caught_by_the_mirror_image_of_the_skewness(sign):
    rng, (growth, x) = np.random.default_rng(0), made_up(periods=500)
    delta = sign * (2 + 3 * x.shift(1).fillna(0))
    growth[:] = stats.nct.rvs(8, delta, random_state=rng) - stats.nct.mean(8, delta)
    model = bg.SkewSV(lags=0, skew=["fci"])
    fit = quick_fit(model, bg.Panel(growth, {"fci": x}), 1, chains=6, draws=10, tune=40)
    assert (sign * fit.idata["posterior"]["skew_coefficient"] > 0).all()
