"""The credible interval of GaR itself, where its posterior is known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import bayesgar as bg
from tests.report.pages import report, value

MEANS = np.linspace(-0.5, 0.5, 101)
"""A posterior of the mean of normal growth: the middle 90% runs from -0.45 to 0.45."""


def centre(horizon, country):
    return horizon + 10 * country


def uncertain(asked=None, countries=("B", "A"), horizons=3):
    centres = centre(*np.indices((horizons, len(countries))))

    def gar_draws(levels):
        if asked is not None:
            asked.append(levels.tolist())
        return (MEANS[:, None] + norm.ppf(levels))[..., None, None] + centres

    draws = (MEANS[:, None] + norm.ppf((np.arange(200) + 0.5) / 200)).reshape(-1, 1, 1) + centres
    return bg.Forecast.from_draws(draws, origin="2016Q4", countries=countries, gar_draws=gar_draws)


def test_the_table_ends_with_the_interval_of_each_row():
    forecast = replace(uncertain(), note="Made up.")
    table = forecast.to_frame([0.05, 0.5], mc_error=True, interval=0.9)
    assert list(table)[-2:] == ["gar_lower", "gar_upper"]
    assert table.iloc[:, :-2].equals(forecast.to_frame([0.05, 0.5], mc_error=True))
    middle = centre(table["horizon"] - 1, table["country"] == "A") + norm.ppf(table["level"])
    np.testing.assert_allclose(table["gar_lower"], middle - 0.45)
    np.testing.assert_allclose(table["gar_upper"], middle + 0.45)


def test_the_fan_has_error_bars_and_no_further_band():
    ax = uncertain().plot_fan("A", level=0.1, interval=0.8, ax=Figure().add_subplot())
    (bars,) = ax.containers
    middle = centre(np.arange(3), 1) + norm.ppf(0.1)
    x, y = np.transpose(bars.lines[2][0].get_segments())
    np.testing.assert_allclose(x, [[2017, 2017.25, 2017.5]] * 2)
    np.testing.assert_allclose(y, [middle - 0.4, middle + 0.4])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        *("90%", "70%", "50%", "30%", "Median", "10% GaR", "80% credible interval of GaR")
    ]


def test_tables_charts_and_the_report_share_one_set_of_draws(tmp_path):
    forecast = uncertain(asked := [])
    assert "credible" not in report(tmp_path, forecast).text and not asked
    forecast.to_frame([0.05, 0.5], interval=0.9)
    for country in forecast.countries:
        replace(forecast, model="copy").plot_fan(country, interval=0.5, ax=Figure().add_subplot())
    report(tmp_path, forecast, interval=0.9)
    forecast.gar_draws(np.array([0.05]))[:] = 0
    assert forecast.gar_posterior([0.05, 0.1])["mean"][0] == pytest.approx(norm.ppf(0.05))
    assert asked == [[0.05, 0.5], [0.1]]


@pytest.mark.slow
@pytest.mark.parametrize(("horizons", "column"), [(2, 3), (19, 1)], ids=["long", "wide"])
def test_the_report_shows_the_interval_and_says_what_it_means(tmp_path, horizons, column):
    forecast = uncertain(horizons=horizons)
    anchored = forecast.anchored(median={"B": {1: 0.1}})
    page = report(tmp_path, forecast, interval=0.9, analyses=[anchored])
    assert page.text.count("90% credible interval of GaR itself") == 1
    assert "not where growth will fall" in page.text and "The red bars" in page.text
    row = report(tmp_path, forecast, interval=0.9).table("GDP growth")[0]
    assert row[0] == "B" and row[column].endswith("(−2.09, −1.19)")
    assert value(row[column]) == round(forecast.gar().loc[1, "B"], 2)


def test_an_interval_that_is_not_known_is_left_blank(tmp_path):
    unknown = replace(uncertain(), gar_draws=lambda x: np.full((9, len(x), 3, 2), np.nan))
    assert unknown.to_frame(interval=0.9)["gar_lower"].isna().all()
    assert "(" not in report(tmp_path, unknown, interval=0.9).table("GDP growth")[0][3]


def test_what_has_no_interval_says_why(tmp_path):
    plain = replace(uncertain(), gar_draws=None)
    for ask in (
        lambda: plain.to_frame(interval=0.9),
        lambda: plain.plot_fan("A", interval=0.9),
        lambda: report(tmp_path, plain, interval=0.9),
    ):
        with pytest.raises(bg.NoPosteriorError, match="no posterior of GaR"):
            ask()
    with pytest.raises(bg.OptionError, match="interval is 90"):
        uncertain().to_frame(interval=90)
    with pytest.raises(bg.DataError, match="draws by 1 levels by 3 horizons by 2 countries"):
        replace(plain, gar_draws=lambda levels: np.zeros((9, 3, 2))).gar_posterior()
