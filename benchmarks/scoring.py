"""CPU time to score a study of the size of Brownlees and Souza's: python -m benchmarks.scoring"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import bayesgar as bg
from bayesgar.arguments import DEFAULT_LEVELS


def timed(label, function):
    start = time.process_time()
    value = function()
    seconds = time.process_time() - start
    print(f"{label}: {seconds:.1f} s")
    return value


def main(folder):
    rng = np.random.default_rng(0)
    periods = pd.period_range("1983Q4", periods=136, freq="Q")
    growth = rng.normal(size=(136, 24))
    spread, country, origin, horizon, level = (
        axis.ravel()
        for axis in np.meshgrid([0.9, 1, 1.1], range(24), range(132), range(1, 5), DEFAULT_LEVELS)
    )
    actual, z, names = growth[origin + horizon, country], norm.ppf(level), periods.astype(str)
    table = pd.DataFrame(
        {
            **{"model": spread, "country": country, "horizon": horizon, "level": level},
            **{"origin": names[origin], "target": names[origin + horizon], "actual": actual},
            "gar": spread * z + 0.1 * rng.normal(size=z.size),
            "es": -spread * norm.pdf(z) / level - 0.2,
            "longrise": spread * norm.pdf(z) / (1 - level) + 0.2,
            "pit": norm.cdf(actual, 0, spread),
            "log_density": norm.logpdf(actual, 0, spread),
        }
    )
    table.to_csv(folder / "forecasts.csv", index=False)
    bg.score(table[table["country"] == 0]).scores(0.05)  # compiling happens once
    timed("from a file", lambda: bg.score(folder))
    result = timed("from a DataFrame", lambda: bg.score(table))
    timed("compare", result.compare)
    timed("confidence_set", result.confidence_set)
    timed("scores at all levels", result.scores)
    timed("scores at one level", lambda: result.scores(0.05))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
