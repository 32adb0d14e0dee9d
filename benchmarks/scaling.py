"""How cost grows with the panel, on made-up data and on Linux: python -m benchmarks.scaling

Each case is a backtest, in a fresh process on one core. Times are CPU times, without compilation.
"""

import math
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import bayesgar as bg
from tests.support import made_up_panel

SIZES = (24, 200), (240, 200), (24, 2000)
"""Countries by periods."""
SHORT = {"chains": 1, "draws": 40, "tune": 100}
CASES = {
    "factor-sv": (bg.FactorSV(), SHORT),
    "skew-sv": (bg.SkewSV(skew=["fci"]), SHORT),
    "ms-ar": (bg.MSAR(), SHORT),
    "quantile": (bg.Quantile(predictors=["fci"]), {}),
    "garch": (bg.GARCH(), {}),
}
COUNTRIES, ORIGINS, WORKERS = 200, 200, 100
PERIODS = 200
"""The mean length of the sample over those origins."""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    folder_mb: float
    converged: bool

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.peak_mb:.0f} MB"


def backtest(model, countries, periods, origins, **options):
    names = [f"C{i}" for i in range(countries)]
    panel = made_up_panel(periods=periods + 4, countries=names, freq="M")
    span = {"first_origin": panel.periods[periods - origins], "last_origin": panel.periods[-5]}
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # convergence is reported below
        result = bg.backtest(model, panel, jobs=1, progress=False, **span, **options)
    assert (result.origins["status"] == "fitted").all(), result.origins["reason"]
    return time.process_time() - start, result.origins["converged"].all()


def measure(name, countries, periods, origins=1, store=False, **options):
    model, sampling = CASES.get(name, (bg.Historical(), {}))
    backtest(model, 3, 60, 1, **sampling)  # loads the compiled code
    with tempfile.TemporaryDirectory() as out:
        options["out"] = out if store else None
        seconds, converged = backtest(model, countries, periods, origins, **options)
        size = sum(path.stat().st_size for path in Path(out).rglob("*") if path.is_file())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(seconds, peak / 1024, size / 1e6, converged)


def afresh(*arguments, **options):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return pool.submit(measure, *arguments, **options).result()


def ten_times():
    print(f"One origin, with one short chain, at {SIZES} countries by periods")
    for name, (_, sampling) in CASES.items():
        afresh(name, 3, 60, **sampling)  # the compiler's memory is not the model's
        costs = [afresh(name, *size, **sampling) for size in SIZES]
        growth = " and ".join(f"{cost.seconds / costs[0].seconds:.1f}" for cost in costs[1:])
        print(f"{name}: {'; '.join(map(str, costs))}: {growth} times the time", flush=True)


def on_a_cluster():
    print(f"{COUNTRIES} countries by {ORIGINS} origins on {WORKERS} workers, with default sampling")
    for name in ("factor-sv", "quantile", "garch"):
        task = afresh(name, COUNTRIES, PERIODS)
        print(
            f"{name}: a task takes {task}{'' if task.converged else ', and does not converge'}; "
            f"{task.seconds * ORIGINS / 3600:.2f} CPU hours, "
            f"{task.seconds * math.ceil(ORIGINS / WORKERS):.0f} s on the cluster",
            flush=True,
        )
    whole = afresh("historical", COUNTRIES, PERIODS + ORIGINS // 2, ORIGINS, store=True)
    print(
        f"the coordinator's part, as all of historical's: {whole}, {whole.folder_mb:.0f} MB on disk"
    )


if __name__ == "__main__":
    ten_times()
    on_a_cluster()
