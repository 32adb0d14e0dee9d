"""A model around another. Its fit is in `wrapper_fit.py`, as saving a fit needs this."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bayesgar.models.base import Model
from bayesgar.models.options import described


@dataclass(frozen=True, kw_only=True)
class Wrapper(Model):
    """It changes the data that the model inside sees, and goes by that model's name."""

    model: Model

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.model.name

    @property
    def method(self) -> str:  # type: ignore[override]
        return self.model.method

    @property
    def version(self) -> int:  # type: ignore[override]
        return self.model.version

    @property
    def _links_countries(self) -> bool:  # type: ignore[override]
        return self.model._links_countries

    def _predictor_places(self) -> dict[str, tuple[str, ...]]:
        return self.model._predictor_places()

    def _uses(self, predictor: str) -> bool:
        return self.model._uses(predictor)

    def _held(self) -> dict[str, tuple[Any, ...]]:
        return {"model": (self.model,)}

    def _described(self, prefix: str) -> Iterator[tuple[str, str, str]]:
        return described(self.model, prefix)
