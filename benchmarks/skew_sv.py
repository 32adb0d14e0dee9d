"""The fast sampler against nutpie on the PyMC definition: lowest ESS a second of processor time.

    python -m benchmarks.skew_sv [DATA]

Both times include warm-up and leave out compilation.
"""

import sys
import time
from pathlib import Path

import nutpie

import bayesgar as bg
from bayesgar.models.arviz_bridge import groups_of
from bayesgar.models.convergence import summarise
from tests.support import DATA, quick_fit, reference_panel

MODEL = bg.SkewSV(skew=["fci"], priors=bg.SVPriors(scale=1))


def report(label, summary, seconds):
    summary = summary.set_index("parameter")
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
    ours = report("fast", fit.summary(), time.process_time() - start)

    compiled = nutpie.compile_pymc_model(MODEL.to_pymc(panel), backend="numba")
    start = time.process_time()
    idata = nutpie.sample(compiled, draws=1000, tune=400, chains=2, seed=0, progress_bar=False)
    seconds = time.process_time() - start
    posterior = groups_of(idata)["posterior"][list(fit.idata["posterior"].data_vars)]
    theirs = report("nutpie", summarise(posterior), seconds)
    print(f"ratio: {ours / theirs:.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
