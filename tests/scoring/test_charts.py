import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import bayesgar as bg
from bayesgar import evaluation as ev
from bayesgar.backtesting.result import record_of
from bayesgar.plots.record_sheets import record_sheets

from .conftest import arrays, forecast_table, pick, small_table


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, start):
    (found,) = [x for x in ax.lines if x.get_label().strip().startswith(start)]
    return found


def test_breaches_are_marked_and_2020_does_not_set_the_scale(ax):
    actual = np.tile([0.0, 1.0], 20)
    actual[[4, 37]] = -1.5, -20.0
    assert bg.score(small_table(actual, first="2011Q1")).plot_breaches(ax=ax) is ax
    marks = line(ax, "Breaches: 2 of 40, 2.0 expected")
    assert list(marks.get_xdata()) == [2012.0, 2020.25]
    assert -3 < ax.get_ylim()[0] == marks.get_ydata()[1]
    assert [text.get_text() for text in ax.texts] == ["−20"]


def test_an_upper_quantile_is_breached_from_below(ax):
    bg.score(small_table([0.0, 3.0, 0.0], gar=2.0, level=0.95)).plot_breaches(level=0.95, ax=ax)
    assert list(line(ax, "Breaches").get_xdata()) == [2000.25]


def test_loss_differences_add_up_to_the_comparison(result, ax):
    assert result.plot_loss_differences(horizon=2, start="2000Q1", ax=ax) is ax
    row = pick(result.compare(start="2000Q1"), model="sharp", country="all", horizon=2).iloc[0]
    assert line(ax, "sharp").get_ydata()[-1] == approx(52 * row["difference"])


def test_pit_band(result, ax):
    assert result.plot_pit(model="sharp", horizon=2, ax=ax) is ax
    corners = ax.collections[0].get_paths()[0].vertices
    band = ev.pit_band(arrays("sharp", 2, 0.05)["pit"], horizon=2)
    assert np.abs(corners[:, 1] - corners[:, 0]) == approx(band)


def test_traffic_lights_are_words_too(result):
    ax = result.plot_traffic_lights()
    words = {text.get_position(): text.get_text().split()[1] for text in ax.texts}
    assert words == {(1, 0): "worse", (0, 1): "better"}
    plt.close(ax.figure)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_users_text_stays_text():
    names = {"historical": "$x_{ $", "sharp": "_<script>$^$"}
    table = forecast_table([0.05], [1]).query("country != 'NA'").assign(units="$^$")
    table = table.replace({"model": names, "country": {"USA": "$_$"}})
    sheets = record_sheets(record_of(bg.score(table)), 0.05, None, (None, None))
    assert list(sheets) == ["breaches", "pit", "loss_differences", "traffic_lights"]
    for figure in sheets.values():
        figure.savefig(io.BytesIO(), dpi=40)
    (label,) = sheets["loss_differences"].axes[0].get_legend().get_texts()
    assert label.get_text().strip() == names["sharp"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_one_forecast_is_enough():
    table = small_table([1.0], pit=0.5)
    result = bg.score(pd.concat([table, table.assign(model="other")]))
    for figure in record_sheets(record_of(result), 0.05, None, (None, None)).values():
        figure.savefig(io.BytesIO(), dpi=40)


@pytest.mark.parametrize(
    ("chart", "options", "message"),
    [
        ("plot_breaches", {"model": "sharp"}, "3 countries. Name one"),
        ("plot_breaches", {"country": "USA"}, "2 models. Name one"),
        ("plot_pit", {"model": "sharp", "horizon": 3}, "Choose from: 1, 2"),
        ("plot_loss_differences", {"country": "FRA"}, "Unknown country"),
        ("plot_traffic_lights", {"level": 0.5}, "no forecasts at level 0.5"),
    ],
)
def test_bad_choices(result, ax, chart, options, message):
    with pytest.raises(bg.OptionError, match=message):
        getattr(result, chart)(ax=ax, **options)


def test_no_pit(ax):
    with pytest.raises(bg.DataError, match="Add a column pit"):
        bg.score(small_table([1.0])).plot_pit(ax=ax)
