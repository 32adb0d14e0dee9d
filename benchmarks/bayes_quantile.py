"""Time `bayes-quantile`, and run the US exercise of Faber (2021).

python -m benchmarks.bayes_quantile [DATA_DIR] [--records]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgar as bg
from tests.support import DATA

PREDICTORS = {"nfci": "NFCI_DATE.csv", "stress": "STLFSI4.csv", "epu": "GEPUCURRENT_DATE.csv"}
LEVELS = [0.05, 0.1]
DRAWS = {"linked": 100, "independent": 20}
"""Short runs, as the exercise needs only means, from 88 fits. The largest R-hat is printed."""


def timings() -> None:
    us, model = bg.datasets.us(), bg.BayesQuantile(predictors=["nfci"])
    model.fit(us, 1, draws=10, tune=1)  # compiles
    for panel in (us.until("2019Q4"), us):
        start = time.process_time()
        fit = model.fit(panel, 1)
        print(f"{time.process_time() - start:.1f} s of CPU: {repr(fit).splitlines()[0]}")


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
    options = parser.parse_args()
    timings()
    for name in DRAWS if options.records else ():
        faber(options.data / "downloads", name)
