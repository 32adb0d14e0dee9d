import warnings

import numpy as np
import pandas as pd

import bayesgar as bg

PERIODS = pd.period_range("1995Q1", "2019Q4", freq="Q")


def ordinary(countries=("A",), seed=0):
    """Growth, and a persistent predictor."""
    rng = np.random.default_rng(seed)
    growth = pd.DataFrame(rng.normal(0.6, 0.6, (100, len(countries))), PERIODS, list(countries))
    return growth, pd.Series(rng.normal(size=100), PERIODS).ewm(alpha=0.5).mean()


def changed(table, values):
    table = table.copy()
    for period, value in values.items():
        table.loc[period] = value
    return table


def said(work, *arguments, **options):
    """The warnings about the data and the forecast that a call gives."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        work(*arguments, **options)
    return [str(x.message) for x in caught if x.category is bg.DataWarning]


def only(work, *arguments, **options):
    [message] = said(work, *arguments, **options)
    return message


class Own:
    """A user's class: normal draws, about a predictor's latest value if it is given one."""

    def __init__(self, predictor=None, mean=0.6, sd=0.6):
        self.predictor, self.mean, self.sd = predictor, mean, sd

    def fit(self, panel, horizon, aggregation, seed):
        self.panel, self.horizon = panel, horizon
        if self.predictor:
            self.mean += np.tanh(panel.known(self.predictor).iloc[-1, 0])
        return self

    def forecast(self):
        shocks = np.random.default_rng(0).normal(
            size=(200, self.horizon, len(self.panel.countries))
        )
        draws = np.reshape(self.mean, (-1, 1)) + self.sd * shocks
        return bg.Forecast.from_draws(
            draws, origin=self.panel.origin, countries=self.panel.countries
        )
