"""What the models' priors have in common."""

from dataclasses import dataclass
from typing import Any

from bayesgar.errors import OptionError
from bayesgar.models.core.options import Options

Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Priors(Options):
    """A model's priors as one of its options, which `--set priors.NAME=...` reaches.

    A subclass is a frozen dataclass with an `option` for each prior. A pair of numbers is taken
    for a mean and a variance, or a shape and a scale, so its second must be positive.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import bayesgar as bg
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Mine(bg.Priors):
    ...     slope: tuple[float, float] = bg.option((0.0, 1.0), "normal mean, variance")
    >>> Mine(slope="0,4")
    Mine(slope=(0.0, 4.0))
    """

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
        return not isinstance(value, tuple) or len(value) != 2 or value[
            1
        ] > 0, "a mean and a positive variance"
