import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import linregress

import bayesgar as bg
from tests.analysis.support import Formula, driven_panel
from tests.support import quick_fit

# The second predictor happens to end far below its past.
pytestmark = pytest.mark.filterwarnings("ignore:A predictor is outside the range.* is -5.3 in")

PANEL = driven_panel()
LINEAR = Formula(rule=lambda fci, spread: 2 * fci + 10 * spread, names=("fci", "spread"))


def differences(scenario):
    return scenario.forecast.gar() - scenario.baseline.gar()


@pytest.mark.parametrize(
    "model",
    [
        bg.Quantile(predictors=["spread", "fci"]),
        bg.BayesQuantile(predictors=["spread", "fci"]),
        bg.SV(mean=["spread", "fci"]),
        bg.SkewSV(mean=["fci"], skew=["spread", "fci"]),
        bg.MSAR(predictors=["spread", "fci"]),
    ],
    ids=lambda model: model.name,
)
def test_a_shock_is_the_forecast_from_other_data_at_the_origin(model):
    fit, predictors = quick_fit(model, PANEL), PANEL.predictors
    predictors["fci"].loc[PANEL.origin, "B"] += 0.75
    task = type(fit.task)(
        bg.Panel(PANEL.growth, predictors, units=PANEL.units), (1, 2), "period", fit.seed
    )
    # `update` would also draw the states of a volatility model again.
    other = model.restore(task, fit.estimates) if "sv" in model.name else fit.update(task.panel)
    shocked = fit.scenario({"fci": 0.75}, countries=["B"]).forecast
    np.testing.assert_allclose(shocked.draws, other.forecast().draws, atol=1e-6)
    np.testing.assert_allclose(shocked.gar(), other.forecast().gar(), atol=1e-6)


def test_a_path_follows_the_recursion_and_then_fades():
    model = bg.MSAR(predictors=["fci"], lags=1, switching=["variance"], estimator="em")
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        fit = model.fit(PANEL.select(countries="A"), 4)
    [(inputs, _)] = fit.parts
    layout = inputs.series[0].layout
    _, lag, slope = fit.posterior["mean_coefficient"].isel(regime=0).squeeze().to_numpy()
    persistence, expected = layout.persistence[0], [0.0]
    for shift in (0.5, 1.0, persistence, persistence**2):
        expected.append(lag * expected[-1] + slope * shift / layout.spreads[0])
    scenario = fit.scenario({"fci": [0.5, 1.0]})
    np.testing.assert_allclose(differences(scenario)["A"], expected[1:])
    assert scenario.to_frame()["lower"].isna().all()


def test_standard_deviations_are_each_country_s_own_without_excluded_periods():
    fit = LINEAR.fit(PANEL.exclude("1950Q1:1959Q4"), 1)
    expected = 2 * 0.5 * PANEL.known("fci")["1960":].std()
    np.testing.assert_allclose(differences(fit.scenario({"fci": "+0.5 SD"})).loc[1], expected)


def test_other_predictors_move_by_their_regression_on_the_shocked_one():
    scenario = LINEAR.fit(PANEL, 1).scenario({"fci": 1}, countries="B", comove=True)
    slope = linregress(PANEL.known("fci")["B"], PANEL.known("spread")["B"]).slope
    np.testing.assert_allclose(differences(scenario).loc[1], [0, 2 + 10 * slope])
    assert scenario.shifts.to_numpy().tolist() == [
        ["B", "1979Q4", "fci", 1, True],
        ["B", "1979Q4", "spread", pytest.approx(slope), False],
    ]


def test_a_series_outside_the_model_acts_through_those_in_it():
    fit = Formula(rule=lambda spread: spread, names=("spread",)).fit(PANEL, 1)
    slope = linregress(PANEL.known("fci")["A"], PANEL.known("spread")["A"]).slope
    assert differences(fit.scenario({"fci": 1}, comove=True)).at[1, "A"] == pytest.approx(slope)
    with pytest.raises(bg.OptionError, match="does not use fci.*comove"):
        fit.scenario({"fci": 1})


def test_a_country_left_out_of_the_fit_does_not_displace_the_shock():
    growth = PANEL.growth
    growth.iloc[:-5, 0] = np.nan
    with pytest.warns(bg.DataWarning, match="left out"):
        fit = bg.Quantile(predictors=["fci"]).fit(bg.Panel(growth, PANEL.predictors), 1)
    assert differences(fit.scenario({"fci": 1}, countries="B")).at[1, "B"] < -0.3


def test_a_shock_beyond_the_sample_is_flagged():
    with pytest.warns(bg.DataWarning, match="fci beyond all its past values in A, B"):
        LINEAR.fit(PANEL, 1).scenario({"fci": "8sd"})


def test_it_is_labelled_conditional_wherever_it_is_shown():
    scenario = bg.Quantile(predictors=["fci"]).fit(PANEL, 2).scenario({"fci": "1sd"})
    table, texts = scenario.to_frame([0.05, 0.5]), []
    row = table.query("country == 'B' and horizon == 1 and level == 0.5").iloc[0]
    assert row["scenario"] == scenario.forecast.gar(0.5).at[1, "B"]
    assert row["lower"] < -0.6 * PANEL.known("fci")["B"].std() < row["upper"] < 0
    for draw in (scenario.plot, scenario.forecast.plot_fan, scenario.forecast.plot_term_structure):
        ax = draw("A")
        texts.append(" ".join(text.get_text() for text in ax.texts))
        plt.close(ax.figure)
    texts += [repr(scenario), scenario._repr_html_(), repr(scenario.forecast), *table["note"]]
    texts += list(scenario.forecast.to_frame()["note"])
    assert all("conditional and not causal: fci +1 sd" in text for text in texts)
    assert not scenario.baseline.note


@pytest.mark.parametrize(
    ("shocks", "options", "message"),
    [
        ({"fci": [1, 2]}, {}, "direct model: it forecasts from the predictors at the origin"),
        ({"fcj": 1}, {}, "Did you mean 'fci'"),
        ({}, {}, "Give shocks by predictor"),
        *(({"fci": x}, {}, "Cannot read the shock") for x in ("big", np.nan, None, [], {1: 1})),
        ({"fci": 1}, {"countries": "Z"}, "Unknown country 'Z'"),
        ({"fci": 1}, {"countries": []}, "countries is empty"),
    ],
)
def test_bad_shocks_are_refused(shocks, options, message):
    with pytest.raises(bg.OptionError, match=message):
        LINEAR.fit(PANEL, 2).scenario(shocks, **options)


def test_paths_must_fit_each_other_and_the_horizon():
    fit = quick_fit(bg.MSAR(predictors=["fci", "spread"]), PANEL, 2)
    with pytest.raises(bg.OptionError, match="differ in length"):
        fit.scenario({"fci": [1, 1], "spread": 1})
    with pytest.raises(bg.OptionError, match="only the first 2 can affect"):
        fit.scenario({"fci": "1,1,1"})
