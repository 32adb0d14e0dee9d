"""`sv` on US growth against R's stochvol: python -m benchmarks.sv [DATA]

Both fit an AR(4) with Student t shocks. The measure is the lowest ESS a second of processor time,
with warm-up. `sv` is in the paper's form, which like the peer has no outliers. Without `Rscript`
and its package stochvol, the peer's figure is a quoted one.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayesgar as bg
from bayesgar.models.core.convergence import summarise
from benchmarks.skew_sv import SEEDS, fast, report
from tests.support import DATA, reference_panel

QUOTED = 75
"""stochvol 3.2.7 on these data, on one AMD EPYC core."""
SCRIPT = """
library(stochvol)
set.seed({seed})
growth <- scan("growth.txt", quiet = TRUE)
spent <- system.time(fit <- svtsample(
  growth, designmatrix = "ar4", draws = 20000, burnin = 1000, keeptime = "last", quiet = TRUE
))
static <- para(fit)[, c("mu", "phi", "sigma", "nu")]
write.csv(cbind(as.matrix(static), as.matrix(fit$beta[[1]])), "draws.csv", row.names = FALSE)
cat(spent[["user.self"]] + spent[["sys.self"]])
"""


def has_stochvol():
    command = ["Rscript", "-e", "library(stochvol)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def stochvol(growth, seed):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "growth.txt"), growth)
        command = ["Rscript", "-e", SCRIPT.format(seed=seed)]
        seconds = float(subprocess.check_output(command, cwd=folder))
        draws = pd.read_csv(Path(folder, "draws.csv"))
    posterior = xr.Dataset({x: (("chain", "draw"), draws[x].to_numpy()[None]) for x in draws})
    return report("stochvol", summarise(posterior), seconds)


def main(data):
    panel = reference_panel(data).select(countries="USA", start="1972Q2")
    ours = fast(bg.SV(form="paper"), panel)[0]
    if has_stochvol():
        theirs = np.median([stochvol(panel.growth["USA"], seed) for seed in SEEDS])
        print(f"ratio to stochvol: {ours / theirs:.0f}")
    else:
        print(f"stochvol is not installed; ratio to its quoted {QUOTED}: {ours / QUOTED:.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
