import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesgar as bg
from bayesgar import evaluation as ev

from .conftest import FCI, GROWTH, PERIODS, arrays, forecast_table, metrics, pick, small_table

KEYS = ["model", "country", "horizon", "level", "metric"]
GRID = (0.1, 0.25, 0.5, 0.75, 0.9)


@pytest.fixture(scope="module")
def scores(result):
    return result.scores()


def test_layout(scores):
    assert list(scores) == [*KEYS, "value", "note"]
    assert not scores.duplicated(KEYS).any()
    assert list(scores["country"].unique()) == ["all", "USA", "NA", "DEU"]
    assert (scores.loc[scores["value"].isna(), "note"] != "").all()


def test_by_hand():
    scores = bg.score(small_table([1.0, -3.0, -1.0, 2.0, np.nan])).scores()
    found = metrics(scores, country="USA")
    assert (found["observations"], found["coverage"]) == (4, 0.75)
    assert found["tick_loss"] == approx((0.1 + 1.9 + 0 + 0.15) / 4)
    assert found["length"] == 3
    assert not {"tick_loss_gain", "var_es_score", "crps", "pit_p"} & set(found)


@pytest.mark.parametrize(("country", "part"), [("all", slice(None)), ("NA", 1)])
@pytest.mark.parametrize(
    ("horizon", "level", "tail", "column"),
    [(1, 0.05, "lower", "es"), (2, 0.95, "upper", "longrise")],
)
def test_every_quantile_metric(scores, country, part, horizon, level, tail, column):
    own = {name: x[:, part] for name, x in arrays("sharp", horizon, level).items()}
    actual, gar, es, growth = own["actual"], own["gar"], own[column], GROWTH[:, part]
    hits, loss = ev.hits(actual, gar), ev.tick_loss(actual, gar, level)
    rival = ev.tick_loss(actual, arrays("historical", horizon, level)["gar"][:, part], level)
    known_fci = np.r_[np.full((1, 3), np.nan), FCI[:-1]][:, part]
    h, shortfall = {"horizon": horizon}, (actual, gar, es, level)
    tests = {
        "binomial_p": ev.binomial_test(hits, level, **h),
        "binomial_exact_p": ev.binomial_test(hits, level, exact=True, **h),
        "kupiec_p": ev.kupiec_test(hits, level, **h),
        "independence_p": ev.independence_test(hits, **h),
        "conditional_coverage_p": ev.conditional_coverage_test(hits, level, **h),
        "dynamic_binary_p": ev.dynamic_binary_test(hits, level, **h),
        "dq_unconditional_p": ev.dynamic_quantile_test(hits, level, **h),
        "dq_hits_p": ev.dynamic_quantile_test(hits, level, hits, **h),
        "dq_forecast_p": ev.dynamic_quantile_test(hits, level, hits, quantile=gar, **h),
        "dq_growth_p": ev.dynamic_quantile_test(hits, level, growth, **h),
        "dq_predictor_p[fci]": ev.dynamic_quantile_test(hits, level, known_fci, **h),
        "calibration_p": ev.calibration_test(actual, gar, level, **h),
        "calibration_conditional_p": ev.calibration_test(actual, gar, level, conditional=True, **h),
        "shortfall_p": ev.shortfall_calibration_test(*shortfall, tail=tail, **h),
        "shortfall_conditional_p": ev.shortfall_calibration_test(
            *shortfall, tail=tail, conditional=True, **h
        ),
    }
    expected = {name: verdict.p_value for name, verdict in tests.items()} | {
        "observations": np.sum(~np.isnan(hits)),
        "coverage": ev.coverage(hits),
        "length": np.nanmean(ev.length(actual, gar, history=growth)),
        "tick_loss": np.nanmean(loss),
        "tick_loss_gain": ev.gain(loss, rival),
        "var_es_score": np.nanmean(ev.var_es_score(*shortfall, tail=tail)),
        "ekp_measure": ev.ekp_measure(*shortfall, tail=tail),
    }
    found = metrics(scores, model="sharp", country=country, horizon=horizon, level=level)
    assert {x: y for x, y in found.items() if "_pass" not in x} == approx(expected, nan_ok=True)


def test_share_of_countries_that_pass(scores):
    rows = pick(scores, model="historical", horizon=1, level=0.05)
    p_values = pick(rows, metric="kupiec_p").query("country != 'all'")["value"]
    assert metrics(rows, country="all")["kupiec_pass"] == (p_values > 0.05).mean() == 0
    assert metrics(rows, "note", country="all")["tick_loss_gain"] == "over historical"
    sharp = metrics(scores, model="sharp", country="all", horizon=1, level=0.05)
    assert sharp["kupiec_pass"] == 1 and "dq_predictor_pass[fci]" in sharp


