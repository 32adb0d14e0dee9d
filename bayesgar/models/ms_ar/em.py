"""Maximum likelihood by EM (Hamilton 1990), guarded against a collapsing variance.

The likelihood has no maximum: it grows without end as a regime fits a few points exactly. What
is sought is the highest local maximum at which every regime is a real one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.ms_ar import kernels
from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.em_steps import climb
from bayesgar.models.ms_ar.posterior import point_estimate
from bayesgar.models.ms_ar.state import Data, Parameters, Structure, least_squares, random_starts
from bayesgar.output import progress_bar

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR

STARTS = 10
MOST_ITERATIONS = 2000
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
            best.append(highest(series.scaled(), structure, task.rng(f"em {series.country}")))
            advance(1)
    jacobians = [x.data.observed.sum() * np.log(x.layout.scale) for x in countries]
    report = {
        "log_likelihood": ("country", np.subtract([x.log_likelihood for x in best], jacobians)),
        "settled": ("country", [x.settled for x in best]),
        "guarded": ("country", [x.guarded for x in best]),
    }
    parameters = [summit.parameters for summit in best]
    return {"point_estimate": point_estimate(model, countries, parameters, report)}


def highest(data: Data, structure: Structure, rng: np.random.Generator) -> Summit:
    """The best of the starts, preferring any that ends away from the guard."""
    starts, floor = random_starts(data, structure, STARTS, rng), variance_floor(data)
    states = Parameters._make(map(np.array, zip(*starts, strict=True)))
    states.variance.clip(floor, out=states.variance)
    heights, settled, periods = climb(states, data, structure, floor, MOST_ITERATIONS)
    # A regime with no more periods than coefficients of its own can fit them all exactly.
    own = np.count_nonzero(structure.slots[0] != structure.slots[1])
    guarded = (states.variance.min(axis=1) <= floor) | (periods.min(axis=1) < own + 0.5)
    best = max(range(STARTS), key=lambda start: (not guarded[start], heights[start]))
    state = Parameters._make(values[best] for values in states)
    kernels.put_in_order(state, structure.by_variance)
    return Summit(state, heights[best], settled[best], guarded[best])


def variance_floor(data: Data) -> float:
    """From the median deviation, so that one 2020 does not lift it over a calm regime."""
    errors = least_squares(data)[1]
    ordinary = (1.4826 * np.median(abs(errors - np.median(errors)))) ** 2
    return float(FLOOR * max(ordinary, 1e-4 * errors.var()))
