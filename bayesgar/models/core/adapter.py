"""A user's plain class as a `Model`, so that backtests, pools and commands know one kind."""

import copy
import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayesgar.checks import review
from bayesgar.checks.finding import Finding
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import watched
from bayesgar.data.target import Target
from bayesgar.errors import DataError, OptionError, listing
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core import convergence
from bayesgar.models.core.protocol import Fit, Model, cannot_rewind, with_hindsight
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.core.versions import version_of

_NOT_A_MODEL = "is not a model. Give one such as bayesgar.Historical()"


def adapted(model: Any, refusal: str = _NOT_A_MODEL) -> Model:
    """`refusal` follows the name of an unfit object's type, and says what to give instead."""
    if isinstance(model, Model):
        return model
    if isinstance(model, type):
        raise OptionError(f"{model.__name__} is a class. Give an instance, {model.__name__}().")
    try:
        inspect.signature(model.fit).bind(None, horizon=1, aggregation="period", seed=0)
    except (AttributeError, TypeError):
        raise OptionError(
            f"A {type(model).__name__} {refusal}, or an object with a method "
            "fit(panel, horizon=, aggregation=, seed=)."
        ) from None
    return Adapted(plain=model)


def as_given(thing: Any) -> Any:
    """The user's own object behind an adapted model or fit."""
    return thing.plain if isinstance(thing, Adapted | AdaptedFit) else thing


def name_of(model: Any) -> str:
    name = getattr(model, "name", None)
    return name if isinstance(name, str) else type(model).__name__


def forecast_for(fit: Fit, task: Task) -> Forecast:
    """The fit's forecast, unless it answers another question than `task`."""
    forecast, panel = fit.forecast(), task.panel
    if forecast.origin != panel.origin:
        raise DataError(
            f"The forecast is from {forecast.origin}, not {panel.origin}. "
            "Make it with origin=panel.origin."
        )
    if not set(task.horizons) <= set(forecast.horizons):
        raise DataError(
            f"The forecast has horizons {listing(forecast.horizons)}, not "
            f"{listing(task.horizons)}. Forecast every horizon that fit is given."
        )
    known = set(panel.countries)
    if strangers := [name for name in forecast.countries if name not in known]:
        raise DataError(
            f"The forecast is for {listing(strangers)}, which the panel does not have. "
            "Label it with countries=panel.countries."
        )
    return forecast


@dataclass(frozen=True, kw_only=True)
class Adapted(Model):
    """Any object with `fit(panel, horizon=, aggregation=, seed=)`."""

    plain: Any

    name = property(lambda self: name_of(self.plain))
    method = property(lambda self: getattr(self.plain, "method", "direct"))
    version = property(lambda self: version_of(self.plain) or 1)
    links_countries = True  # only its forecast can tell, and that refuses by itself

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        return iter(())

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        horizons, consulted = task.horizons, set[str]()
        fit = _copy(self.plain).fit(
            watched(task.panel, consulted),
            horizon=horizons[-1] if len(horizons) == horizons[-1] else list(horizons),
            aggregation=task.aggregation,
            seed=task.seed,
        )
        return fit if isinstance(fit, Fit) else AdaptedFit(self, task, fit, consulted)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        raise OptionError(
            f"A {type(self.plain).__name__} cannot take back its estimates, as it is no "
            "bayesgar.Model. Open the fit without it, or fit again."
        )


class AdaptedFit(Fit):
    """A plain class does not say what it uses, so `consulted` are the predictors it looked at."""

    def __init__(self, model: Model, task: Task, plain: Any, consulted: set[str]) -> None:
        super().__init__(model, task, {})
        self.plain, self._consulted = plain, consulted

    def forecast(self) -> Forecast:
        forecast, date = self._forecast, self.panel.date
        if self.panel.target != Target():
            forecast = replace(forecast, target=self.panel.target)
        if self.task.hindsight is not None:
            forecast = replace(forecast, note=with_hindsight(forecast.note, self.task))
        return forecast if date is None else replace(forecast, as_of=date)

    def carried_to(self, task: Task) -> Fit:
        if not hasattr(self.plain, "update"):
            raise OptionError("Its fit has no update method. Give it one, or fit again.")
        consulted = {*self._consulted}
        if (fit := _copy(self.plain).update(watched(task.panel, consulted))) is None:
            raise TypeError("update() returned None. Return the updated fit.")
        return fit if isinstance(fit, Fit) else AdaptedFit(self.model, task, fit, consulted)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """Not by `update`, which may start from the latest state."""
        if not hasattr(self.plain, "rewind"):
            raise cannot_rewind(
                self.model,
                "its fit does not say how",
                "Give the fit a method rewind(panel), which keeps the parameters and takes all "
                "else from that shorter panel",
            )
        return map(self._rewound_to, tasks)

    def _rewound_to(self, task: Task) -> Fit:
        consulted = {*self._consulted}
        if (plain := _copy(self.plain).rewind(watched(task.panel, consulted))) is None:
            raise OptionError("rewind() returned None. Return the fit at the earlier origin.")
        fit = AdaptedFit(self.model, task, plain, consulted)
        try:
            forecast_for(fit, task)
        except DataError as error:
            reason = "rewind() gave another forecast than was asked"
            raise cannot_rewind(self.model, reason, str(error).rstrip(".")) from error
        return fit

    def summary(self) -> pd.DataFrame:
        """The plain fit's own, if it has the columns `rhat` and `ess`."""
        own = getattr(self.plain, "summary", None)
        table = own() if callable(own) else None
        if not isinstance(table, pd.DataFrame) or {"rhat", "ess"} - set(table):
            return super().summary()
        named = {"parameter": table.get("parameter", table.index.astype(str))}
        return table.assign(**named).reindex(columns=convergence.COLUMNS).reset_index(drop=True)

    @property
    def sampled(self) -> bool:
        return not self.summary().empty

    @property
    def converged(self) -> bool:
        return bool(getattr(self.plain, "converged", True)) and super().converged

    def check(self) -> None:
        if not convergence.failures(self.summary()).empty:
            super().check()

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        countries = [x for x in self._forecast.countries if x in self.panel.countries]
        return EstimationSample.whole(self.panel, countries or self.panel.countries)

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        used = sorted(self._consulted)
        return review.findings(self.panel, self.estimation_sample, used, forecast, levels)

    @cached_property
    def _forecast(self) -> Forecast:
        if not isinstance(forecast := _copy(self.plain).forecast(), Forecast):
            raise DataError(
                f"forecast() returned a {type(forecast).__name__}. Return a Forecast, made by "
                "Forecast.from_draws or Forecast.from_quantiles."
            )
        return forecast


def _copy(thing: Any) -> Any:
    """What a user's object remembered of one origin must not reach another."""
    with suppress(Exception):
        return copy.deepcopy(thing)
    return thing
