import pytest

from tests.cli.conftest import run  # noqa: F401

from .windows import Windows


@pytest.fixture
def windows(monkeypatch):
    return Windows(monkeypatch)
