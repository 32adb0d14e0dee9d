import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesgar as bg
from tests.analysis import dated

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
GROWTH, MONTHLY = dated.figures()
PANEL = dated.read(GROWTH, MONTHLY)


def days(path):
    return [str(forecast.as_of)[5:] for forecast in path.forecasts]


def test_each_day_with_new_figures_has_that_days_forecast():
    model = bg.Quantile(predictors=["jobs"])
    path = bg.arrivals(model, PANEL, "2019Q3", as_of="2019-08-10")
    assert days(path) == ["07-01", "07-05", "07-30", "08-05", "08-10"]
    table = path.to_frame(0.05)
    assert list(table["horizon"]) == [2, 2, 1, 1, 1] and {*table["target"]} == {"2019Q3"}
    assert table["actual"].isna().all()  # it was not out by then
    for row in table.iloc[[1, 3]].itertuples():
        alone = model.fit(PANEL.as_of(row.as_of), row.horizon).forecast().gar(0.05)
        assert row.gar == pytest.approx(alone.iloc[-1, 0])


def test_the_chart_ends_before_the_outcome_and_shows_it():
    path = bg.arrivals(bg.Historical(), PANEL, "2019Q3")
    assert days(path) == ["07-01", "07-30", "10-29"]
    lines = {x.get_label(): x.get_ydata() for x in path.plot(ax=Figure().add_subplot()).lines}
    assert list(lines["5% GaR"][:-1]) == list(path.to_frame(0.05)["gar"])
    assert list(lines["Outcome"]) == pytest.approx([GROWTH.at["2019Q3", "A"]] * 2)


def test_with_vintages_growth_is_as_it_stood():
    archive = bg.read_vintages(dated.vintages(GROWTH), values="growth")
    path = bg.arrivals(bg.Historical(), archive, "2019Q3", dates=["2019-09-20", "2019-08-20"])
    seen = [forecast.history.iloc[-1, 0] - GROWTH.at["2019Q2", "A"] for forecast in path.forecasts]
    assert seen == pytest.approx([0.25, 0])
    assert path.outcome.item() == pytest.approx(GROWTH.at["2019Q3", "A"])


@pytest.mark.slow
def test_weekly_figures_are_thinned_to_a_dozen_days():
    path = bg.arrivals(bg.Quantile(predictors=["nfci"]), bg.datasets.us(), "2008Q4")
    chosen = pd.PeriodIndex([forecast.as_of for forecast in path.forecasts])
    assert len(chosen) == 12 and "10-30" in days(path)
    assert {*chosen[1:-1].drop(pd.Period("2008-10-30")).day_of_week} == {
        2
    }  # published on Wednesdays


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": "2019Q2", "dates": ["2019-08-01"]}, "was out by 2019-08-01"),
        ({"as_of": "2019-08-01", "dates": ["2019-08-02"]}, "before 2019-08-02"),
        ({"dates": []}, "dates is empty"),
        ({"release": "first"}, "have no vintages"),
        ({"target": "2019"}, "not a quarter"),
        ({"horizon": 4}, "Unknown option 'horizon'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(bg.OptionError, match=message):
        bg.arrivals(bg.Historical(), PANEL, **arguments)
