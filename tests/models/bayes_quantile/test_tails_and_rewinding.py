"""Either tail of a series, and today's parameters at earlier origins."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.analysis.rewinding import task_at
from bayesgar.models.bayes_quantile.priors import grid
from tests.analysis.support import driven_panel
from tests.marks import slow
from tests.support import quick_fit

PRIORS = ["pooled", "linked"]


def model(prior):
    return bg.BayesQuantile(predictors=["fci"], prior=prior, level_count=10)


def pair():
    """A series that leans to the left, and its negative with the upper tail as the bad one."""
    panel = driven_panel(100, countries=("A",), predictors=("fci",))
    growth = panel.growth - np.random.default_rng(1).exponential(size=(100, 1))
    upper = bg.Target("loss", tail="upper")
    return bg.Panel(growth, panel.predictors), bg.Panel(-growth, panel.predictors, target=upper)


def test_the_extra_level_lies_in_the_bad_tail():
    assert grid(4).tolist() == [0.125, 0.25, 0.5, 0.75]
    assert grid(4, upper=True).tolist() == [0.25, 0.5, 0.75, 0.875]


@pytest.mark.parametrize("prior", PRIORS)
def test_a_mirrored_draw_has_the_same_posterior_density_and_the_mirrored_gar(prior):
    fit, other = (quick_fit(model(prior), x, 1) for x in pair())
    posterior, flips = fit.posterior, fit.posterior["term"].copy(data=[-1, 1, -1])
    if prior == "linked":
        turned = {
            "coefficient": (flips * posterior["coefficient"]).isel(level=slice(None, None, -1))
        }
    else:
        signs = {"location": flips, "spread": flips.copy(data=[1, -1, 1]), "skew": flips}
        turned = {x + y: s * posterior[x + y] for y, s in signs.items() for x in ("", "shared_")}
        turned |= {x: posterior[x] for x in ("volatility_power", "shared_volatility_power")}
    values = {x: y.variable.transpose(*posterior[x].dims) for x, y in turned.items()}
    estimates = other.estimates | {"posterior": other.posterior.assign(values)}
    mirrored = other.model.restore(other.task, estimates)
    one, two = (x.model.log_density(*x.parts[0]) for x in (fit, mirrored))
    np.testing.assert_allclose(one, two, rtol=1e-9)
    levels = np.array([0.01, 0.05, 0.5, 0.9])
    np.testing.assert_allclose(fit.gar_draws({}, levels), -mirrored.gar_draws({}, 1 - levels))
    assert mirrored.coefficients()["level"].max() == 0.95


@pytest.mark.parametrize("prior", slow(*PRIORS))
def test_the_upper_tail_is_forecast_as_the_lower_tail_of_the_negative(prior):
    lower, upper = (quick_fit(model(prior), x, 1, draws=200, jobs=1).forecast() for x in pair())
    error = np.hypot(lower.mc_error(), upper.mc_error())
    assert (abs(lower.gar() + upper.gar()) < 4 * error).all(axis=None)
    lean = 2 * lower.gar(0.5) - lower.gar(0.05) - lower.gar(0.95)
    assert (lean > 4 * error).all(axis=None)  # so the wrong tail could not pass


@pytest.fixture(scope="module", params=["pooled", *slow("linked")])
def fit(request):
    """B begins 30 quarters after A."""
    panel = driven_panel(80, predictors=("fci",))
    growth = panel.growth
    growth.iloc[:30, 1] = np.nan
    return quick_fit(model(request.param), bg.Panel(growth, panel.predictors), 2)


def test_a_rewound_fit_is_the_fit_carried_to_the_shorter_panel(fit):
    tasks = [task_at(fit, origin, [1, 2], {}) for origin in fit.panel.periods[[40, 60]]]
    shifts = {"fci": np.array([[1.0, -2.0]])}
    for task, past in zip(tasks, fit.rewound(tasks), strict=True):
        carried = fit.carried_to(task)
        pd.testing.assert_frame_equal(past.shifted(shifts).gar(), carried.shifted(shifts).gar())
        pd.testing.assert_frame_equal(past.coefficients(), fit.coefficients())
        assert past.forecast().origin == task.panel.origin


def test_a_rewound_fit_keeps_the_countries_that_had_begun_and_the_draws_that_are_asked_for(fit):
    early, late = (task_at(fit, origin, [2], {}) for origin in fit.panel.periods[[20, 60]])
    one, two = fit.rewound([early, late], draws=20)
    assert (one.forecast().countries, two.forecast().countries) == (["A"], ["A", "B"])
    assert two.forecast().horizons == [2]
    levels = np.array([0.05])
    whole = fit.carried_to(replace(late, horizons=(1, 2))).gar_draws({}, levels)
    np.testing.assert_allclose(two.gar_draws({}, levels), whole[::4, :, 1:])
    [alone] = fit.rewound([replace(late, panel=late.panel.select(countries="B"))], draws=20)
    np.testing.assert_allclose(alone.gar_draws({}, levels), whole[::4, :, 1:, 1:])