def test_density_scores(scores):
    own = arrays("sharp", 2, 0.05)
    actual, density = own["actual"], own["log_density"]
    expected = {
        "log_score": ev.log_score(actual, density),
        "censored_log_score": ev.censored_log_score(actual, density, own["prob_negative"], 0.0),
        "pit_p": ev.pit_test(own["pit"], horizon=2).p_value,
        "pit_pass": 1.0,
        "brier": (own["prob_negative"] - (actual < 0)) ** 2,
    }
    wide = arrays("historical", 2, 0.05)["prob_negative"]
    expected["brier_gain"] = ev.gain(expected["brier"], (wide - (actual < 0)) ** 2)
    for weight in ("lower", "upper", "centre", "tails"):
        loss = ev.log_score(actual, density, weight=weight, history=GROWTH, horizon=2)
        expected[f"log_score_{weight}"] = loss
    found = metrics(scores[scores["level"].isna()], model="sharp", country="all", horizon=2)
    assert found == approx({name: np.nanmean(x) for name, x in expected.items()})


@pytest.mark.parametrize("with_data", [False, True])
def test_a_later_crisis_changes_no_earlier_weighted_log_score(with_data):
    def score(growth):
        series = pd.Series(growth, pd.period_range("2000Q1", periods=len(growth), freq="Q"))
        table = small_table(growth).assign(log_density=-1.0).iloc[:45]
        panel = bg.Panel(series.to_frame("USA")) if with_data else None
        return metrics(bg.score(table, panel=panel).scores(end="2009Q4"), country="USA")

    calm = np.random.default_rng(0).normal(size=60)
    crisis = calm - 20 * (np.arange(60) == 42)
    weights = [stats.norm.sf(calm[t], *stats.norm.fit(calm[:t])) for t in range(8, 40)]
    assert score(calm)["log_score_lower"] == approx(np.mean(weights))
    assert score(crisis)["log_score_lower"] == approx(np.mean(weights))


def test_the_panels_ekp_measure_says_which_countries_had_no_hit():
    usual = small_table(np.random.default_rng(0).normal(size=60)).assign(es=-1.5)
    both = pd.concat([usual, usual.assign(country="DEU", gar=-50.0, es=-51.0)])
    row = pick(bg.score(both).scores(), country="all", metric="ekp_measure").iloc[0]
    assert row["value"] > 20 and "1 country without a hit" in row["note"]


def test_crps_is_the_tables_own_or_from_one_grid_for_all():
    table = forecast_table(GRID, [1]).assign(crps=0.25)
    assert metrics(bg.score(table).scores(0.5), model="sharp", country="all")["crps"] == 0.25

    table.loc[table["model"] == "historical", "crps"] = np.nan
    rows = pick(bg.score(table).scores(0.5), model="sharp", country="all")
    quantiles = np.stack([arrays("sharp", 1, level)["gar"] for level in GRID], axis=-1)
    for name, weight in (("crps", "uniform"), ("crps_lower", "lower")):
        loss = ev.quantile_crps(GROWTH, quantiles, GRID, weight=weight)
        assert metrics(rows)[name] == approx(np.nanmean(loss))
        assert metrics(rows, "note")[name] == "from a grid of 5 quantiles"
    assert metrics(rows)["crps_gain"] > 0


def test_a_sub_period_is_by_target():
    result = bg.score(small_table([1.0, -3.0, -1.0, 2.0]))
    found = metrics(result.scores(start="2000Q2", end="2000Q3"), country="all")
    assert (found["observations"], found["tick_loss"]) == (2, approx(0.95))
    with pytest.raises(bg.OptionError, match="run from 2000Q1 to 2000Q4"):
        result.scores(start="2001Q1")


def test_gain_uses_common_rows():
    other = small_table([1.0, 1.0], gar=-3.0, model="other")
    result = bg.score(pd.concat([small_table([1.0, 1.0, -9.0]), other]))
    row = pick(result.scores(benchmark="other"), model="mine", metric="tick_loss_gain").iloc[0]
    assert row["value"] == approx(0.5)
    assert row["note"] == "over other; dropped 1 that only one has"


def test_gaps_keep_their_place_and_order_does_not_matter():
    actual = np.random.default_rng(1).normal(size=60)
    table = small_table(actual, level=0.2)
    blanked = table.assign(actual=table["actual"].mask(table.index % 7 == 3))
    shuffled = blanked.dropna().sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(bg.score(blanked).scores(), bg.score(shuffled).scores())


