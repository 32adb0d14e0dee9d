"""The fast sampler against nutpie on the PyMC definition: lowest ESS a second of processor time.

    python -m benchmarks.skew_sv [DATA]

Both times include warm-up and leave out compilation.
"""

import sys
import time
import warnings
from pathlib import Path

import nutpie

import bayesgar as bg
from tests.support import DATA, quick_fit, reference_panel

MODEL = bg.SkewSV(skew=["fci"], priors=bg.SVPriors(scale=1))


def report(label, fit, seconds):
    summary = fit.summary().set_index("parameter")
    rate = summary["ess"].min() / seconds
    print(
        f"{label}: {seconds:.1f} s, highest R-hat {summary['rhat'].max():.3f}, lowest ESS "
        f"{summary['ess'].min():.0f} ({summary['ess'].idxmin()}), {rate:.2f} a second"
    )
    print(summary[["mean", "sd"]].head(6).round(3), flush=True)
    return rate


def main(data):
    panel = reference_panel(data)
    quick_fit(MODEL, panel, horizon=1)
    start = time.process_time()
    fit = MODEL.fit(panel, horizon=1, progress=False)
    ours = report("fast", fit, time.process_time() - start)

    compiled = nutpie.compile_pymc_model(MODEL.to_pymc(panel), backend="numba")
    start = time.process_time()
    idata = nutpie.sample(compiled, draws=1000, tune=400, chains=2, seed=0, progress_bar=False)
    seconds = time.process_time() - start
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        theirs = report("nutpie", MODEL.from_posterior(idata, panel), seconds)
    print(f"ratio: {ours / theirs:.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
