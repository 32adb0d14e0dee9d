"""Backtests and scores follow the panel's target."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bayesgar as bg
from bayesgar.backtesting.result import record_of
from bayesgar.cli import main
from bayesgar.cli.printing.scores import print_scoring
from bayesgar.jobs.scoring import Scoring
from tests.backtesting import toys

VERSION_3 = Path(__file__).parent / "format_3"
INFLATION = bg.Target("inflation", tail="upper", threshold={"A": 1.0, "B": 0.25})


class Symmetric:
    """Its forecast of a series' negative is exactly the negative of its forecast."""

    def __init__(self, scale):
        self.scale = scale

    def fit(self, panel, horizon, aggregation, seed):
        toys.FITS.append((panel, seed))
        self.panel, self.horizon = panel, horizon
        return self

    def forecast(self):
        # No level falls between two of 1,009 draws, where a quantile has to take a side.
        half = np.random.default_rng(1).normal(size=(504, self.horizon, 2))
        shocks = np.concatenate([half, -half, 0 * half[:1]])
        draws = self.panel.growth.iloc[-4:].mean().to_numpy() + self.scale * shocks
        labels = {"origin": self.panel.origin, "countries": self.panel.countries}
        return bg.Forecast.from_draws(draws, joint_over="country", **labels)


def panel(target=INFLATION, sign=1, periods=40):
    plain = toys.panel(periods)
    return bg.Panel(sign * plain.growth, plain.predictors, target=target)


def run(data, **options):
    return toys.run(Symmetric(1.0), data, **{"levels": [0.05, 0.95], "horizon": 1} | options)


@pytest.fixture(scope="module")
def pair():
    """A series with its upper tail, and its negative with the lower."""
    lower = bg.Target("deflation", threshold={"A": -1.0, "B": -0.25})
    models = {"narrow": Symmetric(0.6), "wide": Symmetric(1.5)}
    options = {"first_origin": "2004Q4", "levels": [0.05, 0.5, 0.95], "joint": [1, 2]}
    return [
        toys.run(models, x, **options) for x in (panel(periods=60), panel(lower, -1, periods=60))
    ]


def assert_mirrored(upper, lower, keys):
    """Levels, and the names of weighted scores, are those of each series' own tails."""
    lower = lower.assign(level=(1 - lower["level"]).round(7)) if "level" in lower else lower
    if "metric" in lower:
        swap = {"_lower": "_upper", "_upper": "_lower"}
        lower["metric"] = lower["metric"].str.replace(
            "|".join(swap), lambda x: swap[x[0]], regex=True
        )
    upper, lower = (x.sort_values(keys, ignore_index=True) for x in (upper, lower))
    assert_frame_equal(upper, lower, rtol=1e-9, atol=1e-12)


def test_every_score_of_an_upper_tail_is_that_of_the_negatives_lower_tail(pair):
    upper, lower = (x.scores(benchmark="wide") for x in pair)
    assert_mirrored(upper, lower, ["model", "country", "horizon", "level", "metric"])
    computed = set(upper.dropna(subset="value")["metric"])
    assert computed == set(upper["metric"]) and len(computed) > 75


@pytest.mark.parametrize("score", ["tick_loss", "var_es_score", "brier", "censored_log_score"])
def test_comparisons_are_mirrored_and_at_the_targets_level(pair, score):
    for method in ("compare", "confidence_set"):
        upper, lower = (getattr(x, method)(score=score) for x in pair)
        assert_mirrored(upper, lower, ["model", "country", "horizon"])
        assert upper["p_value"].notna().all()


def test_stored_rows_keep_the_series_sign_and_the_columns_meaning(pair):
    upper, lower = (x.forecasts for x in pair)
    keys = ["model", "country", "origin", "horizon", "level"]
    signed = ["gar", "actual", "shortfall", "threshold"]
    negated = lower.assign(**-lower[signed], es=-lower["longrise"], pit=1 - lower["pit"])
    columns = [*keys, *signed, "es", "pit", "prob_beyond", "crps", "log_density"]
    assert_mirrored(upper[columns], negated[columns], keys)
    assert (upper["shortfall"] == upper["longrise"]).all() and (upper["es"] < upper["gar"]).all()
    assert set(pair[0].joint["level"]) == {0.95} and pair[0].target == INFLATION


def test_upper_scores_by_hand(pair):
    rows = pair[0].forecasts.query("model == 'narrow' and horizon == 1 and level == 0.95").dropna()
    scores = pair[0].scores(0.95).query("model == 'narrow' and horizon == 1 and country == 'all'")
    found, error = scores.set_index("metric")["value"], rows["actual"] - rows["gar"]
    event = rows["actual"] > rows["country"].map(INFLATION.threshold)
    assert found["coverage"] == pytest.approx((error <= 0).mean())
    assert found["tick_loss"] == pytest.approx(np.maximum(0.95 * error, -0.05 * error).mean())
    assert found["brier"] == pytest.approx(((rows["prob_beyond"] - event) ** 2).mean())
    region = pair[0].joint.query("model == 'narrow' and horizon == 1 and k == 1").dropna()
    failed = (region["actual"] > region["bound"]).groupby(region["origin"]).any()
    assert found["joint_coverage[model, k=1]"] == pytest.approx(1 - failed.mean())


