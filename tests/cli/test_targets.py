"""The flags that say what is forecast, and what an update keeps of them."""

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.analysis.source import Source
from bayesgar.cli import updating
from bayesgar.cli.reading import Reading
from bayesgar.data.panel import timing

QUARTERS = pd.period_range("1990Q1", periods=60, freq="Q", name="period")
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(60, 3)), QUARTERS, ["jobless", "other", "fci"])


def read(column="jobless", **options):
    return bg.read(TABLE, column=column, predictors=["fci"], **options)


@pytest.fixture(scope="module")
def fit():
    target = {"name": "slack", "tail": "upper", "threshold": 1, "units": "millions"}
    panel = read(transform="difference", derive={"x": "lag(fci, 1)"}, **target)
    return bg.Historical().fit(panel.until("2000Q4"), 1)


@pytest.mark.parametrize(
    ("typed", "threshold"),
    [(["-1"], -1), (["USA=2", "0.5"], {"USA": 2, "*": 0.5}), (["4=1.5", "1=0"], {4: 1.5, 1: 0})],
)
def test_thresholds_are_typed_alone_or_by_key(typed, threshold):
    assert (
        bg.Target(threshold=Reading(threshold=typed).arguments()["threshold"]).threshold
        == threshold
    )


@pytest.mark.parametrize("typed", [["high"], ["1", "2"], ["USA="], ["USA=1", "USA=2"]])
def test_a_threshold_that_cannot_be_read_is_refused(typed):
    with pytest.raises(bg.OptionError, match="--threshold"):
        Reading(threshold=typed).arguments()


def test_the_flags_reach_the_data(run, tmp_path):
    TABLE.to_csv(path := tmp_path / "table.csv")
    flags = "--column jobless --transform difference --units percent --tail upper --name slack"
    flags += " --predictor f --rename fci=f --rename jobless=UK --derive x=f*f"
    code, out, err = run("data", path, *flags.split())
    assert code == 0 and "percentage points on the previous quarter, of slack with its upper" in err
    country, _, *numbers = out.splitlines()[-1].split(",")
    jobless, fci = TABLE["jobless"], TABLE["fci"].iloc[-1]
    assert country == "UK"
    np.testing.assert_allclose(
        np.array(numbers, float), [jobless.diff().iloc[-1], fci, fci**2], 1e-5
    )


def test_an_update_keeps_the_target_and_the_formulas(fit):
    arguments = updating.kept_reading(fit, Reading()).arguments()
    panel = updating.kept_sample(fit, Source(read(**arguments)), ()).latest
    assert (panel.target, panel.units) == (fit.panel.target, fit.panel.units)
    assert timing(panel).formulas == timing(fit.panel).formulas


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail": "lower"}, "--tail conflicts"),
        ({"threshold": 2}, "--threshold conflicts"),
        ({"transform": "none"}, "--transform conflicts"),
        ({"derive": {"x": "lag(fci, 2)"}}, "--derive conflicts"),
        ({"column": "other", "rename": {"other": "jobless"}}, "of another series"),
    ],
)
def test_an_update_refuses_another(fit, options, message):
    with pytest.raises(bg.OptionError, match=message):
        updating.kept_sample(fit, Source(read(**{"transform": "difference"} | options)), options)
