"""A probability with no more digits than are known, and what it rests on."""

import math
from typing import NamedTuple

import numpy as np

FEW = 10
"""Fewer draws than this are a handful."""
RAREST = 0.001
"""A formula's tail is not taken at its word beyond this."""
MOST_DIGITS = 2
_BOUNDS = [float(f"{digit}e{power}") for power in range(-6, 0) for digit in (1, 2, 5)]
"""Round both in percent and as "1 in N"."""


class Chance(NamedTuple):
    probability: float = np.nan
    bound: str = ""
    """ "under" or "over", if the probability is only a bound."""
    digits: int = 1
    """Significant ones, of the probability or of its complement, whichever is less."""
    mc_error: float = np.nan
    draws: float = np.nan
    """How many are as bad, if it was counted."""
    few_draws: bool = False
    extrapolated: bool = False

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.probability)

    @property
    def one_in(self) -> float:
        if not self.is_known:
            return np.nan
        odds = 1 / self.probability
        if odds < 2:
            return round(odds, 1)
        if self.bound:  # outwards, so that it stays true
            return math.floor(odds + 1e-6) if self.bound == "under" else math.ceil(odds - 1e-6)
        is_round = math.isclose(odds, _significant(odds, MOST_DIGITS))  # 4% is 1 in 25, not 20
        return round(odds if is_round else _significant(odds, self.digits))

    @property
    def percent(self) -> str:
        """As "3.4%" or "under 0.1%"."""
        if not self.is_known:
            return ""
        return f"{self.bound} {_plain(100 * self.probability)}%".strip()

    @property
    def odds(self) -> str:
        """As "1 in 30", "under 1 in 1,000" or "7 in 10"."""
        if not self.is_known:
            return ""
        if self.probability < 0.55:
            return f"{self.bound} 1 in {round(self.one_in):,}".strip()
        whole: dict = {"under": math.ceil, "over": math.floor, "": round}
        tenths = whole[self.bound](round(10 * self.probability, 6))
        if tenths == 10 and not self.bound:
            return "over 9 in 10"
        return f"{self.bound} {tenths} in 10".strip()


def counted(
    probability: float,
    size: float,
    *,
    draws: int | None = None,
    mc_error: float = 0.0,
    is_simulated: bool = True,
    reach: float = 0.0,
) -> Chance:
    """A share of `size` draws, or of past outcomes. Rarer than `reach`, it is extrapolated."""
    tail = min(probability, 1 - probability)
    draws = round(probability * size) if draws is None else draws
    rarer = draws if probability <= 0.5 else round(tail * size)
    if not rarer:
        # The rule of three: with none in n, the chance is under 3/n at 95% confidence.
        limit = next((x for x in _BOUNDS if x >= 3 / size), 0.95)
        return _bound(limit, probability)._replace(draws=draws, few_draws=True)
    error = max(mc_error, math.sqrt(tail * (1 - tail) / size))
    digits = math.floor(math.log10(tail)) - math.floor(math.log10(2 * error)) + 1
    if tail >= 0.1:  # tenths alone would add more error than they hide
        digits = MOST_DIGITS
    return _rounded(probability, digits, reach)._replace(
        mc_error=_significant(error, 1) * is_simulated, draws=draws, few_draws=rarer < FEW
    )


def computed(probability: float, reach: float) -> Chance:
    """One that a formula gives. Rarer than `reach`, it is extrapolated."""
    tail = min(probability, 1 - probability)
    if tail < RAREST:
        return _bound(RAREST, probability)._replace(extrapolated=tail < reach)
    return _rounded(probability, MOST_DIGITS, reach)._replace(mc_error=0.0)


def beyond_grid(level: float, is_under: bool) -> Chance:
    """Beyond the last of a forecast's quantiles, its level is all that is known."""
    return Chance(round(level, 12), "under" if is_under else "over", extrapolated=True)


def _bound(tail: float, probability: float) -> Chance:
    if probability <= 0.5:
        return Chance(tail, "under")
    return Chance(round(1 - tail, 12), "over")


def _rounded(probability: float, digits: int, reach: float) -> Chance:
    tail = min(probability, 1 - probability)
    extrapolated = bool(tail < reach - 1e-9)
    digits = 1 if extrapolated else min(max(digits, 1), MOST_DIGITS)
    tail = _significant(tail, digits)
    shown = tail if probability <= 0.5 else round(1 - tail, 12)
    return Chance(shown, digits=digits, extrapolated=extrapolated)


def _significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _plain(value: float) -> str:
    return np.format_float_positional(round(value, 10), trim="-")
