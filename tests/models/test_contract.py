"""What every registered model must do."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.models import registry
from tests.marks import slow
from tests.support import made_up, made_up_panel, made_up_vintages, quick_fit

PANEL = made_up_panel()


QUICK = ("historical", "quantile", "skew-sv", "ms-ar", "garch", "pool")


@pytest.fixture(scope="module", params=[*QUICK, *slow(*sorted(registry.MODELS.keys() - QUICK))])
def model(request):
    """A pool's default members keep the contract themselves, so it gets cheaper ones."""
    options = {"models": "quantile,garch"} if request.param == "pool" else {}
    return registry.built(request.param, options, ["fci"])


@pytest.fixture(scope="module")
def fit(model):
    return quick_fit(model, PANEL)


def table(model, panel, **options):
    return quick_fit(model, panel, **options).forecast().to_frame()


def rebuilt(growth=None, predictor=None, **options):
    growth = PANEL.growth if growth is None else growth
    predictor = PANEL.predictors["fci"] if predictor is None else predictor
    return bg.Panel(growth, {"fci": predictor}, **options)


def test_a_model_is_a_frozen_value(model):
    assert model.method in ("direct", "iterated")
    assert registry.model_class(model.name) is type(model)
    assert hash(model) == hash(dataclasses.replace(model))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.name = "other"
    with pytest.raises(bg.OptionError, match="Unknown .* option 'colour'"):
        type(model)(colour="red")


def test_the_forecast_is_labelled_and_coherent(fit):
    forecast = fit.forecast()
    assert (forecast.model, forecast.origin) == (fit.model.name, PANEL.origin)
    assert forecast.draws.dims == ("draw", "horizon", "country")
    gar = forecast.gar(0.05)
    assert (list(gar.index), list(gar.columns)) == ([1, 2], PANEL.countries)
    assert (forecast.expected_shortfall(0.05) < gar).all(axis=None)
    assert (gar < forecast.gar(0.5)).all(axis=None)
    assert (forecast.gar(0.95) < forecast.longrise(0.95)).all(axis=None)
    assert (forecast.joint_gar(0.05, method="copula").mean() < gar.mean()).all()
    assert fit.forecast().to_frame().equals(forecast.to_frame())


def test_the_forecast_is_near_the_truth_of_independent_data(model):
    panel = made_up_panel(periods=400, countries=tuple("ABCDEF"))
    truth = made_up(periods=200_000, countries=("A",), freq="M", seed=1)[0]["A"]
    forecast = quick_fit(model, panel, horizon=1, draws=100).forecast()
    for level in (0.05, 0.5, 0.95):
        assert forecast.gar(level).mean(axis=None) == pytest.approx(truth.quantile(level), abs=0.3)


def test_the_seed_alone_fixes_the_numbers(model, fit):
    expected = fit.forecast().to_frame()
    for jobs in (1, 3):
        assert table(model, PANEL, jobs=jobs).equals(expected)
    if not fit.summary().empty:
        assert not table(model, PANEL, seed=1).equals(expected)


def test_a_list_picks_horizons(model, fit):
    picked = quick_fit(model, PANEL, horizon=[2]).forecast().gar()
    assert picked.equals(fit.forecast().gar().loc[[2]])


def test_dividing_growth_by_100_divides_gar_by_100(model, fit):
    scaled = quick_fit(model, rebuilt(PANEL.growth / 100)).forecast()
    np.testing.assert_allclose(100 * scaled.gar(), fit.forecast().gar(), atol=1e-5)


def test_the_units_of_a_predictor_do_not_matter(model, fit):
    moved = quick_fit(model, rebuilt(predictor=1000 * PANEL.predictors["fci"] + 50)).forecast()
    np.testing.assert_allclose(moved.gar(), fit.forecast().gar(), atol=1e-5)


@pytest.mark.parametrize("lag", [-1, 0, 2])
def test_nothing_after_the_origin_changes_a_forecast(model, lag):
    origin, growth, predictor = PANEL.periods[50], PANEL.growth, PANEL.predictors["fci"]
    growth.loc[origin + 1 :] -= 5
    predictor.loc[origin + 1 - lag :] *= -9
    panels = (
        rebuilt(predictor_lags={"fci": lag}),
        rebuilt(growth, predictor, predictor_lags={"fci": lag}),
    )
    actual, changed = (table(model, panel.until(origin)) for panel in panels)
    assert actual.equals(changed)


@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:Some fits gave warnings")  # GARCH's α is zero in these data
def test_a_backtest_does_not_see_past_its_origins(model):
    last, growth, predictor = PANEL.periods[51], PANEL.growth, PANEL.predictors["fci"]
    growth.loc[last + 1 :] -= 5
    predictor.loc[last:] *= -9
    options = {"horizon": 1, "refit_every": 2, "chains": 1, "draws": 20, "tune": 20, "jobs": 1}
    actual, changed = (
        bg.backtest(model, panel, first_origin=last - 1, last_origin=last, **options)
        for panel in (
            rebuilt(*data, predictor_lags={"fci": 1}) for data in ((), (growth, predictor))
        )
    )
    assert list(actual.origins["status"]) == ["fitted", "updated"]
    assert actual.forecasts.loc[:, :"units"].equals(changed.forecasts.loc[:, :"units"])
    assert not actual.forecasts["actual"].equals(changed.forecasts["actual"])


@pytest.fixture(scope="module")
def dated_panels():
    """As of one date; the same with all that came later changed; and with a month more changed."""
    return [made_up_vintages(x).as_of("2003-02-25") for x in (None, "2003-02-25", "2003-01-25")]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")  # the changed data are wild
