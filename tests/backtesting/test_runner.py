"""What a backtest computes."""

import gc
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import bayesgar as bg
from bayesgar import evaluation as ev
from bayesgar.backtesting import runner

from . import toys
from .toys import Normal, Updating, run

DENSITY = ["pit", "crps", "crps_lower", "crps_upper", "crps_centre", "crps_tails", "log_density"]
RISKS = ["country", "origin", "horizon", "level", "gar", "es", "longrise", "prob_negative"]


@pytest.fixture(autouse=True)
def _no_fits_yet():
    toys.FITS.clear()


def test_rows_are_the_models_own_forecasts():
    result = run({"past": bg.Historical()})
    own = bg.Historical().fit(toys.panel().until("2008Q2"), 2).forecast().to_frame([0.05, 0.5])
    rows = result.forecasts.query("origin == '2008Q2'").reset_index(drop=True)
    assert_frame_equal(rows[own.columns], own.assign(model="past"))
    assert list(rows) == [*own.columns[:-1], "actual", "prob_negative", *DENSITY]
    assert list(result.origins) == [
        *("model", "origin", "status", "reason", "rhat", "ess", "converged", "warnings"),
        *("version", "sample_start", "sample_end", "observations"),
        *("unconverged", "chains", "sweeps", "forecast_mcse", "forecast_rhat", "revised"),
    ]
    assert result.origins["origin"].iloc[[0, -1]].tolist() == ["2007Q4", "2009Q4"]
    assert result.joint is None


@pytest.mark.parametrize("aggregation", ["period", "average"])
def test_actuals_follow_the_aggregation(aggregation):
    growth = toys.panel().growth
    for row in run(Normal(), horizon=[1, 3], aggregation=aggregation).forecasts.itertuples():
        ahead = pd.period_range(pd.Period(row.origin) + 1, row.target)
        values = growth[row.country].reindex(ahead).to_numpy()
        assert len(values) == row.horizon
        expected = values[-1] if aggregation == "period" else values.mean()
        assert row.actual == approx(expected, nan_ok=True)
        assert np.isnan(row.crps) == np.isnan(expected)


def test_density_scores_are_those_of_the_draws():
    row = run(Normal()).forecasts.iloc[0]
    seen, seed = toys.FITS[0]
    draws = Normal().fit(seen, 2, "period", seed).forecast().draws.sel(horizon=1, country="A")
    assert row["crps"] == approx(ev.crps(row["actual"], draws))
    assert row["crps_lower"] == approx(ev.crps(row["actual"], draws, weight="lower"))
    assert row["pit"] == approx(ev.pit(row["actual"], draws), abs=1 / 200)
    assert row["log_density"] == approx(ev.estimate_log_density(row["actual"], draws), abs=0.01)


def test_quantile_forecasts_give_the_levels_that_they_reach():
    class Grid(Normal):
        def forecast(self):
            quantiles = np.broadcast_to(np.array([-1.0, 1.0])[:, None, None], (2, 2, 2))
            labels = {"origin": self.panel.origin, "countries": ["A", "B"]}
            return bg.Forecast.from_quantiles(quantiles, levels=[0.1, 0.9], **labels)

    table = run(Grid()).forecasts
    assert set(table["level"]) == {0.5} and set(table["gar"]) == {0}
    assert table[["es", *DENSITY]].isna().all(axis=None)
    with pytest.raises(bg.BayesgarError, match="reach none of the levels"):
        run(Grid(), levels=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"window": 20}, {"refit_every": 3}])
def test_later_data_change_no_forecast(options):
    panel = toys.panel()
    growth = panel.growth
    growth.loc["2008Q3":] += 5
    models = [Updating(), bg.Historical()]
    one, other = (run(models, x, **options) for x in (panel, toys.with_growth(panel, growth)))
    early = one.forecasts["origin"] <= "2008Q2"
    assert one.forecasts.loc[early, RISKS].equals(other.forecasts.loc[early, RISKS])
    assert not one.forecasts.loc[~early, RISKS].equals(other.forecasts.loc[~early, RISKS])


@pytest.mark.filterwarnings("ignore:(?s).*The sample is too short for the level")
def test_a_model_sees_its_window_and_the_predictors_published():
    panel = toys.panel()
    run(Normal(), bg.Panel(panel.growth, panel.predictors, predictor_lags={"fci": 1}), window=12)
    assert toys.fitted_origins() == [str(x) for x in panel.periods[-9:]]
    for seen, _ in toys.FITS:
        assert len(seen.periods) == 12
        assert seen.predictors["fci"].index[-1] == seen.origin - 1


