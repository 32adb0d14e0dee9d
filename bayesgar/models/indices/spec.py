"""What an index is made of, and the model that estimates indices before it estimates itself."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

from bayesgar.arguments import LONGEST_HORIZON, as_choice, as_count
from bayesgar.data.checks import RESERVED_NAMES
from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError, checks_postponed, listing
from bayesgar.models.base import Model, Task
from bayesgar.models.direct import GROWTH
from bayesgar.models.sampling import Sampling
from bayesgar.models.wrapper import Wrapper

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.fit import Fit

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
    >>> Index("conditions", ["nfci", "term_spread"], method="pls", horizon=4).scope
    'country'
    >>> Index("world", ["growth"]).scope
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

    def _in_words(self) -> str:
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


@dataclass(frozen=True, kw_only=True)
class Indexed(Wrapper):
    """What `Model.with_indices` returns."""

    indices: tuple[Index, ...]

    def __post_init__(self) -> None:
        checked(self.indices)

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The inner model's definition, given the indices."""
        _, extended = self._prepared(Task.checked(panel, horizon, aggregation, seed=0).panel)
        return self.model.to_pymc(extended, horizon, aggregation=aggregation)

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        from bayesgar.models.indices.fit import IndexedFit

        panel = Task.checked(panel, 1, "period", seed=0).mended().panel
        loadings, extended = self._prepared(panel)
        with checks_postponed():
            inner = self.model.from_posterior(idata, extended, seed=seed)
        return IndexedFit(self, panel, loadings, inner)._reviewed()

    def _prepared(self, panel: Panel) -> tuple[xr.Dataset, Panel]:
        """The loadings, and the panel with the indices among its predictors."""
        from bayesgar.models.indices import series

        loadings = series.estimate(self.indices, panel)
        series.report_stragglers(self.indices, loadings, panel)
        return loadings, series.extended(self.indices, loadings, panel)

    def _predictor_places(self) -> dict[str, tuple[str, ...]]:
        places, indices = {}, {index.name: index for index in self.indices}
        for place, names in self.model._predictor_places().items():
            places[place] = tuple(name for name in names if name not in indices)
            for name in names:
                if name in indices:
                    members = tuple(x for x in indices[name].predictors if x != GROWTH)
                    places[f"{place}, through the index {name}"] = members
        return places

    def _including(self, predictors: Sequence[str]) -> Model:
        return Indexed(model=self.model._including(predictors), indices=self.indices)

    def _indexed(self, indices: Sequence[Index]) -> Model:
        return self.model._indexed([*self.indices, *indices])

    def _described(self, prefix: str) -> Iterator[tuple[str, str, str]]:
        yield from super()._described(prefix)
        for index in self.indices:
            yield f"{prefix}index {index.name}", ",".join(index.predictors), index._in_words()

    def _estimate(self, task: Task, sampling: Sampling) -> Fit:
        from bayesgar.models.indices.fit import IndexedFit

        loadings, extended = self._prepared(task.panel)
        inner = self.model._estimate(replace(task, panel=extended), sampling)
        return IndexedFit(self, task.panel, loadings, inner)

    def _restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.indices import series
        from bayesgar.models.indices.fit import IndexedFit

        groups = dict(estimates)
        loadings = groups.pop("indices")
        extended = series.extended(self.indices, loadings, task.panel)
        inner = self.model._restore(replace(task, panel=extended), groups)
        return IndexedFit(self, task.panel, loadings, inner)
