"""The quantile model: its rows, its numbers, its penalty and its errors."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats
from typer.testing import CliRunner

import bayesgar as bg
from bayesgar.cli import app
from bayesgar.distributions import skewed_t
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.regressions import build
from bayesgar.models.quantile.marginals import RegressionQuantiles
from tests.models.quantile.test_solver import by_highs
from tests.support import made_up, made_up_panel

PANEL = made_up_panel()
GROWTH, FCI = PANEL.growth, PANEL.predictors["fci"]
MODEL = bg.Quantile(predictors=["fci"])


def by_hand(country, horizon):
    """The design, the outcomes and the regressors at the origin."""
    design = np.c_[np.ones(len(GROWTH)), GROWTH[country], FCI[country]]
    return design[:-horizon], GROWTH[country].to_numpy()[horizon:], design[-1]


def estimates(fit, level):
    table = fit.coefficients(level, draws=0)
    return table.set_index(["country", "horizon", "term"])["estimate"].sort_index()


def test_rows_honour_gaps_exclusions_lags_and_a_ragged_end():
    growth = GROWTH.copy()
    growth.iloc[[20, -1], 0] = np.nan
    panel = bg.Panel(growth, {"fci": FCI}, predictor_lags={"fci": 1}).exclude("1960Q1")
    built = build(Task.checked(panel, [2], "average", 0), 2, ["fci"])
    y = growth["A"].mask(growth.index == "1960Q1")
    columns = [FCI["A"] * 0 + 1, y.shift(3), y.shift(4), FCI["A"].shift(3), (y + y.shift()) / 2]
    expected, rows = pd.concat(columns, axis=1).dropna(), built.rows(2, "A")
    assert built.periods[rows.targets].equals(expected.index)
    assert np.c_[rows.design, rows.outcome] == approx(expected.to_numpy())
    assert list(built.latest[0]) == [1, y.iloc[-2], y.iloc[-3], FCI["A"].iloc[-2]]


@pytest.mark.parametrize("level", [0.0123, 0.05, 1 / 3, 0.9])
@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_gar_is_the_regressions_own_number_at_any_level(level):
    gar = bg.Quantile(predictors=["fci"], crossing="keep").fit(PANEL, 3).forecast().gar(level)
    design, outcome, latest = by_hand("B", 3)
    assert gar.loc[3, "B"] == approx(latest @ by_highs(design, outcome, level)[1], abs=1e-9)


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_with_a_constant_alone_it_is_the_historical_model():
    ours = bg.Quantile(lags=0).fit(PANEL, 1).forecast()
    theirs = bg.Historical().fit(PANEL.select(start=PANEL.periods[1]), 1).forecast()
    for level in (0.013, 0.05, 0.5, 0.777):
        np.testing.assert_allclose(ours.gar(level), theirs.gar(level), atol=1e-12)


def test_rearranging_changes_nothing_where_nothing_crosses():
    marginals = RegressionQuantiles(lambda x: stats.norm.ppf(x)[:, None, None], rearrange=True)
    for level in (1e-6, 0.025, 0.05, 0.1, 0.123456, 0.999):
        assert marginals.quantile(level) == stats.norm.ppf(level)


@pytest.mark.filterwarnings("ignore:A predictor has a wild value")
@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_far_outside_the_sample_the_forecast_is_still_coherent():
    fci = FCI.copy()
    fci.iloc[-1] = [40, -40, 15]
    panel = bg.Panel(GROWTH, {"fci": fci})
    levels = np.sort(np.r_[np.random.default_rng(0).random(15), 1e-4, 0.05, 0.25, 0.5, 0.75, 0.95])
    kept = bg.Quantile(predictors=["fci"], crossing="keep").fit(panel, 2).forecast()
    forecast, other = (MODEL.fit(panel, 2).forecast() for _ in range(2))
    assert (kept.gar(0.05) > kept.gar(0.5)).any(axis=None)
    gars = [forecast.gar(level) for level in levels]
    assert (np.diff(gars, axis=0) >= 0).all()
    assert np.array_equal([other.gar(level) for level in levels[::-1]], gars[::-1])
    anchors = (0.05, 0.25, 0.5, 0.75, 0.95)
    assert np.array_equal([*map(forecast.gar, anchors)], np.sort([*map(kept.gar, anchors)], axis=0))
    assert forecast.to_frame(levels).eval("es < gar < longrise").all()


def test_a_deep_recession_moves_the_whole_distribution():
    usual, deep = (MODEL.fit(bg.Panel(GROWTH - x, {"fci": FCI}), 1).forecast() for x in (0, 20))
    assert (deep.gar(0.95) < 0).all(axis=None)
    np.testing.assert_allclose(deep.expected_shortfall() + 20, usual.expected_shortfall())
    assert (deep.prob_below(0) > 0.99).all(axis=None)


@pytest.mark.parametrize("usual", [0.0, 2.0])
def test_growth_that_hardly_ever_moves_gives_finite_numbers(usual):
    growth = GROWTH * 0 + usual
    growth.iloc[[10, 30]] = -1.0
    forecast = MODEL.fit(bg.Panel(growth, {"fci": FCI}), 1).forecast()
    assert np.isfinite(forecast.to_frame().select_dtypes("number")).all(axis=None)
    assert np.isfinite(forecast.joint_gar(method="copula")).all(axis=None)


def test_draws_come_from_the_reported_skewed_t():
    fit = MODEL.fit(PANEL, 2)
    forecast = pickle.loads(pickle.dumps(fit.forecast()))
    location, scale, *shape = fit.skewed_t().set_index(["country", "horizon"]).loc[("C", 2)]
    draws = (forecast.draws.sel(country="C", horizon=2).to_numpy() - location) / scale
    assert stats.kstest(draws, lambda x: skewed_t.cdf(x, *shape)).pvalue > 0.001


@pytest.mark.parametrize("shock", [0, 40])
@pytest.mark.filterwarnings("ignore:A predictor has a wild value")
def test_probabilities_agree_with_the_quantiles_and_else_are_the_skewed_ts(shock):
    fci = FCI.copy()
    fci.iloc[-1] += shock
    fit = MODEL.fit(bg.Panel(GROWTH, {"fci": fci}).select(countries="B"), 1)
    forecast, (location, scale, *shape) = fit.forecast(), fit.skewed_t().iloc[0, 2:]
    levels, gars = forecast.to_frame()[["level", "gar"]].to_numpy().T
    thresholds = np.sort(np.r_[gars, np.linspace(gars[0] - 1, gars[-1] + 1, 60)])
    found = np.array([forecast.prob_below(x).iloc[0, 0] for x in thresholds])
    own = skewed_t.cdf((thresholds - location) / scale, *shape)

    def agrees(chances):
        return np.all((chances[:, None] - levels) * (thresholds[:, None] - gars) >= 0, axis=1)

    assert agrees(found).all() and not agrees(own).all()
    assert (np.diff(found) >= 0).all()
    assert list(found[np.isin(thresholds, gars)]) == list(levels[np.searchsorted(gars, gars)])
    free = agrees(own) & ~np.isin(thresholds, gars)
    assert found[free] == approx(own[free])


def test_an_update_applies_the_old_coefficients_to_the_new_regressors():
    early = MODEL.fit(PANEL.until(PANEL.origin - 5), 1)
    late, old = early.update(PANEL), estimates(early, 0.05)
    assert estimates(late, 0.05).equals(old)
    expected = old["A", 1][["constant", "lag1", "fci"]] @ by_hand("A", 1)[2]
    assert late.forecast().gar().loc[1, "A"] == approx(expected)
    with pytest.raises(bg.DataError, match="data for C do not reach the origin"):
        early.update(PANEL.select(countries=["A", "B"]))


@pytest.mark.parametrize("penalty", [0, 0.1])
def test_pooled_slopes_and_the_lasso_solve_the_documented_programme(penalty):
    parts, level = [by_hand(country, 2) for country in "ABC"], 0.1
    terms, outcome = (np.concatenate([part[i] for part in parts]) for i in (0, 1))
    design = np.c_[np.repeat(np.eye(3), len(terms) // 3, axis=0), terms[:, 1:]]
    weights = np.r_[0, 0, 0, terms[:, 1:].std(axis=0)] * len(terms) * np.sqrt(level * (1 - level))
    expected = by_highs(design, outcome, level, penalty * weights)[1]
    fit = bg.Quantile(predictors=["fci"], slopes="pooled", penalty=penalty).fit(PANEL, [2])
    found = estimates(fit, level)
    assert [*found[:, 2, "constant"], *found["B", 2][["lag1", "fci"]]] == approx(expected, abs=1e-8)


@pytest.mark.filterwarnings("ignore:A predictor holds future growth")
def test_the_largest_penalty_leaves_only_the_constant():
    growth = GROWTH + 5 * FCI.shift().fillna(0)
    fit = bg.Quantile(predictors=["fci"], penalty=1).fit(bg.Panel(growth, {"fci": FCI}), 1)
    assert (fit.coefficients(draws=0).query("term != 'constant'")["estimate"] == 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("slopes", ["country", "pooled"])
def test_validation_keeps_a_signal_and_shrinks_noise(slopes, tmp_path):
    growth, signal = made_up(periods=160)
    noise = {f"noise{n}": made_up(periods=160, seed=n)[1] for n in range(1, 7)}
    growth = growth - signal.shift().fillna(0)
    growth.iloc[:100, 2] = np.nan
    panel = bg.Panel(growth, {"signal": signal, **noise})
    plain, chosen = (
        bg.Quantile(predictors=panel.predictors, slopes=slopes, penalty=x).fit(panel, 1)
        for x in (0, "auto")
    )
    before, after = (abs(estimates(fit, 0.25)) for fit in (plain, chosen))
    assert (after[:, 1, "signal"] > 0.5).all()
    assert after.filter(like="noise").sum() < before.filter(like="noise").sum()
    chosen.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").coefficients(draws=0).equals(chosen.coefficients(draws=0))


def test_bootstrap_errors_are_the_asymptotic_ones_for_independent_data():
    rng, index = np.random.default_rng(0), pd.period_range("1900", periods=1000, freq="M")
    growth, x = (pd.DataFrame(rng.normal(size=(1000, 8)), index, list("ABCDEFGH")) for _ in "yx")
    fit = bg.Quantile(predictors=["x"], lags=0).fit(bg.Panel(growth, {"x": 10 * x}), 1)
    table = fit.coefficients([0.1, 0.5], draws=100)
    level, spread = table["level"], np.where(table["term"] == "x", 10, 1)
    expected = np.sqrt(level * (1 - level) / 1000) / stats.norm.pdf(stats.norm.ppf(level)) / spread
    assert (table["se"] / expected).groupby(level).mean().to_numpy() == approx(1, abs=0.12)


def test_blocks_see_overlap_and_pooling_sees_comovement():
    growth = made_up(periods=600, countries=("A",), freq="M")[0]
    fit = bg.Quantile(lags=0).fit(bg.Panel(growth), [8], aggregation="average")
    assert fit.coefficients(0.5)["se"][0] > 1.5 * fit.coefficients(0.5, block=1)["se"][0]
    alone, twins = (
        bg.Quantile(slopes="pooled").fit(bg.Panel(x), 1).coefficients(0.5, draws=50)["se"][1]
        for x in (growth, growth.assign(B=growth["A"]))
    )
    assert twins == approx(alone)


def test_the_seed_fixes_the_errors():
    first, again, other = (
        MODEL.fit(PANEL, 1, seed=x).coefficients(0.5, draws=20) for x in (0, 0, 1)
    )
    assert " ".join(first) == "country horizon level term estimate se lower upper penalty"
    assert first.equals(again)
    assert first["estimate"].equals(other["estimate"])
    assert not first["se"].equals(other["se"])


def test_the_chart_shows_the_table():
    fit, ax = MODEL.fit(PANEL, 2), Figure().add_subplot()
    assert fit.plot_coefficients(country="B", horizon=2, ax=ax) is ax
    assert ax.get_title("left") == "B: coefficient on fci at horizon 2"
    assert ax.lines[0].get_ydata()[0] == estimates(fit, 0.05)["B", 2, "fci"]


@pytest.mark.slow
def test_the_command_line_writes_the_details(tmp_path):
    options = "--model quantile --predictor nfci --set penalty=auto --horizon 1 --details"
    result = CliRunner().invoke(app, ["forecast", *options.split(), "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    written = {path.name for path in tmp_path.iterdir()}
    assert {"coefficients.csv", "skewed_t.csv", "coefficients.png"} <= written


def test_a_fit_saved_in_format_1_still_loads():
    fit = bg.load(Path(__file__).with_name("format_1.nc"))
    assert fit.model == bg.Quantile(predictors=["fci"], penalty=0.05)
    fresh = fit.model.fit(fit.panel, 2).forecast().to_frame()
    pd.testing.assert_frame_equal(fit.forecast().to_frame(), fresh)
    assert fit.update(made_up_panel(periods=30, countries=("A", "B"))).forecast().horizons == [1, 2]


def fitted(predictor, **options):
    panel = bg.Panel(GROWTH, {"fci": FCI, "x": predictor})
    return bg.Quantile(predictors=["fci", "x"], **options).fit(panel, 1)


def test_only_pooling_can_use_a_predictor_that_is_constant_in_one_country():
    predictor = (FCI**2).assign(B=1.0)
    assert fitted(predictor, slopes="pooled").forecast().countries == PANEL.countries
    with pytest.raises(bg.DataError, match="x is constant in the regression for B"):
        fitted(predictor)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: bg.Quantile(penalty=-1), "penalty cannot be -1"),
        (lambda: bg.Quantile(penalty="cv"), "from 0 to 1, or auto"),
        (lambda: bg.Quantile(penalty="auto").fit(PANEL, [40]), "too short to choose a penalty"),
        (lambda: bg.Quantile(slopes="both"), "one of country, pooled"),
        (lambda: bg.Quantile(lags=-1), "lags is -1"),
        (lambda: bg.Quantile(predictors="a,a"), "twice"),
        (lambda: bg.Quantile(predictors="lag1"), "Rename"),
        (lambda: bg.Quantile(predictors="fcii").fit(PANEL), "Did you mean 'fci'"),
        (lambda: bg.Quantile(predictors="growth").fit(PANEL), "growth is collinear with lag1"),
        (lambda: fitted(FCI * 0 + 3), "predictor x is constant"),
        (lambda: fitted(2 * FCI + 1), "x is collinear with fci"),
        (lambda: fitted(FCI * 0 + [1, 2, 3], slopes="pooled"), "constant in the pooled regression"),
        (lambda: MODEL.fit(PANEL).coefficients(5), "level is 5"),
        (lambda: MODEL.fit(PANEL).coefficients(draws=1), "draws is 1"),
        (lambda: MODEL.fit(PANEL).coefficients(block=60), "at most 34"),
        (lambda: MODEL.fit(PANEL).plot_coefficients(), "Name one"),
        (lambda: MODEL.fit(PANEL).plot_coefficients("nfci", "A"), "Unknown term"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(bg.BayesgarError, match=cause):
        action()
