"""The data and designs of the three papers, for tests and benchmarks."""

import warnings

import numpy as np
import pandas as pd

import bayesgar as bg
from bayesgar import evaluation as ev

KUILEN_GARCH = bg.GARCH(mean_pooling="pooled", targeting=False, shocks="t")


def brownlees_souza(data):
    return bg.read(data / "brownlees-souza" / "gdp.csv").select(start="1961Q2", end="2016Q4")


def kuilen(data):
    chosen = {"MEASURE": "PC_CHGPY", "FREQUENCY": "Q"}
    return bg.read(data / "oecd-25-to-2020.csv", select=chosen).select(start="1961Q1")


def backtest(model, panel, first_origin="1983Q4", levels=0.05, **options):
    """Boundaries are common in early samples, and are not what is measured here."""
    options |= {"first_origin": first_origin, "last_origin": panel.origin - 1, "levels": levels}
    with warnings.catch_warnings(action="ignore", category=bg.DataWarning):
        return bg.backtest(model, panel, jobs=1, progress=False, **options)


def record(result, level=0.05):
    """By horizon: coverage in percent, and mean tick loss."""
    rows = result.forecasts.dropna(subset="actual").query("level == @level")
    scores = {
        "coverage": 100 * (rows["actual"] >= rows["gar"]),
        "loss": ev.tick_loss(rows["actual"], rows["gar"], level),
    }
    return pd.DataFrame(scores).groupby(rows["horizon"]).mean()


def joint_record(rows, column, panel):
    """One step ahead: joint coverage in percent, and the length up to the 99% quantile."""
    rows = rows[rows["horizon"] == 1].dropna(subset="actual")
    covered = (rows["actual"] >= rows[column]).groupby(rows["origin"]).all()
    tops = panel.growth.apply(np.quantile, q=0.99, method="hazen")  # MATLAB's definition
    return 100 * covered.mean(), (rows["country"].map(tops) - rows[column]).mean()
