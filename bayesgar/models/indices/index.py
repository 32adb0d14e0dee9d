"""What an index is made of."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayesgar.arguments import LONGEST_HORIZON, as_choice, as_count
from bayesgar.data.checks import RESERVED_NAMES
from bayesgar.errors import OptionError, listing
from bayesgar.models.inputs.terms import GROWTH

METHODS = ("pca", "pls")
SCOPES = ("country", "global")


@dataclass(frozen=True)
class Index:
    """A group of predictors reduced to one series. `model.with_indices` puts it to use.

    Parameters
    ----------
    name
        The name under which the model uses it.
    predictors
        Predictors of the panel, or "growth". The index rises with the first.
    method
        "pca": the first principal component. "pls": the first of partial least squares, which
        weights each series by its correlation with later growth.
    scope
        "country": each country has an index of its own series. "global": one index of every
        country's series, which all share. By default global only if "growth" is in it.
    horizon
        For "pls": later growth is the mean over this many periods.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.Index("conditions", ["nfci", "term_spread"], method="pls", horizon=4).scope
    'country'
    >>> bg.Index("world", ["growth"]).scope
    'global'
    """

    name: str
    predictors: Sequence[str]
    _: KW_ONLY
    method: str = "pca"
    scope: str | None = None
    horizon: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or self.name in RESERVED_NAMES:
            raise OptionError(
                f"{self.name!r} cannot name an index. Use any text but {listing(RESERVED_NAMES)}."
            )
        given = self.predictors.split(",") if isinstance(self.predictors, str) else self.predictors
        names = tuple(given) if isinstance(given, Iterable) else ()
        if not names or not all(isinstance(name, str) and name.strip() for name in names):
            raise OptionError(
                f"The index {self.name} cannot be made of {self.predictors!r}. "
                "Give a list of the predictors' names."
            )
        names = tuple(name.strip() for name in names)
        if len(set(names)) < len(names):
            raise OptionError(f"The index {self.name} names a predictor twice. Name each once.")
        scope = self.scope or ("global" if GROWTH in names else "country")
        checked_values = {
            "name": self.name.strip(),
            "predictors": names,
            "method": as_choice("index method", self.method, METHODS),
            "scope": as_choice("index scope", scope, SCOPES),
            "horizon": as_count("The index's horizon", self.horizon, most=LONGEST_HORIZON),
        }
        for field, value in checked_values.items():
            object.__setattr__(self, field, value)
        if self.method == "pca" and self.horizon != 1:
            raise OptionError(
                f"The index {self.name} is a principal component, which has no horizon. "
                "Drop the horizon, or use the method pls."
            )

    def in_words(self) -> str:
        """What the index is, as a report says it."""
        method = "first principal component"
        if self.method == "pls":
            method = f"partial least squares index (horizon {self.horizon})"
        where = "over all countries" if self.scope == "global" else "in each country"
        return f"the {method} of {listing(self.predictors)} {where}"


def checked(indices: Sequence[Any]) -> tuple[Index, ...]:
    if not indices or not all(isinstance(index, Index) for index in indices):
        raise OptionError(
            "with_indices takes one Index or more, as "
            "with_indices(bayesgar.Index('conditions', ['nfci', 'spread']))."
        )
    names = [index.name for index in indices]
    for index in indices:
        if names.count(index.name) > 1:
            raise OptionError(f"Two indices are called {index.name}. Rename one.")
        if inner := [name for name in index.predictors if name in names]:
            raise OptionError(
                f"The index {index.name} is made of {inner[0]}, which is the name of an index. "
                "Make indices of the panel's own predictors, and give them new names."
            )
    return tuple(indices)
