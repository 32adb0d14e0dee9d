"""The choices of `pool`."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr

from bayesgar import memory
from bayesgar.arguments import as_count, as_levels
from bayesgar.data.target import risk
from bayesgar.errors import OptionError, unknown
from bayesgar.models import registry
from bayesgar.models.bayes.model import foreseen
from bayesgar.models.core.adapter import adapted, as_given, name_of
from bayesgar.models.core.options import nested, option
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.relay import fitted
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.pool import members, weights
from bayesgar.models.pool.fit import PoolFit, groups_of_member

DEFAULT_MEMBERS = ("factor-sv", "garch")
BAD_TAIL = (0.05, 0.1, 0.25)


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
        The levels whose tick losses are added up. If the upper tail is the bad one, the default
        stands for its mirror image: 0.75, 0.9 and 0.95.
    shrinkage
        Equal weights count as much as this many scored origins.

    Examples
    --------
    >>> import bayesgar as bg
    >>> pool = bg.Pool(models=[bg.Quantile(predictors=["nfci"]), "historical"], weights=[3, 1])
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
    scored_levels: tuple[float, ...] = option(BAD_TAIL, "learn from the tick loss at these")
    shrinkage: float = option(10.0, "equal weights count as this many origins")

    def __post_init__(self) -> None:
        models = tuple(_checked(model) for model in _listed(self.models))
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
        iterated = all(model.method == "iterated" for model in self._members.values())
        return "iterated" if iterated else "direct"

    @property
    def version(self) -> int:  # type: ignore[override]
        """It rises whenever a member's does."""
        own = 1
        return own + sum(model.version - 1 for model in self._members.values())

    @property
    def links_countries(self) -> bool:  # type: ignore[override]
        return all(model.links_countries for model in self._members.values())

    @property
    def resumes_chains(self) -> bool:  # type: ignore[override]
        return any(model.resumes_chains for model in self._members.values())

    @property
    def _members(self) -> dict[str, Model]:
        return dict(zip(_labels(self.models), map(adapted, self.models), strict=True))

    @classmethod
    def from_options(cls, options: Mapping[str, Any], predictors: Iterable[str] = ()) -> Self:
        """The pool as the command line and study files make it.

        Parameters
        ----------
        options
            Values by name. A member's own options come under its label.
        predictors
            For the members that are given by name.
        """
        models, predictors = _listed(options.get("models", DEFAULT_MEMBERS)), tuple(predictors)
        labels, own = _labels(models), [field.name for field in fields(cls)]
        named = [x for x, model in zip(labels, models, strict=True) if isinstance(model, str)]
        for name, value in options.items():
            if name not in own and not (name in named and isinstance(value, Mapping)):
                raise unknown("pool option", name, [*own, *(f"{x}.OPTION" for x in named)])
        built = [
            registry.built(model, nested(options.get(label, {})), predictors)
            if label in named
            else model
            for label, model in zip(labels, models, strict=True)
        ]
        arguments: dict[str, Any] = {name: options[name] for name in own if name in options}
        arguments["models"] = built
        return cls(**arguments)

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {
            f"{place} ({label})": names
            for label, model in self._members.items()
            for place, names in model.predictor_places().items()
        }

    def inner_models(self) -> dict[str, Any]:
        return {"models": self.models}

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        """The members' options follow, where they are not the defaults.

        Parameters
        ----------
        prefix
            Put before each name.
        """
        (name, _, meaning), *others = super().settings(prefix)
        yield from ((name, ",".join(map(name_of, self.models)), meaning), *others)
        for label, model in self._members.items():
            default = registry.built(model.name, {}) if model.name in registry.MODELS else None
            usual = set(default.settings(f"{prefix}{label}.") if default else ())
            yield from (row for row in model.settings(f"{prefix}{label}.") if row not in usual)

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        memory.require(*foreseen(self, task, sampling))
        fits, models = {}, self._members
        for label, model in models.items():
            with members.speaking_as(label):
                fits[label] = fitted(model, task, sampling)
        if self.weights == "learned":
            how = weights.Learning(*(getattr(self, name) for name in weights.Learning._fields))
            if self.scored_levels == BAD_TAIL:
                how = how._replace(
                    scored_levels=tuple(risk(task.panel.target, x) for x in BAD_TAIL)
                )
            chosen = weights.learned(models, how, task, sampling)
        else:
            shares = np.ones(len(models)) if self.weights == "equal" else np.array(self.weights)
            chosen = weights.given(models, shares, task)
        return PoolFit(self, self._weighting, task, chosen, fits)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        fits = {
            label: model.restore(task, groups_of_member(estimates, number))
            for number, (label, model) in enumerate(self._members.items())
        }
        return PoolFit(self, self._weighting, task, estimates["weights"], fits)

    @property
    def _weighting(self) -> str:
        return self.weights if isinstance(self.weights, str) else "given"


def _checked(model: Any) -> Any:
    model = registry.built(model, {}) if isinstance(model, str) else model
    return as_given(adapted(model, "cannot be in a pool. Give a model, its name"))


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
        label = name = registry.canonical(model) if isinstance(model, str) else name_of(model)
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
