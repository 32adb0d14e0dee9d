"""The options of `bayesgar forecast` that ask for drivers, scenarios, anchors and the rest."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

from bayesgar.cli import shared
from bayesgar.cli.shared import Text, Texts
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    from bayesgar.analysis.plan import Plan


def _option(flag: str, metavar: str | None, help: str) -> Any:
    return shared.option("Analysis", flag, metavar, help)


Drivers = Annotated[bool, _option("--drivers", None, "Split GaR, and its change, into parts.")]
Since = Annotated[
    Text, _option("--since", "PERIOD", "An earlier origin or fit.nc; by default the last period.")
]
Shock = Annotated[
    Texts, _option("--shock", "NAME=SIZE", "A scenario: 0.5, +2sd or a path, 1sd,2sd. Repeatable.")
]
ShockCountries = Annotated[Text, _option("--shock-countries", "A,B", "Shock only these.")]
Comove = Annotated[bool, _option("--comove", None, "Other predictors move with the shocks.")]
Anchor = Annotated[
    Texts,
    _option("--anchor", "[COUNTRY:]WHEN=X", "Match a forecast for a period or year. Repeatable."),
]
AnchorTo = Annotated[Text, _option("--anchor-to", "KIND", "The anchors are a median, or a mean.")]
CalendarYears = Annotated[bool, _option("--calendar-years", None, "Also growth in whole years.")]
TermStructure = Annotated[
    bool, _option("--term-structure", None, "Also GaR and its distance from the median by horizon.")
]
McError = Annotated[bool, _option("--mc-error", None, "Add Monte Carlo errors to forecast.csv.")]


def read_plan(
    *,
    since: Text,
    shock: Texts,
    shock_countries: Text,
    anchor: Texts,
    anchor_to: Text,
    **flags: Any,
) -> Plan:
    from bayesgar.analysis.plan import Plan
    from bayesgar.models.storage import load

    if anchor_to and not anchor:
        raise OptionError("--anchor-to says what the anchors are. Add --anchor PERIOD=VALUE.")
    chosen = None
    if shock_countries is not None:
        chosen = shared.split("--shock-countries", shock_countries, str, "USA,DEU")
    return Plan(
        since=load(since) if since and since.endswith(".nc") else since,
        shocks=shared.pairs("--shock", shock),
        shock_countries=chosen,
        anchors=_anchors(anchor or ()),
        anchor_to=anchor_to or "median",
        **flags,
    )


def _anchors(items: Iterable[str]) -> dict[str, Any]:
    anchors: dict[str, Any] = {}
    for key, text in shared.pairs("--anchor", items).items():
        country, _, when = (part.strip() for part in key.rpartition(":"))
        try:
            value = float(text)
        except ValueError:
            raise OptionError(
                f"Cannot read --anchor {key}={text}. Give one growth rate, as --anchor {key}=0.4."
            ) from None
        (anchors.setdefault(country, {}) if country else anchors)[when] = value
    return anchors
