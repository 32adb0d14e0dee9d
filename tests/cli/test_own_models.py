"""FILE.py:NAME: a user's own models on the command line, and by their names in a study."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.backtesting import execution, runner
from bayesgar.cli import own_models
from bayesgar.models import registry
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("always::bayesgar.errors.BayesgarWarning")
PAST = ("--first-origin", "2019Q2", "--end", "2019Q4", "--horizon", "1", "--levels", "0.5")

MINE = '''
from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

import bayesgar as bg
import beside

with Path(__file__).with_name("runs").open("a") as runs:
    runs.write("x")


class Flat:
    """A constant, and noise."""

    def __init__(self, centre=1, shifted=True, names=("a",)):
        self.centre, self.shifted, self.names = centre, shifted, names

    def fit(self, panel, horizon, aggregation, seed):
        return Result(panel, self.centre + beside.shift() * self.shifted)


@dataclass
class Result:
    panel: bg.Panel
    centre: float

    def forecast(self):
        draws = self.centre + np.linspace(-1, 1, 201)[:, None, None]
        labels = {"origin": self.panel.origin, "countries": self.panel.countries}
        return bg.Forecast.from_draws(draws, horizons=[1], **labels)


@dataclass(frozen=True, kw_only=True)
class Tilted(bg.Quantile):
    name: ClassVar[str] = "tilted"
    side: Literal["low", "high"] = "low"
    notes: list = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Sized(bg.Historical):
    size: int


class Needy:
    def __init__(self, size): ...


class Forgetful(Flat):
    def __init__(self, centre=1, other=2):
        super().__init__(centre)


def definition(data): ...


spread = bg.Quantile(predictors=["term_spread"], lags=2)
prior = bg.SV(priors={"scale": 3})
unnamed = bg.PyMCModel(definition, predictors=["term_spread"])
named = bg.PyMCModel(definition, name="chosen")
number, sv = 3, spread
'''


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """With mine.py and its helper. What loading leaves in this process is undone."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "mine.py").write_text(MINE, encoding="utf-8")
    (tmp_path / "code" / "beside.py").write_text("def shift():\n    return 0.5\n", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "REGISTERED", {})
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield tmp_path / "code"
    for name in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.unregister_pickle_by_value(sys.modules[name])
    for name in [x for x in sys.modules if x == "beside" or x.startswith("bayesgar_user_")]:
        del sys.modules[name]


@pytest.fixture
def entered(run, monkeypatch):
    """The models and the data that a backtest's flags lead to."""
    seen = []

    def interrupted(models, panel, **options):
        seen.append(models)
        raise KeyboardInterrupt

    def enter(models, *flags):
        status, _, notes = run("backtest", *PAST, "--models", models, *flags)
        assert status == 130, notes
        return seen[-1], notes

    monkeypatch.setattr(runner, "backtest", interrupted)
    return enter


@pytest.mark.slow
def test_a_plain_class_forecasts_with_its_options_and_is_saved(run):
    flags = ("--set", "centre=2.5", "--set", "shifted=no", "--horizon", "1", "--out", "out")
    status, _, notes = run("forecast", "--model", "code/mine.py:Flat", *flags)
    assert status == 0 and "ignores" not in notes
    table = pd.read_csv("out/forecast.csv").set_index("level")
    assert table.at[0.5, "gar"] == pytest.approx(2.5) and set(table["model"]) == {"Flat"}
    assert bg.load("out/fit.nc").forecast().gar(0.5).iat[0, 0] == pytest.approx(2.5)


def test_a_ready_made_model_reads_its_bundled_predictors(run):
    status, out, notes = run("forecast", "--model", "code/mine.py:spread", "--horizon", "1")
    gar = bg.Quantile(predictors=["term_spread"], lags=2).fit(bg.datasets.us(), 1).forecast().gar()
    assert status == 0 and f"{gar.iat[0, 0]:.2f}" in out and "spread uses term_spread" in notes


@pytest.mark.slow
def test_a_pool_takes_members_from_a_file(run):
    sets = "--set=models=code/mine.py:Flat,historical", "--set=Flat.shifted=no"
    status, _, notes = run("forecast", "--model", "pool", *sets, "--horizon", "1", "--out", "out")
    assert status == 0, notes
    fit = bg.load("out/fit.nc")
    assert list(fit.members) == ["Flat", "historical"]
    assert fit.members["Flat"].forecast().gar(0.5).iat[0, 0] == pytest.approx(1)


