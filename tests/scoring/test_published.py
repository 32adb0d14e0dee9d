"""The historical benchmark of Brownlees and Souza (2021), through the labelled tables."""

import pandas as pd
import pytest
from pytest import approx

import bayesgar as bg

from .conftest import metrics


@pytest.fixture(scope="module")
def scores(shared_data):
    panel = bg.read(shared_data / "brownlees-souza" / "gdp.csv", values="growth")
    panel = panel.select(start="1961Q2", end="2016Q4")
    growth, parts = panel.growth, []
    for horizon in (1, 2, 3, 4):
        # The authors drop the first `horizon` observations.
        past = growth.iloc[horizon:].expanding()
        gar = past.apply(lambda x: sorted(x)[(len(x) - 1) // 20], raw=True).loc["1983Q4":]
        columns = {"gar": gar.stack(), "actual": growth.shift(-horizon).loc["1983Q4":].stack()}
        table = pd.DataFrame(columns).rename_axis(["origin", "country"]).reset_index()
        parts.append(table.assign(horizon=horizon, target=table["origin"] + horizon))
    return bg.score(pd.concat(parts).assign(model="historical", level=0.05), panel=panel).scores()


@pytest.mark.parametrize(
    ("horizon", "coverage", "loss", "length"),
    [
        (1, 0.9444, 0.1398, 5.422),
        (2, 0.9447, 0.1410, 5.427),
        (3, 0.9436, 0.1420, 5.433),
        (4, 0.9432, 0.1427, 5.440),
    ],
)
def test_historical_row(scores, horizon, coverage, loss, length):
    found = metrics(scores, country="all", horizon=horizon)
    assert found["observations"] == 24 * (133 - horizon)
    assert found["coverage"] == approx(coverage, abs=5e-5)
    assert found["tick_loss"] == approx(loss, abs=2e-4)
    assert found["length"] == approx(length, abs=2e-3)


def test_dynamic_quantile_tests(scores):
    for country, p_value in {"AUS": 0.025, "USA": 0.151}.items():
        assert (
            round(metrics(scores, country=country, horizon=1)["dq_unconditional_p"], 3) == p_value
        )
    found = metrics(scores, country="all", horizon=1)
    assert (found["dq_unconditional_pass"], found["dq_hits_pass"]) == (17 / 24, 10 / 24)