def test_the_chart_rings_the_outcomes_above_the_quantile(pair):
    rows = pair[0].forecasts.query("model == 'narrow' and horizon == 1 and level == 0.95")
    above = rows.query("country == 'A' and actual > gar")["actual"]
    lines = {x.get_label(): x for x in pair[0].plot_breaches("A", model="narrow").lines}
    assert {"95% quantile", "Threshold: 1"} < set(lines)
    rings = lines[f"Breaches: {len(above)} of 40, 2.0 expected"]
    np.testing.assert_allclose(rings.get_ydata(), above)
    saved = bg.chart_data(rings.axes).query("series.str.startswith('Breaches')")
    np.testing.assert_allclose(saved["value"], above)


@pytest.mark.slow
def test_nothing_speaks_of_growth(pair, capsys):
    from bayesgar.jobs.output import Output

    scoring = Scoring(pair[0])
    print_scoring(scoring)
    page = scoring.report(Output(), []).page()
    printed = " ".join(capsys.readouterr().out.split())
    assert "for inflation (upper tail)" in printed and "should be near 95%" in printed
    assert page.title == "Inflation at risk: track record"
    assert "Inflation rose above the 95% quantile" in page.context
    assert "against the 5% intended" in page.context
    for word in ("growth", "gdp", "below the", "contraction", "gar"):
        assert word not in f"{printed} {page.finding} {page.context} {pair[0]!r}".lower()


def test_an_outcome_at_the_quantile_or_the_threshold_is_not_beyond_it():
    row = {"model": "m", "country": "A", "origin": "2008Q3", "target": "2008Q4", "horizon": 1}
    table = pd.DataFrame([row]).assign(level=0.95, gar=4.0, actual=4.0, prob_beyond=0.25)
    scores = bg.score(table, tail="upper", threshold=4).scores().query("country == 'A'")
    assert scores.set_index("metric")["value"][["coverage", "brier"]].tolist() == [1, 0.25**2]


@pytest.mark.slow
def test_a_folder_keeps_its_target_and_refuses_another(tmp_path):
    target = replace(INFLATION, threshold={1: 0.1, "*": 1 / 3}, transform="difference")
    options = {"out": tmp_path, "horizon": 2, "first_origin": "2009Q1"}
    result = run(panel(target), **options)
    again = bg.score(tmp_path, panel=panel(None))
    assert (again.target.name, again.target.transform) == ("inflation", "difference")
    assert_frame_equal(again.scores(), result.scores())
    for change, said in (
        ({"tail": "lower"}, "tail was 'upper' and is now 'lower'"),
        ({"threshold": 2}, "threshold was .* and is now 2.0"),
        ({"transform": "none"}, "transform was 'difference' and is now 'none'"),
    ):
        with pytest.raises(bg.OptionError, match=f"of another target: {said}"):
            run(panel(replace(target, **change)), **options)
    with pytest.raises(bg.OptionError, match="are for the upper tail, not the lower"):
        bg.score(tmp_path, tail="lower")
    with pytest.raises(bg.OptionError, match=r"are for the threshold 0\.1, not 2"):
        bg.score(tmp_path, threshold=2)
    toys.FITS.clear()
    run(panel(replace(target, name="prices")), **options)
    assert not toys.FITS and bg.score(tmp_path).target.name == "prices"


@pytest.mark.slow
def test_a_name_alone_leaves_the_stored_origins_as_those_of_gdp(tmp_path):
    options = {"out": tmp_path, "first_origin": "2009Q3"}
    plain = run(panel(None), last_origin="2009Q3", **options)
    assert plain.forecasts.columns[-1] == "log_density"
    named = run(panel(bg.Target("house prices")), **options)
    assert (named.forecasts["prob_beyond"] == named.forecasts["prob_negative"]).all()
    for path in tmp_path.glob("pieces/*.npz"):
        record = json.loads(zipfile.ZipFile(path).read("record.json"))
        assert record["format_version"] == 1 and "target" not in {*record, *record["design"]}
    with pytest.raises(bg.OptionError, match="tail was 'lower' and is now 'upper'"):
        run(panel(), **options)


def test_a_folder_of_format_3_resumes(tmp_path):
    """The folder is as a release wrote it. Never make it anew: users have folders like it."""
    out = Path(shutil.copytree(VERSION_3, tmp_path / "out"))
    result = run_format_3(out, "2005Q2")
    (path,) = VERSION_3.glob("pieces/*.npz")
    assert (out / "pieces" / path.name).read_bytes() == path.read_bytes()
    assert_frame_equal(result.forecasts, run_format_3(None, "2005Q2").forecasts)
    assert bg.score(VERSION_3).target == bg.Target("inflation", tail="upper", threshold=1)


