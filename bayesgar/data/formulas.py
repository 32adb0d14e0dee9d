"""Predictors made from others: changes over several periods, lags and products.

A formula is applied to what is known of its series at each origin, so it can see no further than
they do. It is parsed, and never run as code.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import pandas as pd

from bayesgar.data.frequency import Frequency
from bayesgar.data.names import match
from bayesgar.errors import OptionError, unknown

OPERATIONS = ("difference", "growth", "lag")
NAME, PRODUCT = "name", "product"
LONGEST_YEARS, LONGEST_TEXT = 25, 300
_CALL = re.compile(r"(\w+)\s*\((.+),\s*(\d{1,4})\s*(y|years?)?\s*\)", re.IGNORECASE)
_EXAMPLES = "difference(credit, 3y), growth(prices, 8), lag(nfci, 4) or credit * nfci"

Values: TypeAlias = pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Formula:
    operation: str
    parts: tuple[Formula, ...] = ()
    periods: int = 0
    name: str = ""

    @property
    def parents(self) -> list[str]:
        own = [self.name] if self.operation == NAME else []
        return list(dict.fromkeys([*own, *(x for part in self.parts for x in part.parents)]))

    @property
    def reach(self) -> int:
        """How many periods it looks back."""
        return self.periods + max((part.reach for part in self.parts), default=0)

    def of(self, known: Mapping[str, Values]) -> Values:
        """Its values, from its parents' on one unbroken run of periods."""
        if self.operation == NAME:
            return known[self.name]
        parts = [part.of(known) for part in self.parts]
        if self.operation == PRODUCT:
            parts.sort(key=lambda x: -x.ndim)  # a table takes a shared series, not the reverse
            return reduce(lambda x, y: x.mul(y, axis="index"), parts)
        now, then = parts[0], parts[0].shift(self.periods)
        if self.operation == "growth":
            return 100 * (now.where(now > 0) / then.where(then > 0) - 1)
        return now - then if self.operation == "difference" else then

    def needing_positive(self) -> list[Formula]:
        """The parts whose growth it takes."""
        own = list(self.parts) if self.operation == "growth" else []
        return [x for part in self.parts for x in part.needing_positive()] + own

    def renamed(self, names: Mapping[str, str]) -> Formula:
        parts = tuple(part.renamed(names) for part in self.parts)
        return Formula(self.operation, parts, self.periods, names.get(self.name, self.name))

    @classmethod
    def restored(cls, saved: dict) -> Formula:
        """From what `dataclasses.asdict` gave."""
        parts = tuple(map(cls.restored, saved["parts"]))
        return cls(saved["operation"], parts, saved["periods"], saved["name"])

    def __str__(self) -> str:
        if self.operation == PRODUCT:
            return " * ".join(map(str, self.parts))
        return self.name or f"{self.operation}({self.parts[0]}, {self.periods})"


def parsed(text: object, predictors: Collection[str], frequency: Frequency) -> Formula:
    if not isinstance(text, str) or len(text) > LONGEST_TEXT:
        raise OptionError(f"A formula is a short text, such as {_EXAMPLES}.")
    if name := match(text, predictors):
        return Formula(NAME, name=name)
    if len(factors := _factors(text)) > 1:
        return Formula(PRODUCT, tuple(parsed(x, predictors, frequency) for x in factors))
    text = text.strip()
    if call := _CALL.fullmatch(text):
        operation, periods = call[1].lower(), int(call[3]) * (frequency.per_year if call[4] else 1)
        if operation not in OPERATIONS:
            raise unknown("operation", call[1], OPERATIONS)
        if not 0 < periods <= LONGEST_YEARS * frequency.per_year:
            raise OptionError(
                f"{text} must look back by one {frequency.noun} or more, and by at most "
                f"{LONGEST_YEARS} years."
            )
        return Formula(operation, (parsed(call[2], predictors, frequency),), periods)
    if re.fullmatch(r"[^\W\d][\w .]*", text):
        raise OptionError(
            f"{unknown('predictor', text, predictors)} A formula takes predictors that were read "
            "(--predictor), or derived before it."
        )
    raise OptionError(f"Cannot read {text!r}. Write a formula like {_EXAMPLES}.")


def sources(names: Collection[str], formulas: Mapping[str, Formula]) -> list[str]:
    """The series with figures of their own that these predictors are, or are made from."""
    found = []
    for name in names:
        found += sources(formulas[name].parents, formulas) if is_made(name, formulas) else [name]
    return list(dict.fromkeys(found))


def descendants(names: Iterable[str], formulas: Mapping[str, Formula]) -> list[str]:
    """The other predictors that are made from these, each after its parents."""
    moved = list(names)
    count = len(moved)
    for name, formula in formulas.items():
        if name not in moved and {*formula.parents} & {*moved}:
            moved.append(name)
    return moved[count:]


def is_made(name: str, formulas: Mapping[str, Formula]) -> bool:
    """Whether it has no figures of its own, as one that took its parent's place has."""
    return name in formulas and name not in formulas[name].parents


def _factors(text: str) -> list[str]:
    """Split at each star that is outside all brackets."""
    factors, depth = [""], 0
    for sign in text:
        depth += (sign == "(") - (sign == ")")
        if sign == "*" and not depth:
            factors.append("")
        else:
            factors[-1] += sign
    return factors
