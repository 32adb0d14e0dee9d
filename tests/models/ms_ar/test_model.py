"""`ms-ar` as a user meets it."""

import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.models.ms_ar import sampler
from benchmarks.ms_ar import faber, faber_panel
from tests.models.ms_ar.support import PAPER
from tests.support import made_up, made_up_panel, quick_fit

US = bg.datasets.us()
STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def fit():
    return bg.MSAR().fit(US)


@pytest.mark.slow
@pytest.mark.parametrize("model", [bg.MSAR(), PAPER])
@pytest.mark.parametrize("panel", [US, US.until("2019Q4"), US.exclude("2020Q1:2020Q4")])
def test_the_defaults_converge_on_the_us(model, panel):
    assert model.fit(panel).converged


@pytest.mark.parametrize("seed", range(1, 5))
def test_no_chain_is_trapped_by_2020(seed):
    """About one start in ten explains the rebound by a negative lag, far below the main mode."""
    assert PAPER.fit(US, seed=seed).converged


@pytest.mark.parametrize("form", ["pooled", "paper"])
@pytest.mark.parametrize("order_by", ["variance", "intercept"])
def test_it_recovers_the_parameters_and_the_regimes(order_by, form):
    rng, regimes, growth = np.random.default_rng(0), [0], [1.0]
    for _ in range(600):
        regimes.append(int(rng.random() < (0.05, 0.8)[regimes[-1]]))
        constant, lag, spread = ((1, 0.3, 0.4), (-1, 0.1, 1))[regimes[-1]]
        error = rng.normal() if form == "paper" else rng.standard_t(5) * 0.6**0.5
        growth.append(constant + lag * growth[-1] + spread * error)
    panel = bg.Panel(pd.DataFrame({"A": growth}, pd.period_range("1950", periods=601, freq="M")))
    fit = quick_fit(bg.MSAR(order_by=order_by, form=form), panel, draws=200)
    truth, summary = [1, 0.3, -1, 0.1, 0.16, 1, 0.95, 0.05, 0.2, 0.8], fit.summary()[:10]
    assert (abs(summary["mean"] - truth) < 3.5 * summary["sd"]).all()
    smoothed = fit.regime_probabilities().query("regime == 2")["smoothed"]
    assert (smoothed.round() == regimes[1:]).mean() > 0.95


@pytest.mark.parametrize("form", ["pooled", "paper"])
def test_what_does_not_switch_is_shared_and_the_rest_is_ordered(form):
    model = bg.MSAR(
        regimes=3, predictors="fci", switching="intercept", order_by="intercept", form=form
    )
    idata = quick_fit(model, made_up_panel()).idata
    for group in (idata["posterior"], idata["prior"]):
        steps = group["mean_coefficient"].diff("regime")
        assert (steps[..., 0] < 0).all()
        assert not steps[..., 1:].any()
        assert not group["variance"].diff("regime").any()


def test_in_the_papers_form_a_country_does_not_depend_on_the_others():
    panel = made_up_panel()
    together, alone = (quick_fit(PAPER, x) for x in (panel, panel.select(countries="B")))
    assert alone.forecast().gar().equals(together.forecast().gar()[["B"]])


def test_chains_that_have_not_converged_run_longer(monkeypatch):
    monkeypatch.setattr(sampler, "THIN", 1)
    with pytest.warns(bg.ConvergenceWarning):
        PAPER.fit(US, draws=500)
    assert PAPER.fit(US).converged


def test_the_predictive_groups_line_up_with_the_data(fit):
    observed, again = (fit.idata[x]["growth"] for x in ("observed_data", "posterior_predictive"))
    np.testing.assert_allclose(observed, US.growth["USA"].iloc[1:])
    assert again.shape == (4, 500, len(observed))
    assert float(again.std()) == pytest.approx(float(observed.std()), rel=0.1)
    assert fit.idata["prior_predictive"]["growth"].shape == (1, 200, len(observed))


