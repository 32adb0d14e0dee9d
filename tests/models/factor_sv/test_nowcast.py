"""The default model as of a date: its paths pass through the bridge equations' draws."""

from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesgar as bg
from bayesgar.models.factor_sv import simulation
from bayesgar.models.factor_sv.matching import OWN_STATES, WORLD_STATES, matched
from tests.models.bridge.cases import MEAN, Economy, economy
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
lenient = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
MODEL = bg.FactorSV(mean=["output"])
MADE = economy((0.4,), quarters=60, news=-1.0)


@pytest.fixture(autouse=True)
def fewer_paths(monkeypatch):
    monkeypatch.setattr(simulation, "MOST_PATHS", 10_000)


def fitted(panel, horizon=4, model=MODEL, **options):
    return quick_fit(model, panel, horizon, draws=30, tune=40, jobs=1, **options)


@cache
def usual_fit():
    return fitted(MADE.dated())


def draws_of(fit):
    return fit.forecast().draws.to_numpy()


@pytest.mark.parametrize("countries", [1, 3])
def test_matching_gives_the_conditional_distribution_of_normal_states(countries):
    rng, paths = np.random.default_rng(0), 100_000
    v = dict.fromkeys((*OWN_STATES, *WORLD_STATES), np.zeros((1, 1)))
    v |= {"world_cycle": rng.normal(size=(paths, 1)), "own_one_off": np.zeros((paths, countries))}
    v |= {x: rng.normal(0, y, (paths, countries)) for x, y in (("cycle", 0.8), ("noise", 0.6))}
    wanted = np.array([-2.0, -1.0, 0.0][:countries])
    simulated = v["world_cycle"] + v["cycle"] + v["noise"]
    # A little scatter, or every path would choose among the same few neighbours.
    states = matched(v, simulated, wanted + rng.normal(0, 0.1, simulated.shape), rng)
    world, variance = wanted.sum() / (countries + 1), 1 / (countries + 1)
    assert states["world_cycle"].mean() == pytest.approx(world, abs=0.03)
    assert states["world_cycle"].var() == pytest.approx(variance, rel=0.07)
    np.testing.assert_allclose(states["cycle"].mean(axis=0), 0.64 * (wanted - world), atol=0.04)
    np.testing.assert_allclose(states["cycle"].var(axis=0), 0.64 * (0.36 + 0.64 * variance), 0.07)


def test_monthly_series_act_in_the_bridge_alone_whatever_the_day_of_the_first_fit():
    model = bg.FactorSV(mean=["output", "spread"], volatility=["output"])
    early = {"output": ["output", "output_previous"], "spread": ["spread"]}
    late = early | {"output": [*early["output"], "output_next"]}
    expected = bg.FactorSV(mean=["spread"], news=[*late["output"], "spread"])
    assert model.with_terms(late) == model.with_terms(early).with_terms(late) == expected


@pytest.mark.slow
def test_the_first_horizon_is_the_bridges_and_no_horizon_depends_on_the_others():
    fit, levels = usual_fit(), [0.05, 0.5, 0.95]
    draws = draws_of(fit)
    ours, theirs = (np.quantile(x[:, 0], levels) for x in (draws, draws_of(fit.bridge)))
    np.testing.assert_allclose(ours, theirs, atol=0.04)
    assert ours[1] == pytest.approx(MEAN - 0.8, abs=0.2)
    for horizon in (1, 2, 3):
        alone = draws_of(fitted(MADE.dated(), [horizon]))
        np.testing.assert_array_equal(alone[:, 0], draws[:, horizon - 1])
    average = draws_of(fitted(MADE.dated(), [4], aggregation="average"))
    np.testing.assert_allclose(average[:, 0], draws.mean(axis=1), atol=1e-12)
    unmoved = fit.shifted(dict.fromkeys(fit.model.news, np.zeros((1, 1))))
    np.testing.assert_array_equal(unmoved.draws, draws)


@pytest.mark.slow
@lenient
def test_later_horizons_follow_a_nowcast_of_a_slump():
    made = economy((0.4,), quarters=100)
    made.growth.iloc[:] = (made.growth - MEAN).ewm(alpha=0.25, adjust=False).mean() * 4 + MEAN
    fit = fitted(made.dated())
    slump = fit.shifted({"output": np.array([[-2.5]])}).draws.median("draw").to_numpy()[:, 0]
    falls = np.median(draws_of(fit), axis=0)[:, 0] - slump
    assert falls[0] > 0.7
    assert (falls[2:] > 0.2 * falls[1]).all()
    assert falls[1] > falls[2] > falls[3] > 0


