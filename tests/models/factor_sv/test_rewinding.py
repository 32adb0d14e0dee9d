"""Today's parameters at earlier origins: the particle filter, and the paths sampled again."""

from dataclasses import replace

import numpy as np
import pytest

import bayesgar as bg
from bayesgar.models.bayes.model import keeping
from bayesgar.models.factor_sv import filtering, rewinding
from bayesgar.models.factor_sv.particles import Normal, Shocks
from bayesgar.models.factor_sv.pointwise import Passing
from tests.models.factor_sv.cases import DEFAULT, EVENTFUL, prepared, ragged_panel
from tests.support import quick_fit

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def with_one_draw(panel, priors, repeats):
    """A fit whose posterior is one draw of the prior, so that only the states are uncertain."""
    model = bg.FactorSV(mean=["fci"], volatility=["oil"], skew=["fci"], priors=priors)
    inputs = prepared(model, panel)
    draw = model.draw_prior(inputs, 1, np.random.default_rng(0))[0]
    posterior = draw.isel(draw=[0] * repeats).assign_coords(draw=range(repeats))
    task = replace(inputs.task, horizons=(1, 2))
    return model.restore(task, keeping(task.learned, {"posterior": posterior}))


def rewound(fit, origin, draws):
    [past] = fit.rewound([replace(fit.task, panel=fit.panel.until(origin))], draws)
    return past


def assert_agree(light, sampled):
    """The chains' chance of lying below the filter's quantiles, within their error by batch means.

    The 0.025 is for the filter: 2.5 errors of a median of 8,000 paths from 2,000 states.
    """
    draws, quantiles = sampled.draws.to_numpy(), np.quantile(light.draws, LEVELS, axis=0)
    batches = (draws.reshape(10, -1, 1, *draws.shape[1:]) < quantiles).mean(axis=1)
    miss = abs(batches.mean(axis=0) - np.reshape(LEVELS, (-1, 1, 1)))
    error = batches.std(axis=0, ddof=1) / np.sqrt(10)
    assert (miss < 0.025 + 3 * error).all()


def test_the_kalman_steps_give_the_conditional_distribution_of_a_joint_normal():
    phi, sizes, sums = 0.7, np.array([0.2, 0.5, 0.6, 0.8]), np.array([0.5, np.nan, -1.0, 2.0])
    one, variances = np.ones((1, 1, 1)), sizes**2
    passing = Passing(0.0, 0.0, variances[2] + variances[3], -variances[3], variances[3])
    state = Normal(np.zeros((4, 1, 1, 1)), np.zeros((4, 4, 1, 1, 1)))
    for rate in sums:
        shocks = Shocks(0.0, variances[0], 0.0, variances[1], passing)
        state = state.ahead(phi * one).given(shocks, rate * one, 0.01)

    # Each path as a matrix on the 16 standard normal shocks. A rate covers two periods.
    step, push, noise, one_off = np.eye(16).reshape(4, 4, 16) * sizes[:, None, None]
    lags, before = np.arange(4)[:, None] - np.arange(4), np.eye(4, k=-1)
    trend, cycle = step.cumsum(axis=0), np.where(lags >= 0, phi ** abs(lags), 0) @ push
    growth = trend + cycle + noise + one_off - before @ one_off
    seen = (growth + before @ growth)[[0, 2, 3]]
    last = np.array([trend[-1], cycle[-1], -one_off[-1], growth[-1]])
    gain = last @ seen.T @ np.linalg.inv(seen @ seen.T + 0.01 * np.eye(3))
    np.testing.assert_allclose(state.mean.ravel(), gain @ sums[[0, 2, 3]])
    np.testing.assert_allclose(state.covariance.squeeze(), last @ last.T - gain @ seen @ last.T)


