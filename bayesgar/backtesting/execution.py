"""Where blocks run: in this process, in worker processes, or on a Dask cluster."""

import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle
import joblib
import psutil
from joblib.externals import loky

from bayesgar import memory
from bayesgar.backtesting import footprint
from bayesgar.backtesting.piece import Piece
from bayesgar.backtesting.work import Block
from bayesgar.caches import folders
from bayesgar.errors import BayesgarError, BayesgarWarning, OptionError, warn

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
}
_SECONDS_BETWEEN_LOOKS = 0.25
_RESUMES = "A backtest with a folder (out=, --out) resumes where it stopped."
_counters: list[Any] = []
"""In a local worker, the semaphore that counts finished origins for the progress bar."""


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The Dask client, if any. One made here from an address is closed here."""
    if client is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise OptionError(
            "Running on a cluster needs Dask. Install it with: pip install distributed"
        ) from None
    if isinstance(client, str) and client.strip():
        try:
            own = Client(client, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise OptionError(
                f"Cannot reach a Dask scheduler at {client} ({error}). Check that it is running, "
                "and give the address that it printed, like tcp://HOST:8786."
            ) from None
        with own:
            yield own
    elif isinstance(client, Client) and client.status == "running":
        yield client
    else:
        raise OptionError(
            f"The Dask client is {client!r}. Give a running distributed.Client, or the address "
            "of a scheduler."
        )


def execute(
    blocks: list[Block], jobs: int | None, client: Any
) -> Generator[Piece | None, None, None]:
    """Pieces as they are finished, in any order. Closing the generator stops the work.

    Local workers send a block at a time, so each of their pieces is first announced by a None.
    """
    fits = footprint.checked(blocks, local=client is None)
    if client is not None and blocks:
        yield from _on_cluster(blocks, client)
    elif (workers := _workers(jobs, len(blocks), fits)) > 1:
        yield from _in_processes(blocks, workers)
    else:
        for block in blocks:
            yield from block.pieces()


def _workers(jobs: int | None, blocks: int, fits: list[memory.Need]) -> int:
    wanted = min(jobs or joblib.cpu_count(), blocks)
    most = footprint.workers_that_fit(wanted, fits)
    if jobs and wanted > most:
        warn(
            f"{wanted} fits at once would not fit in {memory.shared()}, so the backtest runs "
            f"{most} at a time. That changes no number. Give jobs={most} (--jobs {most}) "
            "to avoid this warning.",
            BayesgarWarning,
        )
    return most


class _Processes(loky.ProcessPoolExecutor):
    """Not joblib.Parallel, which keeps its workers afterwards and lets results pile up unread."""

    def submit(self, work: Callable) -> Future:
        future = super().submit(work)
        # Loky's own thread crashes if the workers are killed before it has queued every task.
        while not (future.running() or future.done()):
            time.sleep(0.001)
        return future


def _in_processes(blocks: list[Block], workers: int) -> Iterator[Piece | None]:
    folders.for_kernels()  # if there is no cache, this process says so for all
    counter = loky.backend.get_context().Semaphore(0)
    pool = _Processes(workers, initializer=_serve, initargs=(os.getpid(), counter), env=_ONE_THREAD)
    remedy = (
        "If memory ran out, use fewer jobs. If a model cannot be pickled, use jobs=1 (--jobs 1)."
    )
    finished = False
    try:
        yield from _completed(blocks, pool, lambda: 2 * workers, remedy, counter)
        finished = True
    finally:
        pool.shutdown(kill_workers=not finished)


def _on_cluster(blocks: list[Block], client: Any) -> Iterator[Piece | None]:
    def capacity() -> int:
        # Asked anew as workers come and go; the floor gives an adaptive cluster a reason to grow.
        return max(2 * sum(client.nthreads().values()), 16)

    if not client.nthreads():
        warn("The Dask cluster has no workers yet. Waiting for one to join.", BayesgarWarning)
    pool = client.get_executor(pure=False)
    remedy = "Check the cluster, and that its workers have this bayesgar and your model's imports."
    try:
        yield from _completed(blocks, pool, capacity, remedy)
    finally:
        if client.status == "running":
            pool.shutdown(wait=False)


def _completed(
    blocks: list[Block],
    pool: Executor,
    capacity: Callable[[], int],
    remedy: str,
    counter: Any = None,
) -> Iterator[Piece | None]:
    """Only a few blocks are out at once, so that unread results cannot fill the memory."""
    waiting = iter(blocks)
    running: set[Future] = set()
    try:
        while True:
            free = max(capacity() - len(running), 0)
            running |= {pool.submit(_sendable(block)) for block in itertools.islice(waiting, free)}
            if not running:
                return
            done, running = wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
            while counter is not None and counter.acquire(False):
                yield None
            # Keep all that has finished before an error ends the run.
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield from future.result()
    except BayesgarError:
        raise
    except MemoryError as error:
        advice = f"Use fewer jobs (--jobs). {_RESUMES}"
        raise memory.explanation(error, "The backtest", advice) from error
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
        raise BayesgarError(
            f"The workers could not finish ({cause}). {remedy} {_RESUMES}"
        ) from error


def _sendable(block: Block) -> Callable[[], list[Piece]]:
    """Pickled here: loky and Dask would send a class by name, from a file that workers lack."""
    return partial(_run, cloudpickle.dumps(block.detached()))


def _run(pickled: bytes) -> list[Piece]:
    pieces = []
    for piece in cloudpickle.loads(pickled).pieces():
        pieces.append(piece)
        for counter in _counters:
            counter.release()
    return pieces


def _serve(coordinator: int, counter: Any) -> None:
    """Leave Ctrl-C to the coordinator, and do not outlive it even if it is killed."""

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's number
            with suppress(psutil.NoSuchProcess):
                psutil.Process(coordinator).wait()
        else:
            while os.getppid() == coordinator:
                time.sleep(0.5)
        os._exit(1)

    _counters.append(counter)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
