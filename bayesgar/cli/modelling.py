"""The options that `forecast` and `backtest` share: what to estimate, and how."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from bayesgar.arguments import DEFAULT_LEVELS, as_horizons
from bayesgar.cli.shared import Text, Texts, flag, run_option, split

_running, _sampling = partial(flag, "Running"), partial(flag, "Sampling")

Horizon = Annotated[str, run_option("--horizon", "N", "4 is horizons 1 to 4; 1,4 picks those two.")]
Joint = Annotated[Text, run_option("--joint", "K,L", "Also joint GaR for at least K countries.")]
JointMethod = Annotated[
    Text, run_option("--joint-method", "NAME", "copula or bonferroni; the model's own by default.")
]


@dataclass(frozen=True)
class Modelling:
    set: Texts = _running("OPTION=VALUE", "A model option; see `bayesgar models`. Repeatable.")
    index: Texts = _running(
        "NAME=A,B",
        "Reduce predictors, or growth, to an index; NAME.method=pls, NAME.scope=global and "
        "NAME.horizon=N adjust it. Repeatable.",
    )
    levels: str = _running(
        "P,Q", "Probabilities of the lower tail.", default=",".join(map(str, DEFAULT_LEVELS))
    )
    aggregation: str = _running(
        "KIND", "period: growth in the target; average: up to it.", default="period"
    )
    exclude: Texts = _running("FROM:TO", "Periods left out of estimation. Repeatable.")
    seed: int = _running("N", "Fixes every number.", default=0)


@dataclass(frozen=True)
class Sampling:
    sampler: str = _sampling("NAME", "fast, or pymc for the definition.", default="fast")
    chains: int | None = _sampling("N", "Number of chains.")
    draws: int | None = _sampling("N", "Draws kept from each chain.")
    tune: int | None = _sampling("N", "Warm-up iterations.")


def parse_horizons(text: str) -> tuple[int, ...]:
    numbers = split("--horizon", text, int, "4")
    return as_horizons(numbers if "," in text else numbers[0])


def parse_joint(text: Text) -> list[int] | None:
    return None if text is None else split("--joint", text, int, "1,3")
