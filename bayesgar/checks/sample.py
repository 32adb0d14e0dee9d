"""The observations that an estimate really used."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.panel import Panel, timing
from bayesgar.output import counted


@dataclass(frozen=True, eq=False)
class EstimationSample:
    periods: pd.PeriodIndex
    countries: list[str]
    observed: NDArray
    """Periods by countries: where growth entered the estimate as an outcome."""
    lags: int = 0
    horizon: int | None = None
    """Of a direct model the longest, which has the fewest observations. `observed` is of it."""
    note: str = ""

    @classmethod
    def whole(cls, panel: Panel, countries: Sequence[str]) -> Self:
        """All the growth that the panel lets a model estimate from."""
        observed = ~np.isnan(columns(panel, panel.estimation_growth, countries))
        return cls(panel.periods, list(countries), observed)

    def until(self, period: pd.Period) -> Self:
        return replace(self, observed=self.observed & (self.periods <= period)[:, None])

    def of(self, countries: Sequence[str]) -> Self:
        places = [self.countries.index(country) for country in countries]
        return replace(self, countries=list(countries), observed=self.observed[:, places])

    @cached_property
    def counts(self) -> dict[str, int]:
        return dict(zip(self.countries, self.observed.sum(axis=0).tolist(), strict=True))

    @property
    def size(self) -> int:
        return sum(self.counts.values())

    @property
    def span(self) -> tuple[pd.Period, pd.Period]:
        rows = np.asarray(self.observed.any(axis=1))
        return self.periods[rows.argmax()], self.periods[-1 - rows[::-1].argmax()]

    def in_words(self) -> str:
        (first, last), counts = self.span, self.counts.values()
        text = f"{counted(self.size, 'observation')} from {first} to {last}"
        if len(counts) > 1:
            each = " to ".join(f"{x:,}" for x in sorted({min(counts), max(counts)}))
            text += f", {each} in each of {len(counts)} countries"
        if self.horizon:
            text += f", at horizon {self.horizon} (origins from {first - self.horizon})"
        return text


class UsedData:
    """What a forecast rests on, as arrays of the panel's periods by the sample's countries."""

    def __init__(self, panel: Panel, sample: EstimationSample, predictors: Iterable[str]) -> None:
        self.panel, self.periods, self.countries = panel, panel.periods, sample.countries
        self.lead = sample.horizon or 1
        """The periods from a predictor to the outcome that it explains."""
        self.history = columns(panel, panel.growth, self.countries)
        excluded = np.isin(self.periods.asi8, panel.excluded.asi8)
        self.growth = np.where(excluded[:, None], np.nan, self.history)
        self.observed = np.zeros(self.history.shape, bool)
        rows = sample.periods.asi8 - self.periods.asi8[0]  # an update may bring other periods
        inside = (rows >= 0) & (rows < len(self.periods))
        self.observed[rows[inside]] = sample.observed[inside]
        start = self.observed.argmax(axis=0) - (sample.lags and self.lead + sample.lags - 1)
        self.begun = np.arange(len(self.periods))[:, None] >= start
        """From the first growth that is used, as an outcome or as a lag."""
        self.predictors = {
            name: columns(panel, panel.known(name), self.countries)
            for name in dict.fromkeys(predictors)
            if name in panel.predictor_lags
        }

    def explaining(self, lead: int) -> NDArray:
        """The periods that come `lead` before an outcome of the sample."""
        return shifted(self.observed, -lead, False)

    def described(self, predictor: str, row: int | np.intp) -> pd.Period:
        """The period of a predictor's value in the user's file."""
        return self.periods[row] + self.ahead(predictor)

    def ahead(self, predictor: str) -> int:
        """The periods from an origin to the one that the predictor then describes."""
        for series, aligned in timing(self.panel).aligned.items():
            for suffix in aligned.terms:
                if series + suffix == predictor:
                    return aligned.ahead[suffix]
        return -self.panel.predictor_lags[predictor]

    def named(self, where: NDArray, first: int) -> list[str]:
        """The countries where something holds, `first` before the rest."""
        return [self.countries[n] for n in dict.fromkeys([first, *np.flatnonzero(where)])]


def columns(panel: Panel, table: pd.DataFrame, countries: Sequence[str]) -> NDArray:
    place = {country: n for n, country in enumerate(panel.countries)}
    return table.to_numpy(float)[:, [place[country] for country in countries]]


def shifted(values: NDArray, periods: int, blank: float = np.nan) -> NDArray:
    """Later by `periods`, or earlier if that is negative."""
    result, kept = np.full_like(values, blank), max(len(values) - abs(periods), 0)
    if periods >= 0:
        result[periods:] = values[:kept]
    else:
        result[:kept] = values[-periods:]
    return result


def last_known(values: NDArray) -> NDArray:
    """The row of each column's latest value."""
    return len(values) - 1 - np.isnan(values[::-1]).argmin(axis=0)
