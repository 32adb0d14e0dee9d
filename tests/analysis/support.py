"""A model whose forecast is a formula of its predictors, and data on which predictors matter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayesgar as bg


@dataclass(frozen=True, kw_only=True)
class Formula(bg.Model):
    """Every quantile is `rule` of the predictors at the origin, which are its arguments."""

    name = "formula"
    method = "direct"

    rule: Callable
    names: tuple

    def __post_init__(self):
        pass

    def predictor_places(self):
        return {"the formula": self.names}

    def estimate(self, task, sampling):
        return self.restore(task, {})

    def restore(self, task, estimates):
        return FormulaFit(self, task, estimates)


class FormulaFit(bg.Fit):
    def forecast(self):
        return self.shifted({})

    def shifted(self, shifts):
        values = [
            self.panel.known(name).iloc[-1].to_numpy() + shifts.get(name, [0])[0]
            for name in self.model.names
        ]
        shape = (2, len(self.horizons), len(self.panel.countries))
        return bg.Forecast.from_quantiles(
            np.broadcast_to(self.model.rule(*values), shape),
            origin=self.panel.origin,
            levels=[0.01, 0.99],
            horizons=self.horizons,
            countries=self.panel.countries,
        )

    def carried_to(self, task):
        return self.model.restore(task, {})

    def rewound(self, tasks, draws=None):
        return map(self.carried_to, tasks)


def driven_panel(periods=120, countries=("A", "B"), predictors=("fci", "spread"), seed=0):
    """Growth is 0.5 less 0.6 times the last value of the first predictor, an AR(1), plus noise."""
    rng, size = np.random.default_rng(seed), (periods, len(countries))
    index = pd.period_range("1950", periods=periods, freq="Q")
    first = rng.standard_normal(size)
    for period in range(1, periods):
        first[period] += 0.7 * first[period - 1]
    values = [first, *(1 + 0.5 * first + rng.standard_normal(size) for _ in predictors[1:])]
    growth = 0.5 - 0.6 * np.roll(first, 1, axis=0) + 0.5 * rng.standard_normal(size)
    growth, *values = (pd.DataFrame(x, index, list(countries)) for x in (growth, *values))
    named = dict(zip(predictors, values, strict=True))
    return bg.Panel(growth, named, units="percent on the previous quarter")
