import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesgar as bg
from tests.support import made_up, quick_fit


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def line(ax, label):
    return next(x for x in ax.lines if x.get_label() == label)


@pytest.mark.filterwarnings("error")
def test_the_fan_shows_the_forecast_and_stays_legible_with_2020(ax):
    forecast = bg.Historical().fit(bg.datasets.us().until("2023Q4")).forecast()
    assert forecast.plot_fan(ax=ax) is ax
    x, y = line(ax, "5% GaR").get_data()
    assert list(x[1:]) == [2024, 2024.25, 2024.5, 2024.75]
    assert list(y[1:]) == list(forecast.gar(0.05)["USA"])
    assert len(ax.collections) == 4
    assert ax.get_ylabel() == "Percent on the previous quarter"
    assert -4 < ax.get_ylim()[0] < y.min()
    assert {"−7.9", "+7.8"} <= {text.get_text() for text in ax.texts}
    ax.figure.savefig(io.BytesIO())


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["Q", "M", "Y"])
def test_users_text_stays_text_in_every_chart(freq):
    growth, _ = made_up(countries=("$x_{$", "B"), freq=freq)
    growth.iloc[-1, 0] = np.nan
    model = bg.SkewSV(lags=1, priors=bg.SVPriors(degrees_of_freedom=(4, 30)))
    fit = quick_fit(model, bg.Panel(growth, units="$ \\bad{ $"))
    axes = Figure().subplots(3)
    fit.forecast().plot_fan("$x_{$", history=3, ax=axes[0])
    fit.plot_path("skewness", "$x_{$", horizon=2, ax=axes[1])
    fit.plot_in_sample("$x_{$", ax=axes[2])
    axes[0].figure.savefig(io.BytesIO())
    assert all(ax.get_title("left").startswith("$x_{$") for ax in axes)
    expected = fit.paths().query("moment == 'skewness' and horizon == 2 and country != 'B'")
    assert list(line(axes[1], "Posterior median").get_ydata()) == list(expected["median"])
    with pytest.raises(bg.OptionError, match="2 countries. Name one"):
        fit.forecast().plot_fan(ax=axes[0])


def test_a_fan_of_few_quantiles_draws_the_bands_that_they_reach(ax):
    quantiles = np.array([-1.0, 0.5, 2.0]).reshape(3, 1, 1)
    forecast = bg.Forecast.from_quantiles(
        quantiles, origin="2020Q1", levels=[0.1, 0.5, 0.9], countries=["A"]
    )
    forecast.plot_fan(level=0.1, ax=ax)
    assert [band.get_label() for band in ax.collections] == ["70%", "50%", "30%"]
