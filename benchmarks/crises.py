"""The record in slumps and on the world panel, from the World Bank's GDP of 69 countries.

    python -m benchmarks.crises [DATA] [--models factor-sv,garch] [--designs slumps,world,yoy]

Slumps take one country at a time, with default sampling. On panels `factor-sv` takes two short
chains, and the other models their defaults.
"""

import argparse
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import bayesgar as bg
from bayesgar import evaluation as ev
from bayesgar.models.registry import model_class
from tests.support import DATA

SHORT = {"chains": 2, "draws": 50}


def read(data, **options):
    with warnings.catch_warnings(action="ignore", category=bg.DataWarning):
        return bg.read(data / "world" / "gdp.csv", values="gdp", **options)


def slumps(panel):
    """Countries and origins with a fall of over four robust deviations. No outcome chooses them."""
    for country, growth in panel.growth.items():
        growth = growth.dropna()
        for n in range(30, len(growth) - 1):
            median = growth.iloc[:n].median()
            deviation = 1.4826 * (growth.iloc[:n] - median).abs().median()
            if growth.iloc[n] < min(0, median - 4 * deviation):
                yield country, growth.index[n]


def after_slump(model, panel, country, origin, **sampling):
    with warnings.catch_warnings(action="ignore", category=bg.DataWarning):
        warnings.simplefilter("ignore", bg.ConvergenceWarning)  # it is counted instead
        alone = panel.select(countries=[country]).until(origin)
        fit = model.fit(alone, 1, jobs=1, progress=False, **sampling)
        gar, actual = fit.forecast().gar(0.05).iloc[0, 0], panel.growth.loc[origin + 1, country]
    when = str(origin) if str(origin) in ("2020Q1", "2020Q2") else "other"
    loss = float(ev.tick_loss(np.array([actual]), np.array([gar]), 0.05)[0])
    return {"when": when, "loss": loss, "breaches": actual < gar, "unconverged": not fit.converged}


def in_slumps(model, data):
    panel, run = read(data), joblib.delayed(after_slump)
    rows = pd.DataFrame(joblib.Parallel(2)(run(model, panel, *each) for each in slumps(panel)))
    summary = {"loss": ["size", "mean"], "breaches": "sum", "unconverged": "sum"}
    return rows.groupby("when").agg(summary)


def on_the_world(model, data, **options):
    """The countries with growth throughout 1998Q1 to 2024Q3, from the origin 2006Q4."""
    whole = read(data).growth.loc["1998Q1":"2024Q3"].dropna(axis=1).columns
    start = "1998Q4" if options else "1998Q1"
    panel = read(data, **options).select(countries=list(whole), start=start, end="2024Q3")
    with warnings.catch_warnings(action="ignore", category=bg.BayesgarWarning):
        sampling = SHORT if model.name == "factor-sv" else {}
        result = bg.backtest(model, panel, first_origin="2006Q4", levels=[0.05], jobs=2, **sampling)
    rows = result.forecasts.dropna(subset="actual")
    rows = rows.assign(
        loss=ev.tick_loss(rows["actual"], rows["gar"], 0.05), coverage=rows["actual"] >= rows["gar"]
    )
    parts = {
        "targets to 2019Q4": rows[rows["target"].astype(str) <= "2019Q4"],
        "origins from 2019Q4": rows[rows["origin"].astype(str) >= "2019Q4"],
    }
    return pd.concat(
        {x: y.groupby("horizon")[["loss", "coverage"]].mean().T for x, y in parts.items()}
    )


DESIGNS = {
    "slumps": in_slumps,
    "world": on_the_world,
    "yoy": lambda model, data: on_the_world(model, data, convert="yoy"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--models", default="factor-sv,garch,historical")
    parser.add_argument("--designs", default=",".join(DESIGNS))
    options = parser.parse_args()
    for design in options.designs.split(","):
        for name in options.models.split(","):
            table = DESIGNS[design](model_class(name)(), options.data)
            print(f"{design}, {name}\n{table.round(4)}\n", flush=True)


if __name__ == "__main__":
    main()