@pytest.mark.slow
def test_an_update_estimates_again_only_what_is_outdated(tmp_path):
    fit = usual_fit()
    worse = fit.update(economy((0.4,), quarters=60, news=1.0).dated())
    assert worse.bridge.posterior.equals(fit.bridge.posterior)
    assert np.median(draws_of(worse)[:, 0]) == pytest.approx(MEAN + 0.8, abs=0.2)

    earlier = fit.update(MADE.dated(1))
    assert earlier.posterior.equals(fit.posterior)
    np.testing.assert_array_equal(draws_of(earlier.update(MADE.dated())), draws_of(fit))

    later = fitted(MADE.dated().until("2019Q2")).update(MADE.dated())
    np.testing.assert_allclose(later.forecast().gar(0.5), fit.forecast().gar(0.5), atol=0.15)
    later.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(draws_of(bg.load(tmp_path / "fit.nc")), draws_of(later))

    stopped = Economy(MADE.growth, {"output": MADE.changes["output"].loc[:"2015"]}).dated()
    with pytest.warns(bg.DataWarning, match="no recent figures of output"):
        without = fit.update(stopped)
    np.testing.assert_array_equal(draws_of(without), draws_of(fitted(stopped, 4, bg.FactorSV())))


@pytest.mark.slow
@lenient
def test_a_country_may_be_late_or_left_out_or_without_the_series():
    made = economy([1.0] * 4, quarters=50, news=-1.0)
    made.growth.iloc[-1, 0] = made.growth.iloc[:-4, 1] = made.changes["output"]["C2"] = np.nan
    forecast = fitted(made.dated(), 3).forecast()
    expected = {"C0": MEAN - 2, "C2": MEAN, "C3": MEAN - 2}
    assert forecast.gar(0.5).loc[1].to_dict() == pytest.approx(expected, abs=0.5)
    assert np.isfinite(forecast.draws).all()


@pytest.mark.slow
@lenient
def test_rates_on_a_year_earlier_agree_with_quarterly_ones_through_a_base_effect():
    made = economy((0.5,), quarters=80, news=-1.0)
    made.growth.loc["2019Q1":"2019Q2"] += np.array([[3.0], [-6.0]])
    logs = np.log1p(made.growth / 100)
    yearly = replace(made, growth=100 * np.expm1(logs.rolling(4).sum().dropna()))
    ours = draws_of(fitted(yearly.dated(units="percent on a year earlier"), 3))[..., 0]
    ahead = np.log1p(draws_of(fitted(made.dated(), 3))[..., 0] / 100).cumsum(axis=1)
    by_hand = 100 * np.expm1(ahead + [logs["C0"].iloc[n - 3 :].sum() for n in range(3)])
    np.testing.assert_allclose(np.median(ours, axis=0), np.median(by_hand, axis=0), atol=0.5)


@pytest.mark.slow
def test_the_diagnostics_show_either_set_of_equations():
    fit = usual_fit()
    for name, title in (("bridge.news_error", "news_error at horizon 1"), ("trend_step", "trend")):
        assert fit.plot_diagnostics(name).axes[0].get_title("left").startswith(title)
    plt.close("all")
    with pytest.raises(bg.OptionError, match="chains of their own"):
        fit.plot_diagnostics(["bridge.news_error", "trend_step"])


@pytest.mark.parametrize("aggregation", ["yoy", "cumulative", "annualised"])
def test_the_nowcasts_paths_are_compounded_with_the_known_quarters(aggregation):
    panel, usual = MADE.dated(units="percent on the previous quarter"), usual_fit()
    fit = usual.model.restore(bg.Task(panel, (1, 2, 3, 4), aggregation, 0), usual.estimates)
    paths, known = draws_of(usual)[..., 0], panel.growth.to_numpy()[-4:, 0]
    levels = np.cumprod(1 + np.hstack([np.tile(known, (len(paths), 1)), paths]) / 100, axis=1)
    ratios = levels[:, 4:] / (levels[:, :4] if aggregation == "yoy" else levels[:, 3:4])
    ratios **= 4 / np.arange(1, 5) if aggregation == "annualised" else 1
    np.testing.assert_allclose(draws_of(fit)[..., 0], 100 * (ratios - 1), atol=1e-9)


def test_a_nowcast_is_not_taken_back_to_an_earlier_origin():
    with pytest.raises(bg.OptionError, match="Fit it without a date"):
        usual_fit().at("2015Q1")
