"""A predictor's effect by horizon."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure

import bayesgar as bg
from bayesgar.analysis.effects import effects
from bayesgar.models.core.task import Sampling
from bayesgar.report.blocks import Table, Text
from bayesgar.report.effects import blocks
from bayesgar.report.outlook import Outlook
from tests.analysis.support import Formula, driven_panel
from tests.marks import slow
from tests.support import made_up_vintages, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.BayesgarWarning")
CREDIT, FCI = ["credit"], ["fci"]


def boom(periods=400):
    """Credit adds 0.4 to the next quarter's growth, and takes 0.4 from that of two years later."""
    rng = np.random.default_rng(0)
    credit = rng.standard_normal(periods)
    for t in range(1, periods):
        credit[t] = 0.5 * credit[t - 1] + 0.75**0.5 * credit[t]
    growth = 0.5 + 0.4 * (np.roll(credit, 1) - np.roll(credit, 8)) + rng.normal(0, 0.5, periods)
    index = pd.period_range("1900", periods=periods, freq="Q")
    growth, credit = (pd.DataFrame({"A": x}, index)[8:] for x in (growth, credit))
    return bg.Panel(growth, {"credit": credit}, units="percent on the previous quarter")


def one_country():
    return driven_panel(countries=("A",))


def of(found, level=0.05, column="effect"):
    table = found.to_frame()
    return table[table["level"] == level].set_index("horizon")[column]


def shown(fit, found):
    return list(blocks("", found, Outlook(fit.forecast(), found.level, None)))


def drawn(found, *country, **options):
    return found.plot(*country, ax=Figure().add_subplot(), **options)


@pytest.mark.parametrize(
    "aggregation", ["period", *slow("average", "yoy", "cumulative", "annualised")]
)
def test_effects_are_statsmodels_slopes_times_a_deviation_also_past_the_horizons(aggregation):
    panel = one_country()
    growth, fci = panel.growth["A"], panel.known("fci")["A"]
    fit = bg.Quantile(predictors=FCI, crossing="keep").fit(panel, 1, aggregation=aggregation)
    table = fit.effects(0.1, horizon=[1, 6], interval=None).to_frame()
    assert list(table["horizon"]) == [1, 1, 6, 6]
    for row in table.itertuples():
        h, logs = row.horizon, np.log1p(growth / 100)
        outcome = {
            "period": growth,
            "average": growth.rolling(h).mean(),
            "yoy": 100 * np.expm1(logs.rolling(4).sum()),
            "cumulative": 100 * np.expm1(logs.rolling(h).sum()),
            "annualised": 100 * np.expm1(logs.rolling(h).sum() * 4 / h),
        }[aggregation]
        data = pd.DataFrame({"y": outcome.shift(-h), "lag": growth, "fci": fci}).dropna()
        theirs = sm.QuantReg(data.pop("y"), sm.add_constant(data)).fit(row.level, p_tol=1e-9)
        assert row.shift == pytest.approx(fci.std())
        assert row.effect == pytest.approx(theirs.params["fci"] * fci.std(), abs=2e-3)


def test_an_iterated_model_keeps_its_estimates_and_its_effects_have_a_closed_form(monkeypatch):
    panel = one_country()
    fit = bg.MSAR(predictors=FCI, switching=["variance"], estimator="em").fit(panel, 1)
    monkeypatch.delattr(bg.MSAR, "estimate")
    found = fit.effects(size=2, horizon=6)
    slopes = fit.posterior["mean_coefficient"].isel(regime=0).squeeze()
    lag, slope = (slopes.sel(mean_term=x).item() for x in ("lag1", "fci"))
    fci = panel.known("fci")["A"].to_numpy()
    fci, slope = fci - fci[:-1].mean(), slope / fci[:-1].std()  # it is of standardised regressors
    rho = fci[1:] @ fci[:-1] / (fci[:-1] @ fci[:-1])
    h = np.arange(1, 7)
    for level in (0.05, 0.5):
        expected = 2 * slope * (rho**h - lag**h) / (rho - lag)
        np.testing.assert_allclose(of(found, level), expected, rtol=1e-4)
    assert found.interval is None
    assert "There are no bands" in found.note
    assert any("No bands" in x.get_text() for x in drawn(found).texts)


def test_effects_and_their_bands_are_those_of_a_scenario():
    fit = bg.Quantile(predictors=FCI).fit(one_country(), 1)
    ours = fit.effects(size="-1sd", interval=0.8).to_frame()
    theirs = fit.scenario({"fci": "-1sd"}).to_frame([0.05, 0.5], interval=0.8)
    columns = ["lower", "upper"]
    np.testing.assert_allclose(ours[["effect", *columns]], theirs[["difference", *columns]])
    assert (ours["lower"] > 0).all()


