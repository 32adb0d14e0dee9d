"""Today's parameters at earlier origins: the states are filtered, and see nothing later."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.sv.inputs import State
from tests.models.sv.cases import MODELS, with_posterior
from tests.support import made_up, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
GROWTH, FCI = made_up(periods=50, countries=("A", "B"))
GROWTH.iloc[:15, 0] = GROWTH.iloc[30, 1] = np.nan
GROWTH.iloc[[25, 38], 1] = -6
PERIODS = GROWTH.index


def panel_of(growth, fci=FCI):
    return bg.Panel(7 * growth, {"fci": fci}).exclude(str(PERIODS[38]))


@pytest.fixture(scope="module", params=MODELS, ids=lambda x: x.form)
def fit(request):
    return quick_fit(request.param, panel_of(GROWTH), [1, 3], draws=20, tune=40)


def rewound(fit, rows, draws=None, horizons=(1, 3)):
    tasks = [replace(fit.task, panel=fit.panel.until(PERIODS[n]), horizons=horizons) for n in rows]
    return list(fit.rewound(tasks, draws))


def quantiles(forecast):
    return np.array([forecast.gar(level) for level in (0.05, 0.5, 0.95)])


@pytest.mark.parametrize("draws", [None, 20])
def test_later_data_and_the_smoothed_paths_change_nothing(fit, draws):
    growth, fci = GROWTH.copy(), FCI.copy()
    growth.iloc[36:], fci.iloc[36:] = 5 * growth.iloc[36:] - 3, 9
    paths = {x: 3 for x in ("log_volatility", "noncentrality") if x in fit.posterior}
    posterior = with_posterior(fit, **paths).posterior
    other = fit.model.restore(
        replace(fit.task, panel=panel_of(growth, fci)), {"posterior": posterior}
    )
    ours, theirs = ([x.forecast() for x in rewound(x, [35, 45], draws)] for x in (fit, other))
    np.testing.assert_array_equal(quantiles(ours[0]), quantiles(theirs[0]))
    assert not np.allclose(quantiles(ours[1]), quantiles(theirs[1]), rtol=0.1)


def on_a_grid(inputs, state, country, h, delta):
    """The exact filter for one draw, with SciPy's densities: periods by values of h and of δ."""
    data, prior = inputs.data, inputs.prior
    nu, persistence, variance, *beta = state.shape if len(state.shape) > 1 else (*state.shape, 0, 1)
    level, step = state.volatility_level[country], state.volatility_step_variance[-1] ** 0.5
    moves = stats.norm.pdf(h[:, None], level + prior.volatility_persistence * (h - level), step)
    errors = data.growth[country] - state.mean_coefficient[country] @ data.mean_terms[country]
    x, outlier = np.sinh(np.linspace(-6, 6, 301)), prior.outlier_probability
    tables = [np.log(stats.nct.pdf(x + stats.nct.mean(nu, d), nu, d) + 1e-300) for d in delta]
    scales = np.exp(h / 2) * np.array([[1], [prior.outlier_size]])
    start = prior.initial_log_volatility_mean, prior.initial_log_volatility_variance**0.5
    found = []
    for t, drift in enumerate(np.array(beta) @ data.skew_terms[country]):
        shifts = stats.norm.pdf(delta[:, None], persistence * delta + drift, variance**0.5)
        first = np.outer(stats.norm.pdf(h, *start), stats.norm.pdf(delta, drift, variance**0.5))
        chances = moves @ found[-1] @ shifts.T if t else first
        if data.observed[country, t]:
            densities = np.exp([np.interp(errors[t] / scales, x, y) for y in tables]) / scales
            chances = chances * ([1 - outlier, outlier] @ densities).T
        found.append(chances / chances.sum())
    return np.array(found)


