import pickle
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

import bayesgar as bg
from bayesgar import memory
from bayesgar.backtesting import execution
from bayesgar.backtesting.work import Block
from bayesgar.models.bayes import model as bayes
from bayesgar.models.bayes.chains import run_together
from bayesgar.models.garch import qml
from tests.support import quick_fit

GB = 10**9


def panel(countries=3):
    growth = np.random.default_rng(0).normal(0.5, 1, (100, countries))
    periods = pd.period_range("1995Q1", periods=100, freq="Q")
    return bg.Panel(pd.DataFrame(growth, periods).add_prefix("C"))


@pytest.fixture
def leave(monkeypatch):
    def leave(size):
        monkeypatch.setattr(memory, "shared", lambda: memory.Limit(size, 2 * size, "made up"))

    return leave


@pytest.fixture
def no_work(monkeypatch):
    def fail(*_):
        pytest.fail("The long work began.")

    for place, name in ((bayes, "run_until_converged"), (qml, "estimate"), (Block, "pieces")):
        monkeypatch.setattr(place, name, fail)


@pytest.mark.parametrize(
    ("membership", "files", "size", "name"),
    [
        (None, {}, 20, "memory and swap"),
        ("0::/a/b", {"a/b/memory.max": "max"}, 20, "memory and swap"),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 3 * GB}, 7, "container"),
        ("0::/", {"memory.max": 3 * GB, "memory.swap.max": 0}, 3, "container"),
        ("0::/a", {"b/memory.max": GB}, 20, "memory and swap"),
        ("4:memory:/\n3:cpu:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, 20, "memory"),
        # Docker shows the group at the root, but names it as the host does.
        ("4:memory:/docker/x", {"memory/memory.limit_in_bytes": 2 * GB}, 6, "container"),
        ("4:memory:/job", {"memory/job/memory.memsw.limit_in_bytes": 5 * GB}, 5, "container"),
    ],
)
def test_the_limit_is_the_lowest_of_the_machine_and_its_control_groups(
    membership, files, size, name, tmp_path, monkeypatch
):
    monkeypatch.delenv(memory.VARIABLE, raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=16 * GB))
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(total=4 * GB))
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    for path, text in (files | ({"cgroup": membership} if membership else {})).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}\n", encoding="utf-8")
    limit = memory.shared()
    assert limit.size == size * GB > limit.left and name in limit.name


def test_a_machine_that_hides_its_memory_refuses_nothing(tmp_path, monkeypatch):
    def denied():
        raise psutil.AccessDenied

    monkeypatch.delenv(memory.VARIABLE, raising=False)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "absent")
    for name in ("virtual_memory", "Process"):
        monkeypatch.setattr(psutil, name, denied)
    memory.require(memory.Need(5000 * GB, "This", "Do less."))
    assert "The limit is not known." in str(memory.explanation(MemoryError(), "This"))


def test_the_user_may_set_the_limit(monkeypatch):
    need = memory.Need(5000 * GB, "This", "Do less.")
    monkeypatch.setenv("BAYESGAR_MEMORY_GB", "4000")
    monkeypatch.setattr(psutil, "LINUX", False)  # so no ulimit counts
    with pytest.raises(MemoryError, match=r"5,000.0 GB .* of 4,000.0 GB \(set by BAYESGAR_MEM"):
        memory.require(need)
    monkeypatch.setenv("BAYESGAR_MEMORY_GB", "inf")
    memory.require(need)
    monkeypatch.setenv("BAYESGAR_MEMORY_GB", "16G")
    with pytest.raises(bg.OptionError, match="Give a number of gigabytes"):
        memory.require(need)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (bg.FactorSV(), {"draws": 10**6}, r"4 chains of 1,000,000 draws .*\(--draws\)"),
        (bg.FactorSV(), {"chains": 1000}, r"1,000 chains of 250 draws .*\(--chains\)"),
        (bg.SV(), {"horizon": 60, "draws": 5000}, r"Sampling sv .*\(--horizon\)"),
        (bg.GARCH(paths=10**6), {"horizon": 100}, "1,000,000 paths .* 100 periods .*--set paths"),
        (bg.Pool(models=["sv", bg.GARCH(paths=10**6)]), {"horizon": 20}, "paths of garch"),
    ],
)
def test_a_fit_that_cannot_fit_is_refused_before_the_work(model, options, words, leave):
    leave(GB)
    with pytest.raises(bg.BayesgarError, match=words) as refusal:
        model.fit(panel(), **options)
    assert isinstance(refusal.value, MemoryError)
    assert "GB of memory, but only 1.0 GB is left of 2.0 GB (made up)" in str(refusal.value)


def test_what_is_asked_of_a_fit_may_be_refused_too(leave):
    quantile, sv = bg.Quantile().fit(panel(), 1), quick_fit(bg.SV(), panel(), 1)
    forecast, levels = sv.forecast(), np.linspace(0.1, 0.9, 50_000)
    leave(15e6)
    with pytest.raises(MemoryError, match="bootstrap of 1,000,000 samples"):
        quantile.coefficients(draws=10**6)
    with pytest.raises(MemoryError, match="table of 150,000 rows"):
        forecast.to_frame(levels)
    with pytest.raises(MemoryError, match="posterior of GaR at 500 levels"):
        forecast.gar_posterior(levels[::100])
    with pytest.raises(MemoryError, match="Quantile regressions .* slopes='country'"):
        bg.Quantile(slopes="pooled").fit(panel(50))


