"""The model that estimates indices before it estimates itself."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr

from bayesgar.data.alignment import SUFFIXES
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError, OptionError, checks_postponed
from bayesgar.models.core.alignment import Terms, aligned, series_of
from bayesgar.models.core.protocol import Fit, Model, reviewed, with_inner
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.core.wrapper import Wrapper, including, uses
from bayesgar.models.indices import series
from bayesgar.models.indices.fit import IndexedFit
from bayesgar.models.indices.index import Index, checked
from bayesgar.models.inputs.terms import GROWTH


def with_indices(model: Model, indices: Sequence[Index]) -> Model:
    names = [index.name for index in checked(indices)]
    if not uses(placed := including(model, names), names[0]):
        raise OptionError(
            f"The {model.name} model takes no predictors, so it cannot use an index. "
            "Choose a model that does, such as quantile."
        )
    return indexed(placed, indices)


def indexed(model: Model, indices: Sequence[Index]) -> Model:
    """With those of the indices that it names."""
    if isinstance(model, Indexed):
        return indexed(model.model, [*model.indices, *indices])
    if model.inner_models():
        # In a pool's members, so that the forecasts behind its weights have the loadings of then.
        return with_inner(model, lambda inner: indexed(inner, indices))
    used = tuple(index for index in indices if uses(model, index.name))
    return Indexed(model=model, indices=used) if used else model


@dataclass(frozen=True, kw_only=True)
class Indexed(Wrapper):
    """What `Model.with_indices` returns."""

    indices: tuple[Index, ...]

    def __post_init__(self) -> None:
        checked(self.indices)

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The inner model's definition, given the indices."""
        model, _, extended = self._for(panel)
        return model.model.to_pymc(extended, horizon, aggregation=aggregation)

    def prior_predictive(
        self, panel: Panel, horizon: int = 1, *, aggregation: str = "period", seed: int | None = 0
    ) -> Any:
        """The inner model's, given the indices."""
        model, _, extended = self._for(panel)
        return model.model.prior_predictive(extended, horizon, aggregation=aggregation, seed=seed)

    def from_posterior(
        self, idata: Any, panel: Panel, *, seed: int | None = 0, definition: Any = None
    ) -> Fit:
        """As the inner model's, with the indices estimated again."""
        model, loadings, extended = self._for(panel)
        given = {} if definition is None else {"definition": definition}
        with checks_postponed():
            inner = model.model.from_posterior(idata, extended, seed=seed, **given)
        return reviewed(IndexedFit(model, model.indices, _mended(panel), loadings, inner))

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        places, indices = {}, {index.name: index for index in self.indices}
        for place, names in self.model.predictor_places().items():
            places[place] = tuple(name for name in names if name not in indices)
            for name in names:
                if name in indices:
                    members = tuple(x for x in indices[name].predictors if x != GROWTH)
                    places[f"{place}, through the index {name}"] = members
        return places

    def with_terms(self, terms: Terms) -> Self:
        """An index of the running period's terms, and beside it one of each other period's."""
        indices, made = [], dict[str, list[str]]()
        for index in self.indices:
            if series_of(index.name, made) in made:
                continue
            own = [x for x in index.predictors if terms.get(x, [x])]
            parts = {
                index.name + end: [x + end for x in own if x + end in terms.get(x, [x])]
                for end in SUFFIXES
            }
            made[index.name] = [name for name, members in parts.items() if members]
            indices += [replace(index, name=x, predictors=parts[x]) for x in made[index.name]]
        if not indices:
            raise DataError(
                f"No series of the index {self.indices[0].name} has recent figures. Give later "
                "ones, or drop the index."
            )
        model = self.model.with_terms({**terms, **made})
        return replace(self, model=model, indices=tuple(x for x in indices if uses(model, x.name)))

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        yield from super().settings(prefix)
        for index in self.indices:
            yield f"{prefix}index {index.name}", ",".join(index.predictors), index.in_words()

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        loadings, extended = self._prepared(task.panel)
        inner = self.model.estimate(replace(task, panel=extended), sampling)
        return IndexedFit(self, self.indices, task.panel, loadings, inner)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        groups = dict(estimates)
        loadings = groups.pop("indices")
        extended = series.extended(self.indices, loadings, task.panel)
        inner = self.model.restore(replace(task, panel=extended), groups)
        return IndexedFit(self, self.indices, task.panel, loadings, inner)

    def _for(self, panel: Panel) -> tuple[Self, xr.Dataset, Panel]:
        """As `fit` would have it."""
        panel = _mended(panel)
        model = aligned(self, panel)
        return model, *model._prepared(panel)

    def _prepared(self, panel: Panel) -> tuple[xr.Dataset, Panel]:
        """The loadings, and the panel with the indices among its predictors."""
        loadings = series.estimate(self.indices, panel)
        series.report_stragglers(self.indices, loadings, panel)
        return loadings, series.extended(self.indices, loadings, panel)


def _mended(panel: Panel) -> Panel:
    return Task.checked(panel, 1, "period", seed=0).mended().panel
