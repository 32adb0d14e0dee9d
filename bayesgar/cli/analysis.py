"""The options of `bayesgar forecast` that ask for drivers, scenarios, anchors and the rest."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from bayesgar.cli.shared import Text, Texts, flag, pairs, split
from bayesgar.errors import OptionError
from bayesgar.escaping import quoted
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
    stress: Texts = _flag("[COUNTRY:]WHEN=X", "How likely a path as bad as this is. Repeatable.")
    group: Texts = _flag("NAME=A,B", "Predictors that count as one driver. Repeatable.")
    compare: Text = _flag("A,B", "Other models, for --desk and --densities.")

    def compared(self) -> list[str]:
        return [] if self.compare is None else split("--compare", self.compare, str, "garch,sv")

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
            groups={
                name: split("--group", text, str, "financial=nfci,term_spread")
                for name, text in pairs("--group", self.group).items()
            },
            stress=_points("--stress", self.stress),
            anchors=_points("--anchor", self.anchor),
            anchor_to=self.anchor_to or "median",
        )


def _points(flag: str, items: Iterable[str] | None) -> dict[str, Any]:
    points: dict[str, Any] = {}
    for key, text in pairs(flag, items).items():
        country, _, when = (part.strip() for part in key.rpartition(":"))
        try:
            value = float(text)
        except ValueError:
            example = quoted(f"{key}=0.4")
            raise OptionError(
                f"Cannot read {flag} {key}={text}. Give one number, as {flag} {example}."
            ) from None
        (points.setdefault(country, {}) if country else points)[when] = value
    return points
