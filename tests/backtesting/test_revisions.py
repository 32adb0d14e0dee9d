"""Resuming a backtest on data that have been revised."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bayesgar as bg
from bayesgar.backtesting.summary import fit_notes
from bayesgar.cli import main

from . import toys
from .test_store import VERSION_1, contents, pieces
from .toys import FITS, Normal, Updating, assert_same, fitted_origins

FIGURES_1 = Path(__file__).parent / "figures_1"
PANEL = toys.panel()
ORIGINS = ["2009Q1", "2009Q2", "2009Q3"]


def run(model, data=PANEL, **options):
    FITS.clear()
    usual = {"first_origin": ORIGINS[0], "last_origin": ORIGINS[-1], "horizon": 1, "levels": 0.05}
    return toys.run(model, data, **usual | options)


def changed(*changes, panel=PANEL):
    growth = panel.growth
    for period, country, amount in changes:
        growth.loc[period, country] += amount
    return toys.with_growth(panel, growth)


REVISED = changed(("2009Q2", "B", 0.5))


def figure_files(out):
    return sorted(out.glob("pieces/figures/*"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, run(Normal(), out=folder)


@pytest.fixture
def out(finished, tmp_path):
    return Path(shutil.copytree(finished[0], tmp_path / "out"))


def test_the_error_names_what_stored_origins_saw(finished, out):
    old = PANEL.growth.at["2009Q2", "B"]
    with pytest.raises(bg.DataError, match="--revised keep.*--revised redo") as caught:
        run(Normal(), changed(("2009Q2", "B", 0.5), ("2009Q4", "A", 9)), out=out, last_origin=None)
    assert (
        "That affects 2 of 3 stored origins: 2009Q2, 2009Q3. 1 figure changed: growth of B in "
        f"2009Q2 was {old:.4g} and is now {old + 0.5:.4g} (+0.5)."
    ) in str(caught.value)
    assert not FITS and contents(out) == contents(finished[0])


def test_many_changes_are_counted_once_and_the_largest_is_named(out):
    growth = changed(("2001Q1", "A", 0.1), ("2003Q2", "B", -2), ("2004Q1", "A", np.nan)).growth
    fci = PANEL.predictors["fci"]
    with pytest.raises(bg.DataError) as caught:
        run(Normal(), bg.Panel(growth, {"fci": fci + (fci.index == "2009Q3")}), out=out)
    assert caught.match(
        r"3 of 3 stored.* 4 figures changed: growth of A, B in 2001Q1, 2003Q2, where the largest "
        r"change is that of B in 2003Q2, .*\(-2\); growth of A in 2004Q1 had 1 figure withdrawn; "
        r"predictor fci in 2009Q3 was .*\(\+1\)"
    )


@pytest.mark.slow
def test_a_window_sees_no_earlier_revision_but_sees_a_gap_filled(tmp_path):
    options = {"out": tmp_path, "window": 24}
    gap = ("2003Q3", "A", np.nan)
    run(Normal(), changed(gap), **options)
    run(Normal(), changed(gap, ("2003Q1", "A", 1)), **options)
    with pytest.raises(bg.DataError, match="2009Q1, 2009Q2.*A in 2003Q3 had 1 figure filled in"):
        run(Normal(), **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
@pytest.mark.parametrize("unit", [1, 1e-2])
def test_rounding_is_ignored_in_any_units_but_does_not_add_up(unit, tmp_path):
    def resume(growth):
        return run(Normal(), toys.with_growth(PANEL, unit * growth), out=tmp_path)

    resume(PANEL.growth)
    kept = figure_files(tmp_path)
    levels = (1234.5 * (1 + PANEL.growth / 100).cumprod()).round(2)
    resume(100 * (levels / levels.shift(fill_value=1234.5) - 1))
    assert not FITS and figure_files(tmp_path) == kept
    step = 0.006 * PANEL.growth.diff().abs().median()
    assert not resume(PANEL.growth + step).origins["revised"].any()
    with pytest.raises(bg.DataError, match="78 figures changed"):
        resume(PANEL.growth + 2 * step)


@pytest.mark.slow
def test_kept_forecasts_are_marked_and_scored_against_todays_outcomes(finished, out):
    before = {x: x.read_bytes() for x in pieces(out)}
    kept = run(Normal(), REVISED, out=out, revised="keep", last_origin=None)
    assert fitted_origins() == ["2009Q4"] and FITS[0][0].growth.equals(REVISED.growth)
    assert all(path.read_bytes() == data for path, data in before.items())
    assert kept.forecasts["gar"][:6].equals(finished[1].forecasts["gar"])
    assert kept.forecasts["actual"][1] == REVISED.growth.at["2009Q2", "B"]
    assert kept.origins["revised"].tolist() == [False, True, True, False]
    assert "2 of 4 origins (2009Q2 to 2009Q3) were made from figures since" in repr(bg.score(out))
    with pytest.raises(bg.DataError, match="2 of 4 stored origins: 2009Q2, 2009Q3"):
        run(Normal(), REVISED, out=out, last_origin=None)
    with pytest.raises(bg.DataError, match=r"1 of 4 stored origins: 2009Q4.*\(-0.5\)"):
        run(Normal(), out=out, last_origin=None)


def test_only_the_affected_origins_are_redone(out):
    redone = run(Normal(), REVISED, out=out, revised="redo")
    assert fitted_origins() == ["2009Q2", "2009Q3"]
    assert_same(redone, run(Normal(), REVISED))


@pytest.mark.slow
def test_a_predictor_affects_only_the_models_that_may_read_it(tmp_path):
    models = {"past": bg.Historical(), "reads": bg.Quantile(predictors=["fci"]), "own": Normal()}
    run(models, out=tmp_path)
    other = bg.Panel(PANEL.growth, {"fci": PANEL.predictors["fci"] + 1}, units=PANEL.units)
    record = run(models, other, out=tmp_path, revised="keep").origins
    assert set(record["model"][record["revised"]]) == {"reads", "own"}


def test_a_model_that_was_left_out_is_asked_about_when_it_is_back(out):
    run(bg.Historical(), REVISED, out=out)
    with pytest.raises(bg.DataError, match="growth of B in 2009Q2"):
        run(Normal(), REVISED, out=out)


def as_released(path):
    """A release's piece does not say what earlier origins saw."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    record = json.loads(members["record.json"])
    del record["earlier_data"]
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"record.json": json.dumps(record)}).items():
            archive.writestr(name, data)


