"""Models that hold others: a wrapper that changes the data, and ways through any of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import pandas as pd
import xarray as xr

from bayesgar.checks.finding import Finding
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import Panel
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.protocol import Fit, Model, predictors_of, with_inner


def inside(model: Any) -> list[Any]:
    """The models that this one holds, as the user gave them."""
    held = model.inner_models().values() if isinstance(model, Model) else ()
    return [x for each in held for x in (each if isinstance(each, tuple) else [each])]


def uses(model: Any, predictor: str) -> bool:
    """Whether it is named in the equations, rather than only reaching them through an index."""
    if inner := inside(model):
        return any(uses(each, predictor) for each in inner)
    return isinstance(model, Model) and predictor in predictors_of(model)


def including(model: Model, predictors: Sequence[str]) -> Model:
    """With those that it does not use yet added in their natural place, if it has one."""
    if model.inner_models():
        return with_inner(model, lambda inner: including(inner, predictors))
    new = tuple(name for name in predictors if not uses(model, name))
    return replace(model, **{x: getattr(model, x) + new for x in model.natural_places})


def _of_inner(name: str) -> Any:
    return property(attrgetter(f"model.{name}"))


@dataclass(frozen=True, kw_only=True)
class Wrapper(Model):
    """It changes the data that the model inside sees, and goes by that model's name."""

    model: Model

    name, method, version = map(_of_inner, ("name", "method", "version"))
    links_countries, no_posterior = map(_of_inner, ("links_countries", "no_posterior"))
    resumes_chains = _of_inner("resumes_chains")

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return self.model.predictor_places()

    def inner_models(self) -> dict[str, Any]:
        return {"model": self.model}

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        return self.model.settings(prefix)


class WrapperFit(Fit):
    """`panel` is the user's, where `inner` has the changed one. `own` are further estimates."""

    def __init__(self, model: Model, panel: Panel, inner: Fit, **own: xr.Dataset) -> None:
        super().__init__(model, replace(inner.task, panel=panel), inner.estimates | own)
        self.inner = inner

    def forecast(self) -> Forecast:
        """The inner model's."""
        return self.inner.forecast()

    @cached_property
    def idata(self) -> Any:
        """The inner fit's."""
        return self.inner.idata

    @property
    def converged(self) -> bool:
        """Whether the inner fit has."""
        return self.inner.converged

    def summary(self) -> pd.DataFrame:
        """The inner fit's."""
        return self.inner.summary()

    def plot_diagnostics(self, parameters: str | Iterable[str] | None = None) -> Any:
        """The inner fit's.

        Parameters
        ----------
        parameters
            As in `Fit.plot_diagnostics`.
        """
        return self.inner.plot_diagnostics(parameters)

    def inner_fits(self) -> tuple[Fit, ...]:
        return (self.inner,)

    def check(self) -> None:
        self.inner.check()

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        return self.inner.estimation_sample

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        return self.inner.findings(forecast, levels)

    def headline(self) -> str:
        return self.inner.headline()
