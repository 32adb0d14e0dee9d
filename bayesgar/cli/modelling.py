"""The options that `forecast` and `backtest` share, beside those of `bayesgar.settings`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from bayesgar.cli.shared import Texts, flag

_flag = partial(flag, "Running")


@dataclass(frozen=True)
class Modelling:
    set: Texts = _flag("OPTION=VALUE", "A model option; see `bayesgar models`. Repeatable.")
    index: Texts = _flag(
        "NAME=A,B",
        "Reduce predictors, or growth, to an index; NAME.method=pls, NAME.scope=global and "
        "NAME.horizon=N adjust it. Repeatable.",
    )
    exclude: Texts = _flag("FROM:TO", "Periods left out of estimation. Repeatable.")