def test_an_origins_seed_depends_only_on_the_seed_and_its_period():
    whole = run(Normal()).forecasts
    assert len({seed for _, seed in toys.FITS}) == 9
    part = run({"other": bg.Historical(), "Normal": Normal()}, first_origin="2009Q1").forecasts
    np.testing.assert_array_equal(part["gar"].tail(32), whole["gar"].tail(32))
    assert (run(Normal(), seed=1).forecasts["gar"] != whole["gar"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "first"), [("M", "2003-02"), ("Y", 2037)])
def test_other_frequencies(frequency, first, tmp_path):
    growth = toys.panel().growth.set_axis(pd.period_range("2000", periods=40, freq=frequency))
    for _ in range(2):
        result = run(Normal(), bg.Panel(growth), first_origin=first, out=tmp_path)
    assert len(toys.FITS) == 3
    assert result.forecasts["actual"].iloc[0] == growth["A"].iloc[-2]


def test_updates_between_refits():
    origins = run(Updating(), refit_every=4).origins
    assert toys.fitted_origins() == ["2007Q4", "2008Q4", "2009Q4"]
    assert origins["status"].tolist() == (["fitted"] + 3 * ["updated"]) * 2 + ["fitted"]


@pytest.mark.filterwarnings("ignore:(?s).*The sample is too short for the level")
def test_a_fit_that_cannot_be_updated_is_refitted():
    result = run(Normal(), refit_every=4)
    assert_frame_equal(result.forecasts, run(Normal()).forecasts)
    assert "no update method" in result.origins["reason"][1]

    growth = toys.panel().growth
    growth.loc[:"2008Q1", "B"] = np.nan
    origins = run(Updating(), bg.Panel(growth), refit_every=4).origins
    assert origins["status"][:4].tolist() == ["fitted", "updated", "fitted", "fitted"]
    assert "A country has appeared" in origins["reason"][2]


def test_failures_are_recorded_and_summarised_once():
    class Fragile(Updating):
        def visit(self, origin):
            if origin in ("2007Q4", "2008Q2"):
                raise ZeroDivisionError("singular")

    with pytest.warns(bg.BayesgarWarning, match="Fragile, at 2 of 9 origins.*singular") as caught:
        result = run(Fragile(), refit_every=4)
    assert len(caught) == 1
    assert result.origins["status"][:6].tolist() == [
        *("failed", "fitted", "failed", "fitted", "fitted", "updated")
    ]
    assert result.origins["reason"][0] == "ZeroDivisionError: singular"
    assert result.forecasts["origin"].nunique() == 7


def test_a_period_without_growth_is_no_origin():
    growth = toys.panel().growth
    growth.loc["2008Q2"] = np.nan
    with pytest.warns(bg.BayesgarWarning, match="No country has growth in 2008Q2"):
        assert "2008Q2" not in set(run(Normal(), bg.Panel(growth)).forecasts["origin"])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"origin": "1999Q1"}, "from 1999Q1, not 2007Q4"),
        ({"horizons": [1, 3]}, "horizons 1, 3, not 1, 2"),
        ({"countries": ["A", "Z"]}, "for Z, which the panel"),
        (None, "returned a list"),
    ],
)
def test_a_users_forecast_is_checked(labels, message):
    class Wrong(Normal):
        def forecast(self):
            return super().forecast(**labels) if labels else []

    with pytest.raises(bg.BayesgarError, match=f"Every fit of Wrong failed.*{message}"):
        run(Wrong())


def test_warnings_and_convergence_are_summarised_once():
    class Doubtful(Updating):
        def visit(self, origin):
            warnings.warn(f"Odd data in {origin}.", RuntimeWarning, stacklevel=1)
            if origin >= "2009":
                warnings.warn("Not converged.", bg.ConvergenceWarning, stacklevel=1)

        def summary(self):
            rhat = 1.3 if self.panel.origin.year == 2009 else 1.01
            return pd.DataFrame({"rhat": [1.0, rhat], "ess": [900, 500]})

    with pytest.warns(bg.BayesgarWarning) as caught:
        origins = run([Doubtful(), bg.Historical()], refit_every=2).origins
    assert [each.category for each in caught] == [bg.ConvergenceWarning, bg.DataWarning]
    assert "at 3 of 9 origins. Highest R-hat 1.300, lowest ESS 500" in str(caught[0].message)
    assert str(caught[1].message).count("Odd data") == 1
    assert origins.loc[6, "rhat":"warnings"].tolist() == [1.3, 500, False, "Odd data in 2009Q2."]
    assert origins.loc[9:, "rhat":"converged"].isna().all(axis=None)


