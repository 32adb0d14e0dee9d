"""A `skew-sv` backtest on two cores against one, in wall time: python -m benchmarks.cores [DATA]

It needs an otherwise idle machine. Starting the workers is included.
"""

import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd

import bayesgar as bg
from tests.support import DATA, reference_panel

FIRST_ORIGIN, ORIGINS = pd.Period("1984Q4"), 40


def main(data: Path) -> None:
    model, panel, seconds = bg.SkewSV(skew=["fci"]), reference_panel(data), {}
    run = partial(bg.backtest, model, panel, first_origin=FIRST_ORIGIN, horizon=1, progress=False)
    run(last_origin=FIRST_ORIGIN, jobs=1)  # compiling happens once for an installation
    for jobs in (1, 2):
        start = time.perf_counter()
        run(last_origin=FIRST_ORIGIN + ORIGINS - 1, jobs=jobs)
        seconds[jobs] = time.perf_counter() - start
        print(f"jobs={jobs}: {seconds[jobs]:.1f} s for {ORIGINS} origins", flush=True)
    print(f"ratio: {seconds[1] / seconds[2]:.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
