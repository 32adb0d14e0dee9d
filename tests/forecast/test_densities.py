from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesgar as bg
from bayesgar.distributions import skewed_t

EVEN = (np.arange(20_000) + 0.5) / 20_000


def of(values, **options):
    usual = {"origin": "2019Q4", "countries": ["A"]}
    return bg.Forecast.from_draws(np.reshape(values, (len(values), -1, 1)), **usual | options)


def curve(forecast, **options):
    return bg.densities(forecast, **options).to_frame()


def worst_miss(table, pdf):
    """As a share of the peak."""
    true = pdf(table["value"].to_numpy())
    return abs(table["density"] - true).max() / true.max()


def shaded(table):
    """By the trapezoid rule, with what lies off the chart."""
    tail = table[table["in_tail"]]
    off = table["cdf"].iloc[0] if table["in_tail"].iloc[0] else 1 - table["cdf"].iloc[-1]
    return np.trapezoid(tail["density"], tail["value"]) + off


NORMAL = of(stats.norm.ppf(EVEN))


@pytest.mark.parametrize(
    "law",
    [stats.norm(3, 0.01), stats.t(3), stats.cauchy(), stats.skewnorm(-4), stats.gumbel_l()],
    ids=lambda law: law.dist.name,
)
def test_the_curve_is_scipys_density_and_its_tail_holds_the_level(law):
    table = curve(of(law.ppf(EVEN)))
    assert worst_miss(table, law.pdf) < 0.05
    assert shaded(table) == pytest.approx(0.05, abs=2e-4)
    far = table[table["in_tail"] & (table["cdf"] > 0.01)]
    np.testing.assert_allclose(far["density"], law.pdf(far["value"]), rtol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_random_draws_give_one_mode_and_outliers_do_not_stretch_the_range(seed):
    draws = np.random.default_rng(seed).standard_t(2, 4000)
    draws[:4] = -1e9, -1e6, 1e6, 1e9
    table = curve(of(draws))
    assert table["value"].abs().max() < 8 and worst_miss(table, stats.t(2).pdf) < 0.1
    body = table.loc[table["cdf"].between(0.03, 0.97), "density"]
    assert np.count_nonzero(np.diff(np.sign(np.diff(body)))) == 1
    assert shaded(table) == pytest.approx(0.05, abs=2e-4)


def test_two_modes_stay_two():
    draws = np.append(stats.norm.ppf(EVEN[2::5]) - 5, np.tile(stats.norm.ppf(EVEN[2::5]), 4))
    mixture = lambda x: 0.2 * stats.norm.pdf(x, -5) + 0.8 * stats.norm.pdf(x)  # noqa: E731
    assert worst_miss(curve(of(draws)), mixture) < 0.06


def test_weighted_draws_give_the_tilted_density():
    table = curve(NORMAL.anchored(mean={1: -0.5}))  # tilting a normal only moves it
    assert worst_miss(table, stats.norm(-0.5).pdf) < 0.02
    assert shaded(table) == pytest.approx(0.05, abs=2e-4)


def test_a_grid_of_quantiles_gets_tails_that_are_marked_as_assumed():
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    grid = bg.Forecast.from_quantiles(
        stats.norm.ppf(levels).reshape(5, 1, 1), levels=levels, origin="2019Q4", countries=["A"]
    )
    table = curve(grid)
    assert worst_miss(table, stats.norm.pdf) < 0.03
    assert shaded(table) == pytest.approx(0.05, abs=2e-4)
    clear = table[abs(table["value"].abs() - 1.645) > 0.05]
    assert list(clear["extrapolated"]) == list(clear["value"].abs() > 1.645)
    with pytest.raises(bg.OptionError, match="from level 0.05"):
        bg.densities(grid, level=0.01)


@pytest.mark.slow
def test_the_quantile_model_shows_its_skewed_t_and_a_scenario_its_baseline():
    fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
    location, scale, nu, alpha = (x.item() for x in fit.forecast().marginals.density)
    table = curve(fit)
    pdf = lambda x: np.exp(skewed_t.logpdf((x - location) / scale, nu, alpha)) / scale  # noqa: E731
    assert worst_miss(table, pdf) < 0.02
    assert shaded(table) == pytest.approx(0.05, abs=2e-4)
    assert table.loc[table["in_tail"], "value"].max() == fit.forecast().gar().iat[0, 0]
    scenario = fit.scenario({"nfci": "+1sd"})
    for given in (scenario, [fit, scenario]):
        summary = bg.densities(given).summary()
        assert list(summary["label"]) == ["baseline", "scenario"]
        assert summary.at[1, "prob_beyond"] == scenario.forecast.prob_below().iat[0, 0]


def test_an_upper_tail_mirrors_the_lower_tail_of_the_negative():
    draws = np.random.default_rng(0).gumbel(size=1999)
    upper = bg.densities(of(draws, target=bg.Target(tail="upper", threshold=2)))
    lower = bg.densities(of(-draws, target=bg.Target(threshold=-2)))
    up, down = upper.to_frame(), lower.to_frame()[::-1]
    np.testing.assert_allclose(up["value"], -down["value"], atol=1e-9)
    np.testing.assert_allclose(up["density"], down["density"], atol=1e-9)
    assert list(up["in_tail"]) == list(down["in_tail"])
    assert upper.summary().at[0, "prob_beyond"] == pytest.approx((draws > 2).mean())


def test_a_narrow_curve_beside_a_wide_one_keeps_its_shape():
    table = curve({"calm": NORMAL, "2020": of(50 * stats.norm.ppf(EVEN))}, level=0.1)
    assert [shaded(x) for _, x in table.groupby("label")] == pytest.approx([0.1, 0.1], abs=1e-3)


def test_labels_and_horizons_follow_what_sets_the_forecasts_apart():
    now = of(np.add.outer(stats.norm.ppf(EVEN[::20]), [0, 1, 2]), model="sv")
    before, other = replace(now, origin="2019Q3"), replace(now, model="garch")
    assert list(bg.densities([now, before]).forecasts) == ["from 2019Q4", "from 2019Q3"]
    assert list(bg.densities([now, other, now]).forecasts) == ["sv (1)", "garch", "sv (2)"]
    assert list(bg.densities([now, before], horizon=2).summary()["target"]) == ["2020Q2", "2020Q1"]
    same_target = bg.densities([now, before], horizon="2020Q2").summary()
    assert list(same_target["median"].round(1)) == [1, 2]
    with pytest.raises(bg.OptionError, match="share the horizons 1, 2, 3"):
        bg.densities([now, before], horizon="2020Q3")
    with pytest.raises(bg.OptionError, match="covers different periods"):
        bg.densities([replace(x, aggregation="average") for x in (now, before)], horizon="2020Q2")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"units": "fraction"}, "different units"),
        ({"aggregation": "yoy"}, "different aggregations"),
        ({"target": bg.Target("inflation")}, "different series"),
        ({"origin": "2019-12"}, "different frequencies"),
        ({"countries": ["B"]}, "no country in common"),
        ({"horizons": [4]}, "share no horizon"),
    ],
)
def test_unlike_forecasts_are_not_overlaid(change, cause):
    with pytest.raises(bg.OptionError, match=cause):
        bg.densities([NORMAL, replace(NORMAL, **change)])


def test_what_has_no_density_is_refused():
    for given, cause in (([], "no density to draw"), ("sv", "A str has no density")):
        with pytest.raises(bg.OptionError, match=cause):
            bg.densities(given)
    with pytest.raises(bg.DataError, match="some spread"):
        curve(of(np.ones(100)))


@pytest.mark.slow
def test_five_curves_differ_without_colour_and_each_is_the_tables():
    five = bg.densities({f"$x_{{{i}": of(stats.norm.ppf(EVEN[::20]) + i) for i in range(5)})
    ax, table = five.plot(ax=Figure().add_subplot()), five.to_frame()
    lines = {x.get_label(): x for x in ax.lines}
    for label, rows in table.groupby("label"):
        np.testing.assert_array_equal(lines[label].get_xydata(), rows[["value", "density"]])
        assert lines[f"_{label}: quantile"].get_xdata()[0] == rows["gar"].iloc[0]
    assert len({x.get_marker() for x in ax.get_legend().legend_handles}) == 5
    ax.figure.draw_without_rendering()
    assert len(NORMAL.plot_density(level=0.1, ax=Figure().add_subplot()).collections) == 1
