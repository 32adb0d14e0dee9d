"""Today's parameters at earlier origins: the regimes are filtered, and see nothing later."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import bayesgar as bg
from tests.support import made_up, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
GROWTH, FCI = made_up(periods=60, countries=("A", "B"))
GROWTH.iloc[:15, 0] = GROWTH.iloc[30, 0] = FCI.iloc[43, 0] = np.nan
GROWTH.iloc[[25, 26, 38], 1] = -6
PERIODS = GROWTH.index
MODELS = {
    "pooled": bg.MSAR(lags=2, predictors="fci", transition="fci"),
    "paper": bg.MSAR(predictors="fci", form="paper"),
    "em": bg.MSAR(predictors="fci", estimator="em"),
}


def panel_of(growth, fci=FCI):
    return bg.Panel(3 * growth, {"fci": fci}).exclude(str(PERIODS[38]))


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    return quick_fit(MODELS[request.param], panel_of(GROWTH), 2, draws=10, tune=20)


def rewound(fit, rows, draws=None):
    tasks = [replace(fit.task, panel=fit.panel.until(PERIODS[n])) for n in rows]
    return list(fit.rewound(tasks, draws))


def quantiles(forecast):
    return np.array([forecast.gar(level) for level in (0.05, 0.5, 0.95)])


@pytest.mark.parametrize("draws", [None, 10])
def test_later_data_change_nothing(fit, draws):
    growth, fci = GROWTH.copy(), FCI.copy()
    growth.iloc[36:], fci.iloc[36:] = 5 * growth.iloc[36:] - 3, 9
    other = fit.model.restore(replace(fit.task, panel=panel_of(growth, fci)), fit.estimates)
    ours, theirs = ([x.forecast() for x in rewound(x, [35, 45], draws)] for x in (fit, other))
    np.testing.assert_array_equal(quantiles(ours[0]), quantiles(theirs[0]))
    assert not np.allclose(quantiles(ours[1]), quantiles(theirs[1]), rtol=0.1)


def test_a_light_fit_makes_the_paths_of_a_full_one(fit):
    rows = [12, 26, 30, 31, 38, 44]  # before A begins, in a spike, in gaps, and when excluded
    shifts = {"fci": np.ones((1, 2))}
    for light, full in zip(rewound(fit, rows, 20), rewound(fit, rows), strict=True):
        chosen = np.arange(200) % full.parts[0][1].count
        [ours], [theirs] = (x._simulated(shifts, chosen) for x in (light, full))
        np.testing.assert_allclose(ours.growth, theirs.growth)
        known = np.isfinite(theirs.residuals).any(axis=1).argmax() - len(theirs.residuals)
        np.testing.assert_allclose(ours.residuals[known:], theirs.residuals[known:])


def test_at_todays_origin_it_gives_the_fits_own_forecast(fit):
    [today] = rewound(fit, [59])
    np.testing.assert_array_equal(quantiles(today.forecast()), quantiles(fit.forecast()))


def test_a_country_is_forecast_once_it_has_data(fit, tmp_path):
    assert [x.forecast().countries for x in rewound(fit, [12, 15, 20], 10)] == [
        ["B"],
        ["B"],
        ["A", "B"],
    ]
    with pytest.raises(bg.DataError, match="no country has recent figures"):
        rewound(fit, [0], 10)
    [earlier] = rewound(fit, [15])
    earlier.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(quantiles(loaded.forecast()), quantiles(earlier.forecast()))
    assert loaded.scenario({"fci": 1}).forecast.countries == ["B"]


def test_the_regimes_at_each_origin_are_those_that_statsmodels_filters():
    growth = GROWTH["B"]
    fit = quick_fit(bg.MSAR(form="paper"), bg.Panel(growth.to_frame()), 1, draws=10)
    draw = fit.posterior.isel(chain=0, draw=0, country=0)
    moves = draw["transition_probability"].to_numpy()
    values = growth.to_numpy()
    theirs = MarkovRegression(values[1:], 2, exog=values[:-1], switching_variance=True)
    # Its initial probabilities are those of two periods before the first.
    theirs.initialize_known(np.linalg.solve((moves @ moves).T, [0.5, 0.5]))
    parameters = [*moves[:, 0], *draw["mean_coefficient"].values.T.flat, *draw["variance"].values]
    filtered = theirs.filter(np.array(parameters)).filtered_marginal_probabilities
    ours = [x.parts[0][0].starts[0].filtered[0] for x in rewound(fit, range(1, 60), 10)]
    np.testing.assert_allclose(ours, filtered, atol=1e-9)
