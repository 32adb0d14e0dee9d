"""Simulated paths against closed forms, at parameters that are set by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr

import bayesgar as bg
from bayesgar.models.bayes.model import keeping
from bayesgar.models.ms_ar import kernels
from bayesgar.models.ms_ar.kernels import Parameters
from tests.models.ms_ar.support import PAPER, inputs_of
from tests.support import made_up, quick_fit

GROWTH, PREDICTOR = made_up(countries=("A", "B"))
COEFFICIENTS = np.array([[0.8, 0.5, -0.2], [-1.5, 0.1, 0.3]])
VARIANCE, TRANSITION = np.array([0.2, 2.0]), np.array([[0.8, 0.2], [0.4, 0.6]])
LEVELS = (0.01, 0.05, 0.25, 0.5, 0.95)


def fit_at(panel, coefficients=COEFFICIENTS, variance=VARIANCE, aggregation="period", **options):
    model = bg.MSAR(form="paper", priors=bg.MSARPriors(scale=1), **{"lags": 2} | options)
    inputs = inputs_of(model, panel, 2, aggregation)
    draws = Parameters(
        *(np.tile(x, (1, 2, *[1] * x.ndim)) for x in (coefficients, variance, TRANSITION))
    )
    posterior = inputs.labelled(inputs.series, [draws] * len(inputs.series))
    return model.restore(inputs.task, keeping(inputs.task.learned, {"posterior": posterior}))


def chances(fit, kind, period):
    table = fit.regime_probabilities()
    return table.loc[(table["country"] == "A") & (table["period"] == period), kind].to_numpy()


def assert_mixture(fit, horizon, weights, means, variances):
    forecast = fit.forecast()
    for level in LEVELS:
        gar = forecast.gar(level).loc[horizon, "A"]
        exact = (weights * stats.norm.cdf(gar, means, np.sqrt(variances))).sum()
        assert abs(exact - level) < 4 * np.sqrt(level * (1 - level) / len(forecast.draws))


def two_steps(first, last, before, share=0):
    """The mixture over both regimes of the second growth plus `share` of the first."""
    constant, lag1, lag2 = COEFFICIENTS.T
    mean = (COEFFICIENTS @ [1, last, before])[:, None]
    means = constant + (lag1 + share) * mean + lag2 * last
    return first[:, None] * TRANSITION, means, VARIANCE + (lag1 + share) ** 2 * VARIANCE[:, None]


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_one_and_two_steps_are_mixtures_of_normals():
    fit, (before, last) = fit_at(bg.Panel(GROWTH)), GROWTH["A"].iloc[-2:]
    first = chances(fit, "filtered", fit.panel.origin) @ TRANSITION
    assert_mixture(fit, 1, first, COEFFICIENTS @ [1, last, before], VARIANCE)
    assert_mixture(fit, 2, *two_steps(first, last, before))
    weights, means, variances = two_steps(first, last, before, share=1)
    assert_mixture(fit_at(fit.panel, aggregation="average"), 2, weights, means / 2, variances / 4)
    assert fit.forecast().joint_over == ("horizon",)


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_a_country_that_ends_sooner_is_simulated_further():
    growth = GROWTH.copy()
    growth.iloc[-1, 0] = np.nan
    fit, (before, last) = fit_at(bg.Panel(growth)), GROWTH["A"].iloc[-3:-1]
    assert_mixture(fit, 1, *two_steps(chances(fit, "predicted", fit.panel.origin), last, before))


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_a_gap_before_the_origin_is_simulated_and_what_follows_it_informs_it():
    growth = GROWTH.copy()
    growth.iloc[-2, 0] = np.nan
    fit, (earlier, before, _, last) = fit_at(bg.Panel(growth)), GROWTH["A"].iloc[-4:]
    constant, lag1, lag2 = COEFFICIENTS.T
    # Over the regimes of the gap and of the origin, a Kalman step for the missing value.
    gap, gap_variance = (COEFFICIENTS @ [1, before, earlier])[:, None], VARIANCE[:, None]
    error, variance = (
        last - constant - lag1 * gap - lag2 * before,
        VARIANCE + lag1**2 * gap_variance,
    )
    weights = chances(fit, "predicted", fit.panel.origin - 1)[:, None] * TRANSITION
    weights *= stats.norm.pdf(error, scale=np.sqrt(variance))
    gain = lag1 * gap_variance / variance
    gap, gap_variance = (
        (gap + gain * error)[..., None],
        (gap_variance * (1 - gain * lag1))[..., None],
    )
    weights = weights[..., None] * TRANSITION / weights.sum()
    means = constant + lag1 * last + lag2 * gap
    assert_mixture(fit, 1, weights, means, VARIANCE + lag2**2 * gap_variance)


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_an_excluded_origin_is_a_lag_and_says_nothing_of_the_regime():
    panel = bg.Panel(GROWTH)
    fit, (before, last) = fit_at(panel.exclude(panel.origin)), GROWTH["A"].iloc[-2:]
    first = chances(fit, "filtered", panel.origin - 1) @ TRANSITION @ TRANSITION
    assert_mixture(fit, 1, first, COEFFICIENTS @ [1, last, before], VARIANCE)


@pytest.mark.parametrize("lag", [-1, 0, 2])
@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_a_predictor_is_used_as_known_and_then_follows_its_autoregression(lag):
    predictor = PREDICTOR.ewm(alpha=0.4).mean()
    panel = bg.Panel(GROWTH, {"fci": predictor}, predictor_lags={"fci": lag})
    panel = panel.until(panel.origin - 2)
    fit = fit_at(panel, np.array([[0.0, 1]] * 2), np.full(2, 0.01), lags=0, predictors=["fci"])
    known = predictor["A"].shift(lag).loc[: panel.origin].dropna().to_numpy()
    known = (known - known[:-1].mean()) / known[:-1].std()
    (persistence,), (squares,), *_ = np.linalg.lstsq(known[:-1, None], known[1:])
    assert_mixture(fit, 1, 1, known[-1], 0.01)
    assert_mixture(fit, 2, 1, persistence * known[-1], 0.01 + squares / (len(known) - 1))


def test_the_posterior_of_gar_is_that_of_each_draws_own_mixture():
    panel = bg.datasets.us().until("2007Q4")
    fit = quick_fit(PAPER, panel, 1, draws=100)
    [(inputs, draws)], last = fit.parts, panel.growth["USA"].iloc[-1]
    [(series, own)], exact = inputs.by_country(draws), []
    for coefficients, variance, transition in zip(*own, strict=True):
        squares = kernels.squared_errors(series.data, coefficients)
        weights = kernels.run_filter(series.data, squares, variance, transition)[1][-1] @ transition
        grid = np.linspace(-5, 5, 1001)[:, None]
        cdf = ndtr((grid - coefficients @ [1, last]) / np.sqrt(variance)) @ weights
        exact.append(np.interp(0.1, cdf, grid[:, 0]))
    assert np.corrcoef(exact, fit.posterior_of_gar({}, np.array([0.1])).ravel())[0, 1] > 0.9
    expected = np.mean(exact), *np.quantile(exact, [0.05, 0.95])
    np.testing.assert_allclose(fit.gar_posterior(0.1).iloc[0, 3:].tolist(), expected, atol=0.03)


def test_a_predictor_that_ends_early_is_projected_with_a_warning():
    panel = bg.Panel(GROWTH, {"fci": PREDICTOR.iloc[:-1]})
    with pytest.warns(bg.DataWarning, match="projected from its last value"):
        fit = fit_at(panel, np.array([[0.0, 1]] * 2), np.full(2, 0.01), lags=0, predictors=["fci"])
    assert float(fit.forecast().draws[:, 0, 0].std()) == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("ignore:Growth has a wild value")
def test_an_update_runs_the_filter_on():
    growth = GROWTH.copy()
    growth.iloc[-1] = -30.0
    panel = bg.Panel(growth)
    late = fit_at(panel.until(panel.origin - 4)).update(panel)
    pd.testing.assert_frame_equal(late.regime_probabilities(), fit_at(panel).regime_probabilities())
    np.testing.assert_allclose(chances(late, "filtered", panel.origin), [0, 1], atol=1e-12)
    with pytest.raises(bg.DataError, match="too little growth for B"):
        late.update(panel.select(countries="A"))


@pytest.mark.parametrize("form", ["pooled", "paper"])
def test_a_crash_tells_of_the_regime_even_when_one_of_its_lags_is_missing(form):
    growth = bg.datasets.us().until("2020Q2").growth
    holed = growth.copy()
    holed.loc["2019Q3"] = np.nan
    model = bg.MSAR(lags=4, form=form)
    whole, gap = (quick_fit(model, bg.Panel(x), 1, draws=300).forecast() for x in (growth, holed))
    assert gap.gar(0.05).iat[0, 0] == pytest.approx(whole.gar(0.05).iat[0, 0], rel=0.2)


@pytest.mark.parametrize("form", ["pooled", "paper"])
def test_a_high_mean_does_not_widen_the_forecast(form):
    growth = 7 + 0.4 * made_up(periods=60, countries=("A",))[1]
    forecast = quick_fit(bg.MSAR(form=form), bg.Panel(growth), 1, draws=300).forecast()
    width = (forecast.gar(0.95) - forecast.gar(0.05)).iat[0, 0]
    assert width / 3.29 == pytest.approx(growth["A"].std(), rel=0.15)