def test_only_built_in_models_get_the_sampling_arguments():
    given = []

    class Spy(bg.Historical):
        def _estimate(self, task, sampling):
            given.append(sampling)
            return super().estimate(task, sampling)

    run([Spy(), Normal()], draws=50)
    assert {(x.draws, x.chains, x.jobs, x.progress) for x in given} == {(50, 4, 1, False)}


@pytest.mark.parametrize("method", [None, "bonferroni"])
def test_joint_bounds(method):
    panel = toys.panel(countries="ABC")
    result = run(Normal(), panel, levels=[0.05, 0.1, 0.5], joint=[1, 3], joint_method=method)
    table = result.joint
    assert list(table) == [
        *("model", "country", "origin", "target", "horizon", "level", "k", "method", "bound"),
        "actual",
    ]
    assert len(table) == 9 * 3 * 2 * 2 * 2
    seen, seed = toys.FITS[0]
    forecast = Normal().fit(seen, 2, "period", seed).forecast()
    for row in table.query("origin == '2007Q4'").itertuples():
        bounds = forecast.joint_gar(row.level, row.k, method=method)
        assert row.bound == bounds.at[row.horizon, row.country]
        assert row.actual == panel.growth.at[row.target, row.country]


def test_a_model_without_dependence_stops_a_joint_backtest_at_once():
    class Apart(Normal):
        def forecast(self):
            return super().forecast(joint_over=())

    with pytest.raises(bg.OptionError, match=r"Apart gives no joint GaR.*--joint-method"):
        run(Apart(), joint=1)
    assert len(toys.FITS) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_origin": "1990Q1"}, "outside the data"),
        ({"first_origin": "2007"}, "not a quarter"),
        ({"last_origin": "2010Q1"}, "outside the data"),
        ({"last_origin": "2005Q1"}, "before the first"),
        ({"horizon": 0}, "horizon"),
        ({"levels": [5]}, "level"),
        ({"aggregation": "sum"}, "aggregation"),
        ({"window": 0}, "window"),
        ({"refit_every": 1.5}, "refit_every"),
        ({"joint": [3]}, "from 1 to 2"),
        ({"joint": 1, "levels": 0.5}, "below 0.5"),
        ({"joint": 1, "joint_method": "vine"}, "joint method"),
        ({"joint_method": "copula"}, "no k"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"draws": 1}, "draws"),
        ({"sampler": "stan"}, "sampler"),
        ({"client": 3}, "distributed.Client"),
        ({"out": 3}, "path of a folder"),
        ({"data": pd.DataFrame()}, "needs a Panel"),
        ({"models": []}, "no models"),
        ({"models": bg.Historical}, "Give an instance"),
        ({"models": "sv"}, "not a model"),
        ({"models": [Normal(), Normal(2)]}, "Two models"),
        ({"models": {1: Normal()}}, "cannot name a model"),
        ({"models": [Normal(), bg.SkewSV(skew=["vix"])]}, "Unknown predictor 'vix'"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message, tmp_path):
    options = {"models": Normal(), "out": tmp_path / "out"} | options
    with pytest.raises(bg.OptionError, match=message):
        run(**options)
    assert not toys.FITS and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_memory_does_not_grow_with_the_origins(tmp_path):
    panel = toys.panel(64, "ABCDEFGH")

    def peak(origins):
        gc.collect()
        tracemalloc.start()
        try:
            # Stop before scoring, whose own needs would hide what the origins leave behind.
            with pytest.raises(Scoring), pytest.MonkeyPatch.context() as patch:
                patch.setattr(runner, "BacktestResult", Scoring.reached)
                options = {"last_origin": panel.periods[31 + origins], "levels": 0.05}
                run(bg.Historical(), panel, horizon=4, out=tmp_path / str(origins), **options)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    distributions = 8 * 4 * 1000 * 8
    for _ in ("fitting", "resuming"):
        assert (peak(10) - peak(2)) / 8 < distributions / 5


class Scoring(Exception):
    @classmethod
    def reached(cls, *args, **kwargs):
        raise cls
