"""Carried chains against full fits, on Brownlees and Souza's design: time, loss and GaR.

    python -m benchmarks.carried [DATA] [--model factor-sv] [--nfci] [--every 4] [--out DIR]
    python -m benchmarks.carried --crises

Times are CPU times, without compilation. Full fits are made at every so many origins, and the
comparison so far is printed after each.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgar as bg
from bayesgar import evaluation as ev
from bayesgar.models.registry import built
from benchmarks.factor_sv import brownlees_souza
from tests.support import DATA

ORIGINS = pd.period_range("1983Q4", "2016Q3", freq="Q")
LEVELS = (0.005, 0.025, 0.05, 0.075, 0.15, 0.95)


def timed(model, panel, origins, **options):
    span = {"first_origin": origins[0], "last_origin": origins[-1]}
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=bg.BayesgarWarning):
        result = bg.backtest(model, panel, levels=LEVELS, jobs=1, progress=False, **span, **options)
    return result, time.process_time() - start


def by_level(result):
    rows = result.forecasts.dropna(subset="actual")
    return rows.pivot(index=["origin", "horizon", "country", "actual"], columns="level")["gar"]


def losses(gar):
    loss = pd.Series(ev.tick_loss(gar.index.get_level_values("actual"), gar, 0.05), gar.index)
    return loss.groupby("horizon").mean().round(4).tolist()


def gaps(carried, full):
    """In points: the chance that the full fit gives to growth below the carried GaR, less 5%."""
    rows = zip(carried.loc[full.index, 0.05], full.to_numpy(float), strict=True)
    return 100 * (np.array([np.interp(gar, row, LEVELS) for gar, row in rows]) - 0.05)


def in_crises():
    """On the six bundled countries, with chains that began two quarters before."""
    panel = bg.datasets.oecd6()
    for name in ("factor-sv", "skew-sv", "bayes-quantile", "ms-ar"):
        for origin in map(pd.Period, ("2008Q4", "2020Q2")):
            run = partial(timed, built(name, {}, []), panel, horizon=2)
            carried, full = run([origin - 2, origin])[0], run([origin], full_fits=True)[0]
            gap, last = gaps(by_level(carried), by_level(full)), carried.origins.iloc[-1]
            print(
                f"{name}, {origin}: gaps of {np.sqrt(np.mean(gap**2)):.2f} points, up to "
                f"{abs(gap).max():.2f}, with an error of {100 * last['forecast_mcse']:.2f}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--model", default="factor-sv")
    parser.add_argument("--nfci", action="store_true")
    parser.add_argument("--every", type=int, default=4)
    parser.add_argument("--out", type=Path, help="an empty folder for the backtests")
    parser.add_argument("--crises", action="store_true")
    options = parser.parse_args()
    if options.crises:
        in_crises()
        return
    model, panel = built(options.model, {}, ["nfci"] * options.nfci), brownlees_souza(options.data)
    timed(model, panel.select(countries=panel.countries[:2]), ORIGINS[:1], draws=10, tune=10)

    joint = {"joint": 1} if model.links_countries else {}
    result, seconds = timed(model, panel, ORIGINS, out=options.out, **joint)
    record, carried = result.origins.set_index("origin"), by_level(result)
    print(
        f"carried: {seconds:.0f} s, loss {losses(carried[0.05])}, {record['converged'].sum()} "
        f"converged, {record['sweeps'].mean():.0f} sweeps an origin",
        flush=True,
    )
    # Interleaved, so that a run that is cut short has still seen every decade.
    chosen, fits = ORIGINS[:: options.every], []
    for origin in (x for first in (1, 3, 2, 0) for x in chosen[first::4]):
        result, own = timed(
            model, panel, [origin], full_fits=True, out=options.out and options.out / str(origin)
        )
        fits.append((by_level(result), own, result.origins["converged"].all()))
        tables, times, converged = zip(*fits, strict=True)
        full, gap = pd.concat(tables), gaps(carried, tables[-1])
        print(
            f"{origin}: gaps of {np.sqrt(np.mean(gap**2)):.2f} points, up to {abs(gap).max():.2f}, "
            f"with an error of {100 * record.loc[str(origin), 'forecast_mcse']:.2f}. "
            f"So far {sum(converged)} of {len(fits)} converged; "
            f"{np.mean(times) * len(ORIGINS) / seconds:.1f} times as long; "
            f"loss {losses(full[0.05])} against {losses(carried.loc[full.index, 0.05])}; "
            f"gaps {np.sqrt(np.mean(gaps(carried, full) ** 2)):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
