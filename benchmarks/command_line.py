"""Wall time and peak memory of the commands, on Linux: python -m benchmarks.command_line"""

import os
import subprocess
import sys
import tempfile
import time

MODELS = ("default", "skew-sv", "quantile", "bayes-quantile", "ms-ar", "garch")


def measure(label, arguments, cache):
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    print(f"{label}: {seconds:.2f} s, {usage.ru_maxrss / 1024:.0f} MB, exit status {status}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        forecast = ["-m", "bayesgar", "forecast", "--quiet", "--overwrite", "--out", out]
        forecast.append("--no-history")
        for model in MODELS:
            for run in ("compiling", "later"):
                measure(f"{model}, {run}", [*forecast, "--model", model], f"{cache}/{model}")
        measure("--help", ["-m", "bayesgar", "--help"], cache)
        measure("for comparison, import pymc", ["-c", "import pymc"], cache)
