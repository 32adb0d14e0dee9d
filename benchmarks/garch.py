"""The GARCH backtest of Brownlees and Souza (2021) against `arch`, and the papers' tables.

Run as `python -m benchmarks.garch [DATA] [--tables]`. Times are CPU time, on one thread.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import bayesgar as bg
from tests.garch import studies
from tests.support import DATA

ORIGINS = pd.period_range("1983Q4", "2016Q3", freq="Q")
ROUNDS = 3
PEER_EVERY = 11
"""Each round times `arch` at every eleventh origin, and scales that up."""


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def speed(panel: bg.Panel) -> pd.DataFrame:
    """Both sides fit, simulate 5,000 bootstrap paths of four quarters, and take the 5% GaR."""
    rng = np.random.default_rng(0)

    def ours(origins: pd.PeriodIndex) -> None:
        for origin in origins:
            bg.GARCH().fit(panel.until(origin), 4).forecast().gar(0.05)

    def peer(origins: pd.PeriodIndex) -> None:
        for origin in origins:
            for growth in panel.growth.loc[:origin].to_numpy().T:
                model = arch_model(growth, mean="AR", lags=1, rescale=False)
                fit = model.fit(disp="off", show_warning=False)
                # Its own method="bootstrap" refuses the early origins, for want of 100 periods.
                resample = partial(rng.choice, fit.std_resid[1:])
                paths = fit.forecast(horizon=4, method="simulation", simulations=5000, rng=resample)
                np.quantile(paths.simulations.values[-1], 0.05, axis=0)

    ours(ORIGINS[-1:]), peer(ORIGINS[-1:])  # compiling happens once for an installation
    rounds = [
        {
            "arch, country by country": PEER_EVERY
            * seconds(partial(peer, ORIGINS[4 + n :: PEER_EVERY])),
            "the same forecasts": seconds(partial(ours, ORIGINS)),
            "bayesgar.backtest, with scores": seconds(partial(studies.backtest, bg.GARCH(), panel)),
        }
        for n in range(ROUNDS)
    ]
    times = pd.DataFrame(rounds)
    ratios = times.rdiv(times.iloc[:, 0], axis=0)
    return pd.DataFrame({"seconds": times.median(), "times faster": ratios.median()}).round(1)


def brownlees_souza_and_de_voogd(panel: bg.Panel) -> None:
    models = {
        "garch": bg.GARCH(),
        "gjr-garch": bg.GJRGARCH(),
        "factor-garch": bg.FactorGARCH(),
        "garch-x": bg.GARCHX(predictors=["nfci"]),
        "constant mean": bg.GARCH(mean="constant"),
        "AR(3)": bg.GARCH(lags=3),
        "VAR": bg.GARCH(mean="var"),
        "clusters": bg.GARCH(pooling="clusters"),
        "bekk": bg.BEKK(),
    }
    bonferroni = 0.05 / len(panel.countries)
    for name, model in models.items():
        result = studies.backtest(model, panel, levels=[bonferroni, 0.05, 0.25], joint=1)
        print(f"\n{name}")
        for level in (0.05, 0.25):
            print(f"at {level}:", studies.record(result, level).round(4).to_numpy().tolist())
        for method, rows, column in (
            ("BJPR", result.joint.query("level == 0.05"), "bound"),
            ("Bonferroni", result.forecasts[result.forecasts["level"] == bonferroni], "gar"),
        ):
            print(f"joint, {method}:", np.round(studies.joint_record(rows, column, panel), 3))
    for name in list(models)[:4]:
        table = replace(models[name], pooling="country").fit(panel).diagnostics()
        print(f"\nTable 3, {name}: medians, and the percentage of countries not rejected")
        print(table[["persistence", "skewness", "kurtosis"]].median().round(3).to_dict())
        print((100 * (table.filter(like="p_value") > 0.05).mean()).round(1).to_dict())


def van_der_kuilen(panel: bg.Panel) -> None:
    for model in studies.KUILEN_MODELS:
        fit = model.fit(panel, progress=False)
        estimates = fit.summary().set_index("parameter")["mean"]
        freedom = estimates.index.str.startswith("degrees_of_freedom")
        print(f"\n{fit._headline()}\n{estimates[~freedom].round(3).to_dict()}")
        print(f"mean degrees of freedom: {estimates[freedom].mean():.3f}")
        result = studies.backtest(model, panel, "2000Q4", horizon=1, window=160)
        rows = result.forecasts.query("target < '2020'")
        print("Table VI:", studies.record(result).round(4).to_numpy().tolist())
        print(f"coverage to 2019: {100 * (rows['actual'] >= rows['gar']).mean():.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument(
        "--tables", action="store_true", help="the papers' tables, in 10 CPU minutes"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bg.ConvergenceWarning)
    with threadpool_limits(1):
        if arguments.tables:
            brownlees_souza_and_de_voogd(studies.brownlees_souza(arguments.data, nfci=True))
            van_der_kuilen(studies.kuilen(arguments.data))
        else:
            print(speed(studies.brownlees_souza(arguments.data)))


if __name__ == "__main__":
    main()
