"""What a test returns."""

from dataclasses import dataclass
from math import nan
from typing import SupportsInt

from scipy.special import chdtrc

NOTHING = "no period has all that the test needs"


@dataclass(frozen=True)
class Verdict:
    """The outcome of a statistical test.

    Attributes
    ----------
    statistic, p_value : float
        Both NaN if the test could not be computed.
    observations : int
        The forecasts that the test could use, over all periods and countries.
    reason : str
        Why the test could not be computed; empty if it could.
    """

    statistic: float
    p_value: float
    observations: int
    reason: str = ""


def undecided(observations: SupportsInt, reason: str) -> Verdict:
    return Verdict(nan, nan, int(observations), reason)


def chi_squared(statistic: float, restrictions: int, observations: SupportsInt) -> Verdict:
    # Rounding can leave a likelihood ratio just below zero.
    statistic = max(float(statistic), 0.0)
    return Verdict(statistic, float(chdtrc(restrictions, statistic)), int(observations))
