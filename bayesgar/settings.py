"""The settings of a run, each declared once with its default, its help and its check.

A field here is a flag of each command that takes its group, and a key of a study file. The module
imports nothing heavy, since `bayesgar --help` reads it.
"""

from collections.abc import Callable, Iterable
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from typing import Any, ClassVar

from bayesgar import arguments
from bayesgar.arguments import as_choice, as_count
from bayesgar.errors import OptionError

MOST_CHAINS, MOST_DRAWS = 1000, 10**7
"""Far above real use, to catch a slip of the finger. Draws are counted over all chains."""
PERIOD = "PERIOD"
"""The metavar of a period, which only the data can check in full."""

Check = Callable[[str, Any], Any]
"""From a setting's name and value, the value to use. It raises `OptionError` for a bad one."""


def setting(
    default: Any, metavar: str | None, help: str, check: Check | None = None, *, example: str = ""
) -> Any:
    """A field of `Settings`. A tuple is typed with commas, as its `example` shows."""
    metadata = {"metavar": metavar, "help": help, "check": check, "example": example}
    return field(default=default, metadata=metadata)


def _one_of(*choices: str) -> Check:
    return lambda name, value: as_choice(name.replace("_", " "), value, choices)


def _yes_or_no(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise OptionError(f"{name} is {value!r}. Give true or false.")
    return bool(value)


def _counts_of_countries(name: str, value: Any) -> tuple[int, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    listed = value if several else () if value is None else [value]
    return tuple(dict.fromkeys(as_count(f"The number of countries in {name}", k) for k in listed))


def _origins(name: str, value: Any) -> tuple[str, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    if not all(type(x) in (str, int) for x in listed):
        raise OptionError(f'{name} is {value!r}. Give origins, as ["last", "2008Q3"].')
    return tuple(dict.fromkeys(map(str, listed)))


@dataclass(frozen=True)
class Settings:
    """A group of settings, which are checked when it is made."""

    heading: ClassVar[str]
    """Under which `--help` lists them."""

    def __post_init__(self) -> None:
        for each in fields(self):
            check, value = each.metadata.get("check"), getattr(self, each.name)
            if check and not (value is None and each.default is None):
                object.__setattr__(self, each.name, check(each.name, value))


@dataclass(frozen=True, kw_only=True)
class ForecastSettings(Settings):
    """What is forecast, at one origin or at each of a backtest's."""

    heading: ClassVar[str] = "Running"

    horizon: tuple[int, ...] = setting(
        4,
        "N",
        "4 is horizons 1 to 4; 1,4 picks those two.",
        lambda _, value: arguments.as_horizons(value),
        example="4",
    )
    levels: tuple[float, ...] = setting(
        arguments.DEFAULT_LEVELS,
        "P,Q",
        "Probabilities of the lower tail.",
        lambda _, value: arguments.as_levels(value),
        example="0.05,0.5",
    )
    aggregation: str = setting(
        "period",
        "KIND",
        "period, yoy, or up to the target: average, cumulative or annualised.",
        _one_of(*arguments.AGGREGATIONS),
    )
    joint: tuple[int, ...] = setting(
        (), "K,L", "Also joint GaR for at least K countries.", _counts_of_countries, example="1,3"
    )
    joint_method: str | None = setting(
        None,
        "NAME",
        "copula or bonferroni; the model's own by default.",
        _one_of(*arguments.JOINT_METHODS),
    )
    seed: int = setting(0, "N", "Fixes every number.", partial(as_count, least=0))


@dataclass(frozen=True)
class SamplerSettings(Settings):
    """How a posterior is sampled."""

    heading: ClassVar[str] = "Sampling"

    sampler: str = setting(
        "fast", "NAME", "fast, or pymc for the definition.", _one_of("fast", "pymc")
    )
    chains: int = setting(4, "N", "Number of chains.", as_count)
    draws: int | None = setting(
        None, "N", "Draws kept from each chain.", partial(as_count, least=10)
    )
    tune: int | None = setting(None, "N", "Warm-up iterations.", partial(as_count, least=0))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.chains > MOST_CHAINS:
            raise OptionError(
                f"chains is {self.chains:,}, past the limit of {MOST_CHAINS:,}. Give fewer."
            )
        for name, count in (("draws", self.draws), ("tune", self.tune)):
            if count is not None and self.chains * count > MOST_DRAWS:
                raise OptionError(
                    f"{name} is {count:,} for each of {self.chains} chains, past the limit of "
                    f"{MOST_DRAWS:,} in all. Give fewer."
                )

    @property
    def chosen(self) -> dict[str, Any]:
        """The sampler, and those of the others that are not at their defaults."""
        values = ((each, getattr(self, each.name)) for each in fields(SamplerSettings))
        return {"sampler": self.sampler} | {x.name: y for x, y in values if y != x.default}


@dataclass(frozen=True, kw_only=True)
class OriginSettings(Settings):
    """Where a backtest starts and ends, and what it is scored against."""

    heading: ClassVar[str] = "Backtest"

    first_origin: str = setting(MISSING, PERIOD, "First origin, as 1983Q4.")
    last_origin: str | None = setting(None, PERIOD, "Last origin; the data's end by default.")
    release: str | None = setting(None, "first|K|latest", "The outcomes; the first by default.")
    days: tuple[int, ...] = setting(
        (),
        "D,E",
        "Nowcast: forecast as of so many days after each origin's end.",
        lambda _, value: arguments.as_days(value),
        example="62,123",
    )


@dataclass(frozen=True, kw_only=True)
class RefitSettings(Settings):
    """On what data, and how often, a backtest estimates its models."""

    heading: ClassVar[str] = "Backtest"

    window: int | None = setting(
        None, "N", "A rolling window of N periods, not an expanding one.", as_count
    )
    refit_every: int = setting(
        1, "N", "Estimate at every N-th origin; update in between.", as_count
    )
    full_fits: bool = setting(
        False, None, "A full fit at each origin, not chains that carry over.", _yes_or_no
    )


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings(Settings):
    """The analyses of a forecast that one value asks for: arguments of `Plan`."""

    heading: ClassVar[str] = "Analysis"

    drivers: bool = setting(False, None, "Split GaR, and its change, into parts.")
    since: str | None = setting(
        None, "PERIOD|FILE", "An earlier origin or fit.nc; by default the last period."
    )
    calendar_years: bool = setting(False, None, "Also growth in whole years.")
    term_structure: bool = setting(
        False, None, "Also GaR and its distance from the median by horizon."
    )
    history: bool | None = setting(
        None, None, "Also write GaR through time; or leave it out of the report."
    )
    history_from: str | None = setting(None, PERIOD, "The first origin of that history.")
    recessions: str | None = setting(None, "us|none|FILE", "Those that its chart shades.")
    densities: tuple[str, ...] = setting(
        (),
        "WHEN,WHEN",
        "Today's density over those of: last, an origin such as 2008Q3, or only now.",
        _origins,
        example="last,2008Q3",
    )
    effects: bool = setting(False, None, "Each predictor's effect by horizon, with bands.")
    effects_horizon: int | None = setting(
        None, "N", "How far those go; by default 12 periods, or 3 years if fewer.", as_count
    )
    desk: bool = setting(False, None, "A table that ranks the countries.")


@dataclass(frozen=True, kw_only=True)
class UncertaintySettings(Settings):
    """How well GaR itself is known: arguments of `Forecast.to_frame`."""

    heading: ClassVar[str] = "Analysis"

    mc_error: bool = setting(False, None, "Add Monte Carlo errors to forecast.csv.")
    interval: float | None = setting(
        None,
        "P",
        "A credible interval for GaR itself, as 0.9. The model needs a posterior.",
        lambda name, value: arguments.as_level(value, name),
    )
