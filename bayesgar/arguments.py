"""Checks of the arguments that many functions share."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from bayesgar.errors import OptionError, unknown

DEFAULT_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
AGGREGATIONS = ("period", "average", "yoy", "cumulative", "annualised")
"""A posterior from `to_pymc` records its position here, so add only at the end."""
KEEP_OR_REDO = ("keep", "redo")
JOINT_METHODS = ("copula", "bonferroni")
LONGEST_HORIZON = 120
LATEST_DAY = 999


def as_count(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise OptionError(f"{name} is {value!r}. Give a whole number {allowed}.")
    return int(value)


def as_horizons(horizon: int | Iterable[int]) -> tuple[int, ...]:
    """1 to `horizon`, or those listed."""
    if isinstance(horizon, str) or not isinstance(horizon, Iterable):
        return tuple(range(1, as_count("horizon", horizon, most=LONGEST_HORIZON) + 1))
    horizons = sorted({as_count("horizon", h, most=LONGEST_HORIZON) for h in horizon})
    if not horizons:
        raise OptionError("The list of horizons is empty. Give a number, or a list like [1, 4].")
    return tuple(horizons)


def as_days(days: int | Iterable[int] | None) -> tuple[int, ...]:
    """Days after the end of an origin, in order; none in a backtest that is not by day."""
    several = isinstance(days, Iterable) and not isinstance(days, str)
    listed: Any = days if several else () if days is None else [days]
    return tuple(sorted({as_count("One of the days", x, 0, LATEST_DAY) for x in listed}))


def as_level(level: Any, name: str = "level") -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise OptionError(
            f"{name} is {level!r}. Give a probability strictly between 0 and 1, as 0.05 for 5%."
        )
    return float(level)


def as_levels(levels: float | Iterable[float]) -> tuple[float, ...]:
    listed = levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    checked = sorted({as_level(level) for level in listed})
    if not checked:
        raise OptionError("The list of levels is empty. Give at least one, such as 0.05.")
    return tuple(checked)


def as_choice(kind: str, value: Any, choices: Iterable[Any]) -> Any:
    choices = list(choices)
    if value not in choices:
        raise unknown(kind, value, choices)
    return value


def as_keep_or_redo(name: str, value: str | None) -> str | None:
    """What to do with stored origins that today would come out differently."""
    return None if value is None else as_choice(f"value of {name}", value, KEEP_OR_REDO)


def as_country(country: str | None, countries: list[str]) -> str:
    """The named country, or the only one."""
    if country is None and len(countries) > 1:
        raise OptionError(f"There are {len(countries)} countries. Name one, as {countries[0]!r}.")
    return as_choice("country", countries[0] if country is None else country, countries)


def names_a_file(model: object) -> bool:
    """Whether a model's name is meant as FILE.py:NAME."""
    return isinstance(model, str) and (":" in model or model.lower().endswith(".py"))


def as_names(names: str | Iterable[str]) -> list[str]:
    """One name or several, each once."""
    return list(dict.fromkeys([names] if isinstance(names, str) else names))


def as_countries(countries: str | Iterable[str]) -> list[str]:
    if not (chosen := as_names(countries)):
        raise OptionError("The list of countries is empty. Name at least one.")
    return chosen
