"""A GARCH backtest against `arch`: python -m benchmarks.garch [DATA]

The design is that of Brownlees and Souza (2021). Times are CPU times, on one thread.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import bayesgar as bg
from tests.models.garch import studies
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

    # Compiling happens once for an installation.
    studies.backtest(bg.GARCH(), panel, ORIGINS[-1]), peer(ORIGINS[-1:])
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


def main(data: Path) -> None:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        print(speed(studies.brownlees_souza(data)))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
