"""A density from draws that stays usable in the tails."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._numerics.compiled import kernel
from . import checks
from .checks import Array
from .series import increasing

_TAIL_PERCENT = 5
_FEWEST_DRAWS = 50
_REACH, _NODES_PER_UNIT = 8, 256
_NODES = np.arange(-_REACH * _NODES_PER_UNIT, _REACH * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
_NORMAL = np.column_stack([ndtr(_NODES), np.exp(-(_NODES**2) / 2) / np.sqrt(2 * np.pi)])


def estimate_log_density(actual: ArrayLike, draws: ArrayLike) -> Array:
    """Estimate each forecast's log density at its outcome from draws.

    The central 90% is a Gaussian kernel estimate. Each tail is a generalised Pareto distribution
    fitted to the outer 5% of the draws, since a kernel alone would give an outcome beyond the
    last draw a log density in the minus thousands. The pieces integrate to one.

    Beyond the range of the draws the value is an extrapolation. The fitted tails are never
    thinner than exponential, so it flatters a thin-tailed forecast of an extreme outcome. Prefer
    a model's own density where it has one, and `crps` for a sample that includes 2020.

    Parameters
    ----------
    actual : array
        Outcomes.
    draws : array
        The axes of `actual`, then the draws. Pad with NaN where forecasts have fewer.

    Returns
    -------
    ndarray
        Shaped like `actual`. NaN for a forecast with fewer than 50 distinct draws, or with so
        many ties that a tail or the centre is a single point.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> draws = np.random.default_rng(0).laplace(size=(2, 20_000))
    >>> ev.estimate_log_density([1.3, -4.3], draws).round()  # the truth is -1.99 and -4.99
    array([-2., -5.])
    """
    actual = checks.array("actual", actual)
    draws = checks.stacked("draws", draws, actual.shape)
    rows = np.ascontiguousarray(increasing(draws)).reshape(actual.size, draws.shape[-1])
    sizes = np.count_nonzero(~np.isnan(rows), axis=1)
    densities = [
        _log_density(outcome, row[:size]) if size >= _FEWEST_DRAWS else np.nan
        for outcome, row, size in zip(actual.flat, rows, sizes, strict=True)
    ]
    return np.reshape(densities, actual.shape)


@kernel
def _log_density(outcome: float, draws: Array) -> float:
    """Of one forecast, from increasing draws."""
    low, high = _percentile(draws, _TAIL_PERCENT), _percentile(draws, 100 - _TAIL_PERCENT)
    size, middle_half = len(draws), _percentile(draws, 75) - _percentile(draws, 25)
    distinct, below, above = 1, 0, 0
    for i in range(size):
        # Resampled residuals repeat, and repeats say nothing new about the shape.
        distinct += i > 0 and draws[i] != draws[i - 1]
        below += draws[i] < low
        above += draws[i] > high
    if math.isnan(outcome) or distinct < _FEWEST_DRAWS or not (below and above and middle_half):
        return math.nan
    if outcome < low:
        return math.log(below / size) + _pareto_log_density(outcome, low, draws[below - 1 :: -1])
    if outcome > high:
        return math.log(above / size) + _pareto_log_density(outcome, high, draws[size - above :: 1])
    width = 0.9 * min(draws.std(), middle_half / 1.34) * distinct**-0.2  # Silverman's rule
    share = 1 - (below + above) / size
    return math.log(share) + _kernel_log_density(outcome, low, high, draws, width)


@kernel
def _percentile(draws: Array, percent: int) -> float:
    place, rest = percent * (len(draws) - 1) // 100, percent * (len(draws) - 1) % 100
    return draws[place] + rest / 100 * (draws[place + 1] - draws[place])


@kernel
def _kernel_log_density(
    outcome: float, low: float, high: float, draws: Array, width: float
) -> float:
    """A Gaussian kernel estimate, scaled to integrate to one from `low` to `high`."""
    precision, nearest, height, mass = 1 / width, math.inf, 0.0, 0.0
    for draw in draws:
        nearest = min(nearest, ((outcome - draw) * precision) ** 2)
        mass += _normal_cdf((high - draw) * precision) - _normal_cdf((low - draw) * precision)
    for draw in draws:
        # Relative to the nearest draw's, so that the sum cannot vanish.
        square = ((outcome - draw) * precision) ** 2 - nearest
        if square < _REACH**2:
            height += math.exp(-square / 2)
    return math.log(height / (mass * width * math.sqrt(2 * math.pi))) - nearest / 2


@kernel
def _normal_cdf(z: float) -> float:
    """To 1e-12, by Taylor's series from the nearest node: ten times as quick as `erf`."""
    if abs(z) >= _REACH:
        return 1.0 if z > 0 else 0.0
    place = np.uint64((z + _REACH) * _NODES_PER_UNIT + 0.5)
    node, below, density = _NODES[place], _NORMAL[place, 0], _NORMAL[place, 1]
    step = z - node
    return below + density * step * (1 - step * (node / 2 - step * (node * node - 1) * (1 / 6)))


@kernel
def _pareto_log_density(outcome: float, edge: float, tail: Array) -> float:
    """Fitted by probability-weighted moments (Hosking and Wallis 1987). `tail` runs outwards."""
    average, weighted = 0.0, 0.0
    for i in range(len(tail)):
        part, survival = abs(tail[i] - edge) / len(tail), 1 - (i + 0.65) / len(tail)
        average, weighted = average + part, weighted + part * survival
    # A negative shape would end the support, and above a half the estimator is unreliable.
    shape = min(max(2 - average / (average - 2 * weighted), 1e-9), 0.5)
    scale = average * (1 - shape)
    return -math.log(scale) - (1 + 1 / shape) * math.log1p(shape * abs(outcome - edge) / scale)
