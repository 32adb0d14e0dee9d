"""Paths of growth from the origin on, joint over countries and periods."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.base import Task
from bayesgar.models.factor_sv.simulation import Economies


def predict(economies: Economies, task: Task, shifts: Mapping[str, NDArray]) -> NDArray:
    """Paths by horizons by countries. For `shifts`, see `Fit._shifted`.

    Each predictor follows its autoregression. Its shocks are past periods' errors, drawn whole, so
    that countries and predictors keep moving together.
    """
    design, panel, rng = economies.design, task.panel, task.rng("predictors")
    kept = [panel.countries.index(country) for country in design.countries]
    known = design.known(panel)[None, :, -1]
    persistence, shocks = [x.persistence for x in design.predictors], design.predictor_shocks(panel)
    shift, growth = np.zeros(known.shape[1:]), []
    for step in range(max(task.horizons)):
        shift = shift * persistence
        for k, predictor in enumerate(design.predictors):
            if step < len(shifts.get(predictor.name, ())):
                shift[:, k] = shifts[predictor.name][step, kept] / predictor.deviation
        growth.append(economies.advance(known + shift))
        if design.predictors:
            known = known * persistence + shocks[rng.integers(len(shocks), size=economies.own[0])]
    if task.aggregation == "average":
        return np.stack([sum(growth[:horizon]) / horizon for horizon in task.horizons], axis=1)
    return np.stack([growth[horizon - 1] for horizon in task.horizons], axis=1)