@pytest.mark.slow
@pytest.mark.parametrize("released", [False, True])
def test_updates_of_an_affected_fit_are_redone_even_after_a_stop(released, tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    # Of the windows, only the first has 2003Q2.
    data, options = changed(("2003Q2", "A", 3)), {"window": 24, "refit_every": 2}
    run(Updating(), out=tmp_path, **options)
    for path in pieces(tmp_path) * released:
        as_released(path)
    with pytest.raises(bg.DataError, match="2 of 3 stored origins: 2009Q1, 2009Q2"):
        run(Updating(), data, out=tmp_path, **options)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("bayesgar.backtesting.work._updated", stop)
        run(Updating(), data, out=tmp_path, revised="redo", **options)
    assert len(pieces(tmp_path)) == 3
    with pytest.raises(bg.DataError, match="1 of 3 stored origins: 2009Q2"):
        run(Updating(), data, out=tmp_path, **options)
    redone = run(Updating(), data, out=tmp_path, revised="redo", **options)
    assert fitted_origins() == ["2009Q1"]
    assert_same(redone, run(Updating(), data, **options))


@pytest.mark.slow
def test_kept_updates_outlive_the_loss_of_their_first_fit(tmp_path):
    run(Updating(), out=tmp_path, refit_every=3)
    first, *rest = pieces(tmp_path)
    first.unlink()
    before = [x.read_bytes() for x in rest]
    run(Updating(), REVISED, out=tmp_path, refit_every=3, revised="keep")
    assert [x.read_bytes() for x in rest] == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.BayesgarWarning")
def test_carried_chains_pass_a_revision_on_to_the_end_of_their_block(tmp_path):
    us = bg.Panel(bg.datasets.us().until("2009Q3").growth)
    # Only the first origin's window begins so early.
    data = changed(("1994Q2", "USA", 1), panel=us)
    model, options = bg.FactorSV(), {"window": 60, "last_origin": "2009Q2", "chains": 2}
    before = run(model, us, out=tmp_path, **options)
    assert before.origins["chains"].notna().all()
    kept = run(model, data, out=tmp_path, revised="keep", **options)
    assert kept.origins["revised"].all()
    assert_same(
        run(model, data, out=tmp_path, revised="redo", **options), run(model, data, **options)
    )


@pytest.mark.slow
@pytest.mark.parametrize("harm", [Path.unlink, lambda x: x.write_bytes(x.read_bytes()[:-9])])
def test_lost_figures_leave_the_choice_and_are_kept_again(harm, out):
    harm(*figure_files(out))
    with pytest.raises(bg.DataError, match="2009Q2, 2009Q3. .*in growth.*figures were not kept"):
        run(Normal(), REVISED, out=out)
    run(Normal(), out=out)
    with pytest.raises(bg.DataError, match="growth of B in 2009Q2"):
        run(Normal(), REVISED, out=out)


@pytest.mark.slow
def test_each_figure_is_kept_once_and_only_while_it_is_needed(out):
    (first,) = figure_files(out)
    assert len(np.load(first)["cells"]) == 39 * 3
    other = bg.Panel(PANEL.growth + 1, {"fci": PANEL.predictors["fci"] + 1})
    run(Normal(), other, out=out, revised="redo")
    (second,) = figure_files(out)
    second.write_bytes(b"")
    run(Normal(), out=out, overwrite=True)
    assert figure_files(out) == [first] != [second]


def run_stored(out, amount, **options):
    """On the data of the stored folders, with one figure changed."""
    quarters, steps = pd.period_range("2000Q1", periods=22, freq="Q"), np.arange(22)
    growth = pd.DataFrame({"A": steps * 7 % 11 / 4 - 1, "B": steps * 5 % 13 / 4 - 1}, quarters)
    panel = changed(("2005Q2", "B", amount), panel=bg.Panel(growth, {"fci": growth["A"] / 2}))
    options |= {"refit_every": 2, "joint": 1, "joint_method": "bonferroni"}
    return toys.run(bg.Historical(), panel, first_origin="2005Q1", out=out, **options)


def test_figures_of_format_1_are_read(tmp_path):
    """The file is as a release wrote it. Never make it anew: users have files like it."""
    out = Path(shutil.copytree(VERSION_1, tmp_path / "out"))
    with pytest.raises(bg.DataError, match="1 of 2 stored origins: 2005Q2.*were not kept"):
        run_stored(out, 1)
    shutil.copytree(FIGURES_1, out / "pieces" / "figures")
    with pytest.raises(bg.DataError, match=r"B in 2005Q2 was -0.75 and is now 0.25 \(\+1\)"):
        run_stored(out, 1)


@pytest.mark.slow
def test_a_released_folder_is_kept_or_redone(tmp_path):
    out = Path(shutil.copytree(VERSION_1, tmp_path / "out"))
    assert run_stored(out, 1, revised="keep").origins["revised"].tolist() == [False, True]
    redone = run_stored(out, 1, revised="redo")
    assert_frame_equal(redone.forecasts, run_stored(None, 1).forecasts)
    assert not run_stored(out, 1).origins["revised"].any()


@pytest.mark.slow
def test_the_commands_and_a_study(tmp_path, capsys, monkeypatch):
    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), "--jobs", "1"])
        return stop.value.code, " ".join(" ".join(capsys.readouterr()).split())

    def marked():
        return pd.read_csv(out / "backtest" / "origins.csv")["revised"].tolist()

    file, study, out = tmp_path / "growth.csv", tmp_path / "study.toml", tmp_path / "out"
    text = 'data = {file = "growth.csv", values = "growth"}\nmodels.historical = {}\n'
    text += '[backtest]\nfirst_origin = "2009Q1"\nhorizon = 1\n'
    PANEL.growth.to_csv(file)
    made = {"first_origin": "2009Q1", "horizon": 1, "jobs": 1}
    bg.backtest(bg.Historical(), bg.read(file, values="growth"), **made, out=out / "backtest")
    REVISED.growth.to_csv(file)
    design = "--values growth --models historical --first-origin 2009Q1 --horizon 1"
    same = ["backtest", file, *design.split(), "--out", out / "backtest"]
    code, printed = command(*same)
    assert code == 2 and "growth of B in 2009Q2" in printed
    code, printed = command(*same, "--revised", "keep")
    assert code == 0 and "made from figures since revised" in printed
    assert "made from figures since revised" in (out / "backtest/report.html").read_text("utf-8")
    monkeypatch.setattr("bayesgar.jobs.backtest.BacktestJob._write", lambda *_: "")  # no report
    study.write_text(text + 'revised = "keep"', encoding="utf-8")
    bg.run_study(study, out=out, jobs=1)
    assert marked() == [False, True, True, True]
    assert command("run", study, "--out", out, "--revised", "redo")[0] == 0 and not any(marked())
    assert "revised 'kep'. Did you mean 'keep'" in command(*same, "--revised", "kep")[1]


def test_carried_chains_are_summarised_by_their_forecasts():
    origins = pd.DataFrame({"origin": ORIGINS, "model": "m", "status": "fitted"}).assign(
        rhat=1.5,
        ess=9,
        converged=[True, False, False],
        unconverged=[None, "B", "A | B"],
        forecast_mcse=[0.004, 0.0213, 0.01],
        forecast_rhat=[1.01, 1.02, 1.2],
    )
    assert fit_notes(origins) == [
        "m converged in 1 of 3 fits: highest Monte Carlo error of a 5% tail chance 2.13 points, "
        "highest forecast R-hat 1.200. Not converged: B, A."
    ]
