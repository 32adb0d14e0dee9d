"""The models in a backtest, named and checked before any work starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError, unknown
from bayesgar.models.core.adapter import adapted, name_of
from bayesgar.models.core.protocol import Model, predictors_of
from bayesgar.models.core.relay import can_carry
from bayesgar.models.core.task import Sampling
from bayesgar.models.inputs.terms import GROWTH


@dataclass(frozen=True)
class Entrant:
    name: str
    model: Model
    sampling: dict[str, Any]
    """The sampling arguments that the user gave."""

    @property
    def can_carry(self) -> bool:
        return can_carry(self.model, Sampling(**self.sampling))


def entrants(models: Any, panel: Panel, sampling: Mapping[str, Any]) -> list[Entrant]:
    given = {name: value for name, value in sampling.items() if value is not None}
    Sampling(**given)
    if isinstance(models, Mapping):
        named = list(models.items())
    else:
        listed = models if isinstance(models, list | tuple) else [models]
        named = [(name_of(model), model) for model in listed]
    if not named:
        raise OptionError("There are no models. Give at least one, such as bayesgar.Historical().")
    for name, model in named:
        _check_predictors(adapted(model), panel)
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise OptionError(f"{name!r} cannot name a model. Use a line of text, such as 'sv'.")
        if sum(name == other for other, _ in named) > 1:
            raise OptionError(
                f"Two models are called {name!r}. Give a mapping, as {{'a': ..., 'b': ...}}."
            )
    return [Entrant(name, adapted(model), given) for name, model in named]


def _check_predictors(model: Model, panel: Panel) -> None:
    for name in predictors_of(model):
        if name not in (*panel.predictor_lags, GROWTH):
            raise unknown("predictor", name, panel.predictor_lags)