def test_an_upper_tail_mirrors_the_lower_tail_of_the_negative():
    panel, target = one_country(), bg.Target("inflation", tail="upper")
    other = bg.Panel(-panel.growth, panel.predictors, target=target)
    fits = [bg.Quantile(predictors=FCI).fit(x, 1) for x in (panel, other)]
    lower, upper = (x.effects(interval=None) for x in fits)
    assert upper.level == 0.95
    np.testing.assert_allclose(of(upper, 0.95), -of(lower))
    text = repr(upper) + str(shown(fits[1], upper))
    assert "95% quantile" in text
    assert not any(x in text for x in ("GaR", "growth", "GDP"))


@pytest.mark.slow
def test_as_of_a_date_a_series_moves_in_the_running_period():
    panel = made_up_vintages(countries=("A",)).as_of("2004-11-25")
    fit = bg.Quantile(predictors=FCI, crossing="keep").fit(panel, 1)
    found = fit.effects(size=1, horizon=2, interval=None)
    slopes = bg.Quantile(predictors=FCI).fit(panel, 2).coefficients(0.05, draws=0)
    assert found.predictors == FCI
    assert "fci_previous" in set(slopes["term"])
    np.testing.assert_allclose(of(found), slopes.loc[slopes["term"] == "fci", "estimate"])


def test_what_is_made_from_a_predictor_moves_with_it_in_effects_and_scenarios():
    panel = one_country().derive({"both": "fci * spread"})
    fit = Formula(rule=lambda spread, both: spread + 3 * both, names=("spread", "both")).fit(
        panel, 1
    )
    fci, spread = (panel.known(x)["A"].iloc[-1] for x in ("fci", "spread"))
    found = fit.effects(predictors=["spread", "fci"], size=0.5, interval=None)
    np.testing.assert_allclose(of(found), [0.5 * (1 + 3 * fci), 0.5 * 3 * spread])
    assert "What is made from spread moves with it: both." in found.note
    table = fit.scenario({"fci": 0.1}).to_frame(0.05, interval=None)
    assert table["difference"].item() == pytest.approx(0.1 * 3 * spread)
    moved = fit.scenario({"fci": 0.1}, comove=True).shifts.set_index("predictor")["shift"]
    assert moved["both"] == pytest.approx((fci + 0.1) * (spread + moved["spread"]) - fci * spread)


@pytest.mark.parametrize(
    "model",
    slow(
        bg.Quantile(predictors=CREDIT),
        bg.BayesQuantile(predictors=CREDIT),
        bg.SV(mean=CREDIT),
        bg.SkewSV(mean=CREDIT, skew=CREDIT),
    ),
    ids=lambda model: model.name,
)
def test_direct_models_recover_calm_now_and_risk_later(model):
    fit = quick_fit(model, boom(), [1, 8], draws=100, jobs=1)
    found = fit.effects()
    assert of(found, column="lower")[1] > 0 > of(found, column="upper")[8]
    np.testing.assert_allclose(of(found, 0.5), [0.4, -0.4], atol=0.1)
    assert "the sign changes" in shown(fit, found)[0].text


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        bg.MSAR(predictors=CREDIT),
        bg.GARCHX(predictors=CREDIT),
        bg.FactorSV(mean=CREDIT, volatility=CREDIT, skew=CREDIT),
    ],
    ids=lambda model: model.name,
)
def test_iterated_models_miss_the_later_risk_and_say_that_they_are_no_evidence(model):
    found = quick_fit(model, boom(160), 1, jobs=1).effects(horizon=8, interval=None)
    assert abs(of(found)[8]) < 0.1
    assert "no evidence on whether the sign turns" in found.note


@pytest.mark.slow
def test_the_guides_credit_boom_lowers_gar_while_loose_conditions_raise_it_at_first(shared_data):
    panel = bg.read(
        shared_data / "brownlees-souza/gdp.csv",
        values="growth",
        predictors={
            "credit": shared_data / "downloads/bis_credit_gap_wide.csv",
            "fci": shared_data / "brownlees-souza/nfci.csv",
        },
        predictor_select={"credit": {"CG_DTYPE": "A"}},
        derive={"boom": "difference(credit, 3y)"},
    ).until("2016Q4")
    fit = bg.Quantile(predictors=["boom", "fci"], slopes="pooled").fit(panel, 1)
    table = fit.effects(horizon=[1, 4, 8, 12], interval=None).to_frame()
    found = table.query("country == 'USA' and level == 0.05")["effect"]
    expected = [-0.08, -0.12, -0.07, -0.04, -0.60, -0.26, 0.11, 0.10]
    np.testing.assert_allclose(found, expected, atol=0.005)


