"""Time a US nowcast against a forecast from growth alone, with 14 series and with 140.

python -m benchmarks.nowcast
"""

import tempfile
import time
import warnings

import numpy as np
import pandas as pd

import bayesgar as bg
from bayesgar.datasets.bundled import FOLDER, read_bundled

DATE, LATER, REPEATS = "2019-11-30", "2019-12-20", 3


def with_more_series(count):
    """The bundled ones, and noisy copies of them, so that the new ones are collinear too."""
    rng = np.random.default_rng(0)
    months = pd.read_csv(FOLDER / "us_monthly.csv", index_col="period")
    copies = {
        f"copy{n}": months.iloc[:, n % months.shape[1]] * rng.lognormal(0, 0.005, len(months))
        for n in range(count)
    }
    transforms = dict.fromkeys(copies, "growth")
    table = pd.DataFrame(copies).reset_index()
    names = list(bg.datasets.us_nowcast().predictors)
    return read_bundled(
        "us-nowcast",
        predictors=dict.fromkeys(names) | dict.fromkeys(copies, table),
        predictor_transforms=transforms,
    )


def seconds(work):
    """The least of a few runs, each with another seed."""
    times = []
    for seed in range(REPEATS):
        start = time.perf_counter()
        work(seed)
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    warnings.simplefilter("ignore", bg.DataWarning)
    panel = bg.datasets.us_nowcast()

    def nowcast(data, seed):
        fit = bg.FactorSV(news=list(data.predictors)).fit(data.as_of(DATE), seed=seed)
        fit.forecast()
        return fit

    with tempfile.TemporaryDirectory() as folder:
        nowcast(panel, 0).save(path := f"{folder}/fit.nc")  # this also compiles
        update = seconds(lambda _: bg.load(path).update(panel.as_of(LATER)).forecast())
    alone = seconds(lambda x: bg.FactorSV().fit(panel.until("2019Q3"), seed=x).forecast())
    print(f"growth alone: {alone:.1f} s")
    for data in (panel, with_more_series(9 * len(panel.predictors))):
        ours = seconds(lambda seed, data=data: nowcast(data, seed))
        print(f"{len(data.predictors)} series: {ours:.1f} s, {ours / alone:.2f} times as long")
    print(f"loading a fit of 14 series and updating it: {update:.1f} s, {update / alone:.2f} times")


if __name__ == "__main__":
    main()
