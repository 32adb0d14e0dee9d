"""`ms-ar` against statsmodels' MarkovRegression, and Faber's (2021) US exercise.

Run as `python -m benchmarks.ms_ar [DATA_DIR] [--records]`. Times are CPU time of all threads.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from threadpoolctl import threadpool_limits

import bayesgar as bg
from bayesgar.models.core.task import Sampling, Task
from tests.support import DATA

SEEDS = range(5)
FILES = {"nfci": "NFCI_DATE.csv", "fsi": "STLFSI4.csv", "epu": "GEPUCURRENT_DATE.csv"}


def milliseconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return 1000 * (time.process_time() - start)


def speed(panel: bg.Panel) -> dict[str, float]:
    """Medians over seeds. The posterior's time includes its checks of convergence."""
    model, growth = bg.MSAR(), panel.growth["USA"].to_numpy()
    em, paper = bg.MSAR(estimator="em"), bg.MSAR(form="paper")

    def posterior(seed: int) -> None:
        task = Task.checked(panel, 4, "period", seed)
        model.estimate(task, Sampling(progress=False))

    def peer(seed: int) -> None:
        MarkovRegression(growth[1:], 2, exog=growth[:-1], switching_variance=True).fit()

    fits = [model.fit(panel, seed=seed, progress=False) for seed in SEEDS]
    for each in (model, em, paper):  # compiles what is left
        each.fit(panel, progress=False).forecast()
    jobs: dict[str, Callable] = {
        "statsmodels": peer,
        "posterior": posterior,
        "whole fit": lambda seed: model.fit(panel, seed=seed, progress=False),
        "paper's form, whole fit": lambda seed: paper.fit(panel, seed=seed, progress=False),
        "forecast": lambda seed: fits[seed].forecast(),
        "EM fit": lambda seed: em.fit(panel, seed=seed, progress=False),
    }
    runs = [{name: milliseconds(partial(job, x)) for name, job in jobs.items()} for x in SEEDS]
    times, summary = pd.DataFrame(runs).median(), pd.concat(fit.summary() for fit in fits)
    return times.round(1).add_suffix(", ms").to_dict() | {
        "posterior / statsmodels": times["posterior"] / times["statsmodels"],
        "whole fit / statsmodels": times["whole fit"] / times["statsmodels"],
        "statsmodels (1 start) / EM (10 starts)": times["statsmodels"] / times["EM fit"],
        "highest R-hat": summary["rhat"].max(),
        "lowest ESS": round(summary["ess"].min()),
    }


def faber_panel(data: Path) -> bg.Panel:
    folder = data / "downloads"
    with warnings.catch_warnings(action="ignore", category=bg.DataWarning):  # partial last quarters
        panel = bg.read(
            folder / "A191RL1Q225SBEA_DATE.csv",
            predictors={name: folder / file for name, file in FILES.items()},
            values="annualised",
        )
    return panel.select(start="1997Q1", end="2020Q4")


def faber(panel: bg.Panel, end: str, estimator: str, forecasts: int = 40) -> dict[str, float]:
    """One-step forecasts of the last quarters up to `end`, from an expanding window."""
    model = bg.MSAR(form="paper", predictors=tuple(FILES), estimator=estimator)
    panel = panel.until(end)
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):  # counted below
        fits = [
            model.fit(panel.until(target - 1), 1, progress=False)
            for target in panel.periods[-forecasts:]
        ]
    actual, predictions = panel.growth.to_numpy()[-forecasts:, 0], [x.forecast() for x in fits]
    result: dict[str, float] = {}
    for level in (0.05, 0.1):
        errors = actual - np.array([x.gar(level).iloc[0, 0] for x in predictions])
        result[f"hits at {level:.0%}"] = int((errors < 0).sum())
        result[f"tick loss at {level:.0%}"] = np.mean(errors * (level - (errors < 0)))
    return result | {"not converged": sum(not fit.converged for fit in fits)}


def main(data: Path, records: bool) -> None:
    us, show = bg.datasets.us(), {"float_format": "{:.4g}".format}
    with threadpool_limits(1):
        times = {"to 2026Q2": speed(us), "to 2019Q4": speed(us.until("2019Q4"))}
    print(pd.DataFrame(times).to_string(**show))
    if not records:
        return
    panel = faber_panel(data)
    rows = {(x, y): faber(panel, x, y) for x in ("2020Q4", "2019Q4") for y in ("bayes", "em")}
    print(f"\nFaber's US exercise: 40 forecasts, in {panel.units}")
    print(pd.DataFrame(rows).T.to_string(**show))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--records", action="store_true", help="also run Faber's exercise")
    main(**vars(parser.parse_args()))