@pytest.mark.slow
def test_further_horizons_take_the_sampling_and_say_if_they_have_not_converged():
    fit = bg.BayesQuantile(predictors=FCI).fit(one_country(), 1, jobs=1)
    short = Sampling(chains=2, draws=20, tune=20, jobs=1)
    with pytest.warns(bg.ConvergenceWarning):
        found = effects(fit, None, None, "1sd", 2, 0.9, None, short)
    assert "has not converged at horizon 2" in found.note
    assert any("NOT CONVERGED" in x.get_text() for x in drawn(found).texts)
    assert of(found)[1] == of(fit.effects())[1]


@pytest.mark.slow
def test_pools_indices_and_nowcasts_reach_further_horizons():
    panel, quantile = one_country(), bg.Quantile(predictors=FCI)
    alone = quantile.fit(panel, 1).effects(horizon=2)
    pooled = bg.Pool(models=[quantile, "historical"]).fit(panel, 1).effects(horizon=2)
    np.testing.assert_allclose(of(pooled, column="lower"), of(alone, column="lower") / 2)
    several = bg.Pool(models=[quantile, bg.Quantile(predictors=["spread"])]).fit(panel, 1)
    assert "There are no bands" in several.effects().note
    indexed = bg.Quantile().with_indices(bg.Index("both", ["fci", "spread"])).fit(panel, 1)
    found = indexed.effects(horizon=2, interval=None)
    assert (found.predictors, len(of(found))) == (["fci", "spread"], 4)
    dated = made_up_vintages(countries=("A",)).as_of("2004-11-25")
    nowcast = quick_fit(bg.FactorSV(mean=FCI), dated, 1, jobs=1)
    longer = quick_fit(bg.FactorSV(mean=FCI), dated, 3, jobs=1).scenario({"fci": "1sd"})
    sampling = Sampling(chains=2, draws=40, tune=60, jobs=1)
    found = effects(nowcast, None, None, "1sd", 3, None, None, sampling)
    np.testing.assert_allclose(of(found), longer.to_frame(0.05, interval=None)["difference"])


def test_a_country_too_short_for_a_further_horizon_is_named():
    panel = driven_panel(60, predictors=FCI)
    growth = panel.growth
    growth.iloc[:-20, 1] = np.nan
    with pytest.warns(bg.DataWarning):
        fit = bg.Quantile(predictors=FCI).fit(bg.Panel(growth, panel.predictors), 1)
        found = fit.effects(horizon=[1, 12], interval=None)
    assert "The sample of B is too short" in found.note
    [table] = (x for x in shown(fit, found) if isinstance(x, Table))
    assert table.rows[1][1::2] == ["B", "–"]


def test_the_chart_holds_the_table_and_a_turn_is_not_claimed_without_bands():
    fit = bg.Quantile(predictors=CREDIT).fit(boom(), [1, 8])
    found = fit.effects(interval=None)
    lines = {x.get_label(): x.get_ydata() for x in drawn(found).lines}
    np.testing.assert_allclose([lines["5% GaR"], lines["Median"]], [of(found), of(found, 0.5)])
    assert not any("sign" in x.text for x in shown(fit, found) if isinstance(x, Text))
    assert "An association, not a cause" in found._repr_html_()


def test_several_predictors_share_a_chart_or_take_one_each():
    found = bg.Quantile(predictors=["fci", "spread"]).fit(driven_panel(), 1).effects(interval=None)
    assert {"fci, 5% GaR", "spread, median"} < {x.get_label() for x in drawn(found, "B").lines}
    assert "effect of spread" in drawn(found, "B", predictor="spread").get_title("left")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictors": "fcy"}, "Did you mean 'fci'"),
        ({"predictors": []}, "list of predictors is empty"),
        *(({"size": x}, "one number other than zero") for x in (0, "big", [1, 2], None)),
        ({"horizon": 0}, "horizon is 0"),
        ({"interval": 90}, "interval is 90"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(bg.OptionError, match=message):
        Formula(rule=lambda x: x, names=("fci",)).fit(one_country(), 1).effects(**options)


def test_a_model_without_predictors_has_no_effects():
    with pytest.raises(bg.OptionError, match="has no predictors"):
        bg.Historical().fit(one_country(), 1).effects()