@pytest.mark.parametrize("draws", [100, None])
@pytest.mark.parametrize(("countries", "yoy"), [(1, False), (3, True)])
def test_later_data_change_nothing(countries, yoy, draws):
    panel = ragged_panel(countries, 22, yoy)
    fit, origin = with_one_draw(panel, EVENTFUL, 10), panel.periods[10]

    def changed(table):
        return table.add(3.0 * (table.index > origin), axis=0)

    predictors = {name: changed(x) for name, x in panel.predictors.items()}
    other = bg.Panel(changed(panel.growth), predictors, units=panel.units)
    twin = fit.model.restore(replace(fit.task, panel=other), fit.estimates)
    one, two = (rewound(x, origin, draws).forecast().draws for x in (fit, twin))
    np.testing.assert_array_equal(one, two)


def test_an_origin_does_not_depend_on_which_others_are_asked_for():
    fit = with_one_draw(ragged_panel(3), EVENTFUL, 10)
    tasks = [replace(fit.task, panel=fit.panel.until(x)) for x in fit.panel.periods[[6, 8, 12]]]
    together = list(fit.rewound(tasks, 100))[1].forecast().draws
    np.testing.assert_array_equal(together, next(fit.rewound(tasks[1:2], 100)).forecast().draws)


def test_a_country_is_forecast_once_it_has_begun_and_a_whole_fit_is_saved(tmp_path):
    fit = with_one_draw(ragged_panel(3), EVENTFUL, 10)
    light, whole = (rewound(fit, fit.panel.periods[1], draws) for draws in (100, None))
    assert light.forecast().countries == whole.forecast().countries == ["C0", "C2"]
    np.testing.assert_array_equal(whole.posterior["loading"], fit.posterior["loading"][..., ::2])
    whole.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        bg.load(tmp_path / "fit.nc").forecast().draws, whole.forecast().draws
    )

    effect = (
        fit.posterior["mean_effect"].mean().item() / fit.parts[0][0].layout.predictors[0].deviation
    )
    for past in light, whole:
        shifts = {"fci": np.array([[1.0, -1.0]])}  # they leave the world's mean as it is
        change = (past.shifted(shifts).draws - past.forecast().draws)[:, 0].mean(axis=0)
        np.testing.assert_allclose(change, [effect, -effect], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("countries", "yoy", "priors", "crash"),
    [
        (1, True, EVENTFUL, 0),
        (1, False, DEFAULT, 6),
        (3, False, EVENTFUL, 0),
        (3, True, EVENTFUL, 0),
    ],
)
def test_the_filter_agrees_with_monte_carlo_on_the_paths(countries, yoy, priors, crash):
    """The origin is a fall of 5 points, or of 11 where the default priors expect none."""
    panel = ragged_panel(countries, 17, yoy)
    growth = panel.growth.copy()
    growth.iloc[9] -= crash
    fit = with_one_draw(bg.Panel(growth, panel.predictors, units=panel.units), priors, 500)
    light, whole = (rewound(fit, panel.periods[9], x).forecast() for x in (400, None))
    assert_agree(light, whole)


@pytest.mark.slow
def test_in_a_panels_crash_more_particles_give_the_same_gar(monkeypatch):
    """A short chain is no reference here, as it seldom leaves the episode for other readings."""
    panel = ragged_panel(3, 17)
    growth = panel.growth.copy()
    growth.iloc[9] -= 6
    fit = with_one_draw(bg.Panel(growth, panel.predictors), DEFAULT, 32)
    usual = rewound(fit, panel.periods[9], 400).forecast().draws.to_numpy()
    monkeypatch.setattr(rewinding, "PARTICLES_IN_PANEL", 256)
    monkeypatch.setattr(filtering, "MOST_CHILDREN", 32_768)
    gar = np.quantile(rewound(fit, panel.periods[9], 150).forecast().draws, 0.05, axis=0)
    np.testing.assert_allclose((usual < gar).mean(axis=0), 0.05, atol=0.015)


@pytest.mark.slow
def test_at_todays_origin_the_filter_gives_the_fits_own_forecast():
    panel = bg.Panel(bg.datasets.oecd6().growth.loc["2003Q1":"2011Q4", ["DEU", "ESP", "USA"]])
    fit = quick_fit(bg.FactorSV(), panel, 2, chains=2, draws=150, tune=100, jobs=1)
    assert_agree(rewound(fit, panel.origin, 400).forecast(), fit.forecast())
