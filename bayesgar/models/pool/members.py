"""Asking a pool's members for their forecasts, each in its own name."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from bayesgar.errors import BayesgarError, DataError, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.adapter import forecast_for
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task


def forecast_of(fit: Fit, task: Task) -> Forecast:
    """Refuses the answer to another question than the pool's."""
    forecast = forecast_for(fit, task)
    if forecast.aggregation != task.aggregation and task.horizons != (1,):
        raise DataError(
            f"The forecast is not the one asked for. Make it with aggregation={task.aggregation!r}."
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
