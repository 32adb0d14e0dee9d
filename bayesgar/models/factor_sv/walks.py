"""The world's autoregressions: its trend, the trend of volatility, turbulence and its state."""

import math

from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar.models.factor_sv.state import (
    PARAMETERS,
    TURBULENCE,
    VOLATILITY_TREND,
    WORLD_TREND,
    Work,
)

Walk = tuple[float, float, float]
"""Drift, persistence and step."""


@kernel
def walks_forward(z: NDArray, firm: NDArray, periods: int, work: Work) -> float:
    """Fill in the first three rows of `work.world`. Returns the sum of their squared shocks."""
    squares, path = 0.0, work.world
    for row, (drift, persistence, step) in enumerate(_walks(work)):
        value = 0.0
        for t in range(periods):
            squares += (z[row, t] - firm[row, t] * value) ** 2
            value = (persistence - step * firm[row, t]) * value + (drift + step * z[row, t])
            path[row, t] = value
    return squares


@kernel
def walks_backward(z: NDArray, firm: NDArray, periods: int, work: Work, slopes: NDArray) -> None:
    """Turn `slopes` in their values into those in z, and set those in their parameters."""
    d, walks = work.parameter_slopes.view(PARAMETERS)[0], _walks(work)
    rest = z, firm, work.world, slopes, periods
    d.world_trend_drift, _, d.world_trend_step = _back(WORLD_TREND, walks, *rest)
    d.volatility_trend_drift, _, d.volatility_trend_step = _back(VOLATILITY_TREND, walks, *rest)
    _, d.turbulence_persistence, d.turbulence_step = _back(TURBULENCE, walks, *rest)


@kernel
def state_prior(z: NDArray, work: Work, slopes: NDArray) -> float:
    """The world's state is a standard normal autoregression; z is its excess over the threshold."""
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    phi, threshold = p.episode_persistence, p.episode_threshold
    precision, first = 1 / (1 - phi**2), z[0] + threshold
    squares = on_threshold = on_phi = 0.0
    pulled = first
    for t in range(1, len(z)):
        before = z[t - 1] + threshold
        shock = z[t] + threshold - phi * before
        pull = shock * precision
        slopes[t - 1] += phi * pull - pulled
        on_threshold, on_phi = on_threshold + pull, on_phi + pull * (before - phi * pull)
        squares, pulled = squares + shock * pull, pull
    slopes[len(z) - 1] -= pulled
    d.episode_threshold -= first + (1 - phi) * on_threshold
    d.episode_persistence += on_phi + (len(z) - 1) * phi * precision
    return -(first**2 + squares - (len(z) - 1) * math.log(precision)) / 2


@kernel
def _walks(work: Work) -> tuple[Walk, Walk, Walk]:
    p = work.parameters.view(PARAMETERS)[0]
    return (
        (p.world_trend_drift, 1.0, p.world_trend_step),
        (p.volatility_trend_drift, 1.0, p.volatility_trend_step),
        (0.0, p.turbulence_persistence, p.turbulence_step),
    )


@kernel
def _back(
    row: int,
    walks: tuple[Walk, Walk, Walk],
    z: NDArray,
    firm: NDArray,
    path: NDArray,
    slopes: NDArray,
    periods: int,
) -> Walk:
    _, persistence, step = walks[row]
    on_value = on_drift = on_persistence = on_step = 0.0
    for t in range(periods - 1, -1, -1):
        before = path[row, t - 1] if t else 0.0
        shock, on_value = z[row, t] - firm[row, t] * before, on_value + slopes[row, t]
        on_drift += on_value
        on_persistence, on_step = on_persistence + on_value * before, on_step + on_value * shock
        slopes[row, t] = step * on_value - shock
        on_value = (persistence - step * firm[row, t]) * on_value + firm[row, t] * shock
    return on_drift, on_persistence, on_step
