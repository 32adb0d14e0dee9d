"""Turn arguments into checked arrays and numbers."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DataError, OptionError, unknown

Array = NDArray[np.float64]


def array(name: str, values: ArrayLike) -> Array:
    """Floats that are finite or NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        result = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"`{name}` is not an array of numbers ({error}). "
            "Give rows of equal length, with NaN for what is missing."
        ) from None
    if np.isinf(result).any():
        raise DataError(f"`{name}` has infinite values. Correct them, or mark them with NaN.")
    return result


def matching(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """An array of this shape. Only a single number is broadcast: more would hide a mix-up."""
    result = array(name, values)
    if result.shape == shape:
        return result
    if result.ndim:
        raise DataError(
            f"`{name}` has shape {result.shape}, but {shape} is needed. "
            "Give one value per observation, with NaN for what is missing."
        )
    return np.broadcast_to(result, shape)


def stacked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """An array of this shape plus a last axis, such as that of draws."""
    result = array(name, values)
    if not result.ndim or result.shape[:-1] != shape:
        raise DataError(
            f"`{name}` has shape {result.shape}, but the outcomes have {shape}. "
            f"Give the same axes, followed by one for the {name}."
        )
    return result


def columns(name: str, values: Array) -> Array:
    """A series or a panel as (time, country)."""
    if values.ndim not in (1, 2):
        raise DataError(
            f"`{name}` has {values.ndim} axes. Give an array of (time,) or (time, country)."
        )
    return values if values.ndim == 2 else values[:, None]


def history_of(actual: Array, history: ArrayLike | None) -> Array:
    """The sample that describes each country's usual growth, as (time, country)."""
    columns("actual", actual)
    sample = actual if history is None else array("history", history)
    if sample.ndim != actual.ndim or sample.shape[1:] != actual.shape[1:]:
        raise DataError(
            f"`history` has shape {sample.shape}, but `actual` has {actual.shape}. "
            "Give the same countries; only the number of periods may differ."
        )
    return columns("history", sample)


def hit_array(hits: ArrayLike) -> Array:
    result = array("hits", hits)
    if not ((result == 0) | (result == 1) | np.isnan(result)).all():
        raise DataError(
            "`hits` has values other than 0, 1 and NaN. "
            "Make them with `hits(actual, quantile)` or `joint_hits(actual, bounds)`."
        )
    return result


def unit_interval(name: str, values: Array) -> Array:
    if ((values < 0) | (values > 1)).any():
        raise DataError(f"`{name}` has values outside 0 to 1. Give probabilities, not percent.")
    return values


def probability(name: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise OptionError(
            f"`{name}` is {value!r}. Give a number strictly between 0 and 1, such as 0.05 for 5%."
        )
    return float(value)


def count(name: str, value: int, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise OptionError(f"`{name}` is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def choice(name: str, value: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise unknown(name, value, known)
    return value


def lower_tail(
    actual: ArrayLike, quantile: ArrayLike, es: ArrayLike, level: float, tail: str
) -> tuple[Array, Array, Array, float]:
    """Shortfall forecasts on common rows, an upper tail mirrored into a lower one."""
    actual = array("actual", actual)
    parts = np.stack(
        [actual, matching("quantile", quantile, actual.shape), matching("es", es, actual.shape)]
    )
    parts = np.where(np.isnan(parts).any(axis=0), np.nan, parts)
    level = probability("level", level)
    if choice("tail", tail, ("lower", "upper")) == "upper":
        parts, level = -parts, 1 - level
    return parts[0], parts[1], parts[2], level
