"""What `factor-sv` finds in made-up data whose parts are known."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import bayesgar as bg
from bayesgar.models.factor_sv.simulation import Economies
from bayesgar.plots.sheets import sheet
from tests.support import ROOT, made_up_panel, quick_fit

STORED = Path(__file__).parent / "stored"
PERIODS = pd.period_range("1980Q1", periods=120, freq="Q")
LOCKDOWN = 90

# The made-up lockdown is not in 2020, so the checks rightly name it.
pytestmark = pytest.mark.filterwarnings("ignore:Growth has a wild value")


def economies(countries=10, seed=0):
    rng = np.random.default_rng(seed)
    size = (len(PERIODS), countries)
    world = lfilter([1], [1, -0.8], 0.4 * rng.standard_normal(len(PERIODS)))
    own = lfilter([1], [1, -0.7], 0.15 * rng.standard_normal(size), axis=0)
    growth = 0.6 + world[:, None] + own + 0.25 * rng.standard_normal(size)
    fall = rng.normal(-10, 3, countries)
    growth[LOCKDOWN : LOCKDOWN + 2] += fall, -0.9 * fall
    return pd.DataFrame(growth, PERIODS, [f"C{i}" for i in range(countries)]), world


def fitted(growth, predictors=None, model=None, **options):
    options = {"chains": 1, "draws": 60, "tune": 120} | options
    return quick_fit(model or bg.FactorSV(), bg.Panel(growth, predictors), **options)


GROWTH, WORLD = economies()


@pytest.fixture(scope="module")
def fit():
    return fitted(GROWTH)


def test_it_finds_the_world_cycle_and_the_lockdown(fit):
    parts = dict(list(fit.components().groupby("component")))
    assert np.corrcoef(parts["world_cycle"]["mean"], WORLD)[0, 1] > 0.93
    episode = parts["episode"]["mean"].to_numpy()
    assert episode[LOCKDOWN] > 0.95
    assert np.delete(episode, range(LOCKDOWN - 2, LOCKDOWN + 4)).max() < 0.3
    assert parts["trend"]["mean"].mean() == pytest.approx(0.6, abs=0.3)
    assert parts["volatility"]["mean"].median() == pytest.approx(np.hypot(0.15, 0.25), rel=0.3)


@pytest.mark.slow
def test_a_lockdown_is_expected_to_reverse_and_its_rebound_not_to_last():
    fall, rebound = (fitted(GROWTH.iloc[: LOCKDOWN + n]).forecast() for n in (1, 2))
    # A country that has fallen little may yet follow the others down.
    deep = GROWTH.iloc[LOCKDOWN] < GROWTH.iloc[LOCKDOWN].median()
    assert (fall.gar(0.5).loc[1, deep] > 2).all()
    assert fall.gar(0.5).loc[1].mean() > 2
    assert (rebound.gar(0.5).loc[1] < 2.5).all()
    true_gar = 0.6 + 0.8 * WORLD[LOCKDOWN + 1] - 1.645 * np.sqrt(0.4**2 + 0.15**2 + 0.25**2)
    assert rebound.gar(0.05).loc[1].mean() < true_gar + 0.2


def test_draws_move_together_over_countries_and_horizons(fit):
    forecast = fit.forecast()
    assert set(forecast.joint_over) == {"country", "horizon"}
    ranks = pd.DataFrame(forecast.draws.to_numpy()[:, :, :2].reshape(-1, 4)).corr("spearman")
    # Of a one-step variance of about 0.25, the world's shock has 0.16, and 0.8 of it carries on.
    assert ranks.loc[0, 1] == pytest.approx(0.6, abs=0.15)
    assert ranks.loc[0, 2] == pytest.approx(0.55, abs=0.15)


@pytest.mark.slow
def test_the_posterior_of_gar_is_that_of_long_simulations_from_each_draw():
    fit, rng = fitted(GROWTH.iloc[:30, :1], horizon=1, draws=40), np.random.default_rng(0)
    [(inputs, draws)] = fit.parts
    economies = Economies.at(inputs, draws, 29, np.arange(40).repeat(10_000), rng)
    exact = np.quantile(economies.advance(np.zeros((1, 1, 0))).reshape(40, -1), 0.25, axis=1)
    by_draw = fit.gar_draws({}, np.array([0.25])).reshape(40, -1).mean(axis=1)
    assert np.corrcoef(by_draw, exact)[0, 1] > 0.98
    bounds = fit.gar_posterior(0.25, 0.8)[["lower", "upper"]].to_numpy()[0]
    assert_allclose(bounds, np.quantile(exact, [0.1, 0.9]), atol=0.25 * exact.std())


@pytest.mark.slow
def test_a_late_country_is_nowcast_from_the_others(fit):
    def late(shock):
        growth = GROWTH.iloc[:80].copy()
        growth.iloc[-1] += shock
        growth.iloc[-1, 0] = np.nan
        fit = fitted(growth)
        return fit.nowcast(0.5), fit.forecast().gar(0.5).loc[1, "C0"]

    (usual, next_usual), (slump, next_slump) = late(0), late(-1.2)
    assert usual[["country", "period"]].to_numpy().tolist() == [["C0", PERIODS[79]]]
    assert usual["quantile"].item() == pytest.approx(0.6 + WORLD[79], abs=0.5)
    assert slump["quantile"].item() - usual["quantile"].item() == pytest.approx(-1.2, abs=0.35)
    assert next_slump < next_usual - 0.5
    assert fit.nowcast().empty


@pytest.mark.slow
def test_a_predictor_acts_a_period_later_and_a_useless_one_is_shrunk():
    rng = np.random.default_rng(1)
    useful, useless = (GROWTH * 0 + rng.standard_normal(GROWTH.shape) for _ in range(2))
    before = useful.shift().fillna(0)
    growth = GROWTH - 0.4 * before + 0.4 * np.exp(0.6 * before) * rng.standard_normal(GROWTH.shape)
    names = ["useful", "useless"]
    model = bg.FactorSV(mean=names, volatility=names, skew=["useless"])
    fit = fitted(growth, {"useful": useful, "useless": useless}, model)
    means = fit.summary().set_index("parameter")["mean"]
    assert means["mean_effect[useful]"] == pytest.approx(-0.4, abs=0.07)
    assert means["volatility_effect[useful]"] > 0.2
    assert abs(means[["mean_effect[useless]", "volatility_effect[useless]"]]).max() < 0.06
    moved = fit.scenario({"useful": 1.0}, countries="C0").forecast.gar(0.5) - fit.forecast().gar(
        0.5
    )
    assert moved.loc[1, "C0"] == pytest.approx(-0.4, abs=0.1)
    assert abs(moved.loc[2, "C0"]) < 0.1  # the predictor has no persistence


@pytest.mark.slow
def test_an_update_is_near_a_new_fit():
    growth = GROWTH.iloc[:80].copy()
    growth.iloc[-1] -= 2
    early, again = fitted(growth.iloc[:-3], draws=100), fitted(growth, draws=100).forecast()
    updated = early.update(bg.Panel(growth)).forecast()
    for level in (0.05, 0.5):
        assert_allclose(updated.gar(level).loc[1], again.gar(level).loc[1], atol=0.35)
    assert (early.forecast().gar().loc[1] > again.gar().loc[1] + 0.7).all()
    with pytest.raises(bg.OptionError, match="Fit again"):
        early.update(bg.Panel(growth.iloc[:, 1:]))


@pytest.mark.slow
def test_smooth_early_data_do_not_widen_the_later_bands():
    """The trap that `sv` falls into for Iceland."""
    rng = np.random.default_rng(2)
    growth = GROWTH.iloc[:LOCKDOWN].copy()
    growth["C0"] = 0.6 + np.sin(np.arange(LOCKDOWN) / 4)
    growth.iloc[55:, 0] += 2 * rng.standard_normal(LOCKDOWN - 55)
    forecast = fitted(growth).forecast()
    width = (forecast.gar(0.95) - forecast.gar(0.05)).loc[1, "C0"]
    assert width == pytest.approx(2 * 1.645 * 2, rel=0.4)


@pytest.mark.slow
def test_one_country_has_no_world_cycle():
    fit = fitted(GROWTH[["C0"]])
    assert set(fit.components()["component"]) == {
        "trend",
        "cycle",
        "volatility",
        "crisis",
        "episode",
    }
    assert fit.summary()["ess"].notna().all()
    with pytest.raises(bg.OptionError, match="Unknown component 'world_cycle'"):
        fit.plot_component("world_cycle")


def test_the_charts_show_the_table_and_the_world_once(fit):
    details = fit.details((0.05,))
    table, charts = details["components"], fit.charts(details)
    figures = {name: sheet(["C0", "C1"], draw) for name, draw in charts.items()}
    counts = {name: len(figure.axes) for name, figure in figures.items()}
    assert counts == {
        "trend": 2,
        "cycle": 2,
        "volatility": 2,
        "crisis": 2,
        "world_cycle": 1,
        "episode": 1,
    }
    expected = table.query("component == 'trend' and country == 'C1'")["mean"]
    assert_allclose(figures["trend"].axes[1].lines[0].get_ydata(), expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mean": ["fci", "fci"]}, "named twice in the mean"),
        ({"mean": ["oil"]}, "Unknown predictor 'oil'"),
        ({"skew": ["flat"]}, "flat is constant"),
        ({"volatility": ["short"]}, "short is known in too few"),
        ({"priors": {"reversal": (0.5, 1.0)}}, "0 < lower < upper < 1"),
        ({"priors": {"noise_degrees_of_freedom": (2, 9)}}, "2 < lower"),
        ({"priors": {"loading": (1, 1)}}, "lower < upper"),
        ({"priors": {"episode_delay": 1}}, "from 0 to under 1"),
        ({"priors": {"scale": 0}}, "only positive"),
    ],
)
def test_bad_choices_name_their_cause(options, cause):
    panel = made_up_panel()
    fci = panel.predictors["fci"]
    panel = bg.Panel(panel.growth, {"fci": fci, "flat": fci * 0 + 2, "short": fci.iloc[-5:]})
    with pytest.raises(bg.BayesgarError, match=cause):
        quick_fit(bg.FactorSV(**options), panel)


@pytest.mark.slow
def test_a_predictor_that_ended_long_ago_is_reported():
    stale = {"fci": np.sin(GROWTH.iloc[:-12])}
    with pytest.warns(bg.DataWarning, match="fci is not known for"):
        fit = fitted(GROWTH, stale, bg.FactorSV(mean=["fci"]), draws=10, tune=10)
    with pytest.warns(bg.DataWarning, match="fci is not known for") as said:
        fit.update(fit.panel)
    assert len([x for x in said if not str(x.message).startswith("Growth has a wild value")]) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A predictor has a wild value")
def test_a_wild_predictor_is_bounded_and_reported():
    calm = GROWTH * 0 + np.random.default_rng(0).standard_normal(GROWTH.shape)
    model = bg.FactorSV(volatility=["fci"])
    early = fitted(GROWTH.iloc[:40], {"fci": calm}, model, draws=10, tune=40)
    calm.iloc[40] = 500
    with pytest.warns(bg.DataWarning, match="fci lies over 10 standard deviations"):
        late = early.update(bg.Panel(GROWTH.iloc[:41], {"fci": calm}))
    assert late.forecast().gar().min(axis=None) > -30


@pytest.mark.slow
def test_energy_and_divergences_are_recorded_and_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    statistics = bg.load(tmp_path / "fit.nc").idata["sample_stats"]
    assert statistics["diverging"].dims == statistics["energy"].dims == ("chain", "draw")
    assert float(statistics["acceptance_rate"].mean()) == pytest.approx(0.8, abs=0.12)
    # Potential and kinetic energy each have a variance of about half the dimension.
    dimension = 3 * GROWTH.size + 9 * len(GROWTH)
    assert 0.7 < float(statistics["energy"].std()) / np.sqrt(dimension) < 3


def test_a_sampler_that_diverges_says_so(monkeypatch):
    monkeypatch.setattr("bayesgar.models.factor_sv.chain.TARGET_ACCEPTANCE", 0.02)
    with pytest.warns(bg.ConvergenceWarning) as said:
        fit = bg.FactorSV().fit(bg.Panel(GROWTH.iloc[:60, :2]), chains=1, draws=20, tune=100)
    assert any("of its trajectories" in str(x.message) for x in said)
    assert fit.estimates["sample_stats"]["diverging"].any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_a_fit_of_version_1_gives_the_forecast_that_it_gave():
    fit, expected = bg.load(STORED / "format-1.nc"), pd.read_csv(STORED / "format-1.csv")
    assert_allclose(fit.forecast().to_frame(0.05)["gar"], expected["gar"], atol=1e-4)
    assert (fit.model.mean, fit.version) == (("fci",), 1)
    assert fit.components()["mean"].notna().all()
    assert set(fit.idata["posterior"].data_vars) <= set(fit.idata["prior"].data_vars)
    assert np.isfinite(fit.idata["log_likelihood"]["growth"]).all()
    assert np.isfinite(fit.idata["sample_stats"]["lp"]).all()
    updated = fit.update(fit.panel)
    assert "crisis_state" not in updated.idata["posterior"]
    assert_allclose(updated.forecast().gar(0.5), fit.forecast().gar(0.5), atol=0.3)


def test_the_manual_gives_the_priors_of_version_1():
    page, names = (ROOT / "docs" / "upgrading.md").read_text("utf-8"), {"bg": bg}
    exec(re.search(r"^priors = .*?^\)", page, re.DOTALL | re.MULTILINE)[0], names)
    assert names["priors"] == bg.load(STORED / "format-1.nc").model.priors


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_a_fit_of_version_2_gives_the_forecast_that_it_gave():
    fit, expected = bg.load(STORED / "version-2.nc"), pd.read_csv(STORED / "version-2.csv")
    assert_allclose(fit.forecast().to_frame(0.05)["gar"], expected["gar"], atol=1e-4)
    assert fit.version == 2
