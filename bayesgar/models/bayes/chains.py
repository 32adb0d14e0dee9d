"""A fast sampler's chains, run side by side on threads until they converge."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import chain as one_after_another
from typing import Self

import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.core import convergence
from bayesgar.models.core.former_names import keep_former_names
from bayesgar.models.core.task import DEFAULT_DRAWS, Sampling
from bayesgar.output import progress_bar

_FORMER_NAMES = {"_kept": "draw_arrays", "_warm_up": "warm_up_chain", "_record": "record_chain"}


class Chains(ABC):
    """The chains of one posterior, each keeping `count` draws that are `thin` sweeps apart.

    Long work is an iterator that yields the sweeps done, so as to show progress or stop.
    A subclass writes `posterior`, `draw_arrays`, `warm_up_chain` and `record_chain`, and for
    quick backtests `resume`.

    Parameters
    ----------
    sampling
        As `BayesianModel.chains` was given it.
    warm_up, count
        The model's default sweeps of warm-up and draws to keep, for where `sampling` gives none.
    thin
        Sweeps from one kept draw to the next.

    Attributes
    ----------
    most_doublings
        How often a run of default length may be doubled, if it has not converged.
    carried_thin
        In place of `thin` in a backtest with carried chains, which doubles it as needed.
    is_resumed
        Whether `resume` has been called, so that the chains need only settle. It may unset this.
    """

    most_doublings = 2
    carried_thin = 1
    is_resumed = False

    def __init_subclass__(cls) -> None:
        keep_former_names(cls, _FORMER_NAMES)

    def __init__(
        self, sampling: Sampling, *, warm_up: int, thin: int, count: int = DEFAULT_DRAWS
    ) -> None:
        self.numbers = range(sampling.chains)
        self.warm_up = warm_up if sampling.tune is None else sampling.tune
        self.count, self.thin = sampling.draws or count, thin
        self.doublings = 0

    @property
    def sweeps(self) -> int:
        """Of all chains so far, after warm-up."""
        return len(self.numbers) * self.count * self.thin

    def begin(self) -> list[Iterator[float]]:
        """Warm up, and fill the draws."""
        return [
            one_after_another(self.warm_up_chain(n), self.record_chain(n, 0)) for n in self.numbers
        ]

    def double(self) -> list[Iterator[float]]:
        """Keep every second draw, and fill the room with as many sweeps again."""
        half = self.count // 2
        for kept in self.draw_arrays():
            kept[:, :half] = kept[:, 1::2]
        self.thin, self.doublings = 2 * self.thin, self.doublings + 1
        return [self.record_chain(n, half) for n in self.numbers]

    def resume(self, earlier: Self) -> None:  # noqa: B027
        """For a new model: start each chain where it ended at the last origin, tuned as it was.

        Set `warm_up` to the few sweeps that they need to settle. The model's `resumes_chains` says
        that this is written.

        Parameters
        ----------
        earlier
            Of the same countries and variables. Its sample may start or end a period sooner.
        """

    def converged(self) -> bool:
        """Whether the run may stop."""
        return convergence.has_mixed(self.posterior())

    def estimates(self) -> dict[str, xr.Dataset]:
        """The groups that a fit keeps: the whole `posterior`, and any `sample_stats`."""
        return {"posterior": self.posterior()}

    @abstractmethod
    def posterior(self) -> xr.Dataset:
        """The draws on which convergence is judged. Paths may be left to `estimates`."""

    @abstractmethod
    def draw_arrays(self) -> Iterable[NDArray]:
        """The arrays that `record_chain` fills, with chains and draws in front."""

    @abstractmethod
    def warm_up_chain(self, number: int) -> Iterator[float]:
        """For a new model: run one chain's `warm_up` sweeps."""

    @abstractmethod
    def record_chain(self, number: int, first: int) -> Iterator[float]:
        """For a new model: fill one chain's draws from `first` on."""


keep_former_names(Chains, _FORMER_NAMES)


def run_until_converged(model: str, runs: Sequence[Chains], sampling: Sampling) -> None:
    """Only a default length is extended: a user who gives `draws` gets that much work."""
    total = sum(run.sweeps + sampling.chains * run.warm_up for run in runs)
    with progress_bar(f"Sampling {model}", total, sampling.progress) as advance:
        run_together([chain for run in runs for chain in run.begin()], sampling.workers, advance)
    while sampling.draws is None and (
        runs := [run for run in runs if run.doublings < run.most_doublings and not run.converged()]
    ):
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
            # In short spells, as on Windows Ctrl-C does not interrupt a wait.
            while (now := wait(futures, 0.25, FIRST_EXCEPTION)).not_done:
                if any(future.exception() for future in now.done):
                    break
        finally:
            stop.set()
    for future in futures:
        future.result()