def test_the_table_of_probabilities():
    table = PAPER.fit(US).regime_probabilities().set_index(["country", "period", "regime"])
    np.testing.assert_allclose(table.groupby("period").sum(), 1)
    assert table.loc[("USA", "2020Q2", 2), "filtered"] > 0.99
    assert table.loc[("USA", "2020Q1", 2), "predicted"] < 0.15


def test_the_chart_shades_the_recessions_asked_for(fit):
    def shaded(**options):
        _, ax = plt.subplots()
        assert fit.plot_regimes(ax=ax, **options) is ax
        plt.close()
        return sum(len(bars.get_paths()) for bars in ax.collections)

    assert shaded() == shaded(recessions="us", regime=1) > 40
    assert shaded(recessions=False) == 0
    assert shaded(recessions=pd.DataFrame({"peak": ["2007Q4"], "trough": ["2009Q2"]})) == 6
    with pytest.raises(bg.OptionError, match="Unknown regime 3"):
        fit.plot_regimes(regime=3)


@pytest.mark.slow
def test_the_command_line_writes_the_details(tmp_path):
    command = "-m bayesgar forecast --model ms-ar --predictor nfci --details --out"
    subprocess.run([sys.executable, *command.split(), tmp_path], check=True)
    assert (tmp_path / "regimes.png").exists()
    assert pd.read_csv(tmp_path / "regimes.csv").loc[0, "period"] == "1971Q2"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"regimes": 1}, "regimes is 1"),
        ({"switching": "varience"}, "Did you mean 'variance'"),
        ({"switching": "intercept"}, "variance, which does not switch"),
        ({"estimator": "ml"}, "one of bayes, em"),
        ({"predictors": "fci,fci"}, "named twice"),
        ({"predictors": "growth"}, "enters through lags"),
        ({"predictors": "fcii"}, "Unknown predictor"),
        ({"priors": {"transition": (1, 0)}}, "prior transition"),
        ({"priors": {"variance": (2, -1)}}, "prior variance"),
        ({"priors": {"spread": 0}}, "prior spread"),
        ({"transition": "fcii"}, "Unknown predictor"),
        ({"transition": "growth"}, "enters through lags"),
        ({"transition": "fci", "form": "paper"}, "has no transition"),
        ({"priors": {"spread": 2}, "estimator": "em"}, "has no priors.spread"),
        ({"lags": 100}, "too short"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(bg.BayesgarError, match=re.escape(cause)):
        bg.MSAR(**options).fit(made_up_panel())


def test_degenerate_data_are_refused():
    growth, predictor = made_up()
    panel = bg.Panel(growth, {"flat": predictor * 0 + 1, "answer": growth.shift(-1)})
    with pytest.raises(bg.DataError, match="flat is constant"):
        bg.MSAR(predictors="flat").fit(panel)
    with pytest.raises(bg.DataError, match="follows its lags and predictors exactly"):
        bg.MSAR(predictors="answer").fit(panel)


@pytest.mark.parametrize("estimator", ["bayes", "em"])
def test_a_fit_of_format_1_still_loads(estimator):
    fit = bg.load(STORED / f"{estimator}-format-1.nc")
    expected = pd.read_csv(STORED / f"{estimator}-format-1.csv")
    assert fit.model == bg.MSAR(predictors=["fci"], estimator=estimator, form="paper")
    np.testing.assert_allclose(fit.forecast().to_frame()["gar"], expected["gar"], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2020Q4", "2019Q4"])
@pytest.mark.parametrize("estimator", ["bayes", "em"])
@pytest.mark.filterwarnings("ignore:(Growth has a wild value|The forecast is impossible).* in 202")
def test_fabers_exercise_runs_with_and_without_2020(shared_data, end, estimator):
    result = faber(faber_panel(shared_data), end, estimator, forecasts=3)
    assert np.isfinite(list(result.values())).all()
    assert (result["hits at 5%"] > 0) == (end == "2020Q4")


def test_a_backtest_does_not_judge_em_by_chains_that_it_lacks():
    panel, model = bg.datasets.us().until("2019Q4"), bg.MSAR(estimator="em")
    result = bg.backtest(model, panel, first_origin="2019Q4", horizon=1, jobs=1)
    assert result.origins["converged"].isna().all()
