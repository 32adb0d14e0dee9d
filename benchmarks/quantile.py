"""A `quantile` backtest against statsmodels: python -m benchmarks.quantile [DATA]

The design is that of Brownlees and Souza (2021). Times are CPU times, on one thread.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg
from threadpoolctl import threadpool_limits

import bayesgar as bg
from bayesgar.arguments import DEFAULT_LEVELS
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.regressions import build
from bayesgar.models.quantile.problem import problems
from tests.support import DATA

ORIGINS = pd.period_range("1983Q4", "2016Q3", freq="Q")
ROUNDS, PEER_EVERY, PEER_CASES = 3, 11, 5


def ours(panel: bg.Panel, origins: pd.PeriodIndex) -> float:
    """Only this side also fits the skewed t, takes shortfalls and scores the densities."""
    model, start = bg.Quantile(predictors=("fci",)), time.process_time()
    bg.backtest(model, panel, first_origin=origins[0], last_origin=origins[-1], jobs=1)
    return time.process_time() - start


def peer(panel: bg.Panel, rng: np.random.Generator) -> float:
    """statsmodels would take minutes, so it does a random sample of the regressions."""
    seconds = []
    for origin in ORIGINS[PEER_EVERY // 2 :: PEER_EVERY]:
        task = Task.checked(panel.until(origin), 4, "period", 0)
        cases = list(problems(build(task, 1, ["fci"]), False))
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):  # it may stop at its iteration limit
            for number in rng.choice(len(cases), PEER_CASES, replace=False):
                model = QuantReg(cases[number].outcome, cases[number].design)
                for level in DEFAULT_LEVELS:
                    model.fit(level)
        seconds.append((time.process_time() - start) * len(cases) / PEER_CASES)
    return np.mean(seconds) * len(ORIGINS)


def main(data: Path) -> None:
    folder, rng = data / "brownlees-souza", np.random.default_rng(0)
    panel = bg.read(folder / "gdp.csv", predictors={"fci": folder / "nfci.csv"})
    panel = panel.select(start="1973Q1", end="2016Q4")
    ours(panel, ORIGINS[-1:])  # compiling happens once for an installation
    theirs, own = np.mean([(peer(panel, rng), ours(panel, ORIGINS)) for _ in range(ROUNDS)], axis=0)
    print(f"statsmodels {theirs:.0f} s, bayesgar.backtest {own:.1f} s: {theirs / own:.0f} times")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
