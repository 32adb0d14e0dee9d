"""One block's work: a fit at its first origin, and at the others updates or carried chains."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from bayesgar import memory
from bayesgar.backtesting.entrants import Entrant
from bayesgar.backtesting.origins import Exercise
from bayesgar.backtesting.piece import NoJointError, Piece, measures
from bayesgar.data.panel import Panel
from bayesgar.errors import (
    BayesgarError,
    ConvergenceWarning,
    DataError,
    OptionError,
    checks_postponed,
)
from bayesgar.models.core import convergence
from bayesgar.models.core.adapter import as_given, forecast_for
from bayesgar.models.core.protocol import Fit, countries_at_fault, warn_of_findings
from bayesgar.models.core.relay import Relay, fitted
from bayesgar.models.core.task import Task
from bayesgar.models.core.versions import version_of

# These concern the process rather than the fit, so they would vary with the number of workers.
_UNRECORDED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# Warning filters and thread limits belong to the whole process, and Dask workers have threads.
_ONE_AT_A_TIME = threading.RLock()
_VERDICT = ("rhat", "ess", "converged", "unconverged")


@dataclass(frozen=True)
class Block:
    """Origins still to do, and the `head` of their block, which is fitted even if it is done."""

    entrant: Entrant
    source: Callable[[pd.Period], Panel]
    """The panel from which an origin's view is cut. It is made only when it is needed."""
    exercise: Exercise
    head: pd.Period
    origins: list[pd.Period]
    days: int | None
    carried: bool
    """Whether each origin takes up the chains of the last. Those that are done are run again."""

    @property
    def visited(self) -> list[pd.Period]:
        if self.carried:
            return list(pd.period_range(self.head, self.origins[-1]))
        return list(dict.fromkeys([self.head, *self.origins]))

    def detached(self) -> "Block":
        """For a worker: with its own origins' panels, and no way to the rest of the data."""
        sources: dict[pd.Period, Panel | BayesgarError] = {}
        for origin in self.visited:
            try:
                sources[origin] = self.source(origin)
            except BayesgarError as error:
                sources[origin] = error
        return replace(self, source=partial(_look_up, sources))

    def pieces(self) -> Iterator[Piece]:
        _keep_freed_memory()
        made = zip(self.visited, self._carried() if self.carried else self._updated(), strict=True)
        yield from (piece for origin, piece in made if origin in self.origins)

    def _carried(self) -> Iterator[Piece]:
        relay = Relay(**self._running)
        for origin in self.visited:
            piece, _ = self._attempt(origin, relay=relay)
            yield piece
            relay = Relay(**self._running) if piece.status == "failed" else relay.onward()

    def _updated(self) -> Iterator[Piece]:
        first, first_fit = self._attempt(self.head)
        yield first
        yield from (self._attempt(origin, first, first_fit)[0] for origin in self.visited[1:])

    @property
    def _running(self) -> dict[str, Any]:
        return {"jobs": 1, "progress": False, **self.entrant.sampling}

    def _attempt(
        self,
        origin: pd.Period,
        first: Piece | None = None,
        first_fit: Fit | None = None,
        relay: Relay | None = None,
    ) -> tuple[Piece, Fit | None]:
        piece, fit = Piece(model=self.entrant.name, origin=str(origin), days=self.days), None
        piece.version = version_of(as_given(self.entrant.model))
        with _isolated() as caught, checks_postponed():
            try:
                view = self.exercise.view(self.source(origin), origin)
                request = self.exercise.request(view.origin)
                task = Task.checked(view, **request)
                if first is not None:
                    fit, piece.reason = _updated(first_fit, view)
                if first is None or fit is None:
                    model = self.entrant.model
                    if relay is None:
                        fit = model.fit(view, **request, **self._running)
                    else:
                        fit = fitted(model, task, relay)
                    piece = replace(piece, **_diagnostics(fit))
                else:
                    verdict = {name: getattr(first, name) for name in _VERDICT}
                    piece = replace(piece, status="updated", **verdict)
                forecast = forecast_for(fit, task)
                piece.countries, piece.arrays = (
                    forecast.countries,
                    measures(forecast, self.exercise),
                )
                warn_of_findings(fit, forecast, self.exercise.levels)
                piece.sample_start, piece.sample_end = map(str, fit.estimation_sample.span)
                piece.observations = fit.estimation_sample.size
            except NoJointError as error:
                raise OptionError(
                    f"{piece.model} gives no joint GaR at {origin}. {error} "
                    "In a backtest the method is joint_method (--joint-method)."
                ) from None
            except Exception as error:
                piece.status, piece.reason, fit = "failed", _reason(error), None
        said = ConvergenceWarning if piece.converged is False and not piece.chains else ()
        messages = (str(each.message) for each in caught if not issubclass(each.category, said))
        piece.warnings = list(dict.fromkeys(" ".join(text.split()) for text in messages))
        return piece, fit


def _look_up(sources: dict[pd.Period, Panel | BayesgarError], origin: pd.Period) -> Panel:
    if isinstance(source := sources[origin], BayesgarError):
        raise source
    return source


def _updated(first_fit: Fit | None, view: Panel) -> tuple[Fit | None, str]:
    """The first fit moved to a later origin, or None and why a new fit is needed."""
    if first_fit is None:
        return None, "Refitted, as the first fit of the block failed."
    if not hasattr(as_given(first_fit), "update"):
        return None, "Refitted, as the fit has no update method."
    try:
        return first_fit.update(view), ""
    except (OptionError, DataError) as error:
        return None, f"Refitted, as the update was refused: {error}"


def _diagnostics(fit: Fit) -> dict[str, Any]:
    """What a piece records of the fit's chains, if it has any."""
    if not fit.sampled:
        return {}
    summary, precisions = fit.summary(), convergence.precisions(fit.estimates)
    figures = {"rhat": summary["rhat"].max(), "ess": summary["ess"].min()}
    facts: dict[str, Any] = {"converged": fit.converged}
    if precisions:
        mcse, rhat, sweeps, fresh = (
            np.max([x[name].max(skipna=False) for x in precisions]).item()
            for name in ("mcse", "rhat", "sweeps", "fresh")
        )
        figures |= {"forecast_mcse": mcse, "forecast_rhat": rhat}
        facts |= {"chains": "fresh" if fresh else "carried", "sweeps": sweeps}
    if not fit.converged:
        failed = [country for x in precisions for country in convergence.forecast_failures(x)]
        failed = failed if precisions else countries_at_fault(fit)
        facts["unconverged"] = " | ".join(dict.fromkeys(failed)) or convergence.SHARED
    return facts | {name: float(x) if np.isfinite(x) else None for name, x in figures.items()}


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        error = memory.explanation(error, "The fit")
    text = str(error) if isinstance(error, BayesgarError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())


@cache
def _keep_freed_memory() -> None:
    """Linux's allocator keeps free memory in proportion to the largest block that it has freed.

    Otherwise each origin's arrays go back to the system, and faulting them in again costs more
    than simulating them. This block is never touched, so it takes neither time nor memory.
    """
    np.empty(30 * 2**20, np.uint8)


@lru_cache(1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import can bring another."""
    return ThreadpoolController()


@contextmanager
def _isolated() -> Iterator[list[warnings.WarningMessage]]:
    """Record warnings, and use one BLAS thread, as more could change the last digits."""
    pools = _thread_pools(len(sys.modules))
    with _ONE_AT_A_TIME, pools.limit(limits=1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for category in _UNRECORDED:
            warnings.simplefilter("ignore", category)
        yield caught
