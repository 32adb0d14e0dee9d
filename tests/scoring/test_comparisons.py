import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesgar as bg
from bayesgar import evaluation as ev

from .conftest import GROWTH, SPREADS, arrays, forecast_table, pick, small_table


def losses(horizon):
    return [ev.tick_loss(GROWTH, arrays(x, horizon, 0.05)["gar"], 0.05) for x in SPREADS]


def test_pairs(result):
    table = result.compare()
    assert list(table) == [
        *("model", "benchmark", "country", "horizon", "level", "score", "difference", "statistic"),
        *("p_value", "zone", "won", "lost", "observations", "dropped", "note"),
    ]
    assert len(table) == 2 * 4 * 2
    wide, sharp = losses(2)
    for country, part in (("all", slice(None)), ("DEU", 2)):
        row = pick(table, model="sharp", horizon=2, country=country).iloc[0]
        test = ev.diebold_mariano_test(sharp[:, part], wide[:, part], horizon=2)
        expected = [test.difference, test.statistic, test.p_value, test.observations]
        assert list(row[["difference", "statistic", "p_value", "observations"]]) == approx(expected)
        assert row["zone"] == test.zone() == "green"
    row = pick(table, model="historical", horizon=2, country="all").iloc[0]
    shares = ev.share_won(wide, sharp, horizon=2)
    assert (row["zone"], row["won"], row["lost"]) == ("red", shares.won, shares.lost)
    assert set(result.compare(significance=1e-300)["zone"]) == {"yellow"}


def test_other_scores(result):
    row = pick(result.compare(score="log_score"), model="sharp", country="all", horizon=1).iloc[0]
    wide, sharp = (arrays(model, 1, 0.05)["log_density"] for model in SPREADS)
    assert row["difference"] == approx(np.nanmean(wide - sharp)) and np.isnan(row["level"])
    assert set(result.compare(None, score="var_es_score")["level"]) == {0.05, 0.95}
    with pytest.raises(bg.DataError, match="needs the column crps, or five levels"):
        result.compare(score="crps")
    with pytest.raises(bg.OptionError, match="Did you mean 'tick_loss'"):
        result.compare(score="tickloss")


def test_confidence_set(result):
    rows = pick(result.confidence_set(), country="all", horizon=2)
    best = ev.model_confidence_set(np.stack(losses(2), axis=-1), horizon=2)
    assert tuple(rows["p_value"]) == best.p_values
    assert tuple(rows["included"]) == best.included == (False, True)
    assert list(rows["loss"]) == approx([np.nanmean(loss) for loss in losses(2)])


def test_dropped_rows_are_counted():
    table = forecast_table([0.05], [1])
    result = bg.score(table[(table["model"] == "sharp") | (table["target"] >= "1995Q1")])
    for found in (result.compare(), result.confidence_set()):
        row = pick(found, country="all").iloc[0]
        assert (row["observations"], row["dropped"]) == (72 * 3, 7 * 3)


def test_a_model_that_lacks_a_country_does_not_empty_its_confidence_set():
    table = forecast_table([0.05], [1])
    extra = pick(table, model="sharp", country="USA").assign(model="local")
    rows = pick(bg.score(pd.concat([table, extra])).confidence_set(), country="DEU")
    assert list(rows["included"]) == [False, True, False]
    assert list(rows["note"]) == ["", "", "this model has no loss"]


@pytest.mark.parametrize("method", ["compare", "confidence_set", "plot_traffic_lights"])
def test_one_model_alone(method):
    with pytest.raises(bg.DataError, match="only one model, mine"):
        getattr(bg.score(small_table([1.0])), method)()
