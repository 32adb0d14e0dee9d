"""Time `bayes-quantile`, and run the US exercise of Faber (2021).

python -m benchmarks.bayes_quantile [DATA_DIR] [--records] [--coverage]
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes_quantile.pooled import sample
from tests.support import DATA

PREDICTORS = {"nfci": "NFCI_DATE.csv", "stress": "STLFSI4.csv", "epu": "GEPUCURRENT_DATE.csv"}
LEVELS = [0.05, 0.1]
DRAWS = {"pooled": 500, "linked": 100, "independent": 20}
"""Short runs, as the exercise needs only means, from 88 fits. The largest R-hat is printed."""


def timings() -> None:
    """The US with the NFCI at four horizons: the default against the linked prior."""
    us, seconds = bg.datasets.us(), {}
    for prior in ("pooled", "linked"):
        model = bg.BayesQuantile(predictors=["nfci"], prior=prior)
        model.fit(us, 1, draws=10, tune=1)  # compiles
        start = time.process_time()
        fit = model.fit(us, 4)
        seconds[prior] = time.process_time() - start
        print(f"{prior} prior, {seconds[prior]:.1f} s of CPU: {fit.headline()}")
    print(f"The pooled prior is {seconds['linked'] / seconds['pooled']:.0f} times faster.")


def coverage(outcome: str, shocks: stats.rv_continuous, samples: int = 200) -> np.ndarray:
    """Of the 90% intervals of the 5% GaR and the median, where quarters are independent."""
    rng, levels, hits = np.random.default_rng(1), np.array([0.05, 0.5]), []
    horizon, is_yoy = 1 if outcome == "next quarter" else 4, outcome == "year on year"
    truth = 0.5 + np.quantile(shocks.rvs((400_000, horizon), rng).mean(axis=1), levels)
    units, periods = (
        "percent" + " on a year earlier" * is_yoy,
        pd.period_range("1950", None, 160, "Q"),
    )
    for seed in range(samples):
        growth = 0.5 + shocks.rvs(163, rng)
        growth = np.convolve(growth, np.ones(4) / 4, "valid") if is_yoy else growth[3:]
        panel = bg.Panel(pd.DataFrame({"A": growth}, periods), units=units)
        task = bg.Task.checked(panel, [horizon], "period" if is_yoy else "average", seed)
        sampling = bg.Sampling(chains=1, draws=300, tune=40, progress=False)
        gar = bg.BayesQuantile().estimate(task, sampling).gar_draws({}, levels)
        lower, upper = np.quantile(gar, [0.05, 0.95], axis=0).reshape(2, -1)
        hits.append((lower < truth) & (truth < upper))
    return np.mean(hits, axis=0)


def coverages() -> None:
    for name, shocks in (("normal", stats.norm()), ("t(5)", stats.t(5))):
        print(f"next quarter, {name}: {coverage('next quarter', shocks)}")
    for outcome in ("mean of four quarters", "year on year"):
        print(f"{outcome}, t(5): {coverage(outcome, stats.t(5))}")
        with mock.patch.object(sample, "effective_share", return_value=1.0):
            print(f"  with a share of 1: {coverage(outcome, stats.t(5))}")


def faber(folder: Path, prior: str) -> None:
    """Forty one-step forecasts from an expanding window, ending with 2020 and before it."""
    panel = bg.read(
        folder / "A191RL1Q225SBEA_DATE.csv",
        predictors={name: folder / file for name, file in PREDICTORS.items()},
        values="annualised",
    ).select(start="1997Q1", end="2020Q4")
    model, rows = bg.BayesQuantile(predictors=list(PREDICTORS), prior=prior), []
    for target in pd.period_range("2010Q1", "2020Q4", freq="Q"):
        fit = model.fit(panel.until(target - 1), 1, chains=2, draws=DRAWS[prior], tune=200)
        gar, rhat = fit.gar_posterior(LEVELS), fit.summary()["rhat"].max()
        rows.append(gar.assign(target=target, actual=panel.growth.loc[target].item(), rhat=rhat))
    table = pd.concat(rows)
    for first, last in (("2011Q1", "2020Q4"), ("2010Q1", "2019Q4")):
        period = table[table["target"].between(pd.Period(first), pd.Period(last))]
        for level, part in period.groupby("level"):
            error = part["actual"] - part["mean"]
            print(
                f"{prior} prior, {first} to {last}, level {level}: {(error < 0).sum()} hits in "
                f"{len(part)}, tick loss {np.mean(error * (level - (error < 0))):.3f}, "
                f"largest R-hat {part['rhat'].max():.2f}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bg.ConvergenceWarning)  # the diagnostics are printed
    warnings.filterwarnings("ignore", ".*incomplete quarter")  # all after 2020
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--records", action="store_true", help="also run Faber's exercise")
    parser.add_argument("--coverage", action="store_true", help="also simulate the intervals")
    options = parser.parse_args()
    timings()
    if options.coverage:
        coverages()
    for name in DRAWS if options.records else ():
        faber(options.data / "downloads", name)
