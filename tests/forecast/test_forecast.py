import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesgar as bg
from tests.support import made_up

LEVELS = (np.arange(100_000) + 0.5) / 100_000
MEANS = np.array([[0.0, 1.0], [2.0, 3.0]])
NORMAL = bg.Forecast.from_draws(
    stats.norm.ppf(LEVELS)[:, None, None] + MEANS,
    origin="2016Q4", horizons=[1, 4], countries=["USA", "<i>"], model="mine",
)  # fmt: skip


def test_risk_measures_match_the_normals_closed_forms():
    z = stats.norm.ppf(0.05)
    np.testing.assert_allclose(NORMAL.gar(0.05), MEANS + z, atol=1e-3)
    np.testing.assert_allclose(
        NORMAL.expected_shortfall(0.05), MEANS - stats.norm.pdf(z) / 0.05, atol=1e-3
    )
    np.testing.assert_allclose(NORMAL.longrise(0.05), MEANS + stats.norm.pdf(z) / 0.95, atol=1e-3)
    np.testing.assert_allclose(NORMAL.prob_below(0.5), stats.norm.cdf(0.5 - MEANS), atol=1e-4)


def test_the_table_has_the_public_columns_and_each_value_in_its_row():
    table = NORMAL.to_frame([0.5, 0.05])
    assert ",".join(table.columns).startswith(
        "model,country,origin,target,horizon,level,gar,es,longrise,aggregation,units"
    )
    assert list(table["country"]) == ["USA"] * 4 + ["<i>"] * 4
    row = table.iloc[2]
    assert list(row.iloc[:6]) == ["mine", "USA", "2016Q4", "2017Q4", 4, 0.05]
    assert row["es"] == NORMAL.expected_shortfall(0.05).loc[4, "USA"]
    assert row["prob_negative"] == NORMAL.prob_below(0).loc[4, "USA"]
    assert "<i>" in repr(NORMAL)
    assert "<i>" not in NORMAL._repr_html_()


def test_a_dataarray_brings_its_own_labels_in_any_order():
    shuffled = NORMAL.draws.transpose("country", "draw", "horizon").isel(horizon=[1, 0])
    assert bg.Forecast.from_draws(shuffled, origin="2016Q4").gar().equals(NORMAL.gar())


def test_quantiles_are_kept_exactly_and_nothing_is_assumed_beyond_them():
    quantiles = xr.DataArray(
        [[[2.0]], [[-2.0]], [[1.0]]],
        {"level": [0.9, 0.1, 0.5], "horizon": [1], "country": ["A"]},
    )
    forecast = bg.Forecast.from_quantiles(quantiles, origin="2020")
    assert list(forecast.to_frame()["gar"]) == [-2, 1, 2]
    assert forecast.gar(0.3).iat[0, 0] == pytest.approx(-0.5)
    assert forecast.prob_below(-0.5).iat[0, 0] == pytest.approx(0.3)
    assert np.isnan(
        [forecast.prob_below(-3).iat[0, 0], forecast.expected_shortfall(0.1).iat[0, 0]]
    ).all()
    with pytest.raises(bg.OptionError, match="from level 0.1 to 0.9 only"):
        forecast.gar(0.05)
    with pytest.raises(bg.DataError, match="cross"):
        bg.Forecast.from_quantiles(-quantiles, origin="2020")


@pytest.mark.parametrize(
    ("draws", "options", "cause"),
    [
        (np.zeros((9, 2)), {}, "dimensions draw, horizon, country"),
        (np.zeros((9, 1, 2)), {}, "country dimension has length 2"),
        (np.full((9, 1, 1), np.nan), {}, "NaN or infinite"),
        (np.zeros((9, 1, 1)), {"horizons": [0]}, "horizon is"),
        (np.zeros((9, 1, 1)), {"joint_over": ["time"]}, "Unknown dimension"),
        (np.zeros((9, 1, 1)), {"origin": "soon"}, "not a period"),
    ],
)
def test_bad_draws_are_refused(draws, options, cause):
    with pytest.raises(bg.BayesgarError, match=cause):
        bg.Forecast.from_draws(draws, **{"origin": "2016Q4", "countries": ["A"]} | options)


@pytest.mark.parametrize("level", [0, 1, 5, "0.05", np.nan])
def test_a_level_is_a_probability(level):
    with pytest.raises(bg.OptionError, match="strictly between 0 and 1"):
        NORMAL.gar(level)


@pytest.mark.parametrize("aggregation", ["period", "average"])
def test_historical_is_numpys_inverted_cdf_of_each_countrys_own_past(aggregation):
    growth, _ = made_up(periods=103)
    growth.iloc[:41, 0] = growth.iloc[60, 1] = np.nan
    forecast = bg.Historical().fit(bg.Panel(growth), 3, aggregation=aggregation).forecast()
    past = growth.rolling(3).mean() if aggregation == "average" else growth
    for level in (0.05, 0.1, 0.95):
        expected = np.nanquantile(past, level, axis=0, method="inverted_cdf")
        np.testing.assert_allclose(forecast.gar(level).loc[3], expected)
    whole = 0.05 * forecast.expected_shortfall(0.05) + 0.95 * forecast.longrise(0.05)
    np.testing.assert_allclose(whole.loc[3], past.mean())
