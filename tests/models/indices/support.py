import numpy as np
import pandas as pd

import bayesgar as bg
from tests.support import made_up

NAMES = ["a", "b", "c"]


def tables(periods=120, seed=0):
    """Growth that a factor in each country leads, and three noisy signs of that factor."""
    growth, factor = made_up(periods, countries=("A", "B"), seed=seed)
    rng = np.random.default_rng(seed + 1)
    predictors = {
        name: level + slope * (factor + noise * rng.standard_normal(factor.shape))
        for name, level, slope, noise in zip(
            NAMES, (0, 50, 1), (1, -9, 2), (0.4, 0.6, 1), strict=True
        )
    }
    return growth - factor.shift(1).fillna(0), predictors


def fitted(index, growth, predictors, **options):
    return bg.Quantile().with_indices(index).fit(bg.Panel(growth, predictors, **options), 1)


def values(fit, country="A"):
    rows = fit.indices().query("country == @country")
    return pd.Series(rows["value"].to_numpy(), pd.PeriodIndex(rows["period"]))


def standard(table):
    return (table - table.mean(axis=0)) / np.std(table, axis=0)


def side_by_side(predictors, country="A"):
    return pd.DataFrame({name: table[country] for name, table in predictors.items()})
