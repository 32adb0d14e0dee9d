import pytest

from bayesgar.cli import main
from tests.support import made_up_panel


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "growth.csv"
    made_up_panel().to_frame().to_csv(path, index=False)
    return path
