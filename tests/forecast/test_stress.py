from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesgar as bg
from bayesgar.analysis import stress as analysis
from bayesgar.cli.printing.stress import print_stress
from bayesgar.data.aggregation import Aggregation
from bayesgar.forecast import chances
from bayesgar.forecast.levels import period_history

QUARTERLY = "percent on the previous quarter"
ORIGIN = pd.Period("2019Q4")
PAST = pd.DataFrame(
    {"A": [0.5, 1.2, -0.3, 0.8, 0.1, 1.5, -0.7, -0.4]}, pd.period_range(end=ORIGIN, periods=8)
)
EVERY_PATH = np.array(list(product([-2.1, -0.45, 0.7, 1.3], repeat=5)))
PATH = np.array([0.9, -1.0, -0.2, 0.8, -0.3])
CHANGES = bg.Target("the rate", transform="difference")


def joint(draws, **options):
    usual = {"origin": ORIGIN, "countries": ["A"], "joint_over": "horizon", "units": QUARTERLY}
    draws = draws[..., None] if draws.ndim == 2 else draws
    return bg.Forecast.from_draws(draws, **usual | options)


def by_horizon(values):
    return dict(enumerate(np.ravel(values).tolist(), 1))


def measures(forecast, path):
    table = forecast.stress(path).to_frame()
    return table[table["measure"] != "point"].set_index("measure")


def deepest(levels):
    return min(later / peak for i, peak in enumerate(levels) for later in levels[i:])


def index_of(rates):
    return np.cumprod([1, *(1 + np.asarray(rates) / 100)])


def in_units_of(aggregation, rates):
    """From paths of quarterly rates, by way of the index itself."""
    index = np.array([index_of([*PAST["A"], *path]) for path in np.atleast_2d(rates)])
    ahead, now = index[:, 9:], index[:, 8:9]
    horizons = np.arange(1, ahead.shape[1] + 1)
    return {
        "period": np.atleast_2d(rates),
        "average": np.atleast_2d(rates).cumsum(axis=1) / horizons,
        "yoy": 100 * (ahead / index[:, 5:-4] - 1),
        "cumulative": 100 * (ahead / now - 1),
        "annualised": 100 * ((ahead / now) ** (4 / horizons) - 1),
    }[aggregation]


def aggregated(aggregation):
    panel = bg.Panel(PAST, units=QUARTERLY)
    kind = Aggregation.of(panel, aggregation)
    return joint(
        in_units_of(aggregation, EVERY_PATH),
        aggregation=aggregation,
        units=kind.units,
        history=kind.history(PAST),
        period_history=period_history(panel, aggregation),
    )


@pytest.fixture(scope="module")
def enumerated():
    """How many of the paths are as bad, by loops over the index."""
    indices, own = [index_of(path) for path in EVERY_PATH], index_of(PATH)
    with_last = ([PAST["A"].iloc[-1], *path] for path in EVERY_PATH)
    return {
        "cumulative": sum(x[-1] <= own[-1] for x in indices),
        "peak_to_trough": sum(deepest(x) <= deepest(own) for x in indices),
        "two_falls": sum(any(x[i] < 0 and x[i + 1] < 0 for i in range(5)) for x in with_last),
    }


@pytest.mark.parametrize("aggregation", ["period", "average", "yoy", "cumulative", "annualised"])
def test_every_aggregation_gives_the_enumerated_counts(aggregation, enumerated):
    draws, path = in_units_of(aggregation, EVERY_PATH), in_units_of(aggregation, PATH)
    table = aggregated(aggregation).stress(by_horizon(path)).to_frame().set_index("measure")
    assert list(table.loc["point", "draws"]) == list((draws <= path).sum(axis=0))
    assert table.at["path", "draws"] == (draws <= path).all(axis=1).sum()
    assert {name: table.at[name, "draws"] for name in enumerated} == enumerated
    own = index_of(PATH)
    assert table.at["cumulative", "value"] == pytest.approx(100 * (own[-1] - 1), rel=1e-5)
    assert table.at["peak_to_trough", "value"] == pytest.approx(100 * (deepest(own) - 1), rel=1e-5)
    assert table.at["cumulative", "units"] == "percent"


@pytest.mark.parametrize(
    ("units", "target", "convert"),
    [
        ("percent, annualised", bg.Target(), lambda x: 100 * ((1 + x / 100) ** 4 - 1)),
        ("fraction on the previous quarter", bg.Target(), lambda x: x / 100),
        ("log points", CHANGES, lambda x: 100 * np.log1p(x / 100)),
    ],
)
def test_annualised_rates_fractions_and_log_growth_compound_alike(
    units, target, convert, enumerated
):
    forecast = joint(convert(EVERY_PATH), units=units, target=target, history=convert(PAST))
    table = measures(forecast, by_horizon(convert(PATH)))
    assert {name: table.at[name, "draws"] for name in enumerated} == enumerated


