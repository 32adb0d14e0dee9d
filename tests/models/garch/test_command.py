"""The family from the command line."""

import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.cli import main


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["forecast", *map(str, arguments)])
    return stop.value.code, capsys.readouterr().err


@pytest.mark.slow
def test_predictors_go_to_the_variance_and_details_are_written(capsys, tmp_path):
    settings = ("--set", "targeting=false", "--set", "shocks=t", "--end", "2019Q4")
    arguments = ("--model", "garch-x", "--predictor", "nfci", "--details", "--out", tmp_path)
    status, said = run(capsys, *arguments, *settings)
    assert status == 0
    assert "garch-x uses nfci in the variance" in said
    assert "QML converged (log-likelihood" in said
    fit = bg.load(tmp_path / "fit.nc")
    assert fit.model == bg.GARCHX(predictors=["nfci"], targeting=False, shocks="t")
    assert pd.read_csv(tmp_path / "summary.csv")["sd"].gt(0).all()
    assert pd.read_csv(tmp_path / "criteria.csv")["aic"][0] == pytest.approx(fit.criteria()["aic"])
    written = {path.name for path in tmp_path.iterdir()}
    assert written >= {"volatility.csv", "volatility.png", "diagnostics.csv"}


def test_a_combination_that_is_not_offered_is_one_message(capsys):
    status, said = run(capsys, "--model", "bekk", "--set", "estimator=bayes")
    assert status == 2
    assert "is not offered with estimator='bayes'" in " ".join(said.split())
