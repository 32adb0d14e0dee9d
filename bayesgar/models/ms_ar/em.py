"""Maximum likelihood by EM (Hamilton 1990), guarded against a collapsing variance.

The likelihood has no maximum: it grows without end as a regime fits a few points exactly. What
is sought is the highest local maximum at which every regime is a real one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.base import Task
from bayesgar.models.ms_ar import kernels
from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.posterior import labelled
from bayesgar.models.ms_ar.state import Data, Parameters, Structure, least_squares, random_start
from bayesgar.models.regimes import smooth_regimes
from bayesgar.models.sampling import Sampling
from bayesgar.output import progress_bar

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR

STARTS = 10
MOST_ITERATIONS = 2000
TOLERANCE = 1e-7
"""The rise in log-likelihood at which a climb ends."""
FLOOR = 0.01
"""The lowest variance, as a share of that of ordinary errors."""


class Summit(NamedTuple):
    parameters: Parameters
    log_likelihood: float
    settled: bool
    guarded: bool


def estimate(
    model: MSAR, countries: list[Series], task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    structure, best = model._structure, []
    with progress_bar(f"Estimating {model.name}", len(countries), sampling.progress) as advance:
        for series in countries:
            data, rng = series.scaled(), task.rng(f"em {series.country}")
            starts = [random_start(data, structure, rng) for _ in range(STARTS)]
            summits = [climb(data, structure, start) for start in starts]
            best.append(max(summits, key=lambda x: (not x.guarded, x.log_likelihood)))
            advance(1)
    draws = [Parameters._make(x[None, None] for x in summit.parameters) for summit in best]
    jacobians = [x.data.observed.sum() * np.log(x.layout.scale) for x in countries]
    report = {
        "log_likelihood": ("country", np.subtract([x.log_likelihood for x in best], jacobians)),
        "settled": ("country", [x.settled for x in best]),
        "guarded": ("country", [x.guarded for x in best]),
    }
    estimates = labelled(model, countries, draws).squeeze(["chain", "draw"], drop=True)
    return {"point_estimate": estimates.assign(report)}


def climb(data: Data, structure: Structure, state: Parameters) -> Summit:
    floor, previous = variance_floor(data), -np.inf
    state = state._replace(variance=np.maximum(state.variance, floor))
    for iteration in range(MOST_ITERATIONS + 1):
        coefficients, variance, transition = state
        squares = kernels.squared_errors(data, coefficients)
        forward = kernels.run_filter(data, squares, variance, transition)
        smoothed, moves = smooth_regimes(forward, transition)
        weights = smoothed * data.observed[:, None]
        settled = forward.log_likelihood - previous < TOLERANCE
        if settled or iteration == MOST_ITERATIONS:
            break
        previous = forward.log_likelihood
        state = _maximise(data, structure, variance, weights, moves, floor)
    # A regime with no more periods than coefficients of its own can fit them all exactly.
    own = np.count_nonzero(structure.slots[0] != structure.slots[1])
    guarded = variance.min() <= floor or weights.sum(axis=0).min() < own + 0.5
    kernels.put_in_order(state, structure.by_variance)
    return Summit(state, forward.log_likelihood, settled, bool(guarded))


def variance_floor(data: Data) -> float:
    """From the median deviation, so that one 2020 does not lift it over a calm regime."""
    errors = least_squares(data)[1]
    ordinary = (1.4826 * np.median(abs(errors - np.median(errors)))) ** 2
    return float(FLOOR * max(ordinary, 1e-4 * errors.var()))


def _maximise(
    data: Data,
    structure: Structure,
    variance: NDArray,
    weights: NDArray,
    moves: NDArray,
    floor: float,
) -> Parameters:
    """Coefficients given the old variances, then the variances: each raises the likelihood."""
    precision, linear = kernels.normal_equations(data, weights, variance, structure.slots)
    coefficients = np.linalg.lstsq(precision, linear)[0][structure.slots]
    axis = 0 if structure.variance_switches else None
    squares = (weights * kernels.squared_errors(data, coefficients)).sum(axis=axis)
    # The tiny additions keep a regime that has emptied from dividing zero by zero.
    variance = np.maximum(squares / (weights.sum(axis=axis) + 1e-300), np.full(len(moves), floor))
    moves = moves + 1e-300
    return Parameters(coefficients, variance, moves / moves.sum(axis=1, keepdims=True))