def test_the_states_are_those_of_an_exact_filter_on_a_grid(fit):
    values = {
        "mean_coefficient": 0.1, "volatility_level": 3, "volatility_step_variance": 0.1,
        "degrees_of_freedom": 6, "skew_persistence": 0.6, "skew_shock_variance": 0.3,
        "skew_coefficient": [-0.5, 0.3, 0.1],
    }  # fmt: skip
    known = with_posterior(fit, **{x: y for x, y in values.items() if x in fit.posterior})
    [(inputs, draws)] = rewound(known, [49], horizons=(1,))[0].parts
    states, h = inputs.states(draws), np.arange(-8, 7, 0.15)
    delta = np.arange(-7, 4, 0.4) if inputs.layout.skew else np.zeros(1)
    exact = on_a_grid(inputs, State._make(x[0] for x in states), 1, h, delta)
    for paths, grid, chances in (
        (states.log_volatility, h, exact.sum(axis=2)),
        (states.noncentrality, delta, exact.sum(axis=1)),
    ):
        mean = chances @ grid
        deviation = np.sqrt(chances @ grid**2 - mean**2)
        # A normal stands in for each distribution, which is least apt after the vague start.
        assert (abs(paths[:, 1].mean(axis=0) - mean) <= 0.15 * deviation)[8:].all()
        np.testing.assert_allclose(paths[:, 1].std(axis=0)[8:], deviation[8:], rtol=0.1)


def test_a_light_fit_has_the_terms_and_the_states_of_a_full_one(fit):
    rows = [12, 31, 38, 44]  # before A begins, after B's gap, in the excluded period, and later
    for light, full in zip(rewound(fit, rows, 40), rewound(fit, rows), strict=True):
        for (ours, few), (theirs, many) in zip(light.parts, full.parts, strict=True):
            assert ours.growth.equals(theirs.growth)
            np.testing.assert_array_equal(ours.mean_terms, theirs.mean_terms)
            np.testing.assert_array_equal(ours.skew_terms, theirs.skew_terms)
            assert few.posterior.equals(many.posterior)


def test_a_country_without_outcomes_or_lags_is_not_forecast(fit):
    found = [x.forecast().countries for x in rewound(fit, [12, 17, 28, 30], 20)]
    assert found == [["B"], ["B"], ["A", "B"], ["A"]]
    with pytest.raises(bg.DataError, match="no country has 4 earlier outcomes"):
        rewound(fit, [3, 20], 20)


def test_a_history_does_not_use_the_figure_that_a_late_country_lacks_today():
    growth = GROWTH.copy()
    growth.iloc[-1, 1] = np.nan
    fit = quick_fit(MODELS[0], panel_of(growth), 1, draws=10, tune=20)
    tasks = []
    for row in (25, 45):
        then = growth.iloc[: row + 1].copy()
        then.iloc[-1, 1] = np.nan
        tasks.append(replace(fit.task, panel=bg.Panel(7 * then, {"fci": FCI})))
    light, full = (next(fit.rewound(tasks, x)).posterior.isel(period=-1) for x in (20, None))
    for name in ("log_volatility", "noncentrality"):
        np.testing.assert_allclose(light[name], full[name], atol=1e-5)


def test_a_full_fit_is_saved_and_has_drivers_and_scenarios(tmp_path):
    [earlier] = rewound(quick_fit(MODELS[0], panel_of(GROWTH), 1, draws=10), [17], horizons=(1,))
    earlier.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(quantiles(loaded.forecast()), quantiles(earlier.forecast()))
    assert set(loaded.drivers(interval=None).to_frame()["country"]) == {"B"}
    assert loaded.scenario({"fci": 1}).forecast.countries == ["B"]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pooled", "paper"])
def test_at_todays_origin_it_gives_the_fits_own_forecast(form):
    growth = GROWTH.copy()
    growth.iloc[-3:, 0] = 3, -2, -3
    model = bg.SkewSV(lags=1, skew=["fci"], form=form)
    fit = quick_fit(model, panel_of(growth), 1, chains=4, draws=400, tune=200)
    [today], levels = rewound(fit, [49], horizons=(1,)), np.array([0.05, 0.5, 0.95])
    [paths] = today._simulated({})
    below = (paths.growth < quantiles(fit.forecast())).mean(axis=1)
    # Four times the error of 20,000 paths, twice. The parameters' draws are the same.
    assert (abs(below.T - levels) < 4 * np.sqrt(levels * (1 - levels) / 10_000)).all()
