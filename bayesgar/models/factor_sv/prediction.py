"""Paths of growth from the origin on, joint over countries and periods."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bayesgar.forecast.paths import at_horizons
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.simulation import Economies


class Prediction:
    """Each predictor follows its autoregression from its latest value.

    Its shocks are past periods' errors, drawn whole, so that countries and predictors keep moving
    together.
    """

    def __init__(self, design: Design, task: Task) -> None:
        self.predictors, self.rates, self.task = design.predictors, design.rates, task
        self.kept = [task.panel.countries.index(country) for country in design.countries]
        self.latest = design.known(task.panel)[None, :, -1]
        self.shocks = design.predictor_shocks(task.panel)

    def paths(self, economies: Economies, shifts: Mapping[str, NDArray]) -> NDArray:
        """Paths by horizons by countries. For `shifts`, see `Fit.shifted`."""
        task, known, rng = self.task, self.latest, self.task.rng("predictors")
        persistence = [predictor.persistence for predictor in self.predictors]
        shift, growth = np.zeros(known.shape[1:]), []
        for step in range(max(task.horizons)):
            shift = shift * persistence
            for k, predictor in enumerate(self.predictors):
                if step < len(shifts.get(predictor.name, ())):
                    shift[:, k] = shifts[predictor.name][step, self.kept] / predictor.deviation
            growth.append(economies.advance(known + shift))
            if self.predictors:
                periods = rng.integers(len(self.shocks), size=economies.own[0])
                known = known * persistence + self.shocks[periods]
        return at_horizons(self.rates(np.stack(growth, axis=1)), task.horizons, task.aggregation)