def test_a_level_changes_from_its_last_known_figure(enumerated):
    def level(rates):
        return np.log([index_of([*PAST["A"], *x]) for x in np.atleast_2d(rates)])

    history = pd.DataFrame({"A": level(PATH)[0, 1:9]}, PAST.index)
    target = bg.Target(transform="log")
    forecast = joint(level(EVERY_PATH)[:, 9:], units="logs", target=target, history=history)
    table = measures(forecast, by_horizon(level(PATH)[:, 9:]))
    assert {name: table.at[name, "draws"] for name in enumerated} == enumerated
    assert "is a level" in table.at["cumulative", "note"]
    blind = measures(replace(forecast, history=history.iloc[:-1]), {1: 0.0, 2: 0.0})
    assert "missing for A" in blind.at["cumulative", "note"]


def test_a_gaussian_autoregression_has_scipys_probabilities():
    covariance = 0.6 ** abs(np.subtract.outer(range(3), range(3)))
    normal = stats.multivariate_normal(np.full(3, 0.4), covariance, seed=0)
    path = np.array([-0.5, -1.0, 0.2])
    table = joint(normal.rvs(40_000), target=CHANGES).stress(by_horizon(path)).to_frame()
    pair = stats.multivariate_normal([0.4] * 2, covariance[:2, :2], seed=0).cdf([0, 0])
    exact = [
        *stats.norm.cdf(path - 0.4),
        normal.cdf(path),
        stats.norm.cdf(path.sum(), 1.2, np.sqrt(covariance.sum())),
        2 * pair - normal.cdf(np.zeros(3)),
    ]
    table = table[table["measure"] != "peak_to_trough"]
    errors = np.sqrt(np.multiply(exact, np.subtract(1, exact)) / 40_000)
    assert (abs(table["draws"] / 40_000 - exact) < 4 * errors).all()
    np.testing.assert_allclose(table["mc_error"], errors, rtol=0.5)
    np.testing.assert_allclose(table["probability"], table["draws"].astype(float) / 40_000, 0.05)


def test_a_random_walks_deepest_fall_has_its_closed_form():
    """In two steps, a fall deeper than d is avoided if x, y and x + y are all above -d."""
    draws = np.random.default_rng(1).normal(size=(40_000, 2))
    found = measures(joint(draws, target=CHANGES), {1: 0.3, 2: -1.5}).at["peak_to_trough", "draws"]
    spared = stats.norm.expect(lambda x: stats.norm.sf(max(-1.5, -1.5 - x)), lb=-1.5)
    assert found / 40_000 == pytest.approx(1 - spared, abs=4 * np.sqrt(0.19 * 0.81 / 40_000))


def test_an_upper_tail_mirrors_the_lower_tail_of_the_negative():
    lower = joint(EVERY_PATH, target=CHANGES, history=PAST).stress(by_horizon(PATH))
    rising = joint(-EVERY_PATH, target=replace(CHANGES, tail="upper"), history=-PAST)
    upper = rising.stress(by_horizon(-PATH))
    mirrored = upper.to_frame().assign(value=lambda x: -x["value"]).drop(columns="note")
    pd.testing.assert_frame_equal(mirrored, lower.to_frame().drop(columns="note"))
    assert "Two rises" in repr(upper) and "fall" not in repr(upper)


def test_the_last_known_fall_counts_as_the_first_of_two():
    fell, rose = (joint(EVERY_PATH, history=side * PAST) for side in (1, -1))
    # Falls are fair coins, so the runs that avoid two are counted by Fibonacci's numbers.
    afresh = 1 - np.array([2, 3, 5, 8, 13]) / 2 ** np.arange(1, 6)
    after_a_fall = 1 - np.array([1, 2, 3, 5, 8]) / 2 ** np.arange(1, 6)
    np.testing.assert_allclose(fell.prob_two_falls()["A"], after_a_fall)
    np.testing.assert_allclose(fell.prob_two_falls(last_known=False)["A"], afresh)
    np.testing.assert_allclose(rose.prob_two_falls()["A"], afresh)
    np.testing.assert_allclose(aggregated("yoy").prob_two_falls()["A"], after_a_fall)
    with pytest.warns(bg.DataWarning, match="2019Q4 is not known for A"):
        np.testing.assert_allclose(joint(EVERY_PATH).prob_two_falls()["A"], afresh)
    assert "ends after 2020Q1" in measures(rose, {1: -1}).at["two_falls", "note"]
    with pytest.raises(bg.OptionError, match="need every horizon"):
        joint(EVERY_PATH[:, :2], horizons=[1, 4]).prob_two_falls()


