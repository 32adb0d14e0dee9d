"""Settings for MCMC, and chains run side by side on threads."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import chain as one_after_another

import joblib
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_choice, as_count
from bayesgar.errors import OptionError
from bayesgar.models import convergence
from bayesgar.output import progress_bar

DEFAULT_DRAWS = 500
DOUBLINGS = 2
MOST_CHAINS, MOST_DRAWS = 1000, 10**7
"""Far above real use, to catch a slip of the finger. Draws are counted over all chains."""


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
        self._check_limits()

    def _check_limits(self) -> None:
        if self.chains > MOST_CHAINS:
            raise OptionError(
                f"chains is {self.chains:,}, past the limit of {MOST_CHAINS:,}. Give fewer."
            )
        for name, count in (("draws", self.draws), ("tune", self.tune)):
            if count is not None and int(self.chains) * int(count) > MOST_DRAWS:
                raise OptionError(
                    f"{name} is {count:,} for each of {self.chains} chains, past the limit of "
                    f"{MOST_DRAWS:,} in all. Give fewer."
                )

    @property
    def workers(self) -> int:
        return self.jobs or joblib.cpu_count()


class Chains(ABC):
    """The chains of one posterior, each keeping `count` draws that are `thin` sweeps apart.

    Long work is an iterator that yields the sweeps done, so as to show progress or stop.
    `warm_up` and `count` are the model's defaults, for where `sampling` gives none.
    """

    def __init__(
        self, sampling: Sampling, *, warm_up: int, thin: int, count: int = DEFAULT_DRAWS
    ) -> None:
        self.numbers = range(sampling.chains)
        self.warm_up = warm_up if sampling.tune is None else sampling.tune
        self.count, self.thin = sampling.draws or count, thin

    @property
    def sweeps(self) -> int:
        """Of all chains so far, after warm-up."""
        return len(self.numbers) * self.count * self.thin

    def begin(self) -> list[Iterator[float]]:
        """Warm up, and fill the draws."""
        return [one_after_another(self._warm_up(n), self._record(n, 0)) for n in self.numbers]

    def double(self) -> list[Iterator[float]]:
        """Keep every second draw, and fill the room with as many sweeps again."""
        half = self.count // 2
        for kept in self._kept():
            kept[:, :half] = kept[:, 1::2]
        self.thin *= 2
        return [self._record(n, half) for n in self.numbers]

    def converged(self) -> bool:
        return convergence.failures(convergence.summarise(self.posterior())).empty

    @abstractmethod
    def posterior(self) -> xr.Dataset:
        """The draws on which convergence is judged. Paths may be left out."""

    @abstractmethod
    def _kept(self) -> Iterable[NDArray]:
        """The arrays that `_record` fills, with chains and draws in front."""

    @abstractmethod
    def _warm_up(self, number: int) -> Iterator[float]: ...

    @abstractmethod
    def _record(self, number: int, first: int) -> Iterator[float]:
        """Fill one chain's draws from `first` on."""


def run_until_converged(model: str, runs: Sequence[Chains], sampling: Sampling) -> None:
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