@pytest.mark.slow
def test_nuts_is_refused_before_it_is_compiled(leave, monkeypatch):
    nuts = bayes.with_pymc("nuts")
    monkeypatch.setattr(nuts.nutpie, "compile_pymc_model", lambda *_, **__: pytest.fail("Begun."))
    leave(GB)
    with pytest.raises(MemoryError, match="NUTS with 4 chains of 100,000 draws"):
        bg.SV().fit(panel(), 1, sampler="pymc", draws=10**5)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (bg.SV(), {"draws": 10**6}, "Sampling sv"),
        (bg.Historical(), {"levels": np.linspace(0.1, 0.9, 10**4)}, "4,800,000 rows .*--levels"),
    ],
)
def test_a_backtest_that_cannot_fit_is_refused_before_its_first_origin(
    model, options, words, leave
):
    leave(GB)
    with pytest.raises(MemoryError, match=words):
        bg.backtest(model, panel(), first_origin="2010Q1", last_origin="2019Q4", **options)


def test_a_backtest_starts_only_as_many_workers_as_fit(leave, monkeypatch):
    started = []

    def in_turn(blocks, workers):
        started.append(workers)
        return (piece for block in blocks for piece in block.pieces())

    monkeypatch.setattr(execution, "_in_processes", in_turn)
    monkeypatch.setattr(execution.joblib, "cpu_count", lambda: 64)
    design = {"first_origin": "2018Q1", "horizon": 1, "levels": [0.5]}
    leave(0.7 * GB)
    bg.backtest(bg.Historical(), panel(), **design)
    with pytest.warns(bg.BayesgarWarning, match=r"6 fits at once .* \(--jobs 3\)"):
        bg.backtest(bg.Historical(), panel(), jobs=6, **design)
    assert started == [3, 3]


def exhaust(*_, **__):
    np.empty(2**60, np.uint8)  # beyond any address space, so nothing is taken


def test_a_shortage_that_was_not_foreseen_is_explained(monkeypatch):
    fit = bg.GARCH().fit(panel(), 1)
    monkeypatch.setattr(qml, "estimate", exhaust)
    monkeypatch.setattr(bg.GARCH, "simulate", exhaust)
    for work, call in (("fit", lambda: bg.GARCH().fit(panel())), ("forecast", fit.forecast)):
        words = f"The {work} ran out of memory .*1.00 EiB.* The limit is .*--draws"
        with pytest.raises(bg.BayesgarError, match=words) as caught:
            call()
        assert isinstance(pickle.loads(pickle.dumps(caught.value)), MemoryError)


def test_a_shortage_in_a_backtest_is_explained(monkeypatch):
    monkeypatch.setattr("bayesgar.backtesting.work.measures", exhaust)
    with pytest.raises(bg.BayesgarError, match="at 2019Q3: The fit ran out of memory"):
        bg.backtest(bg.Historical(), panel(), first_origin="2019Q3", jobs=1)
    monkeypatch.setattr(execution, "_Processes", lambda *_, **__: Exhausted())
    with pytest.raises(MemoryError, match="The backtest ran out of memory .*--jobs"):
        bg.backtest(bg.Historical(), panel(), first_origin="2019Q1", jobs=2)


class Exhausted:
    submit = exhaust

    def shutdown(self, kill_workers):
        assert kill_workers


def repeated(model, runs, sampling):
    """In place of long chains: ten draws, over and over."""
    for run in runs:
        count, run.count = run.count, 10
        run_together(run.begin(), 1, lambda _: None)
        run.count = count
        for kept in run.draw_arrays():
            for start in range(10, count, 10):
                kept[:, start : start + 10] = kept[:, :10]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "countries", "horizon", "draws"),
    [
        (bg.FactorSV(), 1, 1, 2000),
        (bg.FactorSV(), 1, 12, 10),
        (bg.SV(), 3, 1, 4000),
        (bg.SkewSV(), 3, 4, 10),
        (bg.MSAR(), 3, 1, 4000),
        (bg.GARCH(estimator="bayes"), 1, 1, 2000),
        (bg.BEKK(), 3, 12, 10),
        (bg.Quantile(slopes="pooled"), 40, 4, 10),
    ],
)
def test_the_estimate_is_a_little_under_the_peak(model, countries, horizon, draws, monkeypatch):
    needs, data = [], panel(countries)
    monkeypatch.setattr(memory, "require", lambda *more: needs.extend(more))
    monkeypatch.setattr(bayes, "run_until_converged", repeated)
    model.fit(panel(min(countries, 3)), 1, chains=2, draws=10, tune=10)  # loads the kernels
    needs.clear()
    tracemalloc.start()
    try:
        model.fit(data, horizon, chains=2, draws=draws, tune=10)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.4 * peak < max(needs).size < peak


@pytest.mark.slow
@pytest.mark.skipif(not psutil.LINUX, reason="Only Linux enforces ulimit -v.")
def test_the_command_refuses_under_ulimit(tmp_path):
    panel().growth.rename_axis("date").to_csv(tmp_path / "gdp.csv")
    command = "forecast gdp.csv --values growth --model garch --set paths=1000000 --horizon 120"
    limited = f'ulimit -v 5000000 && OPENBLAS_NUM_THREADS=1 exec "$0" -m bayesgar {command}'
    done = subprocess.run(
        ["sh", "-c", limited, sys.executable], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "at least 8.1 GB of memory" in done.stderr and "--set paths=N" in done.stderr