def test_average_growth_has_its_own_history(panel):
    means = panel.growth["USA"].rolling(4).mean()
    targets = PERIODS[20:]
    table = small_table(means[targets].to_numpy(), first=targets[0], aggregation="average")
    table = table.assign(horizon=4, origin=targets - 4)
    found = metrics(bg.score(table, panel=panel).scores(), country="USA")
    assert found["length"] == approx(np.quantile(means.dropna(), 0.99, method="hazen") + 1)


@pytest.mark.parametrize("actual", [[5.0] * 40, [-5.0] * 40, [5.0], [np.nan] * 3])
def test_degenerate_samples_give_a_value_or_a_reason(actual):
    table = small_table(actual, es=-2.0, pit=0.5, log_density=-1.0, prob_negative=1.0)
    table = pd.concat([table, table.assign(model="historical")])
    result = bg.BacktestResult(table, joint=table.assign(k=1, method="model", bound=-1.0))
    scores = result.scores(recessions="us")
    assert (scores.loc[~np.isfinite(scores["value"]), "note"] != "").all()
    assert (result.compare()["note"] != "").all()
    assert len(result.confidence_set()) == 4
    assert "mine" in repr(result)


def test_joint_regions(panel):
    table = forecast_table([0.05], [1])
    joint = pd.concat([table.assign(k=k, method="model", bound=table["gar"] + 1) for k in (1, 2)])
    scores = bg.BacktestResult(table, joint=joint, panel=panel).scores()
    found = metrics(scores, model="sharp", country="all")
    actual, bounds = (arrays("sharp", 1, 0.05)[name] for name in ("actual", "gar"))
    for k in (1, 2):
        hits = ev.joint_hits(actual, bounds + 1, k=k)
        expected = {
            "observations": 79,
            "coverage": ev.coverage(hits),
            "length": np.nanmean(ev.length(actual, bounds + 1, history=GROWTH)),
            "hits_given_failure": ev.hits_given_failure(actual, bounds + 1, k=k),
            "independence_p": ev.independence_test(hits).p_value,
            "dq_growth_p": ev.dynamic_quantile_test(hits, 0.05, GROWTH.mean(axis=1)).p_value,
        }
        for name, value in expected.items():
            assert found[f"joint_{name}[model, k={k}]"] == approx(value, rel=1e-9, abs=0)
        assert f"joint_dq_predictor_p[fci, model, k={k}]" in found
    with pytest.raises(bg.DataError, match="that the forecasts lack"):
        bg.BacktestResult(table.query("country != 'NA'"), joint=joint)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 0.1}, "Choose from: 0.05, 0.95"),
        ({"level": 5}, "0.05 for 5%"),
        ({"benchmark": "histrical"}, "Did you mean 'historical'"),
        ({"start": "2000"}, "not a quarter"),
    ],
)
def test_bad_options(result, options, message):
    with pytest.raises(bg.OptionError, match=message):
        result.scores(**options)


def test_the_panel_must_be_the_one_that_was_forecast(panel):
    table = forecast_table([0.05], [1])
    with pytest.raises(bg.DataError, match="have no NA"):
        bg.score(table, panel=panel.select(countries=["USA", "DEU"]))
    with pytest.raises(bg.DataError, match="forecasts are annual"):
        bg.score(small_table([1.0], first="2000"), panel=panel)
    with pytest.raises(bg.OptionError, match="not a Panel"):
        bg.score(table, panel=panel.growth)
    with pytest.warns(bg.DataWarning, match="same units"):
        bg.score(table, panel=bg.Panel(4 * panel.growth))


def test_summaries_tell_of_failures_and_escape_text():
    origins = pd.DataFrame(
        {
            "model": "<script>",
            "origin": ["1999Q4", "2000Q1", "2000Q2"],
            "status": ["fitted", "failed", "fitted"],
            "reason": ["", "<b>singular</b>", ""],
            "rhat": [1.001, np.nan, 1.3],
            "ess": [900, np.nan, 12],
            "converged": pd.array([True, None, False]),
            "warnings": ["", "", "slow"],
        }
    )
    result = bg.BacktestResult(small_table([1.0, 2.0], model="<script>"), origins=origins)
    text, page = repr(result), result._repr_html_()
    assert "failed at 1 of 3 origins, first at 2000Q1: <b>singular</b>" in text
    assert "converged in 1 of 2 fits: highest R-hat 1.300, lowest ESS 12" in text
    assert "warnings at 1 of 3" in text and "100.00%" in text
    assert "<script>" not in page and "&lt;b&gt;singular" in page
