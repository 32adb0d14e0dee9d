"""Handling a member, which may be one of our models or an object of the user's own class."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from bayesgar.errors import BayesgarError, DataError, OptionError, listing, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.base import Model, Task
from bayesgar.models.outside import check_fittable, own_copy, own_name
from bayesgar.models.registry import MODELS, model_class
from bayesgar.models.sampling import Sampling


def checked(model: Any) -> Any:
    if isinstance(model, str):
        return model_class(model)()
    check_fittable(model, "cannot be in a pool. Give a model, its name")
    return model


def name_of(model: Any) -> str:
    return model_class(model).name if isinstance(model, str) else own_name(model)


def default_of(model: Model) -> Model:
    return model_class(model.name if model.name in MODELS else "historical")()


def fitted(model: Any, task: Task, sampling: Sampling) -> Any:
    """Just as it would be fitted alone."""
    unbroken = len(task.horizons) == task.horizons[-1]
    return own_copy(model).fit(
        task.panel,
        horizon=task.horizons[-1] if unbroken else list(task.horizons),
        aggregation=task.aggregation,
        seed=task.seed,
        **(vars(sampling) if isinstance(model, Model) else {}),
    )


def updated(fit: Any, task: Task) -> Any:
    if not hasattr(fit, "update"):
        raise OptionError("Its fit has no update method. Give it one, or fit the pool again.")
    return own_copy(fit).update(task.panel)


def forecast_of(fit: Any, task: Task) -> Forecast:
    """Refuses the answer to another question than the pool's."""
    forecast = own_copy(fit).forecast()
    if not isinstance(forecast, Forecast):
        raise DataError(
            f"forecast() returned a {type(forecast).__name__}. Return a Forecast, made by "
            "Forecast.from_draws or Forecast.from_quantiles."
        )
    if (
        forecast.origin != task.panel.origin
        or not set(task.horizons) <= set(forecast.horizons)
        or (forecast.aggregation != task.aggregation and task.horizons != (1,))
    ):
        raise DataError(
            f"The forecast is not the one asked for. Make it with the origin {task.panel.origin}, "
            f"the horizons {listing(task.horizons)} and aggregation={task.aggregation!r}."
        )
    return forecast


@contextmanager
def speaking_as(label: str) -> Iterator[None]:
    """Errors and warnings say which member they come from."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except BayesgarError as error:
        raise type(error)(f"In the pool's {label}: {error}") from error
    for each in caught:
        warn(f"In the pool's {label}: {each.message}", cast(Any, each.category))
