"""Studies whose data know their dates."""

import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.studies.data import Reader
from bayesgar.studies.spec import Data
from tests.analysis import dated

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
DATA = """
[data]
file = "gdp.csv"
values = "growth"
predictor_tables = { "monthly.csv" = "orders" }
predictors.jobs = { file = "monthly.csv", column = "jobs", delay = 5 }
delays = { growth = 30, orders = 20 }
"""


@pytest.mark.slow
def test_a_study_nowcasts_and_backtests_by_day(study, tmp_path):
    dated.write(tmp_path)
    steps = """
    models.quantile.start = "1995Q1"
    design.horizon = 1
    backtest = { first_origin = "2019Q1", days = [72, 100], refit_every = 2 }
    forecast = { as_of = 2019-09-10, drivers = true, since = 2019-08-25, track_record = "backtest" }
    """
    result = study(steps, DATA)
    panel = dated.read(*dated.figures()).select(start="1995Q1").as_of("2019-09-10")
    gar = bg.Quantile(predictors=["jobs", "orders"]).fit(panel, 1).forecast().gar(0.05).iloc[0, 0]
    assert result.fits["forecast"]["quantile"].forecast().gar(0.05).iloc[0, 0] == pytest.approx(gar)
    past = result.backtests["backtest"].forecasts.set_index(["as_of", "level"])["gar"]
    assert past["2019-09-10", 0.05] == pytest.approx(gar)
    folder = result.out / "forecast" / "quantile"
    assert {*pd.read_csv(folder / "change.csv")["level"]} == {0.05, 0.5}
    assert "but this forecast is" not in (folder / "report.html").read_text(encoding="utf-8")


def test_the_keys_of_dates_reach_the_reader(tmp_path, panel):
    dated.write(tmp_path)
    keys = {
        "file": "growth.csv",
        "values": "growth",
        "predictors": {"fci": {"delay": 10, "median": True}},
        "predictor_tables": "monthly.csv",
        "delays": {"growth": 55},
    }
    reach = Reader(Data.model_validate(keys), tmp_path, print).load(Data(), "").panel.reach()
    delays = dict(zip(reach["series"], reach["delay"], strict=True))
    assert delays == {"growth": 55, "fci": 10, "fci_median": 10, "jobs": 30, "orders": 30}


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("as_of = 2019", "forecast.as_of: '2019' is not a day"),
        ("arrivals = true", "forecast.arrivals, for historical: .* Add as_of"),
        ("as_of = 'latest', release = 2", "forecast.release: .* no vintages"),
        ("data.delays.jobs = 6", "data.predictors.jobs: It has another delay"),
        ("data.predictor_tables = 'none.csv'", "forecast.data.predictor_tables: There is no file"),
    ],
)
def test_a_bad_key_is_named(study, tmp_path, step, message):
    dated.write(tmp_path)
    with pytest.raises(bg.OptionError, match=message):
        study(f"models.historical = {{}}\nforecast = {{ {step} }}", DATA)
