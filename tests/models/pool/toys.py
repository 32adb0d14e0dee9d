"""Members whose forecasts are known in closed form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import bayesgar as bg

MIDPOINTS = (np.arange(2000) + 0.5) / 2000


@dataclass
class Normal:
    """Forecasts N(mean + slope · latest growth, sd²), and has no update."""

    name: str = "normal"
    mean: float = 0.0
    sd: float = 1.0
    slope: float = 0.0
    levels: tuple = ()

    def fit(self, panel, horizon, aggregation, seed):
        return NormalFit(self, panel, horizon, aggregation)


class NormalFit:
    def __init__(self, model, panel, horizon, aggregation):
        self.model, self.panel, self.aggregation = model, panel, aggregation
        self.horizons = list(range(1, horizon + 1)) if isinstance(horizon, int) else horizon

    def forecast(self):
        model, levels = self.model, self.model.levels or MIDPOINTS
        centre = model.mean + model.slope * self.panel.growth.iloc[-1].to_numpy()
        values = stats.norm.ppf(np.reshape(levels, (-1, 1, 1)), centre, model.sd)
        values = values.repeat(len(self.horizons), axis=1)
        labels = {"origin": self.panel.origin, "countries": self.panel.countries}
        labels |= {"horizons": self.horizons, "aggregation": self.aggregation}
        if model.levels:
            return bg.Forecast.from_quantiles(values, levels=levels, **labels)
        return bg.Forecast.from_draws(values, joint_over=["country", "horizon"], **labels)


def normal_panel(periods=80, countries=3, seed=0):
    growth = np.random.default_rng(seed).standard_normal((periods, countries))
    return bg.Panel(pd.DataFrame(growth, pd.period_range("1960", periods=periods, freq="Q")))
