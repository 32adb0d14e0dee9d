"""One block's work: a fit at its first origin, and updates of that fit at the others."""

import copy
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from bayesgar.backtesting.entrants import Entrant
from bayesgar.backtesting.origins import Design
from bayesgar.backtesting.piece import NoJointError, Piece, check_forecast, measures
from bayesgar.backtesting.review import Reviewer
from bayesgar.data.panel import Panel
from bayesgar.errors import (
    BayesgarError,
    ConvergenceWarning,
    DataError,
    OptionError,
    checks_postponed,
)
from bayesgar.models import convergence
from bayesgar.models.base import Model
from bayesgar.models.fit import Fit
from bayesgar.models.versions import version_of

# These concern the process rather than the fit, so they would vary with the number of workers.
_UNRECORDED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# Warning filters and thread limits belong to the whole process, and Dask workers have threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Block:
    """Origins still to do, and the `head` of their block, which is fitted even if it is done."""

    entrant: Entrant
    sources: dict[pd.Period, Panel]
    """The panel from which each origin's view is cut."""
    design: Design
    head: pd.Period
    origins: list[pd.Period]

    def run(self) -> list[Piece]:
        return list(self.pieces())

    def pieces(self) -> Iterator[Piece]:
        _keep_freed_memory()
        attempt = partial(self._attempt, Reviewer(self.entrant.model, self.design.levels))
        first, first_fit = attempt(self.head, None, None)
        for origin in self.origins:
            yield first if origin == self.head else attempt(origin, first, first_fit)[0]

    def _attempt(
        self, reviewer: Reviewer, origin: pd.Period, first: Piece | None, first_fit: Any
    ) -> tuple[Piece, Any]:
        piece, fit = Piece(model=self.entrant.name, origin=str(origin)), None
        piece.version = version_of(self.entrant.model)
        with _isolated() as caught, checks_postponed():
            try:
                view = reviewer.shown(self.design.view(self.sources[origin], origin))
                if first is not None:
                    fit, piece.reason = _updated(first_fit, view)
                if first is None or fit is None:
                    fit = self._fitted(view)
                    piece.rhat, piece.ess, piece.converged = _diagnostics(fit)
                else:
                    piece.status = "updated"
                    piece.rhat, piece.ess, piece.converged = first.rhat, first.ess, first.converged
                # A copy, as the other origins must find the first fit as it was.
                forecast = _own(fit).forecast()
                check_forecast(forecast, view, self.design)
                piece.countries, piece.arrays = forecast.countries, measures(forecast, self.design)
                reviewer.review(piece, fit, forecast, view)
            except NoJointError as error:
                raise OptionError(
                    f"{piece.model} gives no joint GaR at {origin}. {error} "
                    "In a backtest the method is joint_method (--joint-method)."
                ) from None
            except Exception as error:
                piece.status, piece.reason, fit = "failed", _reason(error), None
        said = ConvergenceWarning if piece.converged is False else ()
        messages = (str(each.message) for each in caught if not issubclass(each.category, said))
        piece.warnings = list(dict.fromkeys(" ".join(text.split()) for text in messages))
        return piece, fit

    def _fitted(self, view: Panel) -> Any:
        model, arguments = self.entrant.model, self.design.request(view.origin)
        if isinstance(model, Model):
            arguments |= self.entrant.sampling | {"jobs": 1, "progress": False}
        return _own(model).fit(view, **arguments)


def _updated(first_fit: Any, view: Panel) -> tuple[Any, str]:
    """The first fit moved to a later origin, or None and why a new fit is needed."""
    if first_fit is None:
        return None, "Refitted, as the first fit of the block failed."
    if not hasattr(first_fit, "update"):
        return None, "Refitted, as the fit has no update method."
    try:
        fit = _own(first_fit).update(view)
    except (OptionError, DataError) as error:
        return None, f"Refitted, as the update was refused: {error}"
    if fit is None:
        raise DataError("update() returned None. Return the updated fit.")
    return fit, ""


def _own(thing: Any) -> Any:
    """A copy of a user's object: what it remembered of one origin must not reach another."""
    if not isinstance(thing, Model | Fit):
        with suppress(Exception):
            return copy.deepcopy(thing)
    return thing


def _diagnostics(fit: Any) -> tuple[float | None, float | None, bool | None]:
    """The highest R-hat, the lowest ESS and whether they pass, if the fit reports them."""
    if isinstance(fit, Fit) and not any(name.endswith("posterior") for name in fit._estimates):
        return None, None, None  # a point estimate has no chains
    summary = fit.summary() if callable(getattr(fit, "summary", None)) else None
    if not isinstance(summary, pd.DataFrame) or summary.empty or {"rhat", "ess"} - set(summary):
        return None, None, None
    rhat, ess = (
        float(value) if np.isfinite(value) else None
        for value in (summary["rhat"].max(), summary["ess"].min())
    )
    return rhat, ess, fit.converged if isinstance(fit, Fit) else convergence.failures(summary).empty


def _reason(error: Exception) -> str:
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
