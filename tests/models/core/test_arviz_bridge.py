import subprocess
import sys

import pytest

from tests.support import ROOT

# The panel is too short to fit, so this imports ArviZ and compiles nothing.
LOSING_THE_RACE = """
import sys
import pytest
import bayesgar as bg
from tests.support import made_up_panel

class FailsOnce:
    def find_spec(self, name, *_):
        if name == "arviz":
            sys.meta_path.remove(self)
            raise FileNotFoundError("daily_warning.tmp")

assert "arviz" not in sys.modules
sys.meta_path.insert(0, FailsOnce())
with pytest.raises(bg.DataError):
    bg.SV().fit(made_up_panel(periods=4), sampler="pymc")
assert "arviz" in sys.modules
"""


@pytest.mark.slow
def test_a_worker_survives_importing_arviz_at_the_same_time_as_another():
    command = [sys.executable, "-c", LOSING_THE_RACE]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
