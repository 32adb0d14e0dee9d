"""The parts of a report that show a forecast."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import is_upper, main_level, sign, thresholds
from bayesgar.errors import OptionError
from bayesgar.forecast.forecast import Forecast, extrapolation_note, prob_beyond, words
from bayesgar.forecast.headings import has_threshold, quoted_horizon
from bayesgar.forecast.words import Words, capitalised
from bayesgar.output import decimals, percent
from bayesgar.plots.fan import usual_history
from bayesgar.plots.heat_map import COLOURS, colour_limit
from bayesgar.plots.style import INK
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Cell, Charts, Row, Table
from bayesgar.report.wording import chance, joined, number, rate, spread, the

MOST_EXHIBITS = 2
MOST_FANS = 12
LONGEST_TABLE = 36
_STEPS = 8
_OTHER = {"above": "below", "below": "above"}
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
        return quoted_horizon(self.forecast)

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
        """The countries, from the worst GaR at `horizon`."""
        goodness = sign(self.forecast.target) * self.gar.loc[self.horizon]
        return list(goodness.sort_values(kind="stable").index)

    @property
    def charted(self) -> list[str]:
        return self.chosen or self.ranking[:MOST_FANS]

    def charted_among(self, known: list[str], most: int = MOST_EXHIBITS) -> list[str]:
        """Of an exhibit's countries, all that the user chose, or else few: its charts are wide."""
        shared = [x for x in self.charted if x in known] or known[:most]
        return shared if self.chosen else shared[:most]

    @cached_property
    def digits(self) -> int:
        return decimals(float(np.nanmax(abs(np.array([self.gar, self._median])))))

    def finding(self) -> str:
        named, count, country = self.words, len(self.forecast.countries), self.charted[0]

        def breach(horizon: int) -> str:
            value = self._rate(self.gar.at[horizon, country])
            return f"{named.breaches} {value} {self._when(horizon)}"

        risk = f"a {named.chance(self.level)} chance that {named.series}"
        if count > 1 and not self.chosen:
            lead = f"Of {count} countries, {country} is most at risk"
            return f"{lead}: there is {risk} there {breach(self.horizon)}."
        later = "".join(f", and the same chance that it {breach(h)}" for h in self._later)
        return f"There is {risk} in {the(country)} {breach(self.horizon)}{later}."

    def context(self) -> str:
        named, text = self.words, f"Units: {self.forecast.units}."
        if self._is_nowcast(self.forecast.horizons[0]):
            text = (
                f"The forecast for {self.forecast.targets[0]} is a nowcast, from what was "
                f"published by {self.forecast.as_of}. {text}"
            )
        if (count := len(self.ranking)) > 1 and has_threshold(named.target):
            beyond = (sign(named.target) * (self.gar - self._thresholds) < 0).sum(axis="columns")
            later = "".join(f", and in {beyond[h]} {self._when(h)}" for h in self._later)
            text += (
                f" {named.title} is {'negative' if named.is_contraction else named.event} in "
                f"{beyond[self.horizon]} of the {count} countries {self._when(self.horizon)}"
                f"{later}."
            )
        return text

    def figures(self) -> list[tuple[str, str]]:
        named, country, horizon = self.words, self.charted[0], self.horizon
        when = self._when(horizon).partition(" ")[2]
        case = f"{country}, {when}{' nowcast' * self._is_nowcast(horizon)}"
        own = Words(replace(named.target, threshold=self._thresholds.at[horizon, country]))
        if named.is_gdp:
            gar, median = f"{percent(self.level)} {named.title}", "Median growth"
        else:
            gar, median = f"{named.title}: {named.quantile(self.level)}", "Median"
        figures = [
            (table.at[horizon, country], show, label)
            for table, show, label in (
                (self.gar, self._rate, gar),
                (self._shortfall, self._rate, "Expected shortfall"),
                (self._median, self._rate, median),
                (self._beyond, chance, f"Chance {'of ' * own.is_contraction}{own.event}"),
            )
            if show is not chance or has_threshold(named.target)
        ]
        return [(show(x), f"{label}\n{case}") for x, show, label in figures if not np.isnan(x)]

    def fans(self) -> Iterator[Block]:
        forecast, named = self.forecast, self.words
        # Less of the past than usual, to give the fan room.
        past = max(4 * frequency_of(forecast.origin).per_year, 2 * max(self.gar.index), 12)
        if is_level := forecast.aggregation == "cumulative":
            past = usual_history(forecast)
        plain = replace(forecast, note="")  # the page has the note, and more room for it
        fan = partial(plain.plot_fan, level=self.level, history=past, interval=self.interval)
        draws = {country: partial(fan, country) for country in self.charted}
        red = f"{percent(self.level)} Growth-at-Risk (GaR)"
        if not named.is_gdp:
            red = f"{named.quantile(self.level)} ({named.measure})"
        note = (
            f"{self._caption}. From light to dark, the bands hold 90%, 70%, 50% and 30% of the "
            f"probability. The dashed line is the median, and the red one the {red}."
        )
        if self._thresholds.to_numpy().any():
            note += " The amber line is the threshold."
        if is_level and forecast.history is not None:
            note += f" The past is the level against that of {forecast.origin}."
        if self.interval is not None:
            what = f"{percent(self.interval)} credible interval of {named.measure}"
            note += f" The red bars are the {what}."
        if len(draws) < (count := len(self.ranking)) and not self.chosen:
            worst = f"{named.worst} {named.measure}"
            note += f" Shown are the {len(draws)} of {count} countries with the {worst}."
        if len(draws) == 1:
            yield Charts([drawing.wide(draws[self.charted[0]])], note)
        else:
            yield Charts([drawing.small(draw, x) for x, draw in draws.items()], note, columns=2)

    def risks(self) -> Iterator[Block]:
        named, noun = self.words, Words(self.forecast.target).noun
        what = "GaR: the rate" if named.is_gdp else f"{named.quantile(self.level)}: the value"
        note = (
            f"{what} that {noun} {named.breaches} with a probability of "
            f"{named.chance(self.level)}. "
            f"Expected shortfall: {'mean growth' if named.is_gdp else 'its mean'} if it does."
        )
        if has_threshold(named.target):
            note += f" {self.event}: the probability of {noun} {named.beyond} {named.threshold}."
            note = f"{note} {extrapolation_note(self.forecast)}".rstrip()
        if self.interval is not None:
            note += (
                f" In brackets: the {percent(self.interval)} credible interval of {named.measure} "
                f"itself. It says how well the model and the data pin {named.measure} down, not "
                f"where {noun} will {'fall' if named.is_gdp else 'be'}."
            )
        yield (self._long if self.gar.size <= LONGEST_TABLE else self._wide)(self._caption, note)

    @property
    def event(self) -> str:
        """The heading of the chance of a bad outcome: "Contraction"; "Above 4"."""
        return capitalised(self.words.event)

    def joint(self, table: pd.DataFrame) -> Iterator[Block]:
        """From the rows of `joint.csv`."""
        named, levels = self.words, set(table["level"])
        level = self.level if self.level in levels else main_level(named.target, levels)
        rows = table[table["level"] == level]
        horizons = self._spread(8)
        targets = [str(self.forecast.origin + horizon) for horizon in horizons]
        column = "prob_joint_beyond" if "prob_joint_beyond" in table else "prob_joint_negative"
        event = (
            "contract" if named.is_contraction else f"are {named.event}".replace(" its ", " their ")
        )
        breach = "rise above" if is_upper(named.target) else "fall below"
        odds = f"with probability {named.chance(level)}"
        for k, case in rows.groupby("k"):
            bounds = case.pivot(index="country", columns="horizon", values="bound")[horizons]
            together = case.groupby("horizon")[column].first()[horizons]
            cells: list[Row] = [[x, *map(self._number, bounds.loc[x])] for x in self.ranking]
            if has_threshold(named.target):
                last = [f"Chance that {k} or more {event}", *map(chance, together)]
                cells.append([Cell(text, "key") for text in last])
            yield Table(
                f"Bounds that {k} or more countries {breach} {odds}",
                ["Country", *targets],
                cells,
                f"Dependence between countries: {case['method'].iloc[0]}.",
            )

    def heat_map(self) -> Iterator[Block]:
        """A table rather than a drawing, so that it holds the numbers and runs over pages."""
        forecast, named, horizons = self.forecast, self.words, self._spread(8)
        gar = self.gar.set_axis(forecast.targets)[self.gar.index.isin(horizons)]
        past = gar.iloc[:0]
        # The past of cumulative growth is a level, which the same colours would misread.
        if forecast.history is not None and forecast.aggregation != "cumulative":
            periods = pd.period_range(end=forecast.origin, periods=min(8, 13 - len(gar)))
            past = forecast.history.reindex(periods, columns=forecast.countries)
        both = pd.concat([past, gar])
        centres = self._thresholds.loc[[horizons[0]] * len(past) + horizons].to_numpy()
        centre = named.threshold.replace("its", "the")
        if not has_threshold(named.target):
            centres, centre = np.nanmedian(both), "the table's median"
        goodness = sign(named.target) * (both - centres)
        limit = colour_limit(goodness.to_numpy())

        def cell(position: int, value: float, good: float) -> Cell:
            if np.isnan(value):
                return Cell(number(value))
            shade = round(_STEPS * (1 + np.clip(good / limit, -1, 1)))
            return Cell(
                number(value, self.digits - 1), f"s{shade}" + " first" * (position == len(past))
            )

        so_far, other = "Growth so far" if named.is_gdp else "So far", _OTHER[named.beyond]
        groups = ("", 1), (so_far, len(past)), (named.quantile(self.level), len(gar))
        recent = f"Recent {'growth' if named.is_gdp else 'outcomes'} and the"
        lead = "The" if forecast.aggregation == "cumulative" else recent
        yield Table(
            f"{lead} risk ahead, in {forecast.units}",
            ["Country", *both.index.astype(str)],
            [[x, *map(cell, range(len(both)), both[x], goodness[x])] for x in self.ranking],
            f"Red is {named.beyond} {centre} and blue {other}. "
            "The countries most at risk come first.",
            groups=[group for group in groups if group[1]],
            style="heat",
        )

    def _long(self, caption: str, note: str) -> Table:
        good_tail = (min if is_upper(self.forecast.target) else max)(self.level, 1 - self.level)
        others = {
            "Expected shortfall": self._shortfall.map(self._number),
            "Median": self._median.map(self._number),
            f"{percent(good_tail)} quantile": self._measure(
                partial(self.forecast.gar, good_tail)
            ).map(self._number),
            **self._chances,
        }
        frequency = frequency_of(self.forecast.origin)
        rows: list[Row] = [
            [
                country if horizon == self.forecast.horizons[0] else "",
                str(target),
                "nowcast" if self._is_nowcast(horizon) else frequency.count(horizon),
                self._gar_cell(horizon, country, " "),
                *(table.at[horizon, country] for table in others.values()),
            ]
            for country in self.ranking
            for horizon, target in zip(self.forecast.horizons, self.forecast.targets, strict=True)
        ]
        headers = ["Country", "Target", "Ahead", self.words.quantile(self.level), *others]
        return Table(caption, headers, rows, note, labels=3)

    def _wide(self, caption: str, note: str) -> Table:
        horizons = self._spread(4)
        ends = sorted({self.horizon if self._later else horizons[0], horizons[-1]})
        gar = {x: [self._gar_cell(h, x, "\n") for h in horizons] for x in self.ranking}
        few = ends if self.interval or len(self._chances) > 1 else horizons
        measures = {
            self.words.quantile(self.level): pd.DataFrame(gar, horizons),
            "Expected shortfall": self._shortfall.loc[ends].map(self._number),
            "Median": self._median.loc[ends].map(self._number),
            **{name: table.loc[few] for name, table in self._chances.items()},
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

    def _spread(self, most: int) -> list[int]:
        """At most so many horizons, of which `horizon` is one."""
        horizons = spread(self.forecast.horizons, most)
        if self.horizon not in horizons:
            nearest = min(horizons[1:-1], key=lambda x: abs(x - self.horizon))
            horizons = sorted({*horizons, self.horizon} - {nearest})
        return horizons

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
        return self._measure(partial(self.forecast.expected_shortfall, self.level))

    @cached_property
    def _median(self) -> pd.DataFrame:
        return self._measure(partial(self.forecast.gar, 0.5))

    @cached_property
    def _beyond(self) -> pd.DataFrame:
        return self._measure(partial(prob_beyond, self.forecast))

    @cached_property
    def _thresholds(self) -> pd.DataFrame:
        forecast = self.forecast
        values = thresholds(forecast.target.threshold, forecast.horizons, forecast.countries)
        return pd.DataFrame(values, self.gar.index, self.gar.columns)

    @cached_property
    def _chances(self) -> dict[str, pd.DataFrame]:
        """As text, by heading. Thresholds that differ are shown too."""
        if not has_threshold(target := self.forecast.target):
            return {}
        own = {"Threshold": self._thresholds.map(self._number)}
        return ({} if isinstance(target.threshold, float) else own) | {
            self.event: self._beyond.map(chance)
        }

    def _measure(self, method: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        try:
            return method()
        except OptionError:  # a forecast made of quantiles may not reach this far
            return self.gar * np.nan

    @property
    def _later(self) -> list[int]:
        """The last horizon, unless it is the headline's."""
        return [x for x in self.forecast.horizons[-1:] if x > self.horizon]

    @property
    def _caption(self) -> str:
        units = self.forecast.units.removesuffix(f", {self.forecast.aggregation}")
        return f"{capitalised(self.words.series)}, in {units}"

    def _is_nowcast(self, horizon: int) -> bool:
        return self.forecast.as_of is not None and horizon == 1

    def _when(self, horizon: int) -> str:
        return self.words.when(self.forecast.origin, horizon)

    def _number(self, value: float) -> str:
        return number(value, self.digits)

    def _rate(self, value: float) -> str:
        return rate(value, self.digits, self.forecast.units)
