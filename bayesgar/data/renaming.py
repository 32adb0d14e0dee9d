"""Other names for countries and predictors."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from bayesgar.data import checks
from bayesgar.data.countries import code, matched
from bayesgar.data.names import folded, match
from bayesgar.data.predictor import Predictor
from bayesgar.data.target import Target
from bayesgar.data.timing import Timing
from bayesgar.errors import OptionError, unknown

_FAULT = "In rename (--rename):"


@dataclass
class Renaming:
    """One call's new names by the old, which remembers the names that it has met."""

    names: dict[str, str]
    predictors: dict[str, str] = field(default_factory=dict)
    """Those of `names` that are predictors', as these are spelt."""
    met: dict[str, None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, given: object) -> Renaming:
        if isinstance(given, Renaming):
            return given
        if not isinstance(given, Mapping | None):
            raise OptionError("rename must be a dict, such as {'ABMI': 'United Kingdom'}.")
        for old, new in (given or {}).items():
            if not isinstance(new, str) or not new.strip() or not new.isprintable():
                raise OptionError(f"{_FAULT} {old} is to be called {new!r}. Give one line of text.")
        return cls({str(old).strip(): new.strip() for old, new in (given or {}).items()})

    def old(self, name: object) -> object:
        """What a predictor was called, given its new name."""
        for old, new in self.names.items():
            if name in (new, f"{new}_median"):
                return old + str(name).removeprefix(new)
        return name

    def find_predictors(self, predictors: Collection[str]) -> None:
        """First, as `fin` may be a predictor's name, and then does not stand for Finland."""
        self.met |= dict.fromkeys(predictors)
        for old, new in self.names.items():
            if name := old if old in predictors else None if code(old) else match(old, predictors):
                checks.check_predictor_name(new)
                self.predictors[name] = new
                self.used.add(old)
        _refuse_clashes({x: self.predictors.get(x, x) for x in predictors}, str)

    def countries(self, countries: Iterable[str]) -> list[str]:
        """Their new names. An old one may be any code or name of its country."""
        countries = list(countries)
        if not self.names:
            return countries
        self.met |= dict.fromkeys(countries)
        olds = [x for x in self.names if x not in self.predictors or x in countries]
        found: dict[str, str] = {}
        for old, country in matched(olds, countries).items():
            if found.setdefault(country, self.names[old]) != self.names[old]:
                raise OptionError(f"{_FAULT} {country} is renamed twice. Give it one name.")
            self.used.add(old)
        renamed = {x: found.get(x, x) for x in countries}
        _refuse_clashes(renamed, lambda x: code(x) or folded(x))
        return list(renamed.values())

    def figures(self, x: Predictor) -> Predictor:
        if x.values.ndim == 1 or not self.names:
            return x
        names = dict(zip(x.values.columns, self.countries(x.values.columns), strict=True))
        rows = x.releases
        rows = rows if rows is None else rows.assign(country=rows["country"].map(names))
        return replace(x, values=x.values.rename(columns=names), releases=rows)

    def timing(self, own: Timing) -> Timing:
        """A dated panel must then be aligned again."""

        def new(name: str) -> str:
            return self.predictors.get(name, name)

        outcomes = own.outcomes
        return replace(
            own,
            predictors={new(name): self.figures(x) for name, x in own.predictors.items()},
            lags={new(name): lag for name, lag in own.lags.items()},
            formulas={new(x): y.renamed(self.predictors) for x, y in own.formulas.items()},
            settled=tuple(map(new, own.settled)),
            outcomes=outcomes if outcomes is None else self.figures(Predictor(outcomes)).values,
        )

    def target(self, target: Target) -> Target:
        table = target.threshold
        if isinstance(table, float) or any(isinstance(key, int) for key in table):
            return target
        names = replace(self, met={}, used=set()).countries(table)
        return replace(target, threshold=dict(zip(names, table.values(), strict=True)))

    def check_all_used(self) -> None:
        for old in (x for x in self.names if x not in self.used):
            raise OptionError(f"{_FAULT} {unknown('country or predictor', old, self.met)}")


def _refuse_clashes(renamed: Mapping[str, str], key: Callable[[str], str]) -> None:
    first: dict[str, str] = {}
    for old, new in renamed.items():
        other = first.setdefault(key(new), old)
        if other != old and (new != old or renamed[other] != other):
            raise OptionError(
                f"{_FAULT} {other} and {old} would both be {new}. Choose another name."
            )
