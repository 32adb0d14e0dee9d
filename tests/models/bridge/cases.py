"""Made-up economies in which monthly indicators have known effects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayesgar as bg
from bayesgar.data.panel import with_dates
from bayesgar.data.predictor import Predictor
from bayesgar.models.bayes.model import with_learned
from bayesgar.models.bridge.model import Bridge
from bayesgar.models.core.task import Task

MEAN, ERROR = 0.5, 0.25
DAYS = ("2020-02-05", "2020-03-05", "2020-04-05")
"""By which one, two and three months are out of 2020Q1, the quarter after the origin."""


@dataclass
class Economy:
    """Growth to 2019Q4, and the monthly changes of each series to March 2020."""

    growth: pd.DataFrame
    changes: dict[str, pd.DataFrame]

    def panel(self, **options):
        levels = {name: x.cumsum() for name, x in self.changes.items()}
        panel = bg.Panel(self.growth, {x: quarterly(y) for x, y in levels.items()}, **options)
        predictors = {name: Predictor(x, "difference") for name, x in levels.items()}
        return with_dates(panel, predictors, dict.fromkeys(levels, 1) | {"growth": 30})

    def dated(self, months=3, **options):
        return self.panel(**options).as_of(DAYS[months - 1])


def quarterly(monthly):
    return monthly.groupby(monthly.index.asfreq("Q")).mean()


def economy(effects=(1.0,), noise_series=0, quarters=120, correlation=0.0, news=0.0, seed=0):
    """Growth is `MEAN`, each country's effect times the change in `output`, and a normal error.

    That change is of quarterly means. Output moves by `news` in each month of 2020Q1.
    """
    rng, countries = np.random.default_rng(seed), [f"C{i}" for i in range(len(effects))]
    months = pd.period_range(end="2020-03", periods=3 * quarters + 6, freq="M")
    changes = {
        name: pd.DataFrame(rng.normal(0, 0.7, (len(months), len(effects))), months, countries)
        for name in ["output", *(f"noise{n}" for n in range(noise_series))]
    }
    changes["output"].loc["2019-11":] = 0.0
    changes["output"].loc["2020-01":] = news
    signal = quarterly(changes["output"].cumsum()).diff().iloc[1:-1] * list(effects)
    common, own = rng.normal(size=(quarters, 1)), rng.normal(size=signal.shape)
    errors = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    return Economy(MEAN + signal + ERROR * errors, changes)


def prepared(model, panel, horizon=1):
    return model.prepare(with_learned(model, Task.checked(panel, [horizon], "period", seed=0)))


def ragged_panel(countries):
    """With a gap in growth, and in a panel a late country and a series that starts late."""
    made = economy([1.0] * countries, noise_series=1, quarters=24, news=-2.0)
    made.growth.iloc[7, 0] = np.nan
    if countries > 1:
        made.growth.iloc[-1, 1] = made.changes["noise0"].iloc[:20, -1] = np.nan
    return made.dated()


def bridge_of(panel, **options):
    return Bridge(terms=tuple(panel.predictors), **options)