def test_a_late_start_and_gaps_compare_like_with_like():
    late = measures(aggregated("period"), {3: -0.2, 4: -1.0})
    assert list(late.loc["cumulative", ["start", "target"]]) == ["2020Q3", "2020Q4"]
    as_bad = sum(index_of(x[2:4])[-1] <= 0.998 * 0.99 for x in EVERY_PATH)
    assert late.at["cumulative", "draws"] == as_bad
    gaps = measures(aggregated("period"), {1: -0.2, 4: -1.0})
    assert gaps.at["cumulative", "draws"] == as_bad and "gaps" in gaps.at["cumulative", "note"]
    assert np.isnan(gaps.at["peak_to_trough", "probability"])
    assert "Name every quarter" in gaps.at["peak_to_trough", "note"]
    dated = measures(aggregated("cumulative"), {2: 1.0, 5: -0.5}).loc["peak_to_trough"]
    as_deep = sum(deepest(index_of(x)[[0, 2, 5]]) <= 0.995 / 1.01 for x in EVERY_PATH)
    assert dated["draws"] == as_deep and "only at the origin" in dated["note"]
    assert "With gaps" in measures(aggregated("yoy"), {5: 0.0}).at["cumulative", "note"]


@pytest.mark.parametrize(
    ("options", "known", "remedy"),
    [
        ({"joint_over": ()}, [], "Use an iterated model"),
        ({"units": "percent"}, ["path", "two_falls"], "values='growth'"),
        ({"units": "percent on a year earlier"}, ["path", "cumulative"], "aggregation='yoy'"),
    ],
)
def test_what_cannot_be_known_has_one_note_with_a_remedy(options, known, remedy):
    stress = joint(EVERY_PATH, history=-PAST, **options).stress(by_horizon(PATH[:4]))
    table = stress.to_frame().dropna(subset="probability")
    assert list(table["measure"]) == ["point"] * 4 + known
    [note] = analysis.notes(stress)
    assert remedy in note


def test_calendar_years_are_set_against_the_annual_paths():
    rates = np.random.default_rng(2).normal(0.2, 1, (500, 8))
    years = np.array([index_of([*PAST["A"], *x])[5:].reshape(3, 4).sum(axis=1) for x in rates])
    table = measures(joint(rates, history=PAST), {"2020": -1.0, 2021: 0.5})
    assert table.at["cumulative", "draws"] == (years[:, 2] / years[:, 0] <= 0.99 * 1.005).sum()
    assert table.at["peak_to_trough", "draws"] == sum(deepest(x) <= 0.99 for x in years)
    assert list(table.loc["two_falls", ["start", "target"]]) == ["2020Q1", "2021Q4"]


@pytest.mark.parametrize(
    ("chance", "percent", "odds"),
    [
        (chances.counted(0.034217, 40_000), "3.4%", "1 in 29"),
        (chances.counted(0.034217, 400), "3%", "1 in 30"),
        (chances.counted(0.034217, 40_000, mc_error=0.008), "3%", "1 in 30"),
        (chances.counted(0.04, 200), "4%", "1 in 25"),
        (chances.counted(0.25, 100), "25%", "1 in 4"),
        (chances.counted(0.7312, 4000), "73%", "7 in 10"),
        (chances.counted(0.99925, 4000), "99.92%", "over 9 in 10"),
        (chances.counted(0, 4000), "under 0.1%", "under 1 in 1,000"),
        (chances.counted(0, 200), "under 2%", "under 1 in 50"),
        (chances.counted(1, 4000), "over 99.9%", "over 9 in 10"),
        (chances.computed(0.012345, 0.05), "1%", "1 in 100"),
        (chances.computed(3e-7, 0.05), "under 0.1%", "under 1 in 1,000"),
    ],
)
def test_a_chance_has_only_the_digits_that_are_known(chance, percent, odds):
    assert (chance.percent, chance.odds) == (percent, odds)


def test_doubtful_figures_are_marked_and_none_is_zero():
    draws = np.arange(4000.0)[:, None] + np.zeros(3)
    forecast = joint(draws, target=CHANGES, observations={"A": 100})
    table = forecast.stress({1: -1, 2: 2, 3: 19}).to_frame().iloc[:3]
    assert list(table["chance"]) == ["under 1 in 1,000", "1 in 1,000", "1 in 200"]
    assert list(table["few_draws"]) == [True, True, False]
    assert list(table["extrapolated"]) == [False, True, True]
    assert (table["probability"] > 0).all() and list(table["bound"]) == ["under", "", ""]


