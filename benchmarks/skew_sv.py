"""`skew-sv` in the paper's form against nutpie: lowest ESS a second of processor time.

    python -m benchmarks.skew_sv [DATA] [--without-nutpie]

Times include warm-up and leave out compilation. nutpie takes several minutes.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import bayesgar as bg
from bayesgar.models.core.arviz_bridge import groups_of
from bayesgar.models.core.convergence import summarise
from tests.support import DATA, quick_fit, reference_panel

MODEL = bg.SkewSV(skew=["fci"], priors=bg.SVPriors(scale=1), form="paper")
SEEDS = range(3)


def report(label, summary, seconds):
    summary = summary.set_index("parameter")
    rate = summary["ess"].min() / seconds
    print(
        f"{label}: {seconds:.1f} s, highest R-hat {summary['rhat'].max():.3f}, lowest ESS "
        f"{summary['ess'].min():.0f} ({summary['ess'].idxmin()}), {rate:.2f} a second"
    )
    return rate


def fast(model, panel):
    """The median rate of default fits, and the last fit."""
    quick_fit(model, panel, horizon=1)
    rates = []
    for seed in SEEDS:
        start = time.process_time()
        fit = model.fit(panel, horizon=1, seed=seed, jobs=1, progress=False)
        rates.append(report(model.name, fit.summary(), time.process_time() - start))
    return np.median(rates), fit


def main(data, without_nutpie):
    panel = reference_panel(data)
    ours, fit = fast(MODEL, panel)
    print(fit.summary()[["parameter", "mean", "sd"]].head(6).round(3), flush=True)
    if without_nutpie:
        return

    import nutpie

    compiled = nutpie.compile_pymc_model(MODEL.to_pymc(panel), backend="numba")
    start = time.process_time()
    idata = nutpie.sample(compiled, draws=700, tune=300, chains=1, seed=0, progress_bar=False)
    seconds = time.process_time() - start
    posterior = groups_of(idata)["posterior"][list(fit.idata["posterior"].data_vars)]
    theirs = report("nutpie", summarise(posterior), seconds)
    print(summarise(posterior)[["parameter", "mean", "sd"]].head(6).round(3))
    print(f"ratio to nutpie: {ours / theirs:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--without-nutpie", action="store_true")
    main(**vars(parser.parse_args()))
