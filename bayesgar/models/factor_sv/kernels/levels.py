"""Growth on the previous period, from overlapping rates and the coordinates of GDP's log level.

A rate is the level less that `span` periods before, plus a discrepancy. So each season's level is
a random walk whose steps are known but for that discrepancy; where a rate is missing the level is
a free coordinate. Levels are measured from those that `data.growth` would give.
"""

from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import lanes, repeat, total
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.layout import Data, Position, Workspace


@kernel
def levels_forward(
    block: int, at: Position, data: Data, centring: NDArray, work: Workspace
) -> float:
    """Correct the filter's residuals. Returns the log density of the coordinates."""
    size, span = work.parameters.view(s.PARAMETERS)[0].discrepancy_size, data.span
    z, weights, path = lanes(at.levels[block]), lanes(centring[block]), lanes(work.own)
    published, mismatch = lanes(data.published[block]), lanes(data.mismatch[block])
    moments, squares, before = lanes(work.moments), repeat(0.0), repeat(0.0)
    for t in range(len(z)):
        year_ago = path[t - span, s.LEVEL] if t >= span else repeat(0.0)
        shock = published[t] * (z[t] - weights[t] * year_ago)
        summed = year_ago + mismatch[t] + size * shock
        level = path[t, s.LEVEL] = published[t] * summed + (1.0 - published[t]) * z[t]
        moments[t, s.RESIDUAL] += level - before
        squares, before = squares + shock * shock, level
    return -total(squares) / 2


@kernel
def levels_backward(
    block: int, at: Position, data: Data, centring: NDArray, work: Workspace, gradient: Position
) -> None:
    """`dz` first gathers the derivatives in the levels."""
    size, span = work.parameters.view(s.PARAMETERS)[0].discrepancy_size, data.span
    z, weights, path = lanes(at.levels[block]), lanes(centring[block]), lanes(work.own)
    dz, dm = lanes(gradient.levels[block]), lanes(work.d_moments)
    published, d_size = lanes(data.published[block]), repeat(0.0)
    for t in range(len(z)):
        dz[t] = dm[t, s.RESIDUAL] - (dm[t + 1, s.RESIDUAL] if t + 1 < len(z) else repeat(0.0))
    for t in range(len(z) - 1, -1, -1):
        year_ago = path[t - span, s.LEVEL] if t >= span else repeat(0.0)
        shock, d_summed = published[t] * (z[t] - weights[t] * year_ago), published[t] * dz[t]
        d_shock = size * d_summed - shock
        d_size += d_summed * shock
        dz[t] = d_shock + (1.0 - published[t]) * dz[t]
        if t >= span:
            dz[t - span] += d_summed - weights[t] * d_shock
    work.d_parameters.view(s.PARAMETERS)[0].discrepancy_size += total(d_size)