def test_nothing_published_or_revised_after_the_date_changes_a_forecast(model, dated_panels):
    options = {"models": "quantile,garch"} if model.name == "pool" else {}
    model = registry.built(model.name, options, ["fci", "stress"])
    actual, later, sooner = (table(model, panel, chains=1, draws=20) for panel in dated_panels)
    assert set(actual["as_of"]) == {"2003-02-25"}
    assert actual.equals(later)
    assert not actual.equals(sooner)


def test_excluded_periods_have_no_effect(model, fit):
    growth = PANEL.growth
    growth.loc["1958Q2":"1958Q4"] = -30.0
    calm, wild = (table(model, x.exclude("1958Q2:1958Q4")) for x in (PANEL, rebuilt(growth)))
    assert calm.equals(wild)
    assert not calm.equals(fit.forecast().to_frame())


def test_ragged_starts_ends_and_gaps_share_their_targets(model):
    growth = PANEL.growth
    growth.iloc[:15, 0] = growth.iloc[30:33, 1] = growth.iloc[-2:, 2] = np.nan
    forecast = quick_fit(model, rebuilt(growth)).forecast()
    assert forecast.countries == PANEL.countries
    assert list(forecast.targets) == [PANEL.origin + 1, PANEL.origin + 2]
    assert forecast.gar().stack().between(-3, 0.3).all()


@pytest.mark.parametrize(
    ("missing", "reason"), [(slice(-9, None), "B ends in 1965Q1"), (slice(-6), "B is too short")]
)
def test_a_country_that_cannot_be_forecast_is_left_out_with_a_message(model, missing, reason):
    growth = PANEL.growth
    growth.iloc[missing, 1] = np.nan
    with pytest.warns(bg.DataWarning, match=reason):
        assert quick_fit(model, rebuilt(growth)).forecast().countries == ["A", "C"]


@pytest.mark.parametrize(("freq", "target"), [("M", "1955-11"), ("Y", "2020"), ("Q", "1967Q3")])
def test_every_frequency_with_one_country(model, freq, target):
    rows = table(model, made_up_panel(freq=freq, countries=("A",)), horizon=1)
    assert set(rows["target"]) == {target}


def test_averaging_over_four_periods_halves_the_spread(model):
    panel = made_up_panel(periods=240)

    def width(aggregation):
        forecast = quick_fit(model, panel, horizon=[4], aggregation=aggregation).forecast()
        assert forecast.aggregation == aggregation
        return (forecast.gar(0.9) - forecast.gar(0.1)).mean(axis=None)

    assert 0.35 < width("average") / width("period") < 0.7


def test_a_loaded_fit_is_the_saved_one(model, tmp_path):
    growth = PANEL.growth.rename(columns={"A": "Côte d'Ivoire/<b>", "B": "NA"})
    predictors = {"fci": PANEL.predictors["fci"]["A"], "a/b": growth.iloc[5:] ** 2}
    panel = bg.Panel(growth, predictors, predictor_lags={"fci": 1}, units="‰", notes=["A note."])
    fit = quick_fit(model, panel.exclude("1955Q1"), aggregation="average", seed=7)
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.model == model
    assert loaded.forecast().to_frame().equals(fit.forecast().to_frame())
    assert loaded.summary().equals(fit.summary())
    pd.testing.assert_frame_equal(loaded.panel.to_frame(), panel.to_frame())
    assert loaded.panel._repr_html_() == fit.panel._repr_html_()


def test_an_update_keeps_the_parameters_and_moves_the_origin(model, tmp_path):
    early = quick_fit(model, PANEL.until(PANEL.origin - 3))
    late = early.update(PANEL)
    assert late.forecast().origin == PANEL.origin
    np.testing.assert_allclose(*(x.summary()["mean"].astype(float) for x in (early, late)))
    late.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").forecast().gar().equals(late.forecast().gar())
    with pytest.raises(bg.OptionError, match="continues the fitted one"):
        late.update(early.panel)


def test_there_is_a_posterior_or_a_named_error(fit):
    assert " ".join(fit.summary().columns) == "parameter horizon mean sd q05 q95 ess rhat ess_tail"
    assert fit.model.name in repr(fit)
    assert fit.model.name in fit._repr_html_()
    if fit.summary()["rhat"].isna().all():
        with pytest.raises(bg.NoPosteriorError):
            _ = fit.idata
    else:
        assert fit.idata["posterior"].sizes["chain"] == 2


@pytest.mark.parametrize(
    ("panel", "cause"),
    [
        (PANEL.until("1951Q4"), "too short"),
        (PANEL.until("1950Q1"), "too short"),
        (rebuilt(PANEL.growth.assign(B=0.5)), "Growth in B is constant"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(model, panel, cause):
    with pytest.raises(bg.DataError, match=cause):
        quick_fit(model, panel)


@pytest.mark.parametrize(
    ("panel", "options", "cause"),
    [
        (PANEL.growth, {}, "needs a Panel"),
        (PANEL, {"horizon": 0}, "horizon is 0"),
        (PANEL, {"horizon": 1.5}, "horizon is 1.5"),
        (PANEL, {"aggregation": "sum"}, "Unknown aggregation"),
        (PANEL, {"sampler": "gibbs"}, "Unknown sampler"),
        (PANEL, {"seed": -1}, "seed is -1"),
        (PANEL, {"jobs": 0}, "jobs is 0"),
    ],
)
def test_bad_input_names_its_cause(panel, options, cause):
    with pytest.raises(bg.BayesgarError, match=re.escape(cause)):
        quick_fit(bg.SV(), panel, **options)