def test_names_and_options_in_a_backtest(entered, folder):
    own = ",".join(f"code/mine.py:{x}" for x in ("spread", "Tilted", "prior", "unnamed", "named"))
    sets = ("lags=3", "spread.lags=1", "side=high", "priors.degrees_of_freedom=4,20")
    models, _ = entered(f"{own},quantile", *(f"--set={x}" for x in sets))
    assert list(models) == ["spread", "Tilted", "prior", "unnamed", "chosen", "quantile"]
    assert models["spread"] == bg.Quantile(predictors=["term_spread"])
    assert models["quantile"] == bg.Quantile(predictors=["nfci"], lags=3)
    assert repr(models["Tilted"]) == "Tilted(predictors=('nfci',), lags=3, side='high')"
    assert models["prior"].priors == bg.SVPriors(scale=3, degrees_of_freedom=(4, 20))
    assert (models["unnamed"].name, models["unnamed"].lags) == ("unnamed", 3)
    assert (folder / "runs").read_text(encoding="utf-8") == "x"


def test_an_index_reaches_the_models_that_can_take_one(entered):
    flags = ("--index", "x=nfci,growth", "--set", "names=b,2")
    models, notes = entered("code/mine.py:spread,code/mine.py:Flat", *flags)
    index = bg.Index("x", ["nfci", "growth"])
    assert models["spread"] == bg.Quantile(predictors=["term_spread"], lags=2).with_indices(index)
    assert "Flat is no bayesgar.Model, so it cannot be given x" in notes
    assert models["Flat"].plain.names == ("b", 2)


@pytest.mark.slow
def test_workers_need_neither_the_file_nor_its_helper(run, folder, monkeypatch):
    """One fresh process, which like a Dask worker gets only what is sent."""

    def elsewhere(blocks, jobs, client):
        sent = pickle.dumps([execution._sendable(block) for block in blocks])
        (folder / "beside.py").unlink()
        script = (
            "import pickle, sys; work = pickle.load(sys.stdin.buffer); "
            "pickle.dump([x for each in work for x in each()], sys.stdout.buffer)"
        )
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, input=sent, stdout=subprocess.PIPE, cwd=ROOT, check=True)
        yield from pickle.loads(done.stdout)

    monkeypatch.setattr(runner, "execute", elsewhere)
    models = "code/mine.py:Flat,code/mine.py:Tilted,quantile"
    assert run("backtest", *PAST, "--models", models, "--out", "out")[0] == 0
    gar = pd.read_csv("out/forecasts.csv").set_index("model")["gar"]
    np.testing.assert_allclose(gar["Flat"], [1.5] * 3)
    np.testing.assert_array_equal(gar["Tilted"], gar["quantile"])
    assert (folder / "runs").read_text(encoding="utf-8") == "x"


@pytest.mark.slow
def test_two_jobs_and_dask_give_what_one_job_gives_and_another_process_resumes(run, folder):
    from distributed import LocalCluster

    models = ("--models", "code/mine.py:Flat,code/mine.py:Sized", "--set", "size=1")
    command = ["backtest", *PAST, *models, "--out"]
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        assert run(*command, "dask", "--scheduler", cluster.scheduler_address)[0] == 0
    assert [run(*command, x, "--jobs", x)[0] for x in "12"] == [0, 0]
    assert (
        len({Path(x, "forecasts.csv").read_text(encoding="utf-8") for x in ("1", "2", "dask")}) == 1
    )
    assert (folder / "runs").read_text(encoding="utf-8") == "xxx"
    stored = {x: x.stat().st_mtime_ns for x in Path("2/pieces").glob("*.npz")}
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-m", "bayesgar", *command, "2"], check=True, env=environment)
    assert len(stored) == 6 and stored == {x: x.stat().st_mtime_ns for x in stored}


