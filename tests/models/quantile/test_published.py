"""The papers' exercises, on their data."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesgar as bg
from bayesgar import evaluation as ev
from tests.models.quantile.test_solver import by_highs

COVERAGE = [0.9277, 0.9275, 0.9269, 0.9209]
TICK_LOSS = [0.1344, 0.1403, 0.1473, 0.1586]
FABER = {"nfci": "NFCI_DATE.csv", "fsi": "STLFSI4.csv", "epu": "GEPUCURRENT_DATE.csv"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.DataWarning")  # crossings, and the NFCI in 2008
def test_the_row_of_brownlees_and_souza_at_all_four_horizons(shared_data):
    """They fit one level, so nothing is rearranged. The tolerance is their rounding."""
    folder = shared_data / "brownlees-souza"
    panel = bg.read(folder / "gdp.csv", predictors={"fci": folder / "nfci.csv"})
    panel = panel.select(start="1973Q1", end="2016Q4")
    model = bg.Quantile(predictors=["fci"], crossing="keep")
    origins = pd.period_range("1983Q4", "2016Q3", freq="Q")
    # Not a backtest, which would spend most of its time on densities that are not scored here.
    gars = np.array([model.fit(panel.until(x))._predict(np.array([0.05]))[0] for x in origins])
    assert (gars[0] == model.fit(panel.until(origins[0])).forecast().gar(0.05)).all(axis=None)
    for h in range(1, 5):
        actual = panel.growth.loc[origins[0] + h :].to_numpy().ravel()
        gar = gars[: len(origins) + 1 - h, h - 1].ravel()
        assert ev.coverage(ev.hits(actual, gar)) == approx(COVERAGE[h - 1], abs=5e-5)
        assert ev.tick_loss(actual, gar, 0.05).mean() == approx(TICK_LOSS[h - 1], abs=5e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*incomplete quarter")  # the files end years after the sample
@pytest.mark.filterwarnings("ignore:(?s).*First at 2020Q3")  # the quantiles cross there
@pytest.mark.parametrize("end", ["2020Q4", "2019Q4"])
def test_fabers_us_exercise_with_and_without_2020(shared_data, end):
    """The thesis has no figures for plain quantile regression, so HiGHS checks the last origin."""
    folder, last = shared_data / "downloads", pd.Period(end)
    predictors = {name: folder / file for name, file in FABER.items()}
    panel = bg.read(folder / "A191RL1Q225SBEA_DATE.csv", predictors=predictors, values="annualised")
    panel = panel.select(start="1997Q1", end=end)
    model = bg.Quantile(predictors=list(FABER), crossing="keep")
    result = bg.backtest(model, panel, first_origin=last - 40, horizon=1, levels=0.05, jobs=1)
    rows = result.forecasts.dropna(subset="actual")
    assert len(rows) == 40
    assert set(result.origins["status"]) == {"fitted"}
    assert (rows["es"] < rows["gar"]).all()
    data = panel.to_frame()[["growth", *FABER]].to_numpy()[:-1]
    design = np.c_[np.ones(len(data)), data]
    expected = design[-1] @ by_highs(design[:-1], data[1:, 0], 0.05)[1]
    assert rows["gar"].iloc[-1] == approx(expected, abs=1e-7)
