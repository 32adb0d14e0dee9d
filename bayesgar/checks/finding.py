"""What a check finds, and how findings become one message for each fault."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

from bayesgar.errors import listing
from bayesgar.forecast import support


class Kind(Enum):
    """The words that open a message. Causes come before their effects."""

    LONE = "A period stands alone"
    WILD_GROWTH = "Growth has a wild value"
    WILD_PREDICTOR = "A predictor has a wild value"
    LEAK = "A predictor holds future growth"
    INCOMPLETE = "A predictor is incomplete"
    RANGE = "A predictor is outside the range estimated on"
    LEVERAGE = "The forecast rests on one or two past observations"
    EXPLOSIVE = "The mean is explosive"
    IMPOSSIBLE = "The forecast is impossible"
    FAR = "The forecast is far outside all history"
    COLLAPSED = "The band has collapsed"
    SKEWED_T = "The skewed t is at its bound"
    TOO_FEW = support.TOO_FEW


OF_DATA = (Kind.LONE, Kind.WILD_GROWTH, Kind.WILD_PREDICTOR, Kind.LEAK, Kind.INCOMPLETE)
_OF_ANY = {
    Kind.WILD_GROWTH: "The series has a wild value",
    Kind.LEAK: "A predictor holds the future of the series",
}
"""The openings for a series other than GDP growth."""
_SYMPTOMS = (Kind.IMPOSSIBLE, Kind.FAR, Kind.COLLAPSED, Kind.SKEWED_T)
_EFFECTS = {
    **dict.fromkeys((Kind.LONE, Kind.WILD_GROWTH), (Kind.EXPLOSIVE, *_SYMPTOMS)),
    **dict.fromkeys((Kind.WILD_PREDICTOR, Kind.LEAK), (Kind.RANGE, Kind.LEVERAGE, *_SYMPTOMS)),
    Kind.RANGE: (Kind.LEVERAGE, *_SYMPTOMS),
    **dict.fromkeys((Kind.LEVERAGE, Kind.EXPLOSIVE, *_SYMPTOMS), _SYMPTOMS),
}


@dataclass(frozen=True)
class Finding:
    kind: Kind
    countries: Sequence[str]
    """Where it holds. `fact` is of the first."""
    fact: str
    remedy: str
    predictors: Sequence[str] = ()
    """Those at fault, if any are. `fact` is of the first."""
    periods: Mapping[str, object] = field(default_factory=dict)
    """By country, where the fault is one of a period."""
    member: str = ""
    """Of a pool, if the finding is that member's alone."""

    is_of_gdp: bool = True

    def statement(self) -> str:
        opening = self.kind.value if self.is_of_gdp else _OF_ANY.get(self.kind, self.kind.value)
        where = f" in the pool's {self.member}" if self.member else ""
        dated = [f"{x} ({self.periods[x]})" if x in self.periods else x for x in self.countries]
        others = " and for ".join(listing(x[1:], 6) for x in (self.predictors, dated) if x[1:])
        return f"{opening}{where}: {self.fact}." + f" Likewise for {others}." * bool(others)

    def explains(self, other: "Finding") -> bool:
        overlap = {*self.countries} & {*other.countries}
        return other.kind in _EFFECTS.get(self.kind, ()) and bool(overlap)

    def implies(self, other: "Finding") -> bool:
        """That a wild value is out of range goes without saying."""
        same = self.predictors == other.predictors and {*other.countries} <= {*self.countries}
        return self.kind is Kind.WILD_PREDICTOR and same


def messages(findings: Iterable[Finding]) -> list[str]:
    """One for each fault: an effect is told with its cause, whose remedy serves both."""
    distinct: dict[tuple, Finding] = {}
    for finding in sorted(findings, key=lambda x: list(Kind).index(x.kind)):
        # A pool's members find the same fault, though not always in the same countries.
        first = distinct.setdefault(key := (finding.kind, *finding.predictors), finding)
        countries = list(dict.fromkeys([*first.countries, *finding.countries]))
        distinct[key] = replace(first, countries=countries)
    faults: list[list[Finding]] = []
    for finding in distinct.values():
        fault = next((x for x in faults if x[0].explains(finding)), None)
        if fault is None:
            faults.append([finding])
        elif not fault[0].implies(finding):
            fault.append(finding)
    return [" ".join([*(x.statement() for x in fault), fault[0].remedy]) for fault in faults]


def kind_of(message: str) -> Kind | None:
    return next((x for x in Kind if message.startswith((x.value, _OF_ANY.get(x, x.value)))), None)


def figure(value: Any) -> str:
    """Three digits, or as the cell has it if it is large."""
    return f"{value:.3g}" if abs(value) < 99 else f"{value:.1f}".removesuffix(".0")
