"""Folders that were filled before a model gained options, or changed its numbers."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bayesgar as bg
from bayesgar.backtesting import store
from bayesgar.cli import main
from bayesgar.studies.restricted import Restricted

from . import toys
from .releases import first, second, third, with_more_options
from .test_store import contents
from .toys import Normal, assert_same, run

# As the first release wrote it. Never make it anew: users have folders like it.
FACTOR_SV_1 = Path(__file__).parent / "factor_sv_1"
OLDER = r"filled by an older version.*--older keep.*--older redo"


class Holder:
    """A user's class around one of ours."""

    def __init__(self, model):
        self.parts = {"inner": [model]}

    def fit(self, panel, **request):
        return self.parts["inner"][0].fit(panel, **request)


PLACES = {
    "alone": lambda model: model,
    "wrapped": lambda model: Restricted(model=model, start="2001Q1", sampling={}),
    "pooled": lambda model: bg.Pool(models=[Normal(), model]),
}


@pytest.fixture
def resume(tmp_path):
    return lambda model, last="2008Q2", **more: run(model, out=tmp_path, last_origin=last, **more)


def versions(result):
    return result.origins["version"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_a_fingerprint_with_generated_methods_still_resumes(place, resume, tmp_path, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Mine(bg.Historical):
        trim: int = 0

    with monkeypatch.context() as patch:
        patch.setattr(store.fingerprints, "DERIVED", ())  # as releases once wrote it
        before = resume(place(Mine()))
    stored = contents(tmp_path)
    assert_same(resume(place(Mine())), before)
    assert contents(tmp_path) == stored


@pytest.mark.slow
@pytest.mark.parametrize("place", [*PLACES.values(), Holder], ids=[*PLACES, "in a user's class"])
def test_new_options_do_not_stop_a_backtest(place, resume, tmp_path):
    before = resume(place(first()()))
    stored = contents(tmp_path)
    assert_same(resume(place(with_more_options()())), before)
    assert contents(tmp_path) == stored
    for changed in ({"lags": 1}, {"priors": {"tail": 0.5}}):
        with pytest.raises(bg.OptionError, match="another model called"):
            resume(place(with_more_options()(**changed)))


@pytest.mark.slow
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_older_origins_are_kept_or_redone_only_when_asked(place, resume, tmp_path):
    before, model = resume(place(first()())), place(second()())
    assert versions(before) == [1, 1, 1]
    stored = contents(tmp_path)
    with pytest.raises(bg.OptionError, match=r"3 origins of \w+ by version 1, which is now 2"):
        resume(model)
    assert contents(tmp_path) == stored

    assert versions(resume(model, "2008Q3", older="keep")) == [1, 1, 1, 2]
    assert all(contents(tmp_path)[x] == data for x, data in stored.items() if x.suffix == ".npz")
    assert versions(bg.score(tmp_path)) == [1, 1, 1, 2]
    with pytest.raises(bg.OptionError, match=OLDER):
        resume(model, "2008Q3")

    redone = resume(model, "2008Q3", older="redo")
    assert_same(redone, run(model, last_origin="2008Q3"))
    assert_same(resume(model, "2008Q3"), redone)


@pytest.mark.parametrize("older", [None, "keep", "redo"])
@pytest.mark.parametrize(
    ("then", "now", "message"),
    [
        ({}, {"priors": {"size": 5}}, "in priors, size was 1.0 and is now 5.0"),
        ({"priors": {"size": 5}}, {}, "in priors, size was 5.0 and is now 2.0"),
        ({}, {"lags": 1}, "lags was 0 and is now 1"),
    ],
)
def test_a_change_by_the_user_is_told_from_a_change_of_default(then, now, message, older, resume):
    resume(first()(**then))
    with pytest.raises(bg.OptionError, match=message):
        resume(second()(**now), older=older)


@pytest.mark.parametrize("size", [1.0, 2.0, 5.0])
def test_a_program_that_sets_its_priors_hears_only_of_the_version(size, resume):
    resume(first()(priors={"size": size}))
    with pytest.raises(bg.OptionError, match=OLDER):
        resume(second()(priors={"size": size}, lags=0))


def test_a_former_default_is_an_ordinary_value_within_a_version(resume):
    resume(second()(priors={"size": 1.0}))
    for later in (second, third):
        with pytest.raises(bg.OptionError, match="size was 1.0 and is now"):
            resume(later()())


@pytest.mark.slow
def test_defaults_may_change_more_than_once(resume):
    resume(first()(), "2007Q4")
    resume(second()(), "2008Q1", older="keep")
    with pytest.raises(bg.OptionError, match="2 origins of historical by version 1, 2, which"):
        resume(third()())
    assert versions(resume(third()(), older="keep")) == [1, 2, 3]


@pytest.mark.slow
def test_only_the_origins_of_this_run_count(resume):
    resume(first()())
    resume(Normal())
    resume(second()(), "2007Q4", older="redo")
    assert versions(resume(second()(), "2007Q4")) == [2]


@pytest.mark.slow
def test_a_block_is_redone_whole_and_no_other_model_is(resume):
    resume([first()(), Normal()], "2007Q4", refit_every=3)
    assert versions(resume(second()(), older="keep", refit_every=3)) == [1, 2, 2]
    toys.FITS.clear()
    result = resume([second()(), Normal()], "2007Q4", older="redo", refit_every=3)
    assert versions(result) == [2, pd.NA] and not toys.FITS
    assert resume(second()(), refit_every=3).origins["status"].tolist()[1:] == ["updated"] * 2


@pytest.mark.parametrize("older", [None, "keep", "redo"])
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_a_newer_version_is_refused(place, older, resume):
    resume(place(second()()))
    with pytest.raises(bg.DataError, match=r"newer version of \w+: 2,.* is version 1. Upgrade"):
        resume(place(first()()), older=older)


def test_an_older_model_inside_a_users_class_is_not_mixed(resume, monkeypatch):
    holder = Holder(first()())
    holder.model = first()()
    resume(holder)
    holder.model = second()()
    with pytest.raises(bg.OptionError, match="in model, version was 1 and is now 2.*--overwrite"):
        resume(holder, older="keep")
    monkeypatch.setattr(Holder, "version", 2, raising=False)
    assert versions(resume(holder, "2008Q3", older="keep")) == [1, 1, 1, 2]


def test_a_users_class_may_have_a_version(resume):
    class Normal(toys.Normal):
        version = 2

        def visit(self, origin):
            self.scale *= 2

    assert versions(resume(toys.Normal())) == [pd.NA] * 3
    with pytest.raises(bg.OptionError, match=OLDER):
        resume(Normal())
    with pytest.raises(bg.OptionError, match="scale was 1.0 and is now 3"):
        resume(Normal(3), older="keep")
    assert versions(resume(Normal(), "2008Q3", older="keep")) == [1, 1, 1, 2]


def test_an_attribute_called_version_is_only_an_option(resume):
    model = Normal()
    model.version = 1
    assert versions(resume(model)) == [pd.NA] * 3
    model.version = 2
    with pytest.raises(bg.OptionError, match="version was 1 and is now 2"):
        resume(model, older="keep")


def test_older_takes_only_keep_or_redo(resume):
    with pytest.raises(bg.OptionError, match="older 'kep'. Did you mean 'keep'"):
        resume(Normal(), older="kep")


@pytest.fixture
def command(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, " ".join(" ".join(capsys.readouterr()).split())

    return run


@pytest.mark.slow
@pytest.mark.filterwarnings("default::bayesgar.errors.BayesgarWarning")
def test_a_released_folder_of_factor_sv(command, tmp_path, monkeypatch):
    today = max(bg.FactorSV.version, 2)
    monkeypatch.setattr(bg.FactorSV, "version", today)
    out = Path(shutil.copytree(FACTOR_SV_1 / "out", tmp_path / "out"))
    options = "--values growth --models factor-sv --first-origin 2014Q1 --last-origin 2014Q3 "
    options += "--horizon 1 --levels 0.05 --chains 2 --draws 20 --tune 20 --jobs 1"
    same = ["backtest", FACTOR_SV_1 / "growth.csv", *options.split(), "--out", out]
    released = pd.read_csv(out / "forecasts.csv")

    assert command("score", out)[0] == 0
    code, text = command(*same)
    assert code and f"2 origins of factor-sv by version 1, which is now {today}" in text
    code, text = command(*same, "--set", "priors.scale=2", "--older", "keep")
    assert code and "in priors, scale was None and is now 2.0" in text

    code, text = command(*same, "--older", "keep")
    mixed = f"different versions: version 1 at 2 of 3, version {today} at 1 of 3"
    assert code == 0 and mixed in text and mixed in command("score", out)[1]
    assert mixed in (out / "report.html").read_text(encoding="utf-8")
    kept = pd.read_csv(out / "forecasts.csv").query("origin < '2014Q3'")
    assert_frame_equal(kept[released.columns], released)

    assert command(*same, "--older", "redo")[0] == 0
    assert pd.read_csv(out / "origins.csv")["version"].tolist() == [today] * 3


@pytest.mark.slow
def test_a_study_says_what_to_do_or_is_told(command, tmp_path, monkeypatch):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    text = '[data]\ndataset = "us"\nend = "2019Q4"\n[models.historical]\n'
    study.write_text(
        text := text + '[backtest]\nfirst_origin = "2019Q3"\nhorizon = 1\n', encoding="utf-8"
    )
    same = ["run", study, "--out", out, "--jobs", "1"]
    monkeypatch.setattr("bayesgar.jobs.backtest.BacktestJob._write", lambda *_: "")  # no report

    def stored():
        return pd.read_csv(out / "backtest" / "origins.csv")["version"].tolist()

    assert command(*same)[0] == 0
    monkeypatch.setattr(bg.Historical, "version", 2)
    with pytest.raises(bg.OptionError, match=OLDER):
        bg.run_study(study, out=out, jobs=1)
    study.write_text(text + 'older = "keep"', encoding="utf-8")
    assert command(*same)[0] == 0 and stored() == [1, 1]
    assert command(*same, "--older", "redo")[0] == 0 and stored() == [2, 2]
    study.write_text(text + 'older = "both"', encoding="utf-8")
    assert "backtest.older: Unknown value 'both'" in command(*same)[1]
