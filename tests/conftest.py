import os

import matplotlib
import pytest
from hypothesis import settings

from tests.support import DATA

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data that may not be redistributed with the project."""
    if not DATA.is_dir():
        reason = "needs the research data: set BAYESGAR_TEST_DATA (see docs/development.md)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return DATA
