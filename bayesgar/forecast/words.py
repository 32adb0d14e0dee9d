"""How tables, charts and sentences name a series and its risks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgar.data.aggregation import span
from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import GDP, Target, is_upper, risk
from bayesgar.output import percent

_KINDS = {
    "average": "average ",
    "yoy": "year-on-year ",
    "cumulative": "cumulative ",
    "annualised": "annualised ",
}


def capitalised(text: str) -> str:
    """Only its first letter changes, unlike with `str.capitalize`."""
    return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Words:
    """The examples are for GDP growth, and then for inflation with its upper tail."""

    target: Target
    aggregation: str = "period"

    @property
    def is_gdp(self) -> bool:
        return self.target.name == GDP

    @property
    def series(self) -> str:
        """ "average GDP growth"; "year-on-year inflation"."""
        return self._aggregated(self.target.name)

    @property
    def noun(self) -> str:
        """Where it is short of room, or has been named already: "average growth"; "inflation"."""
        return self._aggregated("growth" if self.is_gdp else self.target.name)

    @property
    def title(self) -> str:
        """ "Growth-at-Risk"; "Inflation at risk"."""
        return "Growth-at-Risk" if self.is_gdp else f"{capitalised(self.target.name)} at risk"

    @property
    def measure(self) -> str:
        """The quantile in the bad tail, within a sentence: "GaR"; "inflation at risk"."""
        return "GaR" if self.is_gdp else f"{self.target.name} at risk"

    def quantile(self, level: float) -> str:
        """For a legend or a column: "5% GaR"; "95% quantile"."""
        return f"{percent(level)} {'GaR' if self.is_gdp else 'quantile'}"

    def chance(self, level: float) -> str:
        """That of an outcome beyond the quantile at `level`: "5%" for 0.05; "5%" for 0.95."""
        return percent(risk(self.target, level))

    @property
    def beyond(self) -> str:
        return "above" if is_upper(self.target) else "below"

    @property
    def breaches(self) -> str:
        return "rises above" if is_upper(self.target) else "falls below"

    @property
    def worse(self) -> str:
        return "higher" if is_upper(self.target) else "lower"

    @property
    def worst(self) -> str:
        return "highest" if is_upper(self.target) else "lowest"

    @property
    def threshold(self) -> str:
        """ "zero"; "4"; or "its threshold" where there are several."""
        if not isinstance(value := self.target.threshold, float):
            return "its threshold"
        return np.format_float_positional(value, trim="-").replace("-", "−") if value else "zero"

    @property
    def is_contraction(self) -> bool:
        """Whether the bad event is a fall in GDP."""
        return self.target == Target()

    @property
    def event(self) -> str:
        """For the column of its chance: "contraction"; "above 4"."""
        return "contraction" if self.is_contraction else f"{self.beyond} {self.threshold}"

    def when(self, origin: pd.Period, horizon: int) -> str:
        """ "in 2020Q2", or "from 2020Q1 to 2020Q2" if the outcome is of those periods together."""
        together = self.aggregation != "yoy"
        together &= span(self.aggregation, horizon, frequency_of(origin)) > 1
        return f"from {origin + 1} to {origin + horizon}" if together else f"in {origin + horizon}"

    def _aggregated(self, name: str) -> str:
        if self.target.transform == "difference" and "change" not in name.lower():
            name = f"the change in {name}"
        article, kind = "the " * name.startswith("the "), _KINDS.get(self.aggregation, "")
        return article + kind + name.removeprefix(article)
