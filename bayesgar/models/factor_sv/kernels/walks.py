"""The world's trend, the trend of volatility, and turbulence: partly centred autoregressions."""

from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.layout import Workspace

Walk = tuple[float, float, float]
"""Drift, persistence and step."""


@kernel
def walks_forward(z: NDArray, centring: NDArray, periods: int, work: Workspace) -> float:
    """Fill in the first three rows of `work.world`. Returns the log density of their shocks."""
    squares, path = 0.0, work.world
    for row, (drift, persistence, step) in enumerate(_walks(work)):
        value = 0.0
        for t in range(periods):
            squares += (z[row, t] - centring[row, t] * value) ** 2
            value = (persistence - step * centring[row, t]) * value + (drift + step * z[row, t])
            path[row, t] = value
    return -squares / 2


@kernel
def walks_backward(
    z: NDArray, centring: NDArray, periods: int, work: Workspace, dz: NDArray
) -> None:
    """The rows of `dz` come in as derivatives in the paths' values."""
    d, walks = work.d_parameters.view(s.PARAMETERS)[0], _walks(work)
    rest = z, centring, work.world, dz, periods
    d.world_trend_drift, _, d.world_trend_step = _back(s.WORLD_TREND, walks, *rest)
    d.volatility_trend_drift, _, d.volatility_trend_step = _back(s.VOLATILITY_TREND, walks, *rest)
    _, d.turbulence_persistence, d.turbulence_step = _back(s.TURBULENCE, walks, *rest)


@kernel
def _walks(work: Workspace) -> tuple[Walk, Walk, Walk]:
    p = work.parameters.view(s.PARAMETERS)[0]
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
    centring: NDArray,
    path: NDArray,
    dz: NDArray,
    periods: int,
) -> Walk:
    _, persistence, step = walks[row]
    d_value = d_drift = d_persistence = d_step = 0.0
    for t in range(periods - 1, -1, -1):
        before = path[row, t - 1] if t else 0.0
        shock, d_value = z[row, t] - centring[row, t] * before, d_value + dz[row, t]
        d_drift += d_value
        d_persistence, d_step = d_persistence + d_value * before, d_step + d_value * shock
        dz[row, t] = step * d_value - shock
        d_value = (persistence - step * centring[row, t]) * d_value + centring[row, t] * shock
    return d_drift, d_persistence, d_step
