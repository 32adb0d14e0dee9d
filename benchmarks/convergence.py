"""Whether default fits converge, seed after seed, and what they cost. On Linux.

    python -m benchmarks.convergence [DATA] [--models sv,ms-ar] [--panels us,six] [--seeds 10]

The panels are us, six, 24, world and 200. Each runs in a fresh process, on one core. Times are CPU
times, without compilation.
"""

import argparse
import resource
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import bayesgar as bg
from bayesgar.models.registry import built
from benchmarks.crises import read
from benchmarks.factor_sv import brownlees_souza
from tests.support import DATA, made_up_panel

MODELS = {"factor-sv": [], "skew-sv": ["nfci"], "sv": [], "ms-ar": ["nfci"]}
MODELS |= {"bayes-quantile": ["nfci"], "garch": []}
"""With the predictors that each takes, where the panel has them."""
PANELS = {
    "us": lambda data: bg.datasets.us(),
    "six": lambda data: bg.datasets.oecd6(),
    "24": brownlees_souza,
    "world": read,
    "200": lambda data: made_up_panel(periods=120, countries=[f"C{i}" for i in range(200)]),
}


def measure(name, where, data, seeds):
    warnings.simplefilter("ignore", bg.BayesgarWarning)  # convergence is counted instead
    panel, options = PANELS[where](data), {"estimator": "bayes"} if name == "garch" else {}
    model = built(name, options, [x for x in MODELS[name] if x in panel.predictors])
    model.fit(panel.select(countries=panel.countries[:2]), 1, draws=10, tune=10, progress=False)
    runs = []
    for seed in range(seeds):
        start = time.process_time()
        fit = model.fit(panel, seed=seed, jobs=1, progress=False)
        table = fit.summary()
        runs.append(
            (fit.converged, time.process_time() - start, table["rhat"].max(), table["ess"].min())
        )
        del fit
    converged, seconds, rhat, ess = zip(*runs, strict=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{name}, {where}: {sum(converged)} of {seeds} converged; highest R-hat {max(rhat):.3f}, "
        f"lowest ESS {min(ess):.0f}; median {statistics.median(seconds):.1f} s, {peak:.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--models", default=",".join(MODELS))
    parser.add_argument("--panels", default="us,six,24")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    for where in options.panels.split(","):
        for name in options.models.split(","):
            with ProcessPoolExecutor(1) as pool:
                job = pool.submit(measure, name, where, options.data, options.seeds)
                print(job.result(), flush=True)


if __name__ == "__main__":
    main()
