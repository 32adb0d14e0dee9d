import json
import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.pages import NOTEBOOKS

LARGEST = 400_000
DEBRIS = re.compile(
    r"Warning|\\u001b|\\r|/(tmp|home|root|Users|work)/|site-packages|jupyter\.widget"
)

every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def check_outputs(notebook):
    """It has charts, and no error, warning, progress bar or path of the machine that ran it."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum(bool(output.get("data", {}).pop("image/png", "")) for output in outputs) >= 2
    assert [x for x in outputs if x.output_type == "error" or x.get("name") == "stderr"] == []
    assert DEBRIS.search(json.dumps(outputs)) is None


@every_notebook
def test_the_notebook_is_committed_small_and_with_its_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < LARGEST
    check_outputs(notebook)


@pytest.mark.slow
@every_notebook
def test_the_notebook_runs_and_draws_its_charts(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    check_outputs(notebook)
