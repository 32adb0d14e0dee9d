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
