import os

import pytest
from hypothesis import settings

from bayesgar.data.online.publishers import ADDRESSES
from bayesgar.models.core import arviz_bridge
from tests.support import DATA

arviz_bridge.arviz()  # before the workers import PyMC side by side
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def offline(tmp_path_factory):
    """No test, nor a process that it starts, reaches a publisher or the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        for variable in ADDRESSES:
            patch.setenv(variable, "offline")  # refused before any connection is made
        patch.setenv("BAYESGAR_CACHE_DIR", str(tmp_path_factory.mktemp("downloads")))
        patch.delenv("BAYESGAR_CACHE_HOURS", raising=False)
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data that may not be redistributed with the project."""
    return _needed(DATA, "the research data")


@pytest.fixture(scope="session")
def faults():
    """The folder of inputs that once gave wrong results. Some are cut from the research data."""
    return _needed(DATA.parent / "faults", "the folder faults, beside the research data")


def _needed(folder, what):
    if not folder.is_dir():
        reason = f"needs {what}: set BAYESGAR_TEST_DATA (see docs/development.md)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
