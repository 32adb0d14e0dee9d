"""Running a test's function with the plain lanes, which are chosen on import."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support import ROOT

PROGRAM = """
import pkgutil, sys, numpy
numpy.savez(sys.argv[2], **pkgutil.resolve_name(sys.argv[1])())
"""


def with_plain_lanes(function, *, compiled=False):
    """What a module's function of no arguments returns in a new process: a dict of arrays.

    They must not depend on `WIDTH`, so take blocks apart with `by_country`, and drop padding.
    """
    choice = {"BAYESGAR_LANES": "plain"} if compiled else {"NUMBA_DISABLE_JIT": "1"}
    module = ".".join(Path(function.__code__.co_filename).relative_to(ROOT).with_suffix("").parts)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.npz")
        command = [sys.executable, "-c", PROGRAM, f"{module}:{function.__name__}", path]
        subprocess.run(command, cwd=ROOT, env=os.environ | choice, check=True)
        with np.load(path) as results:
            return dict(results)
