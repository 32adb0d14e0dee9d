"""The docstrings' examples run as they would when pasted: with no names, in an empty folder."""

import os

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")
# For the workers, which start later. With one on each core, BLAS's own threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def empty_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
        request.addfinalizer(lambda: plt.close("all"))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item):
    if isinstance(item, pytest.DoctestItem):  # after its set-up, which adds `getfixture`
        item.dtest.globs = {"__name__": "__main__"}
