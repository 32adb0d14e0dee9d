"""What the models' priors have in common."""

from dataclasses import dataclass
from typing import Any

from bayesgar.errors import OptionError
from bayesgar.models.core.options import Options

Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Priors(Options):
    """Options that are each checked by a rule."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in vars(self).items():
            valid, rule = self._rule(name, value)
            if not valid:
                raise OptionError(f"The prior {name} cannot be {value}. Give {rule}.")

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        """Whether the value is allowed, and what is. By default a prior is normal."""
        if name == "scale":
            return value is None or value > 0, "a positive number, or none"
        return value[1] > 0, "a mean and a positive variance"
