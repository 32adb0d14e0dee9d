import pytest

import bayesgar as bg
from tests.support import made_up_panel

DATA = """
[data]
file = "growth.csv"
values = "growth"
predictors = ["fci"]
"""


@pytest.fixture
def panel(tmp_path):
    made_up_panel(countries=["A", "B"]).to_frame().to_csv(tmp_path / "growth.csv", index=False)
    return bg.read(tmp_path / "growth.csv", predictors=["fci"], values="growth")


@pytest.fixture
def study(tmp_path, panel):
    def run(text, data=DATA, **options):
        (tmp_path / "study.toml").write_text(f"{text}\n{data}", encoding="utf-8")
        return bg.run_study(tmp_path / "study.toml", out=tmp_path / "out", jobs=1, **options)

    return run
