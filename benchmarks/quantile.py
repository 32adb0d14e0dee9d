"""Time a quantile backtest against statsmodels, and rerun two papers' exercises.

    python -m benchmarks.quantile [DATA_DIR] [--records]

DATA_DIR holds brownlees-souza/ and downloads/. Times are CPU times, on one thread.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg
from threadpoolctl import threadpool_limits

import bayesgar as bg
from bayesgar import evaluation as ev
from bayesgar.arguments import DEFAULT_LEVELS
from bayesgar.models import regression
from bayesgar.models.base import Task
from bayesgar.models.quantile.problem import problems
from tests.support import DATA

FABER = {"nfci": "NFCI_DATE.csv", "fsi": "STLFSI4.csv", "epu": "GEPUCURRENT_DATE.csv"}
PEER_EVERY, PEER_CASES = 11, 10


def against_statsmodels(panel: bg.Panel) -> None:
    """Both sides do four horizons and seven levels. Only ours adds densities and their scores."""
    model, origins = bg.Quantile(predictors=("fci",)), pd.period_range("1983Q4", "2016Q3", freq="Q")
    bg.backtest(model, panel, first_origin=panel.origin, jobs=1)  # compiles
    start = time.process_time()
    bg.backtest(model, panel, first_origin=origins[0], last_origin=origins[-1], jobs=1)
    ours = time.process_time() - start

    # statsmodels would take minutes, so it does a random sample of the regressions.
    rng, theirs = np.random.default_rng(0), []
    for origin in origins[PEER_EVERY // 2 :: PEER_EVERY]:
        task = Task.checked(panel.until(origin), 4, "period", 0)
        cases = list(problems(regression.build(task, 1, ["fci"]), False))
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):  # it may stop at its iteration limit
            for number in rng.choice(len(cases), PEER_CASES, replace=False):
                peer = QuantReg(cases[number].outcome, cases[number].design)
                for level in DEFAULT_LEVELS:
                    peer.fit(level)
        theirs.append((time.process_time() - start) * len(cases) / PEER_CASES)
    total = np.mean(theirs) * len(origins)
    print(f"statsmodels {total:.0f} s, bayesgar.backtest {ours:.1f} s: {total / ours:.0f} times")


def record(label: str, model: bg.Quantile, panel: bg.Panel, **design: object) -> None:
    start = time.process_time()
    result = bg.backtest(model, panel, last_origin=panel.origin - 1, jobs=1, **design)
    print(f"{label}: {len(result.origins)} origins in {time.process_time() - start:.1f} s")
    scored = result.forecasts.dropna(subset="actual").query("level == 0.05")
    for horizon, rows in scored.groupby("horizon"):
        hits = ev.hits(rows["actual"], rows["gar"])
        loss = ev.tick_loss(rows["actual"], rows["gar"], 0.05).mean()
        print(
            f"  h={horizon}: {hits.sum():.0f} of {len(rows)} below the 5% GaR, "
            f"coverage {ev.coverage(hits):.2%}, tick loss {loss:.4f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--records", action="store_true", help="also run the whole backtests")
    options = parser.parse_args()

    folder = options.data / "brownlees-souza"
    oecd = bg.read(folder / "gdp.csv", predictors={"fci": folder / "nfci.csv"})
    oecd = oecd.select(start="1973Q1", end="2016Q4")
    with threadpool_limits(1):
        against_statsmodels(oecd)
    if not options.records:
        return

    folder = options.data / "downloads"
    predictors = {name: folder / file for name, file in FABER.items()}
    warnings.filterwarnings("ignore", ".*incomplete quarter")  # years after the sample
    us = bg.read(folder / "A191RL1Q225SBEA_DATE.csv", predictors=predictors, values="annualised")
    for end in pd.PeriodIndex(["2020Q4", "2019Q4"], freq="Q"):
        model, panel = bg.Quantile(predictors=tuple(FABER)), us.select(start="1997Q1", end=end)
        record(f"Faber, to {end}", model, panel, first_origin=end - 40, horizon=1)
    record("Brownlees and Souza", bg.Quantile(predictors=("fci",)), oecd, first_origin="1983Q4")


if __name__ == "__main__":
    main()
