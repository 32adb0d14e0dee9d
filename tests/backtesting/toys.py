"""Small data and models, as a user would write them, for the tests of the runner."""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal

import bayesgar as bg

FITS = []
"""What each fit in this process was given."""


def panel(periods=40, countries="AB"):
    """From 2000Q1. A longer panel continues a shorter one."""
    values = np.random.default_rng(0).normal(0.5, 1, (periods, len(countries) + 1))
    quarters = pd.period_range("2000Q1", periods=periods, freq="Q")
    growth = pd.DataFrame(values[:, 1:], quarters, list(countries))
    return bg.Panel(growth, {"fci": pd.Series(values[:, 0], quarters)})


def with_growth(old, growth):
    return bg.Panel(growth, old.predictors, predictor_lags=old.predictor_lags)


def run(models, data=None, **options):
    options = {"first_origin": "2007Q4", "horizon": 2, "levels": [0.05, 0.5], "jobs": 1} | options
    return bg.backtest(models, panel() if data is None else data, **options)


def assert_same(one, other):
    assert_frame_equal(one.forecasts, other.forecasts, check_exact=True)
    assert_frame_equal(one.origins, other.origins, check_exact=True)


def fitted_origins():
    return [str(seen.origin) for seen, _ in FITS]


class Normal:
    """Normal draws around the latest growth, with the spread of the fitted sample."""

    def __init__(self, scale=1.0):
        self.scale = scale

    def fit(self, panel, horizon, aggregation, seed):
        FITS.append((panel, seed))
        self.visit(str(panel.origin))
        self.horizons = list(range(1, horizon + 1)) if isinstance(horizon, int) else horizon
        self.panel, self.aggregation, self.seed = panel, aggregation, seed
        self.scale *= panel.growth.std().mean()  # wrong, unless every fit starts afresh
        return self

    def visit(self, origin):
        pass

    def forecast(self, **labels):
        countries = self.panel.countries
        shape = (200, len(self.horizons), len(countries))
        shocks = np.random.default_rng(self.seed).normal(size=shape)
        labels = {
            "origin": self.panel.origin,
            "horizons": self.horizons,
            "countries": countries,
            "aggregation": self.aggregation,
            "joint_over": "country",
        } | labels
        centre = self.panel.growth.ffill().iloc[-1].to_numpy() / 2
        return bg.Forecast.from_draws(centre + self.scale * shocks, **labels)


class Updating(Normal):
    def update(self, panel):
        if panel.countries != self.panel.countries:
            raise bg.DataError("A country has appeared.")
        self.panel, self.seed = panel, self.seed + 1  # wrong, unless it starts from the first fit
        return self


class Stalling(Normal):
    """While the file `gate` is in its folder, the first fit of 2009Q1 hangs."""

    def __init__(self, folder):
        super().__init__()
        self.folder = str(folder)

    def visit(self, origin):
        folder = Path(self.folder)
        (folder / f"{os.getpid()}.pid").touch()
        if origin == "2009Q1" and (folder / "gate").exists():
            (folder / "gate").write_text(str(os.getpid()), encoding="utf-8")
            (folder / "gate").rename(folder / "stalled")
            time.sleep(120)


def wait_for(condition):
    """The limit only keeps a broken test from hanging."""
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("Waited in vain.")
