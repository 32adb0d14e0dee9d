"""Settings for MCMC, and chains run side by side on threads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Protocol

import joblib

from bayesgar.arguments import as_choice, as_count
from bayesgar.data.limits import check_sampling
from bayesgar.output import progress_bar

DEFAULT_DRAWS = 500
DOUBLINGS = 2


@dataclass(frozen=True)
class Sampling:
    """The arguments of `Model.fit` that say how to sample."""

    sampler: str = "fast"
    chains: int = 4
    draws: int | None = None
    tune: int | None = None
    jobs: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        as_choice("sampler", self.sampler, ("fast", "pymc"))
        as_count("chains", self.chains)
        for name, least in (("draws", 10), ("tune", 0), ("jobs", 1)):
            if getattr(self, name) is not None:
                as_count(name, getattr(self, name), least)
        check_sampling(self.chains, self.draws, self.tune)

    @property
    def workers(self) -> int:
        return self.jobs or joblib.cpu_count()


class Run(Protocol):
    """The chains of one posterior. Each is an iterator that yields the sweeps it has done."""

    warm_up: int

    @property
    def sweeps(self) -> int:
        """Of all chains so far, after warm-up."""

    def begin(self) -> Sequence[Iterator[float]]:
        """Warm up, and fill the draws."""

    def double(self) -> Sequence[Iterator[float]]:
        """Keep every second draw, and run as long again."""

    def converged(self) -> bool: ...


def run_until_converged(model: str, runs: Sequence[Run], sampling: Sampling) -> None:
    """Only a default length is extended: a user who gives `draws` gets that much work."""
    total = sum(run.sweeps + sampling.chains * run.warm_up for run in runs)
    with progress_bar(f"Sampling {model}", total, sampling.progress) as advance:
        run_together([chain for run in runs for chain in run.begin()], sampling.workers, advance)
    for _ in range(DOUBLINGS if sampling.draws is None else 0):
        if runs := [run for run in runs if not run.converged()]:
            total = sum(run.sweeps for run in runs)
            with progress_bar("Sampling longer, to converge", total, sampling.progress) as advance:
                more = [chain for run in runs for chain in run.double()]
                run_together(more, sampling.workers, advance)


def run_together(
    runs: Sequence[Iterator[float]], workers: int, advance: Callable[[float], None]
) -> None:
    """Exhaust iterators that yield the work done. Ctrl-C or an error stops them all."""
    stop = threading.Event()

    def exhaust(run: Iterator[float]) -> None:
        while not stop.is_set() and (done := next(run, None)) is not None:
            advance(done)

    with ThreadPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(exhaust, run) for run in runs]
            wait(futures, return_when=FIRST_EXCEPTION)
        finally:
            stop.set()
    for future in futures:
        future.result()
