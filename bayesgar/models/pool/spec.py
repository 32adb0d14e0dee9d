"""The choices of `pool`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from bayesgar.arguments import as_count, as_levels
from bayesgar.errors import OptionError, unknown
from bayesgar.models.base import Model, Task
from bayesgar.models.options import described, nested, option
from bayesgar.models.pool import members
from bayesgar.models.registry import model_class
from bayesgar.models.sampling import Sampling
from bayesgar.models.versions import version_of

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.fit import Fit
    from bayesgar.models.indices.spec import Index

DEFAULT_MEMBERS = ("factor-sv", "garch")


@dataclass(frozen=True, kw_only=True)
class Pool(Model):
    """A combination of models: each quantile is a weighted mean of the members' quantiles.

    Parameters
    ----------
    models
        Names, models, or objects of your own with `fit(panel, horizon=, aggregation=, seed=)`.
        A member goes by its name, and a second of the same name by `NAME-2`.
    weights
        "equal", "learned", or a number for each member. Learned weights minimise, at each
        horizon, the tick loss of past forecasts whose outcomes are known at the origin.
    origins
        How many past origins to learn from, up to half the sample.
    refit_every
        The members are estimated at every such past origin, and updated in between.
    scored_levels
        The levels whose tick losses are added up.
    shrinkage
        Equal weights count as much as this many scored origins.

    Examples
    --------
    >>> import bayesgar as bg
    >>> pool = Pool(models=[bg.Quantile(predictors=["nfci"]), "historical"], weights=[3, 1])
    >>> fit = pool.fit(bg.datasets.us().until("2008Q4"), horizon=1)
    >>> fit.weights.loc[1].to_dict()
    {'quantile': 0.75, 'historical': 0.25}
    """

    name: ClassVar[str] = "pool"

    models: tuple[Any, ...] = option(DEFAULT_MEMBERS, "the members; MEMBER.OPTION sets theirs")
    weights: Literal["equal", "learned"] | tuple[float, ...] = option(
        "equal", "equal, learned from past forecasts, or a number for each member"
    )
    origins: int = option(40, "past origins to learn from")
    refit_every: int = option(20, "estimate at every N-th of them; update in between")
    scored_levels: tuple[float, ...] = option(
        (0.05, 0.1, 0.25), "learn from the tick loss at these"
    )
    shrinkage: float = option(10.0, "equal weights count as this many origins")

    def __post_init__(self) -> None:
        models = tuple(members.checked(model) for model in _listed(self.models))
        object.__setattr__(self, "models", models)
        object.__setattr__(self, "weights", _as_weights(self.weights, len(models)))
        super().__post_init__()
        object.__setattr__(self, "scored_levels", as_levels(self.scored_levels))
        as_count("origins", self.origins)
        as_count("refit_every", self.refit_every)
        if self.shrinkage < 0:
            raise OptionError(f"shrinkage is {self.shrinkage:g}. Give 0 or a positive number.")

    @property
    def method(self) -> str:  # type: ignore[override]
        iterated = all(getattr(model, "method", None) == "iterated" for model in self.models)
        return "iterated" if iterated else "direct"

    @property
    def version(self) -> int:  # type: ignore[override]
        """It rises whenever a member's does."""
        own = 1
        return own + sum((version_of(model) or 1) - 1 for model in self.models)

    @property
    def _links_countries(self) -> bool:  # type: ignore[override]
        return all(getattr(model, "_links_countries", True) for model in self.models)

    @property
    def _members(self) -> dict[str, Any]:
        return dict(zip(_labels(self.models), self.models, strict=True))

    @classmethod
    def _with_predictors(cls, options: Mapping[str, Any], predictors: Iterable[str]) -> Self:
        """A member's own options come under its label."""
        models, predictors = _listed(options.get("models", DEFAULT_MEMBERS)), tuple(predictors)
        labels, own = _labels(models), [field.name for field in fields(cls)]
        named = [x for x, model in zip(labels, models, strict=True) if isinstance(model, str)]
        for name, value in options.items():
            if name not in own and not (name in named and isinstance(value, Mapping)):
                raise unknown("pool option", name, [*own, *(f"{x}.OPTION" for x in named)])
        built = [
            model_class(model)._with_predictors(nested(options.get(label, {})), predictors)
            if label in named
            else model
            for label, model in zip(labels, models, strict=True)
        ]
        arguments: dict[str, Any] = {name: options[name] for name in own if name in options}
        arguments["models"] = built
        return cls(**arguments)

    def _predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {
            f"{place} ({label})": names
            for label, model in self._members.items()
            if isinstance(model, Model)
            for place, names in model._predictor_places().items()
        }

    def _uses(self, predictor: str) -> bool:
        return any(isinstance(model, Model) and model._uses(predictor) for model in self.models)

    def _including(self, predictors: Sequence[str]) -> Model:
        models = (x._including(predictors) if isinstance(x, Model) else x for x in self.models)
        return replace(self, models=tuple(models))

    def _indexed(self, indices: Sequence[Index]) -> Model:
        # In the members, so that the past forecasts behind the weights have the loadings of then.
        models = (x._indexed(indices) if isinstance(x, Model) else x for x in self.models)
        return replace(self, models=tuple(models))

    def _held(self) -> dict[str, tuple[Any, ...]]:
        return {"models": self.models}

    def _typed(self, name: str) -> str:
        return (
            ",".join(map(members.name_of, self.models))
            if name == "models"
            else super()._typed(name)
        )

    def _described(self, prefix: str) -> Iterator[tuple[str, str, str]]:
        """The members' options follow, where they are not the defaults."""
        yield from super()._described(prefix)
        for label, model in self._members.items():
            if isinstance(model, Model):
                rows = described(model, f"{prefix}{label}.")
                usual = set(described(members.default_of(model), f"{prefix}{label}."))
                yield from (row for row in rows if row not in usual)

    def _estimate(self, task: Task, sampling: Sampling) -> Fit:
        from bayesgar.models.pool import weights
        from bayesgar.models.pool.fit import PoolFit

        fits, consulted = {}, set[str]()
        watched = replace(task, panel=task.panel._watched(consulted))
        for label, model in self._members.items():
            with members.speaking_as(label):
                own = task if isinstance(model, Model) else watched
                fits[label] = members.fitted(model, own, sampling)
        return PoolFit(self, task, weights.chosen(self, task, sampling), fits, sorted(consulted))

    def _restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.pool.fit import PoolFit, groups_of_member

        fits = {
            label: model._restore(task, groups_of_member(estimates, number))
            for number, (label, model) in enumerate(self._members.items())
        }
        return PoolFit(self, task, estimates["weights"], fits)


def _listed(models: Any) -> list[Any]:
    models = models.split(",") if isinstance(models, str) else models
    if not isinstance(models, list | tuple) or len(models) < 2:
        raise OptionError(
            "A pool needs a list of at least two models, as models=['sv', 'quantile'] "
            "(--set models=sv,quantile)."
        )
    return [model.strip() if isinstance(model, str) else model for model in models]


def _labels(models: Sequence[Any]) -> list[str]:
    labels: list[str] = []
    seen: Counter[str] = Counter()
    for model in models:
        label = name = members.name_of(model)
        while label in labels:
            seen[name] += 1
            label = f"{name}-{seen[name] + 1}"
        labels.append(label)
    return labels


def _as_weights(value: Any, count: int) -> str | tuple[float, ...]:
    if isinstance(value, str) and value in ("equal", "learned"):
        return value
    try:
        numbers = tuple(map(float, value.split(",") if isinstance(value, str) else value))
        if len(numbers) == count and min(numbers) >= 0 and 0 < sum(numbers) < math.inf:
            return numbers
    except (TypeError, ValueError):
        pass
    raise OptionError(
        f"The option weights cannot be {value!r}. Give equal, learned, or {count} numbers, "
        "none negative and not all zero."
    )
