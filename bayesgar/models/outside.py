"""What backtests and pools ask of a model, which need not be one of ours."""

import copy
import inspect
from contextlib import suppress
from typing import Any

from bayesgar.errors import OptionError
from bayesgar.models.base import Model
from bayesgar.models.fit import Fit


def own_name(model: Any) -> str:
    name = getattr(model, "name", None)
    return name if isinstance(name, str) else type(model).__name__


def own_copy(thing: Any) -> Any:
    """A copy of a user's object: what it remembered of one origin must not reach another."""
    if not isinstance(thing, Model | Fit):
        with suppress(Exception):
            return copy.deepcopy(thing)
    return thing


def check_fittable(model: Any, refusal: str) -> None:
    """`refusal` follows the name of the object's type, and says what to give instead."""
    if isinstance(model, type):
        raise OptionError(f"{model.__name__} is a class. Give an instance, {model.__name__}().")
    try:
        inspect.signature(model.fit).bind(None, horizon=1, aggregation="period", seed=0)
    except (AttributeError, TypeError):
        raise OptionError(
            f"A {type(model).__name__} {refusal}, or an object with a method "
            "fit(panel, horizon=, aggregation=, seed=)."
        ) from None
