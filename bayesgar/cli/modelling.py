"""The options that `forecast` and `backtest` share, beside those of `bayesgar.settings`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from bayesgar.cli.indices import parse_indices
from bayesgar.cli.own_models import model_names
from bayesgar.cli.shared import Texts, flag, note, pairs
from bayesgar.errors import OptionError, listing, unknown

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel
    from bayesgar.models.core.protocol import Model

ByModel = dict[str, dict[str, str]]
"""The options that are set, for each name in the registry."""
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

    def options(self) -> dict[str, str]:
        given = pairs("--set", self.set)
        for name in {"models", "pool.models"} & given.keys():  # a member may be FILE.py:NAME
            given[name] = ",".join(model_names(x.strip() for x in given[name].split(",")))
        return given

    def by_model(self, names: list[str]) -> ByModel:
        """OPTION goes to every model that has it, and MODEL.OPTION, which wins, to one."""
        from bayesgar.models import registry
        from bayesgar.models.core.overrides import option_names

        known = {
            x: option_names(registry.REGISTERED.get(x) or registry.model_class(x)) for x in names
        }
        common: ByModel = {name: {} for name in known}
        own: ByModel = {name: {} for name in known}
        for setting, value in self.options().items():
            prefix, _, rest = setting.partition(".")
            if rest and prefix in (*registry.names(), "default"):
                if (name := registry.canonical(prefix)) not in known:
                    raise OptionError(
                        f"--set {setting} is for {name}, but the models are {listing(known)}. "
                        "Add it to --models, or drop the setting."
                    )
                own[name][rest] = value
            elif takers := [name for name in known if prefix in known[name]]:
                for name in takers:
                    common[name][setting] = value
            else:
                raise unknown("model option", prefix, (x for y in known.values() for x in y))
        return {name: common[name] | own[name] for name in known}

    def models(
        self, options: ByModel, panel: Panel, reserved: list[str], quiet: bool, by_day: bool = False
    ) -> dict[str, Model]:
        """By their labels. The `reserved` predictors are only for the models that name them.

        `by_day` is for a backtest as of dates, where a model may use its predictors elsewhere.
        """
        from bayesgar.data.panel import timing
        from bayesgar.jobs.building import build_model, label_of, terms_for

        indices, say = parse_indices(self.index, panel), partial(note, quiet=quiet)
        series, terms = timing(panel).predictors, terms_for(panel, by_day)
        models: dict[str, Model] = {}
        for name, own in options.items():
            model = build_model(name, own, series, indices, say, reserved=reserved, terms=terms)
            if (label := label_of(name, model)) in models:
                raise OptionError(f"Two models are called {label}. Give one another name.")
            models[label] = model
        return models
