"""Time the one-step `skew-sv` backtest of Iseringhausen (2021): 11 countries, 128 origins.

python -m benchmarks.backtest [DATA] [--origins 4] [--jobs 2] [--draws N]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import bayesgar as bg
from bayesgar import evaluation as ev
from tests.support import DATA, reference_panel

FIRST_ORIGIN = pd.Period("1984Q4")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    for name, default in (("origins", 128), ("jobs", 2), ("refit-every", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    for name in ("chains", "draws", "tune"):
        parser.add_argument(f"--{name}", type=int)
    options = vars(parser.parse_args())
    data, origins = options.pop("data"), options.pop("origins")

    panel = reference_panel(data)
    model = bg.SkewSV(skew=["fci"], form="paper")
    # Compile first: that happens once for an installation, not once for a backtest.
    model.fit(panel.until(FIRST_ORIGIN), 1, progress=False).forecast()

    with tempfile.TemporaryDirectory() as out:
        for label in ("run", "resumed when finished"):
            start = time.perf_counter()
            result = bg.backtest(
                model,
                panel,
                first_origin=FIRST_ORIGIN,
                last_origin=FIRST_ORIGIN + origins - 1,
                horizon=1,
                out=out,
                full_fits=True,
                **options,
            )
            print(f"{label}: {time.perf_counter() - start:.1f} s for {origins} origins")
        size = sum(path.stat().st_size for path in Path(out).rglob("*") if path.is_file())

    record = result.origins
    print(f"folder: {size / 1e6:.1f} MB")
    print(
        f"converged at {record['converged'].sum()} origins; highest R-hat "
        f"{record['rhat'].max():.3f}, lowest ESS {record['ess'].min():.0f}"
    )
    for level in (0.05, 0.95):
        rows = result.forecasts[result.forecasts["level"] == level]
        print(
            f"tick loss at {level}: {ev.tick_loss(rows['actual'], rows['gar'], level).mean():.4f}"
        )
    if sys.platform == "linux":
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"peak memory of the coordinating process: {peak / 1024:.0f} MB")


if __name__ == "__main__":
    main()
