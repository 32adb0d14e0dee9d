"""The arrays that the kernels share.

A series' parameters, `theta`, are regimes by columns: the six below, then a coefficient for each
predictor, then one for each term of the mean.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

OMEGA, ALPHA, GAMMA, BETA, FREEDOM, STAYING, SLOPES = range(7)

# The columns of a trace, which has a row for each period and one for the next. All but the first
# two come in pairs, one for each regime.
LOG_DENSITY, FIRST_REGIME, MEAN, VARIANCE, REGIME_DENSITY, CARRIED, TRACED = 0, 1, 2, 4, 6, 8, 10

MEAN_SIZE = math.sqrt(2 / math.pi)
"""The mean absolute value of a standard normal."""
LOG_RANGE = 12.0
"""EGARCH's log-variance stays this close to the log of the target, so it cannot overflow."""


class Form(NamedTuple):
    exponential: bool
    asymmetric: bool
    klaassen: bool
    student: bool
    targeting: bool


class Data(NamedTuple):
    """Series by periods. Growth and terms are zero where a period is not observed."""

    growth: NDArray
    terms: NDArray
    drivers: NDArray
    """What the predictors, as known a period before, put into each period's variance."""
    observed: NDArray
    target: NDArray
    """For each series, the mean square of its least-squares errors."""


class Future(NamedTuple):
    """One series' periods to simulate, which may begin before the origin."""

    recent: NDArray
    """The lags of the first period, latest first."""
    known: NDArray
    """Growth; NaN where it is to be drawn."""
    observed: NDArray
    """Where known growth also moves the variance."""
    drivers: NDArray
    shocks: NDArray
    """Periods by regimes by paths, of unit variance. With one for two regimes, none is drawn."""
    chances: NDArray
    """Periods by paths: the uniform numbers that pick the regime."""
