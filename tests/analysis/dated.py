"""Made-up data that know their dates: quarterly growth, which follows monthly series."""

import numpy as np
import pandas as pd

import bayesgar as bg

QUARTERS = pd.period_range("1990Q1", "2019Q4", freq="Q", name="period")
MONTHS = pd.period_range("1989-01", "2020-03", freq="M", name="period")
DELAYS = {"growth": 30, "jobs": 5, "orders": 20}


def figures(names=("jobs", "orders")):
    """Growth in A, and the monthly series. Growth moves with the first one's mean."""
    rng = np.random.default_rng(0)
    monthly = pd.DataFrame(rng.standard_normal((len(MONTHS), len(names))), MONTHS, list(names))
    means = monthly.groupby(MONTHS.asfreq("Q")).mean().loc[QUARTERS]
    growth = 0.5 + means.iloc[:, 0] + 0.5 * rng.standard_normal(len(QUARTERS))
    return growth.to_frame("A"), monthly


def read(growth, monthly, delays=DELAYS):
    tables = (x.rename(index=str).reset_index() for x in (growth, monthly))
    return bg.read(next(tables), values="growth", predictor_tables=next(tables), delays=delays)


def write(folder):
    """As gdp.csv and monthly.csv."""
    for name, table in zip(("gdp", "monthly"), figures(), strict=True):
        table.to_csv(folder / f"{name}.csv")


def vintages(growth):
    """Three, of 2019. The first has growth 0.25 too high in its last quarter."""
    first = growth.loc[:"2019Q2", "A"] + 0.25 * (growth.loc[:"2019Q2"].index == "2019Q2")
    table = {"2019-08-15": first, "2019-09-15": growth.loc[:"2019Q2", "A"]}
    table["2019-11-15"] = growth.loc[:"2019Q3", "A"]
    return pd.DataFrame(table).rename(index=str).reset_index()
