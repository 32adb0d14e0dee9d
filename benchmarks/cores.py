"""A `skew-sv` backtest on two cores against one, in wall time: python -m benchmarks.cores [DATA]

It takes about 80 s, and needs an otherwise idle machine. Starting the workers is included.
"""

import sys
import time
from pathlib import Path

import pandas as pd

import bayesgar as bg
from tests.support import DATA, quick_fit, reference_panel

FIRST_ORIGIN, ORIGINS = pd.Period("1984Q4"), 40


def main(data: Path) -> None:
    model, panel, seconds = bg.SkewSV(skew=["fci"]), reference_panel(data), {}
    quick_fit(model, panel, horizon=1)  # compiling happens once for an installation
    design = {"first_origin": FIRST_ORIGIN, "last_origin": FIRST_ORIGIN + ORIGINS - 1, "horizon": 1}
    for jobs in (1, 2):
        start = time.perf_counter()
        bg.backtest(model, panel, jobs=jobs, progress=False, **design)
        seconds[jobs] = time.perf_counter() - start
        print(f"jobs={jobs}: {seconds[jobs]:.1f} s for {ORIGINS} origins", flush=True)
    print(f"ratio: {seconds[1] / seconds[2]:.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
