"""What was stored when a lone country went by its whole header goes on under that name."""

import pandas as pd
import pytest

import bayesgar as bg
from tests.support import made_up

HEADER = "Gross domestic product: chained volume measures, seasonally adjusted"
GROWTH = made_up(countries=[HEADER])[0]


@pytest.fixture
def file(tmp_path):
    GROWTH.rename_axis("period").to_csv(path := tmp_path / "ons.csv", encoding="utf-8")
    assert bg.read(path, values="growth").countries == ["GDP"]
    return path


def test_a_backtest_resumes(file, tmp_path):
    then, now = bg.read(file, values="growth", countries=HEADER), bg.read(file, values="growth")
    options = {"first_origin": GROWTH.index[-4], "horizon": 1, "out": tmp_path / "out", "jobs": 1}
    first = bg.backtest(bg.Historical(), then, **options)
    again = bg.backtest(bg.Historical(), now, **options)
    pd.testing.assert_frame_equal(again.forecasts, first.forecasts)
    afresh = bg.backtest(bg.Historical(), now, **options, overwrite=True)
    assert set(again.forecasts["country"]) == {HEADER} != set(afresh.forecasts["country"])


@pytest.mark.parametrize("flags", [["--update"], ["--model", "quantile", "--drivers", "--since"]])
def test_a_fit_is_updated_and_compared_with(file, tmp_path, run, flags):
    earlier = bg.read(file, values="growth", countries=HEADER).until(GROWTH.index[-2])
    (fit := bg.Quantile().fit(earlier)).save(tmp_path / "fit.nc")
    assert fit.update(bg.read(file, values="growth")).forecast().countries == [HEADER]
    status, out, err = run("forecast", file, "--values", "growth", *flags, tmp_path / "fit.nc")
    assert status == 0, err
    assert "chained" in out