def test_a_drive_letter_is_part_of_the_path():
    assert own_models._parts(r"C:\work\mine.py:Flat") == (Path(r"C:\work\mine.py"), "Flat")
    with pytest.raises(bg.OptionError, match="Write it as FILE.py:NAME"):
        own_models._parts(r"C:\work\mine.py")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.py:x", "Cannot read absent.py: No such file"),
        ("code/mine.py", "Write it as FILE.py:NAME"),
        ("code/mine.py:Flot", "mine.py: Unknown model 'Flot'. Did you mean 'Flat'"),
        ("code/mine.py:definition", "model = bayesgar.PyMCModel(definition)"),
        ("code/mine.py:number", "cannot be registered"),
        ("code/mine.py:sv", "built-in model. Rename yours"),
        ("code/mine.py:Needy", "needs arguments"),
        ("code/mine.py:Sized", "--set size=VALUE"),
        ("code/mine.py:Flat --set center=1", "Did you mean 'centre'"),
        ("code/mine.py:Flat --set centre=x", "centre cannot be 'x'"),
        ("code/mine.py:Forgetful --set centre=2", "Keep that as self.other"),
        ("code/mine.py:Tilted --set side=x", "Give one of low, high"),
        ("code/mine.py:spread --set predictors=fci", "add --predictor fci"),
    ],
)
def test_a_wrong_name_or_option_gets_one_message(run, arguments, message):
    status, out, err = run("forecast", "--quiet", "--model", *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\ndef f(:\n", "line 2: SyntaxError"),
        ("import json\n\njson.loads('{')", "line 3: JSONDecodeError"),
        ("import bayesgar as bg\nx = bg.SV(lag=1)", "line 2: OptionError: Unknown sv option"),
        ("import beside\nbeside.shift()", "line 2 of beside.py: ZeroDivisionError"),
        ("raise SystemExit", "line 1: SystemExit."),
        ("class x:\n    def __init__(self):\n        {}[1]", "line 3: KeyError"),
    ],
)
def test_a_fault_in_the_file_is_given_with_its_line(run, folder, text, message):
    (folder / "mine.py").write_text(text, encoding="utf-8")
    (folder / "beside.py").write_text("def shift():\n    return 1 / 0\n", encoding="utf-8")
    status, out, err = run("forecast", "--model", "code/mine.py:x")
    assert (status, out, err.count("\n")) == (2, "", 1) and f"mine.py: {message}" in err


@pytest.mark.parametrize(
    ("name", "message"), [("Flat", "both give a model Flat"), ("Tilted", "have a module beside")]
)
def test_two_folders_are_not_mixed_up(run, folder, name, message):
    Path("other").mkdir()
    for file in folder.iterdir():
        Path("other", file.name).write_text(file.read_text(encoding="utf-8"), encoding="utf-8")
    status, _, err = run("models", "--model", "code/mine.py:Flat", f"--model=other/mine.py:{name}")
    assert status == 2 and message in err


def test_models_lists_ones_own(run):
    status, out, _ = run("models", "--model", "code/mine.py:Flat", "--model", "code/mine.py:named")
    own = " ".join(out.partition("Flat (direct)")[2].split())
    assert status == 0 and own.startswith("A constant, and noise. --set default meaning centre 1 ")
    assert "named (direct)" in own and "name chosen" in own


@pytest.mark.parametrize(
    "models",
    [
        'a.model = "code/mine.py:Flat"',
        '"code/mine.py:Flat" = {}',
        'pool.options.models = ["garch", "code/mine.py:Flat"]',
    ],
)
def test_a_study_never_runs_code(run, folder, models):
    Path("study.toml").write_text(
        f"data.dataset = 'us'\nforecast = {{}}\nmodels.{models}", encoding="utf-8"
    )
    status, _, err = run("run", "study.toml", "--quiet")
    assert status == 2 and 'only "Flat" here, and add --model code/mine.py:Flat' in err
    assert not (folder / "runs").exists()


@pytest.mark.slow
def test_a_study_finds_the_names_that_the_command_line_gives(run):
    Path("study.toml").write_text(
        """
        data.dataset = "us"
        models.mine = { model = "Flat", options.centre = 3, start = "2000Q1" }
        backtest = { first_origin = "2026Q1", horizon = 1, levels = 0.5 }
        """,
        encoding="utf-8",
    )
    status, _, err = run("run", "study.toml", "--check")
    assert status == 2 and "add --model FILE.py:NAME" in err
    assert run("run", "study.toml", "--check", "--model", "code/mine.py:Flat")[0] == 0
    forecasts = bg.run_study("study.toml", jobs=1).backtests["backtest"].forecasts
    assert set(forecasts["model"]) == {"mine"}
    np.testing.assert_allclose(forecasts["gar"], 3.5)
