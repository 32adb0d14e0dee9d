import pytest


@pytest.fixture
def csv(tmp_path):
    """Writes lines to a file and returns its path."""

    def write(*lines, name="data.csv", encoding="utf-8", end="\n"):
        path = tmp_path / name
        path.write_bytes("".join(line + end for line in lines).encode(encoding))
        return path

    return write
