import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayesgar as bg

COUNTRIES = ["USA", "NA", "DEU"]
PERIODS = pd.period_range("1990Q1", "2012Q4", freq="Q")
FIRST = 12
"""The position of the first origin."""
SPREADS = {"historical": 2.5, "sharp": 1.0}

_rng = np.random.default_rng(0)
CENTRE = _rng.normal(0.5, 1.0, (len(PERIODS), 3))
GROWTH = CENTRE + _rng.normal(size=CENTRE.shape)
FCI = _rng.normal(size=CENTRE.shape)


def arrays(model, horizon, level):
    """A model's normal forecasts as (target, country) arrays, by column of forecasts.csv."""
    made = np.where(np.arange(len(PERIODS)) >= FIRST + horizon, 1.0, np.nan)[:, None]
    centre, spread, z = CENTRE * made, SPREADS[model], norm.ppf(level)
    return {
        "gar": centre + spread * z,
        "es": centre - spread * norm.pdf(z) / level,
        "longrise": centre + spread * norm.pdf(z) / (1 - level),
        "actual": GROWTH * made,
        "prob_negative": norm.cdf(0, centre, spread),
        "pit": norm.cdf(GROWTH, centre, spread),
        "log_density": norm.logpdf(GROWTH, centre, spread),
    }


def forecast_table(levels=(0.05, 0.95), horizons=(1, 2)):
    parts = []
    for model in SPREADS:
        for horizon in horizons:
            targets = PERIODS[FIRST + horizon :].repeat(3)
            labels = {
                "model": model,
                "country": COUNTRIES * (len(targets) // 3),
                "origin": (targets - horizon).astype(str),
                "target": targets.astype(str),
                "horizon": horizon,
            }
            for level in levels:
                columns = arrays(model, horizon, level).items()
                values = {name: x[FIRST + horizon :].ravel() for name, x in columns}
                parts.append(pd.DataFrame(labels | {"level": level} | values))
    return pd.concat(parts, ignore_index=True)


def small_table(actual, gar=-1.0, first="2000Q1", **columns):
    """One model's 5% forecasts for one country, a period ahead, for targets from `first`."""
    targets = pd.period_range(pd.Period(first), periods=len(actual))
    labels = {"model": "mine", "country": "USA", "origin": (targets - 1).astype(str)}
    labels |= {"target": targets.astype(str), "horizon": 1, "level": 0.05}
    return pd.DataFrame(labels | {"gar": gar, "actual": actual} | columns)


def pick(table, **labels):
    for name, label in labels.items():
        table = table[table[name] == label]
    return table


def metrics(scores, column="value", **labels):
    rows = pick(scores, **labels)
    assert rows["metric"].is_unique
    return dict(zip(rows["metric"], rows[column], strict=True))


@pytest.fixture(scope="session")
def panel():
    growth, fci = (pd.DataFrame(x, PERIODS, COUNTRIES) for x in (GROWTH, FCI))
    return bg.Panel(growth, {"fci": fci}, predictor_lags={"fci": 1})


@pytest.fixture(scope="session")
def result(panel):
    return bg.score(forecast_table(), panel=panel)