def test_paths_that_share_a_posterior_draw_have_the_error_of_those_draws():
    rng = np.random.default_rng(4)
    sources = rng.permutation(4000).reshape(-1, 1, 1) % 200
    forecast = joint(rng.normal(size=200)[sources], sources=sources)
    error = forecast.stress({1: 0.0}).to_frame().at[0, "mc_error"]
    assert error == pytest.approx(np.sqrt(0.25 / 200), rel=0.35)


def test_copies_of_an_anchored_draw_are_one_draw():
    draws = np.random.default_rng(3).normal(size=(2000, 1))
    row = joint(draws).anchored(mean={1: -1.0}).stress({1: -2.8}).to_frame().iloc[0]
    assert row["draws"] == (draws <= -2.8).sum() < 10 < 2000 * row["probability"]
    assert row["few_draws"] and "Anchored" in row["note"]


@pytest.mark.parametrize("side", [1, -1])
def test_beyond_a_grid_of_quantiles_there_is_only_a_bound(side):
    grid = np.array([-1.0, 0.0, 1.0])[:, None, None] + np.zeros((4, 1))
    target = bg.Target(tail="lower" if side > 0 else "upper")
    forecast = bg.Forecast.from_quantiles(
        grid, levels=[0.1, 0.5, 0.9], origin=ORIGIN, countries=["A"], target=target
    )
    stress = forecast.stress(by_horizon(side * np.array([-3, -1, -0.5, 3])))
    table = stress.to_frame().iloc[:4]
    assert list(table["chance"]) == ["under 1 in 10", "1 in 10", "1 in 3", "over 9 in 10"]
    assert list(table["extrapolated"]) == [True, False, False, True]
    stress.plot(ax=Figure().add_subplot())


@pytest.mark.slow
def test_a_skewed_ts_tail_is_extrapolated_in_every_table():
    forecast = bg.Quantile().fit(bg.datasets.us().until("2019Q4"), 2).forecast()
    table = forecast.stress({1: forecast.gar(0.02).iat[0, 0], 2: 0.5}).to_frame()
    assert list(table["extrapolated"][:2]) == [True, False]
    assert table.at[1, "probability"] == round(forecast.prob_below(0.5).iat[1, 0], 2)
    far = replace(forecast, target=bg.Target(threshold={1: -3.0, 2: 0.5}))
    assert "extrapolated" in repr(far) and "extrapolated" not in repr(forecast)
    assert list(far.to_frame(0.05, extrapolated=True)["prob_extrapolated"]) == [True, False]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ({}, "is empty"),
        ([-1.0], "Cannot stress"),
        ({"2021Q3": -1}, "has the horizons"),
        ({"2019Q4": -1}, "has the horizons"),
        ({1: "bad"}, "Give a number"),
        ({1: -1, "2020Q1": -2}, "given twice"),
        ({"B": {1: -1}}, "Unknown country"),
        ({1: -1, "2020": -1}, "mixes calendar years"),
        ({"2021": -1}, "not 2021"),
    ],
)
def test_a_bad_path_is_refused_before_the_fit_as_after_it(path, cause):
    with pytest.raises(bg.OptionError, match=cause):
        analysis.check(path, bg.GARCH(), bg.Panel(PAST, units=QUARTERLY), range(1, 6))
    with pytest.raises(bg.OptionError, match=cause):
        aggregated("period").stress(path)


def test_each_country_has_its_own_path_in_the_table_the_terminal_and_the_chart(capsys):
    draws = np.stack([EVERY_PATH, EVERY_PATH + 1, EVERY_PATH], axis=2)
    forecast = joint(draws, countries=["A", "[b]$x_{$", "C"])
    stress = forecast.stress({"[b]$x_{$": {1: -1.0, 3: 0.6}, "A": {"2020Q2": -30}})
    points = stress.to_frame().query("measure == 'point'")
    assert list(points["draws"]) == [0, 256, 512]
    print_stress(stress)
    printed = capsys.readouterr().out
    assert [
        x for x in ("[b]$x_{$", "under 0.5%*", "1 in 4", "fewer than 10 draws") if x not in printed
    ] == []
    ax = stress.plot("[b]$x_{$", ax=Figure().add_subplot())
    [line] = (x for x in ax.lines if x.get_label() == "Stress path")
    np.testing.assert_array_equal(line.get_xydata().T, [[2020, 2020.25, 2020.5], [-1, np.nan, 0.6]])
    assert stress.plot("A", ax=Figure().add_subplot()).get_ylim()[0] < -30
