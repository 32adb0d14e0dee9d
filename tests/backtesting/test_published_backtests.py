"""Out-of-sample records in the papers."""

import pytest
from pytest import approx

import bayesgar as bg
from bayesgar import evaluation as ev

ELEVEN = ["AUS", "CAN", "FRA", "DEU", "ITA", "JPN", "ESP", "SWE", "CHE", "GBR", "USA"]
HISTORICAL = {1: (0.9444, 0.1398), 2: (0.9447, 0.1410), 3: (0.9436, 0.1420), 4: (0.9432, 0.1427)}


def record(result, model, horizon, level):
    """The number of forecasts scored, their coverage and their mean tick loss."""
    rows = result.forecasts.dropna(subset="actual").groupby(["model", "horizon", "level"])
    actual, gar = rows.get_group((model, horizon, level))[["actual", "gar"]].to_numpy().T
    return len(actual), ev.coverage(ev.hits(actual, gar)), ev.tick_loss(actual, gar, level).mean()


@pytest.fixture(scope="module")
def oecd(shared_data):
    return bg.read(shared_data / "brownlees-souza" / "gdp.csv").select(start="1961Q2", end="2016Q4")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(?s).*IRL has 22.6 in 2015Q1")
def test_historical_losses_of_brownlees_and_souza(oecd):
    result = bg.backtest(bg.Historical(), oecd, first_origin="1983Q4", levels=0.05, jobs=1)
    for horizon, (_, loss) in HISTORICAL.items():
        found = record(result, "historical", horizon, 0.05)
        print(horizon, found)
        assert found[0] == 24 * (133 - horizon)
        assert found[2] == approx(loss, abs=2e-4)


@pytest.mark.replication
@pytest.mark.filterwarnings("ignore:(?s).*IRL has 22.6 in 2015Q1")
@pytest.mark.parametrize("horizon", HISTORICAL)
def test_their_whole_row_on_their_sample(oecd, horizon):
    """They drop the first `horizon` observations, which moves a few hits and so the coverage."""
    panel = oecd.select(start=oecd.periods[horizon])
    options = {"first_origin": "1983Q4", "horizon": [horizon], "levels": 0.05, "jobs": 1}
    found = record(bg.backtest(bg.Historical(), panel, **options), "historical", horizon, 0.05)
    print(horizon, found)
    assert found[1:] == approx(HISTORICAL[horizon], abs=2e-4)


@pytest.mark.replication
@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
def test_stochastic_volatility_out_of_sample(shared_data):
    """Against an independent implementation of Iseringhausen (2021), with short chains."""
    folder = shared_data / "brownlees-souza"
    panel = bg.read(folder / "gdp.csv", predictors={"fci": folder / "nfci.csv"})
    result = bg.backtest(
        [bg.SkewSV(skew=["fci"]), bg.SV(), bg.Historical()],
        panel.select(countries=ELEVEN, start="1972Q2", end="2016Q4"),
        first_origin="1984Q4",
        last_origin="2016Q3",
        horizon=1,
        levels=[0.05, 0.95],
        chains=1,
        draws=200,
        tune=250,
    )
    expected = {
        ("skew-sv", 0.05): 0.0840,
        ("skew-sv", 0.95): 0.0691,
        ("sv", 0.05): 0.0867,
        ("sv", 0.95): 0.0704,
        ("historical", 0.05): 0.1044,
    }
    losses = {(model, level): record(result, model, 1, level)[2] for model, level in expected}
    print(losses)
    assert set(result.origins["status"]) == {"fitted"}
    assert losses == approx(expected, rel=0.03)
    assert losses["skew-sv", 0.05] < losses["sv", 0.05] < losses["historical", 0.05]
