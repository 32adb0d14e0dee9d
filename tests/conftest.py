import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data that may not be redistributed with the project."""
    folder = Path(os.environ.get("BAYESGAR_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = "needs the research data: set BAYESGAR_TEST_DATA (see docs/development.md)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