def run_format_3(out, last_origin):
    quarters = pd.period_range("2000Q1", periods=23, freq="Q")
    series = pd.DataFrame({"A": np.arange(23) * 7 % 11 / 4 - 1}, quarters)
    data = bg.Panel(series, target=bg.Target("inflation", tail="upper", threshold={"A": 1}))
    origins = {"first_origin": "2005Q1", "last_origin": last_origin}
    return toys.run(bg.Historical(), data, horizon=1, levels=[0.5, 0.9], out=out, **origins)


@pytest.mark.slow
def test_other_peoples_tables_take_the_target_that_is_given_or_beside_them(pair):
    columns = ["model", "country", "origin", "target", "horizon", "level", "gar", "actual"]
    bare = pair[0].forecasts[[*columns, "longrise", "prob_beyond", "prob_negative"]]
    expected = pair[0].compare(score="brier")
    for given in (vars(INFLATION), {"panel": panel(periods=60)}):
        result = bg.score(bare, **{x: y for x, y in given.items() if x != "transform"})
        assert result.target == INFLATION
        assert_frame_equal(result.compare(score="brier"), expected)
    survey = bare.query("model == 'wide'").drop(columns="actual").assign(model="survey")
    both = bg.score(pair[0], survey).compare().query("model == 'survey' and benchmark == 'wide'")
    assert (both["difference"] == 0).all() and (both["level"] == 0.95).all()
    # The chance of a fall is not that of the bad event.
    with pytest.raises(bg.DataError, match="needs the column prob_beyond"):
        bg.score(bare.drop(columns="prob_beyond"), threshold=1).compare(score="brier")
    with pytest.warns(bg.DataWarning, match="es is the mean below"):
        bg.score(bare.rename(columns={"longrise": "es"}), tail="upper")


@pytest.mark.slow
def test_backtests_of_different_targets_are_not_combined():
    def other(target):
        return toys.run({"other": Symmetric(2.0)}, panel(target), first_origin="2009Q3", horizon=1)

    ours = run(panel(), first_origin="2009Q3")
    for target, part in ((None, "tail"), (replace(INFLATION, threshold=3), "threshold")):
        theirs = other(target)
        for sources in ([ours, theirs], pd.concat([ours.forecasts, theirs.forecasts])):
            with pytest.raises(bg.DataError, match=f"differ in their {part}"):
                bg.score(sources)
    with pytest.warns(bg.DataWarning, match="call their series inflation, prices"):
        assert bg.score(ours, other(replace(INFLATION, name="prices"))).target == INFLATION


def test_columns_of_the_same_names_with_another_meaning_state_nothing():
    table = run(panel(None), first_origin="2009Q3").forecasts
    sides = np.where(table["level"] < 0.5, "lower", "upper")
    for columns in ({"name": "Aland", "threshold": 3}, {"tail": sides}):
        assert bg.score(table.assign(**columns)).target == bg.Target()


def test_a_record_knows_a_forecast_of_another_target(pair):
    forecast = bg.Historical().fit(panel(), 1).forecast()
    for change, said in (
        ({"name": "prices", "threshold": {"A": 1, "*": 0.25}}, ""),
        ({"tail": "lower"}, "the upper tail, not the lower"),
        ({"threshold": 1}, "the threshold 0.25, not 1"),
        ({"transform": "none"}, "the transform growth, not none"),
    ):
        changed = replace(forecast, target=replace(INFLATION, **change))
        assert record_of(pair[0]).mismatch(changed) == said


def test_what_no_origin_could_do_is_refused_before_any_fit():
    toys.FITS.clear()
    with pytest.raises(bg.OptionError, match=r"levels above 0\.5. Add one, such as 0\.95"):
        run(panel(), levels=0.05, joint=1)
    with pytest.raises(bg.OptionError, match="no threshold for B"):
        run(panel(replace(INFLATION, threshold={"A": 1})))
    assert not toys.FITS


@pytest.mark.slow
def test_the_commands_take_the_target_and_a_folder_needs_no_flags(tmp_path, capsys):
    def printed(*words):
        with pytest.raises(SystemExit, match="0"):
            main([*map(str, words), "--quiet"])
        return " ".join(capsys.readouterr().out.split())

    panel().growth.to_csv(data := tmp_path / "data.csv", index_label="period")
    target = ["--name", "inflation", "--tail", "upper", "--threshold", "1", "--threshold", "B=0.25"]
    options = ["--models", "historical", "--first-origin", "2009Q1", "--horizon", 1, "--jobs", 1]
    made = printed(
        "backtest", data, "--values", "growth", *target, *options, "--out", tmp_path / "a"
    )
    assert "inflation (upper tail)" in made and "at level 0.95" in made
    assert bg.score(tmp_path / "a").target == INFLATION
    table = pd.read_csv(tmp_path / "a" / "forecasts.csv")
    table.drop(columns=["name", "tail", "threshold"]).to_csv(tmp_path / "bare.csv", index=False)
    assert (
        printed("score", tmp_path / "a") == printed("score", tmp_path / "bare.csv", *target) == made
    )
