"""The parts of a report that show a forecast."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from bayesgar.data.aggregation import COMPOUNDED
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import OptionError
from bayesgar.forecast.forecast import Forecast, words
from bayesgar.forecast.words import Words
from bayesgar.output import decimals, percent
from bayesgar.plots.heat_map import COLOURS, colour_limit
from bayesgar.plots.style import INK
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Cell, Charts, Row, Table
from bayesgar.report.wording import chance, joined, number, rate, spread

MOST_FANS = 12
LONGEST_TABLE = 36
_STEPS = 8
SHADES = [
    (to_hex(COLOURS(step / (2 * _STEPS))), "white" if abs(step - _STEPS) > 5 else INK)
    for step in range(2 * _STEPS + 1)
]
"""The fill and the ink of the heat map's cells."""


@dataclass(frozen=True)
class Outlook:
    forecast: Forecast
    level: float
    chosen: list[str] | None
    """The countries that the user wants charted."""
    interval: float | None = None
    """The probability in the credible interval of GaR, if one is to be shown."""

    @property
    def horizon(self) -> int:
        """The one that a review quotes: the first, or a year ahead for compounded growth."""
        horizons, year = self.forecast.horizons, frequency_of(self.forecast.origin).per_year
        if self.forecast.aggregation not in COMPOUNDED:
            return horizons[0]
        return year if year in horizons else horizons[-1]

    @cached_property
    def words(self) -> Words:
        return words(self.forecast)

    @cached_property
    def gar(self) -> pd.DataFrame:
        return self.forecast.gar(self.level)

    @cached_property
    def credible(self) -> pd.DataFrame | None:
        """`lower` and `upper`, by horizon and country."""
        if self.interval is None:
            return None
        table = self.forecast.gar_posterior(self.level, self.interval)
        return table.set_index(["horizon", "country"])[["lower", "upper"]]

    @cached_property
    def ranking(self) -> list[str]:
        """The countries, from the lowest GaR at the first horizon."""
        return list(self.gar.iloc[0].sort_values(kind="stable").index)

    @property
    def charted(self) -> list[str]:
        return self.chosen or self.ranking[:MOST_FANS]

    @cached_property
    def digits(self) -> int:
        return decimals(float(np.nanmax(abs(np.array([self.gar, self._median])))))

    def finding(self) -> str:
        countries, country = self.forecast.countries, self.charted[0]
        risk = (
            f"a {percent(self.level)} chance that {self._growth}{{}} falls below "
            f"{self._rate(self.gar[country].iloc[0])} {self._when(0)}"
        )
        if len(countries) > 1 and not self.chosen:
            lead = f"Of {len(countries)} countries, {country} is most at risk"
            return f"{lead}: there is {risk.replace('{}', ' there')}."
        last = f", and the same chance that it falls below {self._rate(self.gar[country].iloc[-1])}"
        later = f"{last} {self._when(-1)}" if len(self.gar) > 1 else ""
        return f"There is {risk.replace('{}', f' in {country}')}{later}."

    def context(self) -> str:
        text = f"Units: {self.forecast.units}."
        if self._is_nowcast(self.forecast.horizons[0]):
            text = (
                f"The forecast for {self.forecast.targets[0]} is a nowcast, from what was "
                f"published by {self.forecast.as_of}. {text}"
            )
        if (count := len(self.ranking)) > 1:
            below = (self.gar < 0).sum(axis="columns")
            later = f", and in {below.iloc[-1]} {self._when(-1)}" if len(below) > 1 else ""
            text += (
                f" Growth-at-Risk is negative in {below.iloc[0]} of the {count} countries "
                f"{self._when(0)}{later}."
            )
        return text

    def figures(self) -> list[tuple[str, str]]:
        country = self.charted[0]
        case = f"{country}, {self.forecast.targets[0]}"
        case += " nowcast" * self._is_nowcast(self.forecast.horizons[0])
        figures = [
            (table[country].iloc[0], show, label)
            for table, show, label in (
                (self.gar, self._rate, f"{percent(self.level)} Growth-at-Risk"),
                (self._shortfall, self._rate, "Expected shortfall"),
                (self._median, self._rate, "Median growth"),
                (self._negative, chance, "Chance of contraction"),
            )
        ]
        return [(show(x), f"{label}\n{case}") for x, show, label in figures if not np.isnan(x)]

    def fans(self) -> Iterator[Block]:
        # Less of the past than usual, to give the fan room.
        past = max(4 * frequency_of(self.forecast.origin).per_year, 2 * max(self.gar.index), 12)
        plain = replace(self.forecast, note="")  # the page has the note, and more room for it
        fan = partial(plain.plot_fan, level=self.level, history=past, interval=self.interval)
        draws = {country: partial(fan, country) for country in self.charted}
        note = (
            f"{self._caption}. From light to dark, the bands hold 90%, 70%, 50% and 30% of the "
            "probability. The dashed line is the median, and the red one the "
            f"{percent(self.level)} Growth-at-Risk (GaR)."
        )
        if self.interval is not None:
            note += f" The red bars are the {percent(self.interval)} credible interval of GaR."
        if len(draws) < (count := len(self.ranking)) and not self.chosen:
            note += f" Shown are the {len(draws)} of {count} countries with the lowest GaR."
        if len(draws) == 1:
            yield Charts([drawing.wide(draws[self.charted[0]])], note)
        else:
            yield Charts([drawing.small(draw, x) for x, draw in draws.items()], note, columns=2)

    def risks(self) -> Iterator[Block]:
        note = (
            f"GaR: the rate that growth falls below with a probability of {percent(self.level)}. "
            "Expected shortfall: mean growth if it does. Contraction: the probability of growth "
            "below zero."
        )
        if self.interval is not None:
            note += (
                f" In brackets: the {percent(self.interval)} credible interval of GaR itself. It "
                "says how well the model and the data pin GaR down, not where growth will fall."
            )
        yield (self._long if self.gar.size <= LONGEST_TABLE else self._wide)(self._caption, note)

    def joint(self, table: pd.DataFrame) -> Iterator[Block]:
        """From the rows of `joint.csv`."""
        level = self.level if self.level in set(table["level"]) else table["level"].min()
        rows = table[table["level"] == level]
        horizons = spread(self.forecast.horizons, 8)
        targets = [str(self.forecast.origin + horizon) for horizon in horizons]
        for k, case in rows.groupby("k"):
            bounds = case.pivot(index="country", columns="horizon", values="bound")[horizons]
            together = case.groupby("horizon")["prob_joint_negative"].first()[horizons]
            cells = [[x, *map(self._number, bounds.loc[x])] for x in self.ranking]
            last = [f"Chance that {k} or more contract", *map(chance, together)]
            yield Table(
                f"Bounds that {k} or more countries fall below with probability {percent(level)}",
                ["Country", *targets],
                [*cells, [Cell(text, "key") for text in last]],
                f"Dependence between countries: {case['method'].iloc[0]}.",
            )

    def heat_map(self) -> Iterator[Block]:
        """A table rather than a drawing, so that it holds the numbers and runs over pages."""
        forecast = self.forecast
        gar = self.gar.set_axis(forecast.targets).iloc[spread(range(len(self.gar)), 8)]
        past = gar.iloc[:0]
        if forecast.history is not None:
            periods = pd.period_range(end=forecast.origin, periods=min(8, 13 - len(gar)))
            past = forecast.history.reindex(periods, columns=forecast.countries)
        both = pd.concat([past, gar])
        limit = colour_limit(both.to_numpy())

        def cell(position: int, value: float) -> Cell:
            if np.isnan(value):
                return Cell(number(value))
            shade = round(_STEPS * (1 + np.clip(value / limit, -1, 1)))
            return Cell(
                number(value, self.digits - 1), f"s{shade}" + " first" * (position == len(past))
            )

        groups = ("", 1), ("Growth so far", len(past)), (f"{percent(self.level)} GaR", len(gar))
        yield Table(
            f"Recent growth and the risk ahead, in {forecast.units}",
            ["Country", *both.index.astype(str)],
            [[x, *map(cell, range(len(both)), both[x])] for x in self.ranking],
            "Red is below zero and blue above. The countries most at risk come first.",
            groups=[group for group in groups if group[1]],
            style="heat",
        )

    def _long(self, caption: str, note: str) -> Table:
        upper = max(self.level, 1 - self.level)
        others = {
            "Expected shortfall": self._shortfall,
            "Median": self._median,
            f"{percent(upper)} quantile": self._measure(self.forecast.gar, upper),
        }
        frequency = frequency_of(self.forecast.origin)
        rows: list[Row] = [
            [
                country if horizon == self.forecast.horizons[0] else "",
                str(target),
                "nowcast" if self._is_nowcast(horizon) else frequency.count(horizon),
                self._gar_cell(horizon, country, " "),
                *(self._number(table.at[horizon, country]) for table in others.values()),
                chance(self._negative.at[horizon, country]),
            ]
            for country in self.ranking
            for horizon, target in zip(self.forecast.horizons, self.forecast.targets, strict=True)
        ]
        headers = ["Country", "Target", "Ahead", f"{percent(self.level)} GaR", *others]
        return Table(caption, [*headers, "Contraction"], rows, note, labels=3)

    def _wide(self, caption: str, note: str) -> Table:
        horizons = spread(self.forecast.horizons, 4)
        ends = spread(horizons, 2)
        gar = {x: [self._gar_cell(h, x, "\n") for h in horizons] for x in self.ranking}
        measures = {
            f"{percent(self.level)} GaR": pd.DataFrame(gar, horizons),
            "Expected shortfall": self._shortfall.loc[ends].map(self._number),
            "Median": self._median.loc[ends].map(self._number),
            "Contraction": self._negative.loc[ends if self.interval else horizons].map(chance),
        }
        targets = [str(self.forecast.origin + h) for x in measures.values() for h in x.index]
        rows = [
            [country, *(cell for table in measures.values() for cell in table[country])]
            for country in self.ranking
        ]
        if len(horizons) < len(self.gar):
            note += f" Of {len(self.gar)} horizons, {joined(horizons)} are shown."
        groups = [("", 1), *((name, len(table)) for name, table in measures.items())]
        return Table(caption, ["Country", *targets], rows, note, groups=groups, style="dense")

    def _gar_cell(self, horizon: int, country: str, gap: str) -> Cell:
        text = self._number(self.gar.at[horizon, country])
        if (
            self.credible is not None
            and (ends := self.credible.loc[horizon, country]).notna().all()
        ):
            text += f"{gap}({', '.join(map(self._number, ends))})"
        return Cell(text, "key")

    @cached_property
    def _shortfall(self) -> pd.DataFrame:
        return self._measure(self.forecast.expected_shortfall, self.level)

    @cached_property
    def _median(self) -> pd.DataFrame:
        return self._measure(self.forecast.gar, 0.5)

    @cached_property
    def _negative(self) -> pd.DataFrame:
        return self._measure(self.forecast.prob_below, 0.0)

    def _measure(self, method: Callable[[float], pd.DataFrame], at: float) -> pd.DataFrame:
        try:
            return method(at)
        except OptionError:  # a forecast made of quantiles may not reach this far
            return self.gar * np.nan

    @property
    def _growth(self) -> str:
        return "GDP growth" if self.forecast.aggregation == "period" else "average GDP growth"

    @property
    def _caption(self) -> str:
        return f"{self._growth[0].upper()}{self._growth[1:]}, in {self.forecast.units}"

    def _is_nowcast(self, horizon: int) -> bool:
        return self.forecast.as_of is not None and horizon == 1

    def _when(self, position: int) -> str:
        target, first = self.forecast.targets[position], self.forecast.origin + 1
        averaged = self.forecast.aggregation == "average" and target != first
        return f"from {first} to {target}" if averaged else f"in {target}"

    def _number(self, value: float) -> str:
        return number(value, self.digits)

    def _rate(self, value: float) -> str:
        return rate(value, self.digits, self.forecast.units)
