"""Made-up data, and short fits, for tests and benchmarks."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgar as bg

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("BAYESGAR_TEST_DATA", ROOT.parent / "shared" / "data"))
REFERENCE_COUNTRIES = ["AUS", "CAN", "FRA", "DEU", "ITA", "JPN", "ESP", "SWE", "CHE", "GBR", "USA"]


def made_up(periods=70, countries=("A", "B", "C"), freq="Q", seed=0):
    """Growth with a common part, and a predictor for each country."""
    rng = np.random.default_rng(seed)
    index = pd.period_range("1950", periods=periods, freq=freq)
    size = (periods, len(countries))
    growth = 0.6 + 0.5 * rng.standard_normal((periods, 1)) + 0.6 * rng.standard_t(8, size)
    return tuple(pd.DataFrame(x, index, list(countries)) for x in (growth, rng.normal(size=size)))


def made_up_panel(**shape):
    growth, predictor = made_up(**shape)
    return bg.Panel(growth, {"fci": predictor})


def made_up_vintages(changed_after=None, countries=("A", "B")):
    """Growth and a monthly `fci` in real time, each revised once, and a weekly `stress`.

    Whatever is published or revised after the day `changed_after` is made quite different.
    """
    rng = np.random.default_rng(1)
    months = pd.period_range("1990-01", periods=180, freq="M")
    monthly = pd.DataFrame(rng.normal(size=(180, len(countries))), months, list(countries))
    growth = 0.5 + monthly.groupby(months.asfreq("Q")).mean()
    weeks = pd.date_range("1990-01-05", "2004-12-31", freq="7D")
    stress = pd.Series(rng.normal(size=len(weeks)), weeks)
    after = pd.Timestamp(changed_after or "2100")

    def in_real_time(values, delays):
        rows = values.rename_axis(index="period", columns="country").stack().rename("value")
        rows = pd.concat([rows.reset_index().assign(delay=x) for x in delays], ignore_index=True)
        days = (rows["period"].dt.asfreq("D", "end") + rows.pop("delay")).dt.to_timestamp()
        rows["value"] += rng.normal(0, 0.3, len(rows)) - 3 * (days > after)
        return rows.assign(vintage=days.dt.strftime("%Y-%m-%d"), period=rows["period"].astype(str))

    predictors = {
        "fci": in_real_time(monthly, (20, 200)),
        "stress": stress - 9 * (weeks + pd.Timedelta(days=5) > after),
    }
    options = {"predictors": predictors, "delays": {"stress": 5}, "values": "growth"}
    return bg.read_vintages(in_real_time(growth, (40, 300)), **options)


def quick_fit(model, panel, horizon=2, **options):
    """Too short to converge, which is fine where only the plumbing is tested."""
    options = {"chains": 2, "draws": 40, "tune": 60} | options
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        return model.fit(panel, horizon, **options)


def reference_panel(data):
    """The eleven countries of Iseringhausen (2021), with the index of financial conditions."""
    folder = data / "brownlees-souza"
    panel = bg.read(folder / "gdp.csv", predictors={"fci": folder / "nfci.csv"}, values="growth")
    return panel.select(countries=REFERENCE_COUNTRIES, end="2016Q4")
