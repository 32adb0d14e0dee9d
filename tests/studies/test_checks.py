"""A faulty study is refused by its key, before any work."""

import dataclasses
import inspect
import re

import pytest

import bayesgar as bg
from bayesgar.analysis.plan import Plan
from bayesgar.cli.reading import Reading
from bayesgar.studies import data, spec
from bayesgar.studies.loading import load
from tests.support import ROOT

MODEL = "[models.quantile]\n"
BACKTEST = MODEL + '[backtest]\nfirst_origin = "1965Q1"\n'
FORECAST = BACKTEST + "[forecast]\n"
TWO = MODEL + '[score]\nbacktest = ["a", "b"]\n'
TWO += "".join(f'[[backtest]]\nname = "{x}"\nfirst_origin = "1966Q1"\n' for x in "ab")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\n" + FORECAST, "version: It is 2.*Upgrade"),
        (MODEL, "nothing to do"),
        ("[forecast]", "models: It is missing"),
        (MODEL + "[forcast]", "forcast: .*Did you mean 'forecast'"),
        (MODEL + "[backtest]", "backtest.first_origin: It is missing"),
        (MODEL + "[backtest]\nfirst_origin = 1965Q1", "not valid TOML.*line 3.*quotes"),
        (MODEL + "[backtest]\nfirst_origin = 1965", "backtest.first_origin: .*not a quarter"),
        (BACKTEST + "refit_evry = 2", "backtest.refit_evry: .*Did you mean 'refit_every'"),
        (BACKTEST + "window = true", "backtest.window: .*whole number"),
        (BACKTEST + 'last_origin = "2030Q1"', "backtest.last_origin: .*outside the data"),
        (BACKTEST + "release = 2", "backtest.release: .*no vintages"),
        (BACKTEST + "joint = 3", "backtest.joint, for quantile: k is 3"),
        (BACKTEST + '[score]\nbenchmark = "quantil"', "score.benchmark: .*Did you mean"),
        (BACKTEST + "[score]\nlevels = [0.01]", "score.levels: Unknown level 0.01"),
        (BACKTEST + '[score]\nrecessions = "no.csv"', "score.recessions: There is no file"),
        (TWO, "score.backtest: a and b both have the model quantile"),
        (TWO + "horizon = 2", "score.backtest: a and b differ in horizon"),
        (TWO + 'data.start = "1952Q1"', "score.backtest: a and b differ in data"),
        (FORECAST + 'details = "yes"', "forecast.details: It cannot be 'yes'. Give true or false"),
        (FORECAST + "interval = 0.9", "forecast.interval, for quantile: .*needs a posterior"),
        (FORECAST + "levels = [5]", "forecast.levels: .*between 0 and 1"),
        (FORECAST + 'models = ["quantle"]', "forecast.models: .*Did you mean 'quantile'"),
        (FORECAST + "models = []", "forecast.models: The list is empty"),
        (FORECAST + 'name = "../x"', "forecast.name: '../x' cannot name a file"),
        (FORECAST + 'name = "Backtest"', "forecast.name: Two steps"),
        (FORECAST + 'track_record = "bactest"', "forecast.track_record: .*Did you mean"),
        (FORECAST + "joint = 1", "forecast.joint, for quantile: .*move together"),
        (FORECAST + "calendar_years = true", "forecast.calendar_years, for quantile: "),
        (FORECAST + "anchors.1990Q1 = 1", "forecast.anchors, for quantile: "),
        (FORECAST + "scenarios.x.shocks.fcy = 1", "forecast.scenarios.x, for quantile: .*fci"),
        (FORECAST + "scenarios.x.shock.fci = 1", "scenarios.x.shock: .*Did you mean 'shocks'"),
        (FORECAST + 'data.end = "1900Q1"', "forecast.data.end: There is no growth"),
        (FORECAST + 'data.file = "no.csv"', "forecast.data.file: There is no file.*--data-dir"),
        (FORECAST + 'data.predictors.x = "no.csv"', "forecast.data.predictors.x: There is no file"),
        (FORECAST + "data.predictors.x.lags = 1", "predictors.x.lags: .*Did you mean 'lag'"),
        (FORECAST + '[models."my model"]', 'models."my model", which has no key model: Unknown'),
        (FORECAST + "[models.sv]\noptions.lag = 1", "models.sv.options: .*Did you mean 'lags'"),
        (FORECAST + '[models.sv]\npredictors = ["fcy"]', "models.sv.predictors: .*'fci'"),
        (FORECAST + '[models.sv]\nstart = "1966Q1"', "models.sv.start: .*first origin"),
        (FORECAST + '[models.Quantile]\nmodel = "sv"', "models.Quantile: .*share a folder"),
        (FORECAST + '[indices.x]\npredictors = "fci"\nmethod = "pc"', "indices.x: .*'pca'"),
        (FORECAST + '[output]\nchart_format = ["svg", "gif"]', r"output.chart_format\[2\]: "),
        (FORECAST + '[output]\nreport_countries = "Z"', "output.report_countries: Unknown"),
        (MODEL + "[[forecast]]\n[[forecast]]\nhorizon = 0", r"forecast\[2\].horizon: horizon is 0"),
    ],
)
def test_the_error_names_the_key_and_nothing_is_written(study, tmp_path, text, message):
    with pytest.raises(bg.BayesgarError, match=message) as caught:
        study(text)
    assert "study.toml" in str(caught.value) and "\n" not in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_a_study_that_cannot_be_read_or_has_no_data(study, tmp_path):
    with pytest.raises(bg.OptionError, match="data.file: Give either a file"):
        study(FORECAST, data="")
    with pytest.raises(bg.OptionError, match="Cannot read the study .*absent.toml"):
        bg.run_study(tmp_path / "absent.toml")
    with pytest.raises(bg.OptionError, match="Unknown step 'forcast'"):
        study(FORECAST, only="forcast")


def test_a_study_has_a_key_for_every_option_of_the_library():
    def parameters(function):
        return set(inspect.signature(function).parameters)

    reading = {*spec.Reading.model_fields, *data._BY_PREDICTOR.values(), "predictors", "source"}
    assert reading == parameters(bg.read)
    flags = {*spec.Data.model_fields, *(f"predictor_{x}" for x in spec.Predictor.model_fields)}
    assert {x.name for x in dataclasses.fields(Reading)} - flags == {"predictor", "delay"}
    execution = {"panel", "out", "overwrite", "jobs", "client", "progress"}
    keys = {*spec.Backtest.model_fields, *spec.Output.model_fields}
    assert parameters(bg.backtest) - keys == execution
    assert parameters(Plan) - set(spec.Forecast.model_fields) == {
        *("shocks", "shock_countries", "comove"),  # under scenarios
        "opener",  # under data
    }


def test_the_manual_names_every_key_and_its_examples_are_valid(tmp_path):
    manual = (ROOT / "docs" / "guides" / "studies.md").read_text(encoding="utf-8")
    words = set(re.findall(r"\w+", " ".join(re.findall("`([^`\n]+)`", manual))))
    kinds = [x for x in vars(spec).values() if isinstance(x, type) and issubclass(x, spec.Keys)]
    assert {name for kind in kinds for name in kind.model_fields} <= words
    whole, steps = re.findall("```toml\n(.*?)```", manual, re.DOTALL)
    for text, count in ((whole, 0), (whole.partition("[backtest]")[0] + steps, 1)):
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        assert len(load(tmp_path / "study.toml").score) == count
