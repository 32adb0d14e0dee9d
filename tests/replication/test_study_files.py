"""The study files in models/, against the figures that the papers print."""

import tomllib
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from bayesgar import evaluation as ev
from bayesgar.backtesting.result import record_of
from bayesgar.cli import main
from bayesgar.models.registry import MODELS
from bayesgar.studies.run import Run
from tests.support import ROOT

STUDIES = sorted({x.stem for x in (ROOT / "models").glob("*.toml")} - {"starter", "review"})

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*incomplete quarter"),  # years after Faber's sample
    pytest.mark.filterwarnings("ignore:Some fits gave warnings"),  # in early samples
]


def path(study):
    return ROOT / "models" / f"{study}.toml"


@pytest.fixture
def backtest(shared_data, tmp_path):
    """One model of one step, as the file has it."""

    def of(study, step, label, **changes):
        checked = Run(path(study), shared_data, tmp_path, step, False, {"jobs": 1}, say=len)
        job = checked._backtests[step]
        job = replace(
            job, models={label: job.models[label]}, arguments={**job.arguments, **changes}
        )
        return replace(job, folder=None).run(jobs=1, progress=False)[0]

    return of


def panel_scores(result, level=0.05):
    scores = result.scores(level).query("country == 'all' and horizon == 1")
    return scores.set_index("metric")["value"]


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_each_study_passes_its_checks(study, shared_data, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["run", str(path(study)), "--data-dir", str(shared_data), "--check"])
    assert stop.value.code == 0 and "passes its checks" in capsys.readouterr().out


def test_the_leaderboard_scores_every_model():
    study = tomllib.loads(path("leaderboard").read_text(encoding="utf-8"))
    steps = [x for x in study["backtest"] if x["name"] in study["score"]["backtest"]]
    assert sorted(label for x in steps for label in x["models"]) == sorted(MODELS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "coverage", "loss", "passed"),
    [("historical", 0.9444, 0.1398, [14, 15]), ("qr-nfci", 0.9277, 0.1344, [19, 15])],
)
def test_table_4_of_brownlees_and_souza(backtest, label, coverage, loss, passed):
    """Their DQ tests on the NFCI and on growth take lags 2 to 5, and ours 1 to 4."""
    result = backtest("brownlees-souza-2021", "table-4", label, horizon=1)
    scores = panel_scores(result)
    assert scores["coverage"] == approx(coverage, abs=5e-4)
    assert scores["tick_loss"] == approx(loss, abs=2e-4)

    record = record_of(result)
    hits = ev.hits(*(record.grid(x, label, 1, 0.05) for x in ("actual", "gar")))
    found = []
    for series in (record.predictors["nfci"], record.growth):
        pairs = zip(hits.T, pd.DataFrame(series).shift().to_numpy().T, strict=True)
        found.append(sum(ev.dynamic_quantile_test(h, 0.05, x).p_value > 0.05 for h, x in pairs))
    assert found == passed
    assert 24 * scores["dq_predictor_pass[nfci]"] < passed[0] - 4


@pytest.mark.slow
def test_the_benchmark_of_iseringhausen(backtest):
    """His figures are from an earlier vintage, so they agree only to a few percent."""
    result = backtest("iseringhausen-2021", "table-2-to-2019", "historical")
    lower, upper = panel_scores(result), panel_scores(result, 0.95)
    assert lower["observations"] == 11 * 140
    for metric, published in (("tick_loss", [0.101, 0.081]), ("var_es_score", [0.575, 0.690])):
        assert [lower[metric], upper[metric]] == approx(published, rel=0.03)


@pytest.mark.slow
def test_table_11_of_de_voogd(backtest):
    result = backtest("de-voogd-2021", "table-11", "constant", horizon=1)
    losses = [panel_scores(result, level)["tick_loss"] for level in (0.05, 0.25)]
    assert losses == approx([0.121625, 0.325605], rel=0.01)
