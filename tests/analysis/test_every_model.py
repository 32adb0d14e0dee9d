"""What drivers and scenarios need of every registered model."""

from functools import cache

import numpy as np
import pytest

import bayesgar as bg
from bayesgar.models import registry
from bayesgar.models.core.protocol import predictors_of
from tests.analysis.support import driven_panel
from tests.marks import slow
from tests.support import quick_fit

PANEL = driven_panel(periods=80, predictors=("fci",))
QUICK = ["historical", "quantile", "sv", "garch-x"]
"""The sum of the parts is worked out alike for all, so the others can wait for the slow tests."""


LONG = ("factor-sv", "bayes-quantile", "pool")


@pytest.fixture(params=[*(name for name in registry.MODELS if name not in LONG), *slow(*LONG)])
def model(request):
    return registry.model_class(request.param).from_options({}, ["fci"])


@pytest.fixture
def fit(model):
    return fitted(model)


@cache
def fitted(model):
    return quick_fit(model, PANEL, jobs=1)


def test_zero_shifts_give_the_forecast_and_others_leave_the_fit_alone(model, fit):
    expected = fit.forecast()
    fit.shifted({name: np.ones((1, 2)) for name in predictors_of(model)})
    same = fit.shifted({name: np.zeros((1, 2)) for name in predictors_of(model)})
    assert same.draws.equals(expected.draws)
    assert same.to_frame().equals(expected.to_frame())
    assert fit.forecast().draws.equals(expected.draws)


def test_a_shock_moves_the_shocked_country_or_is_refused(model, fit):
    if not predictors_of(model):
        with pytest.raises(bg.OptionError, match="no predictors to shock"):
            fit.scenario({"fci": 1})
        return
    table = fit.scenario({"fci": 0.5}, countries="B").to_frame(0.05, interval=None)
    moved = table.set_index(["country", "horizon"])["difference"].abs()
    assert moved["B", 1] > 1e-6
    if not model.links_countries:
        assert (moved["A"] == 0).all()


@pytest.mark.parametrize(
    "model", [*QUICK, *slow(*(x for x in registry.MODELS if x not in QUICK))], indirect=True
)
def test_the_change_in_gar_adds_up(model, fit):
    previous = quick_fit(model, PANEL.until(PANEL.origin - 1), jobs=1)
    table = fit.drivers(since=previous, interval=None).to_frame()
    parts = table[table["kind"] != "total"].groupby(["horizon", "country"])["contribution"].sum()
    change = fit.forecast().gar() - previous.forecast().gar()
    np.testing.assert_allclose(parts.unstack(), change, atol=1e-12)


@pytest.mark.slow
def test_the_term_structure_reaches_twelve_quarters(model):
    fit = quick_fit(model, PANEL, 12, chains=1, draws=20, tune=30)
    table = fit.forecast().term_structure()
    assert list(table["horizon"]) == [*range(1, 13)] * 2
    assert table["tail_distance"].between(0, 30, inclusive="neither").all()
    assert table["mc_error"].between(0, table["tail_distance"]).all()
