"""The frequencies that a panel can have, and periods named by the user."""

import re
from dataclasses import dataclass

import pandas as pd

from bayesgar.errors import DataError, OptionError
from bayesgar.output import counted


@dataclass(frozen=True)
class Frequency:
    name: str
    noun: str
    code: str
    per_year: int
    spelling: str
    example: str
    longest_delay: int
    """Periods by which a series may end before the origin and still be used."""

    def count(self, periods: int) -> str:
        return counted(periods, self.noun)


ANNUAL = Frequency("annual", "year", "Y-DEC", 1, r"\d{4}", "2016", 2)
QUARTERLY = Frequency("quarterly", "quarter", "Q-DEC", 4, r"\d{4}-?Q[1-4]", "2016Q4", 4)
MONTHLY = Frequency("monthly", "month", "M", 12, r"\d{4}-(0[1-9]|1[0-2])", "2016-12", 12)
FREQUENCIES = (ANNUAL, QUARTERLY, MONTHLY)


def frequency_of(periods: pd.PeriodIndex | pd.Period) -> Frequency:
    for frequency in FREQUENCIES:
        if periods.freqstr == frequency.code:
            return frequency
    raise DataError(
        f"Periods of frequency {periods.freqstr!r} are not supported. "
        "Use calendar quarters, months or years. bayesgar.read converts fiscal ones."
    )


def as_written(period: pd.Period) -> str:
    """pandas spells fiscal periods like calendar ones. This spelling keeps them apart."""
    if re.fullmatch("Y-(?!DEC)[A-Z]{3}", period.freqstr):
        return f"FY{period.year - 1}/{period.year}"
    if re.fullmatch("Q-(?!DEC)[A-Z]{3}", period.freqstr):
        return f"{period} {period.freqstr}"
    frequency_of(period)
    return str(period)


def as_period(value: object, frequency: Frequency | None = None) -> pd.Period:
    """The period that `value` spells, which must be of `frequency` if one is given.

    Stricter than pandas, which would take "2016" for 2016Q1 without a word.
    """
    text = str(value).strip().upper()
    allowed = FREQUENCIES if frequency is None else (frequency,)
    for candidate in allowed:
        if re.fullmatch(candidate.spelling, text) and not text.startswith("0"):
            return pd.Period(text, freq=candidate.code)
    kind = "period" if frequency is None else frequency.noun
    examples = " or ".join(candidate.example for candidate in allowed)
    raise OptionError(f"{str(value)!r} is not a {kind}. Write it like {examples}.")


def as_span(value: object, frequency: Frequency) -> pd.PeriodIndex:
    """The periods of "2020Q2:2020Q4", both ends included, or of a single period."""
    first, colon, last = str(value).partition(":")
    start, end = as_period(first, frequency), as_period(last if colon else first, frequency)
    if end < start:
        raise OptionError(f"The span {value!r} ends before it starts. Write it as {end}:{start}.")
    return pd.period_range(start, end)
