"""Backtests on vintages."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import linprog

import bayesgar as bg
from bayesgar.cli import main
from tests.backtesting import toys
from tests.backtesting.toys import FITS, Normal, Updating, assert_same, fitted_origins, run

FORECAST = ["model", "country", "origin", "target", "level", "gar", "es", "longrise"]


def table():
    """Monthly editions from 2007-11, three ending in each quarter, each revising everything."""
    rng, rows = np.random.default_rng(0), []
    for edition in pd.period_range("2007-11", "2010-04", freq="M"):
        known = pd.period_range("2000Q1", (edition - 1).asfreq("Q") - 1)
        rows += [(str(edition), c, str(q), rng.normal(0.5, 1)) for c in "AB" for q in known]
    return pd.DataFrame(rows, columns=["vintage", "country", "period", "growth"])


TABLE = table()
CELL = TABLE.set_index(["vintage", "country", "period"])["growth"].to_dict()


def vintages(rows=TABLE, **options):
    return bg.read_vintages(rows, values="growth", **options)


def edition(quarter, k):
    """The k-th of the editions that have a quarter."""
    return str(pd.Period(quarter).asfreq("M") + 1 + k)


@pytest.fixture(autouse=True)
def no_fits_yet():
    FITS.clear()


@pytest.mark.filterwarnings("ignore:(?s).*The sample is too short for the level")
def test_each_origin_sees_its_own_vintage_and_known_predictors():
    data = vintages(predictors=toys.panel().predictors, predictor_lags={"fci": 1})
    result = run(Normal(), data.exclude("2008Q2"), window=20)
    assert len(FITS) == 9
    for seen, _ in FITS:
        known = seen.to_frame()
        keys = zip(known["country"], known["period"].astype(str), strict=True)
        assert known["growth"].tolist() == [CELL[edition(seen.origin, 3), *key] for key in keys]
        assert (len(seen.periods), seen.predictors["fci"].index[-1]) == (20, seen.origin - 1)
        assert len(seen.excluded) == (seen.origin >= pd.Period("2008Q2"))
    for rows in (result.origins, result.forecasts):
        assert rows["vintage"].tolist() == [edition(origin, 3) for origin in rows["origin"]]
    assert "the predictors are revised figures" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("refit_every", [1, 3])
def test_no_later_vintage_leaks(refit_every):
    def forecasts(rows):
        models = [Updating(), bg.Historical()]
        result = run(models, vintages(rows), last_origin="2009Q1", refit_every=refit_every)
        return result.forecasts.query("origin <= '2008Q4'")[FORECAST].reset_index(drop=True)

    def spoilt(first):
        return TABLE.assign(
            growth=TABLE["growth"].mask(TABLE["vintage"] >= first, lambda x: -3 * x)
        )

    honest = forecasts(TABLE)
    assert_frame_equal(forecasts(spoilt("2009-05")), honest, check_exact=True)
    assert_frame_equal(forecasts(TABLE.query("vintage <= '2009-05'")), honest, check_exact=True)
    # The test can fail: one edition earlier is the vintage of 2008Q4.
    changed = forecasts(spoilt("2009-04"))["gar"] != honest["gar"]
    assert set(honest.loc[changed, "origin"]) == {"2008Q4"}


@pytest.mark.parametrize("aggregation", ["period", "average"])
@pytest.mark.parametrize(("release", "word"), [(None, "first"), (5, "5"), ("latest", "latest")])
def test_outcomes_come_from_one_vintage_of_the_release(release, word, aggregation):
    result = run(Normal(), vintages(), release=release, aggregation=aggregation)
    expected = []
    for row in result.forecasts.itertuples():
        date = "2010-04" if release == "latest" else edition(row.target, release or 1)
        span = range(row.horizon if aggregation == "average" else 1)
        quarters = [str(pd.Period(row.target) - back) for back in span]
        expected.append(np.mean([CELL.get((date, row.country, q), np.nan) for q in quarters]))
    assert_allclose(result.forecasts["actual"], expected, atol=1e-12)
    assert result.forecasts["actual"].count() > 40
    assert result.release == word


def test_vintages_that_never_revise_give_the_plain_backtest():
    panel = toys.panel()
    same = TABLE.drop(columns="growth").merge(panel.to_frame().astype({"period": str}))
    real_time, plain = run(bg.Historical(), vintages(same)), run(bg.Historical(), panel)
    columns = plain.forecasts.columns.drop("units")
    assert_frame_equal(real_time.forecasts[columns], plain.forecasts[columns], check_exact=True)
    assert plain.release is None
    assert "Real-time" not in repr(plain)


def test_skipped_quarters_and_origins_before_the_first_vintage():
    with pytest.warns(bg.DataWarning, match=r"No vintage ends at 2008Q1.*\(2008-08\)"):
        run(Normal(), vintages(TABLE.query("not '2008-05' <= vintage <= '2008-07'")))
    assert fitted_origins()[1] == "2008Q1"
    with pytest.raises(bg.DataError, match="origin 2008Q1: the next, 2009-05, runs to 2009Q1"):
        run(Normal(), vintages(TABLE.query("not '2008-05' <= vintage <= '2009-04'")))
    with pytest.raises(bg.OptionError, match="Choose one from 2007Q3"):
        run(Normal(), vintages(), first_origin="2007Q2")
    with pytest.raises(bg.OptionError, match="have no vintages.*--vintages"):
        run(Normal(), release="first")


@pytest.mark.slow
def test_resuming_with_new_editions_and_another_release(tmp_path):
    def resumed(rows, **options):
        FITS.clear()
        return run(Normal(), vintages(rows), out=tmp_path, **options)

    resumed(TABLE.query("vintage <= '2009-08'"))
    resumed(TABLE)
    assert fitted_origins() == ["2009Q2", "2009Q3", "2009Q4"]  # 2009Q2 has a later edition
    result = resumed(TABLE, release=2)
    assert fitted_origins() == []
    assert_same(result, run(Normal(), vintages(), release=2))
    assert repr(bg.score(tmp_path)).startswith("Real-time backtest of Normal on 2 countries")
    assert "against the 2nd release" in repr(bg.score(tmp_path))

    with pytest.raises(bg.DataError, match=r"1 of 9 stored origins: 2008Q1\..*\(\+1\)"):
        resumed(TABLE.assign(growth=TABLE["growth"] + (TABLE["vintage"] == "2008-07")))
    with pytest.raises(bg.DataError, match="vintage was '2008-07' and is now '2008-06'"):
        resumed(TABLE.query("vintage != '2008-07'"))
    with pytest.raises(bg.DataError, match="of other data: vintages"):
        run(Normal(), out=tmp_path)
    run(Normal(), out=tmp_path, overwrite=True)
    with pytest.raises(bg.DataError, match="revised figures, not vintages"):
        resumed(TABLE)


@pytest.mark.slow
def test_workers_and_a_cluster_change_no_number():
    from distributed import Client

    here = run(Updating(), vintages(), refit_every=2)
    assert_same(run(Updating(), vintages(), refit_every=2, jobs=2), here)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert_same(run(Updating(), vintages(), refit_every=2, client=client), here)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    return end.value.code, *capsys.readouterr()


@pytest.mark.slow
def test_the_commands(tmp_path, capsys):
    file, out = tmp_path / "gdp.csv", tmp_path / "out"
    TABLE.to_csv(file, index=False)
    design = ["--models", "historical", "--first-origin", "2008Q4", "--horizon", 1, "--jobs", 1]
    options = ["--vintages", "--release", "latest", "--countries", "B", "--out", out]
    status, printed, notes = command(capsys, "backtest", file, *design, *options)
    assert status == 0
    assert "Real-time backtest" in printed
    assert "vintages of B from 2007-11 to 2010-04" in notes
    row = pd.read_csv(out / "forecasts.csv").iloc[0]
    assert (row["vintage"], row["release"]) == ("2009-04", "latest")
    assert row["actual"] == pytest.approx(CELL["2010-04", "B", "2009Q1"])
    for arguments in (["backtest", *design, "--vintages"], ["backtest", *design, "--release", 1]):
        status, _, error = command(capsys, *arguments)
        assert (status, "have no vintages" in error) == (2, True)


def test_the_vintages_command(tmp_path, capsys):
    TABLE.to_csv(file := tmp_path / "gdp.csv", index=False)
    assert_frame_equal(pd.read_csv(io.StringIO(command(capsys, "vintages", file)[1])), TABLE)
    for option, value, date in (
        ("--origin", "2008Q1", "2008-07"),
        ("--as-of", "2008-06-30", "2008-06"),
        ("--release", "first", "2008-05"),
    ):
        printed = command(capsys, "vintages", file, option, value)[1]
        assert f"A,2008Q1,{CELL[date, 'A', '2008Q1']}\n" in printed
    assert command(capsys, "vintages", file, "--origin", "2008Q1", "--release", 1)[0] == 2


@pytest.mark.slow
def test_the_philadelphia_feds_file_against_its_cells(shared_data):
    path = shared_data / "vintages" / "ROUTPUTQvQd.xlsx"
    levels = pd.read_excel(path, index_col=0, engine="openpyxl")
    growth = 100 * (levels / levels.shift() - 1)
    design = {"first_origin": "2007Q4", "last_origin": "2009Q3", "horizon": 1, "levels": 0.05}
    result = run(bg.Historical(), bg.read_vintages(path), **design)
    assert len(result.forecasts) == 8
    for row in result.forecasts.itertuples():
        then, later = (f"ROUTPUT{pd.Period(x) + 1}".replace("T20", "T") for x in row[3:5])
        quantile = np.quantile(growth[then].dropna(), 0.05, method="inverted_cdf")
        assert row.gar == pytest.approx(quantile, abs=1e-12)
        assert row.actual == pytest.approx(growth.at[row.target.replace("Q", ":Q"), later])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No vintage ends at 1995Q4")
def test_the_record_in_the_docs_against_a_separate_calculation(shared_data, tmp_path):
    path = shared_data / "vintages" / "ROUTPUTQvQd.xlsx"
    levels = pd.read_excel(path, index_col=0, engine="openpyxl")
    growth = 100 * (levels / levels.shift() - 1)
    targets = range(*growth.index.get_indexer(["1985:Q1", "2020:Q1"]))
    published = [growth.iloc[target].dropna() for target in targets]
    ends = growth.apply(pd.Series.last_valid_index)
    bounds = {"historical": [], "quantile": []}
    for origin in growth.index[targets.start - 1 : targets.stop - 1]:
        vintage = "ROUTPUT96Q2" if origin == "1995:Q4" else ends.index[ends == origin][-1]
        past = growth.loc[:origin, vintage].dropna().to_numpy()
        # The dual of quantile regression, whose multipliers are the coefficients.
        dual = linprog(-past[1:], A_eq=np.vander(past[:-1], 2).T, b_eq=[0, 0], bounds=(-0.95, 0.05))
        bounds["historical"].append(np.quantile(past, 0.05, method="inverted_cdf"))
        bounds["quantile"].append(np.polyval(-dual.eqlin.marginals, past[-1]))

    data, models = bg.read_vintages(path), [bg.Historical(), bg.Quantile()]
    design = {"first_origin": "1984Q4", "last_origin": "2019Q3", "horizon": 1, "levels": 0.05}
    for release, position in (("first", 0), (2, 1), ("latest", -1)):
        scores = run(models, data, release=release, out=tmp_path, **design).scores()
        losses = scores.query("country == 'all' and metric == 'tick_loss'").set_index("model")
        for model, gar in bounds.items():
            gaps = np.array([each.iloc[position] for each in published]) - gar
            expected = np.mean(gaps * (0.05 - (gaps < 0)))
            assert losses.at[model, "value"] == pytest.approx(expected, abs=1e-9)
