import subprocess
import sys

import pytest

KERNEL = """
from bayesgar._numerics.compiled import kernel
from {module} import Pair

@kernel
def total(pair):
    return pair.a + pair.b

print(total(Pair(1, 2)))
"""


@pytest.mark.slow
def test_a_kernel_runs_after_an_upgrade_that_moved_the_type_of_its_argument(tmp_path):
    for module in ("before", "after"):
        types = tmp_path / f"{module}.py"
        types.write_text("import collections; Pair = collections.namedtuple('Pair', 'a b')")
        (tmp_path / "sums.py").write_text(KERNEL.format(module=module))
        done = subprocess.run(
            [sys.executable, "-c", "import sums"], cwd=tmp_path, capture_output=True
        )
        assert done.stdout.split() == [b"3"], done.stderr
        types.unlink()
    assert list(tmp_path.glob("__pycache__/*.nbi"))
