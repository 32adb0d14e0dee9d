"""The options of `bayesgar forecast` that ask for drivers, scenarios, anchors and the rest."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from bayesgar.cli.shared import Text, Texts, flag, pairs, split
from bayesgar.errors import OptionError
from bayesgar.settings import AnalysisSettings

if TYPE_CHECKING:
    from bayesgar.analysis.plan import Plan

_flag = partial(flag, "Analysis")


@dataclass(frozen=True, kw_only=True)
class Analyses(AnalysisSettings):
    since: Text = _flag(
        "WHEN|FILE", "An earlier origin, day or fit.nc; by default a period or a week ago."
    )
    arrivals: bool = _flag(None, "With --as-of: the nowcast as its data arrived.", default=False)
    shock: Texts = _flag("NAME=SIZE", "A scenario: 0.5, +2sd or a path, 1sd,2sd. Repeatable.")
    shock_countries: Text = _flag("A,B", "Shock only these.")
    comove: bool = _flag(None, "Other predictors move with the shocks.", default=False)
    anchor: Texts = _flag("[COUNTRY:]WHEN=X", "Match a forecast for a period or year. Repeatable.")
    anchor_to: Text = _flag("KIND", "The anchors are a median, or a mean.")

    def plan(self) -> Plan:
        from bayesgar.analysis.plan import Plan
        from bayesgar.models.storage import load

        if self.anchor_to and not self.anchor:
            raise OptionError("--anchor-to says what the anchors are. Add --anchor PERIOD=VALUE.")
        since, chosen = self.since, None
        if self.shock_countries is not None:
            chosen = split("--shock-countries", self.shock_countries, str, "USA,DEU")
        settings = {x.name: getattr(self, x.name) for x in fields(AnalysisSettings)}
        if since and since.endswith(".nc"):
            settings["since"] = load(since)
        return Plan(
            **settings,
            arrivals=self.arrivals,
            shocks=pairs("--shock", self.shock),
            shock_countries=chosen,
            comove=self.comove,
            anchors=_anchors(self.anchor or ()),
            anchor_to=self.anchor_to or "median",
        )


def _anchors(items: Iterable[str]) -> dict[str, Any]:
    anchors: dict[str, Any] = {}
    for key, text in pairs("--anchor", items).items():
        country, _, when = (part.strip() for part in key.rpartition(":"))
        try:
            value = float(text)
        except ValueError:
            raise OptionError(
                f"Cannot read --anchor {key}={text}. Give one growth rate, as --anchor {key}=0.4."
            ) from None
        (anchors.setdefault(country, {}) if country else anchors)[when] = value
    return anchors
