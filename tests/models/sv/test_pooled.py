"""What the pooled form adds: shared coefficients, bounded lags, outliers and a level for h."""

import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.chains import run_until_converged
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.core.task import Sampling
from tests.models.sv.cases import inputs_of, with_posterior
from tests.support import made_up, made_up_panel, quick_fit


def test_lags_are_bounded_and_the_panels_lag_is_their_mean_distance_from_the_median():
    growth, _ = made_up()
    growth.iloc[-1], growth.iloc[:9, 2] = [-30, 0.9, 40], np.nan
    median, values = growth.median().to_numpy(), growth.to_numpy()
    deviation = stats.median_abs_deviation(values, scale="normal", nan_policy="omit")
    inputs = inputs_of(bg.SV(lags=2), bg.Panel(growth), 1)
    assert inputs.layout.mean_terms == ["constant", "lag1", "lag2", "panel_lag"]
    bounded = [median[0] - 3 * deviation[0], 0.9, median[2] + 3 * deviation[2]]
    np.testing.assert_allclose(inputs.mean_terms[:, 1, -1], bounded, rtol=1e-5)
    np.testing.assert_allclose(inputs.mean_terms[:, 3, -1], np.mean(bounded - median), rtol=1e-4)
    assert list(inputs.growth.iloc[-1]) == [-30, 0.9, 40]
    early = inputs.periods.get_loc(growth.index[5])
    assert inputs.mean_terms[0, 3, early] == pytest.approx((values[4] - median)[:2].mean())
    unbounded = inputs_of(bg.SV(lags=2, lag_bound=None), bg.Panel(growth), 1)
    assert list(unbounded.mean_terms[:, 1, -1]) == [-30, 0.9, 40]


def test_rates_on_a_year_earlier_have_twice_the_bound():
    growth, _ = made_up()
    growth.iloc[-1] = -30
    panels = [bg.Panel(growth, units=units) for units in ("percent", "percent on a year earlier")]
    lags = [inputs_of(bg.SV(lags=1), panel, 1).mean_terms[:, 1, -1] for panel in panels]
    np.testing.assert_allclose(lags[1] - growth.median(), 2 * (lags[0] - growth.median()))


def test_one_country_or_no_lags_leave_out_the_panels_lag():
    panel = made_up_panel()
    assert inputs_of(bg.SV(lags=0), panel, 1).layout.mean_terms == ["constant"]
    alone = inputs_of(bg.SV(lags=1), panel.select(countries="A"), 1)
    assert alone.layout.mean_terms == ["constant", "lag1"]


def test_a_country_given_twice_is_accepted_as_in_the_papers_form():
    growth, _ = made_up(countries=("A",))
    fit = quick_fit(bg.SV(lags=1, lag_bound=None), bg.Panel(growth.assign(B=growth["A"])), 1)
    assert np.isfinite(fit.forecast().gar()).all(axis=None)


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_the_forecast_has_outliers_and_volatility_that_returns_to_its_level():
    priors = bg.SVPriors(volatility_persistence=0.5, outlier_probability=0.1, outlier_size=4)
    known = with_posterior(
        quick_fit(bg.SV(lags=0, priors=priors), made_up_panel(), [2], draws=10, tune=1),
        mean_coefficient=0.5, log_volatility=2, volatility_level=-2, degrees_of_freedom=6,
        volatility_step_variance=0.4,
    )  # fmt: skip
    path = stats.norm(-2 + 4 * 0.5**2, np.sqrt(0.4 * (1 + 0.5**2)))
    scales = np.exp(path.ppf((np.arange(500) + 0.5) / 500) / 2)
    for level in (0.01, 0.05, 0.5, 0.95):
        shock = (known.forecast().gar(level).loc[2, "B"] - 0.5) / scales
        chance = np.mean(0.9 * stats.t.cdf(shock, 6) + 0.1 * stats.t.cdf(shock / 4, 6))
        assert chance == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 20_000))


def test_one_wild_period_hardly_moves_the_forecast_a_period_later():
    growth, _ = made_up(periods=120)
    wild = growth.copy()
    wild.iloc[-2] = -9
    after = quick_fit(bg.SV(), bg.Panel(wild), 1).forecast().gar()
    assert (
        abs(after - quick_fit(bg.SV(), bg.Panel(growth), 1).forecast().gar()).max(axis=None) < 0.5
    )


def test_a_tight_prior_on_the_coefficients_holds_each_countrys():
    model = bg.SV(lags=1, priors=bg.SVPriors(mean_coefficient=(0.3, 1e-8), scale=1))
    fit = quick_fit(model, made_up_panel(), 1, draws=10, tune=5)
    np.testing.assert_allclose(fit.posterior["mean_coefficient"], 0.3, atol=1e-3)


@pytest.mark.parametrize(("given", "constant"), [((0, 10), (-2, 1)), ((0.5, 0.1), (0.5, 0.1))])
def test_the_constant_of_the_skewness_has_the_tighter_of_its_priors(given, constant):
    model = bg.SkewSV(skew=["fci"], priors=bg.SVPriors(skew_coefficient=given))
    priors = inputs_of(model, made_up_panel(), 1).prior.of_skew_coefficients(2)
    np.testing.assert_array_equal(np.transpose(priors), [constant, given])


def run(model, panel, earlier=None, **options):
    sampling = Sampling(progress=False, **options)
    [chains] = model.chains(inputs_of(model, panel, 1), sampling)
    if earlier:
        chains.is_resumed = True
        chains.resume(earlier)
    run_until_converged(model.name, [chains], sampling)
    return chains


def test_resuming_lines_the_paths_up_by_period():
    model, panel = bg.SkewSV(lags=1, skew=["fci"]), made_up_panel()
    earlier = run(model, panel.until(panel.origin - 1), chains=1, draws=10, tune=20)
    later = inputs_of(model, panel.select(start=str(panel.periods[1])), 1)
    [chains] = model.chains(later, Sampling(chains=1, draws=10))
    chains.resume(earlier)
    [now], [then] = chains.chains, earlier.chains
    np.testing.assert_array_equal(
        now.state.log_volatility[:, :-1], then.state.log_volatility[:, 1:]
    )
    np.testing.assert_array_equal(now.state.log_volatility[:, -1], then.state.log_volatility[:, -1])
    np.testing.assert_array_equal(now.outliers[:, :-1], then.outliers[:, 1:])
    np.testing.assert_array_equal(now.state.shape, then.state.shape)
    assert now.proposal is then.proposal
    assert not np.shares_memory(now.state.shape, then.state.shape)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pooled", "paper"])
def test_resumed_chains_give_the_forecast_of_a_full_fit(form):
    growth, x = made_up()
    growth.iloc[-1] = [-2, -1.5, 0.5]
    model, panel = bg.SkewSV(lags=1, skew=["fci"], form=form), bg.Panel(growth, {"fci": x})
    earlier = run(model, panel.until(panel.origin - 1), draws=50)
    resumed, full = run(model, panel, earlier, draws=100), run(model, panel, draws=400)

    def paths(chains):
        draws = Draws(chains.posterior())
        return model.simulate(chains.inputs, draws, {}, np.random.default_rng(0)).growth

    gar = np.quantile(paths(full), 0.05, axis=0)
    # Four times the error of 20,000 paths, twice, and of the posterior draws behind them.
    assert abs((paths(resumed) < gar).mean(axis=0) - 0.05).max() < 0.012
    assert abs((paths(earlier) < gar).mean(axis=0) - 0.05).max() > 0.012


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
def test_the_six_countries_converge_with_2020():
    assert bg.SkewSV().fit(bg.datasets.oecd6(), horizon=1).converged
