"""Worker processes and Dask: the same numbers, whatever is killed."""

import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

import bayesgar as bg
from bayesgar.backtesting import execution, runner

from ..support import ROOT
from . import toys
from .toys import Normal, Stalling, Updating, assert_same, run, wait_for

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.mark.slow
def test_jobs_change_no_number():
    class Local(Updating):
        """Not importable, like a class defined in a notebook."""

    models = [Local(), bg.Historical()]
    assert_same(run(models, jobs=2, refit_every=2), run(models, jobs=1, refit_every=2))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
def test_jobs_and_resuming_change_no_number_of_a_sampled_model(tmp_path):
    model, panel = bg.SkewSV(skew=["fci"], lags=1), toys.panel()
    options = {"window": 30, "refit_every": 3, "joint": 1, "joint_method": "copula"}
    options |= {"first_origin": "2008Q3", "chains": 2, "draws": 30, "tune": 30}
    run(model, panel.until("2009Q3"), out=tmp_path, jobs=2, **options)
    resumed, direct = run(model, panel, out=tmp_path, **options), run(model, panel, **options)
    assert direct.origins["status"].tolist() == 2 * ["fitted", "updated", "updated"]
    assert_same(resumed, direct)
    assert resumed.joint.equals(direct.joint)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_model_that_cannot_reach_the_workers():
    with pytest.raises(bg.BayesgarError, match="jobs=1"):
        run(Normal(threading.Lock()), jobs=2)


@pytest.mark.slow
def test_progress_moves_before_a_workers_block_is_finished(tmp_path, monkeypatch):
    class Waiting(Updating):
        """Each block's second origin waits until the bar has moved."""

        def update(self, panel):
            wait_for((tmp_path / "moved").exists)
            return super().update(panel)

    steps = []

    @contextmanager
    def bar(*_):
        yield lambda count: (steps.append(count), (tmp_path / "moved").touch())

    monkeypatch.setattr(runner, "progress_bar", bar)
    result = run(Waiting(), jobs=2, refit_every=2, first_origin="2009Q1")
    assert steps == [1] * 4 and result.origins["status"].tolist() == ["fitted", "updated"] * 2


def test_only_a_few_blocks_are_out_at_once():
    submitted = []

    def submit(work):
        submitted.append(Future())
        submitted[-1].set_result(["piece"])
        return submitted[-1]

    blocks, pool = [SimpleNamespace(detached=list)] * 50, SimpleNamespace(submit=submit)
    for read, _ in enumerate(execution._completed(blocks, pool, lambda: 4, "")):
        assert len(submitted) - read <= 4
    assert len(submitted) == 50


@contextmanager
def stalled_run(folder):
    """A backtest in a process group of its own, with all but one origin stored."""
    (folder / "gate").touch()
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from tests.backtesting.toys import Stalling, run; "
        "run(Stalling(sys.argv[1]), jobs=2, out=sys.argv[1])"
    )
    command = [sys.executable, "-c", script, folder]
    process = subprocess.Popen(command, cwd=ROOT, start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: len(list(folder.glob("pieces/*_*.npz"))) == 8)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    "stop",
    ["kill -9", *(pytest.param(x, marks=pytest.mark.slow) for x in ("Ctrl-C", "a worker dies"))],
)
def test_resume_after_a_stop(stop, tmp_path):
    with stalled_run(tmp_path) as process:
        workers = [int(path.stem) for path in tmp_path.glob("*.pid")]
        with pytest.raises(bg.OptionError, match="Another backtest is running"):
            run(Stalling(tmp_path), out=tmp_path, overwrite=True)
        if stop == "kill -9":
            process.kill()
        elif stop == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        else:
            os.kill(int((tmp_path / "stalled").read_text(encoding="utf-8")), signal.SIGKILL)
        assert process.wait(60) != 0
        wait_for(lambda: not any(map(is_running, workers)))
    toys.FITS.clear()
    resumed = run(Stalling(tmp_path), out=tmp_path)
    assert toys.fitted_origins() == ["2009Q1"]
    assert_same(resumed, run(Stalling(tmp_path)))


@posix
@pytest.mark.slow
def test_dask_survives_a_killed_worker(tmp_path):
    expected = run(Stalling(tmp_path))
    (tmp_path / "gate").touch()
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    # The scheduler serves HTTP even with no dashboard: keep that on a free loopback port.
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        running = thread.submit(run, Stalling(tmp_path), client=client, out=tmp_path / "out")
        wait_for(lambda: (tmp_path / "stalled").exists() or running.done())
        os.kill(int((tmp_path / "stalled").read_text(encoding="utf-8")), signal.SIGKILL)
        assert_same(running.result(), expected)
        assert_same(run(Stalling(tmp_path), client=cluster.scheduler_address), expected)
    with pytest.raises(bg.OptionError, match=r"running distributed\.Client"):
        run(Normal(), client=client)


def test_an_unreachable_scheduler_costs_no_results(tmp_path):
    run(Normal(), out=tmp_path, first_origin="2009Q4")
    with socket.socket() as reserved, dask.config.set({"distributed.comm.timeouts.connect": 0.3}):
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(bg.OptionError, match="Cannot reach a Dask scheduler"):
            run(Normal(), out=tmp_path, overwrite=True, client=address)
    assert (tmp_path / "forecasts.csv").exists()


def test_dask_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(bg.OptionError, match="pip install distributed"):
        run(Normal(), client=object())
