"""Settings for MCMC, and chains run side by side on threads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

import joblib

from bayesgar.arguments import as_choice, as_count

DEFAULT_DRAWS = 500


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

    @property
    def workers(self) -> int:
        return self.jobs or joblib.cpu_count()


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
