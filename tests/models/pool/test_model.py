import pickle
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesgar as bg
from bayesgar.backtesting import fingerprints
from bayesgar.backtesting.entrants import Entrant
from bayesgar.cli import main
from bayesgar.models.core.options import nested
from tests.models.pool.toys import Normal
from tests.support import made_up_panel, quick_fit

PANEL = made_up_panel()
STORED = Path(__file__).parent / "stored"  # never regenerate: it stands for users' files


@pytest.fixture(scope="module")
def fit():
    inner = bg.Pool(models=["historical", bg.SV(lags=1)])
    return quick_fit(bg.Pool(models=[bg.SV(lags=0), bg.MSAR(estimator="em"), inner]), PANEL)


def test_members_summaries_posteriors_and_convergence_show(fit):
    summary, own = fit.summary().set_index("parameter"), fit.members["sv"].summary()
    assert list(summary.loc["sv." + own["parameter"].unique(), "mean"].sort_values()) == sorted(
        own["mean"]
    )
    assert {name.split(".")[0] for name in summary.index} == {"sv", "ms-ar", "pool"}
    assert {"sv.mean_coefficient", "pool.sv.mean_coefficient"} <= set(fit.idata["posterior"])
    assert not fit.converged
    assert "NOT CONVERGED (sv" in repr(fit)
    assert "ms-ar fit to" in fit._repr_html_()
    with pytest.raises(bg.NoPosteriorError, match="No member"):
        _ = bg.Pool(models="historical,quantile").fit(PANEL, 1).idata


@pytest.mark.slow
def test_a_pool_within_a_pool_is_saved_and_loaded(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model == pickle.loads(pickle.dumps(fit.model))
    assert loaded.forecast().to_frame().equals(fit.forecast().to_frame())
    assert loaded.summary().equals(fit.summary())


def test_the_released_format_opens():
    fit = bg.load(STORED / "format-2.nc")
    expected = pd.read_csv(STORED / "format-2.csv")
    pd.testing.assert_frame_equal(fit.forecast().to_frame([0.05, 0.5]), expected, atol=1e-5)
    assert list(fit.weight_table()["origins"]) == [6, 6, 5, 5]
    assert list(fit.members["quantile"].loadings()["predictor"]) == ["fci", "growth", "growth"]


def test_your_own_class_is_saved_as_its_forecast_and_not_updated_silently(tmp_path):
    fit = bg.Pool(models=["historical", Normal()]).fit(PANEL.until(PANEL.origin - 1), 1)
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").forecast().gar().equals(fit.forecast().gar())
    with pytest.raises(bg.OptionError, match="In the pool's normal: Its fit has no update"):
        fit.update(PANEL)


def test_a_member_that_answers_another_question_is_refused():
    class Stale(Normal):
        def fit(self, panel, **request):
            return super().fit(panel.until(panel.origin - 1), **request)

    with pytest.raises(bg.DataError, match="pool's normal: The forecast is from 1967Q1, not"):
        bg.Pool(models=["historical", Stale()]).fit(PANEL, 1).forecast()


def test_different_pools_have_different_fingerprints():
    class Renamed(bg.SV):
        pass

    index, priors = bg.Index("x", ["fci", "growth"]), bg.SVPriors(degrees_of_freedom=(3, 30))
    members = [bg.SV(), Renamed(), bg.SV(priors=priors), Normal(), Normal(sd=2), "quantile"]
    members += [bg.SV().with_indices(index), bg.SV(priors=priors).with_indices(index)]
    pools = [bg.Pool(models=["historical", member]) for member in members]
    pools += [bg.Pool(models=["historical", "sv"], weights="learned")]
    prints = [str(fingerprints.of_model(Entrant("pool", pool, {}))) for pool in pools]
    assert len(set(prints)) == len(pools)
    assert not any(fingerprints.UNREADABLE in text for text in prints)


def test_a_backtest_reports_the_members_convergence():
    pool = bg.Pool(models=["historical", "sv"])
    options = {"horizon": 1, "chains": 2, "draws": 20, "tune": 20, "jobs": 1}
    with pytest.warns(bg.ConvergenceWarning):
        result = bg.backtest(pool, PANEL, first_origin=PANEL.origin, **options)
    assert list(result.origins["converged"]) == [False]


def test_settings_reach_members_and_predictors_take_their_natural_places():
    settings = {"models": "skew-sv, quantile,quantile", "quantile-2.predictors": "none"}
    pool = bg.Pool.from_options(nested(settings | {"skew-sv.priors.scale": "2"}), ["fci"])
    assert pool.models == (
        bg.SkewSV(skew=["fci"], priors=bg.SVPriors(scale=2)),
        bg.Quantile(predictors=["fci"]),
        bg.Quantile(),
    )
    typed = {name: value for name, value, _ in pool.settings()}
    assert bg.Pool.from_options(nested(typed), []) == pool


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"models": "sv"}, "at least two models"),
        ({"models": "sv,quantil"}, "Did you mean 'quantile'"),
        ({"models": [bg.SV, "sv"]}, "SV is a class"),
        ({"models": [3, "sv"]}, "cannot be in a pool"),
        *(({"weights": x}, "or 2 numbers") for x in ("best", "1", "2,-1", "0,0", "1,nan", None)),
        ({"origins": 0}, "origins is 0"),
        ({"refit_every": 0}, "refit_every is 0"),
        ({"scored_levels": "5"}, "level is 5"),
        ({"scored_levels": "low"}, "a list of numbers"),
        ({"shrinkage": -1}, "shrinkage is -1"),
        ({"quantile": {"lags": 1}}, "Unknown pool option 'quantile'"),
        ({"sv": {"colour": 1}}, "Unknown sv option 'colour'"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(bg.OptionError, match=cause):
        bg.Pool.from_options({"models": "sv,historical"} | options, [])


def test_the_chart_stacks_the_weights():
    fit = bg.Pool(models=[Normal("$x_{"), "historical"], weights=[1, 3]).fit(PANEL, 2)
    ax = fit.plot_weights(ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert [bar.get_height() for bar in ax.patches] == [0.25, 0.25, 0.75, 0.75]


@pytest.mark.slow
def test_the_command_line(tmp_path, capsys):
    settings = ["models=historical,quantile", "weights=learned", "origins=4", "quantile.lags=2"]
    arguments = ["forecast", "--model", "pool", "--horizon", "1", "--end", "2019Q4", "--details"]
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--out", str(tmp_path), *(f"--set={x}" for x in settings)])
    assert "pool uses nfci in the regression (quantile)" in capsys.readouterr().err
    assert bg.load(tmp_path / "fit.nc").model.models[1] == bg.Quantile(predictors=["nfci"], lags=2)
    pool, parts, weights = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("forecast", "members", "weights")
    )
    gar = parts.pivot(index="level", columns="model", values="gar")
    assert list(gar @ weights.set_index("member")["weight"]) == pytest.approx(list(pool["gar"]))
    assert (tmp_path / "members.png").exists()
