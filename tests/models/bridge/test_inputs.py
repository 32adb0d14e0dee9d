"""What the equations are given, and what they forecast from made-up draws."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bridge.inputs import SATURATION
from tests.models.bridge.cases import Economy, bridge_of, economy, prepared, quarterly
from tests.models.bridge.equations import student_t

MADE = economy((1.0, 1.0, 1.0), quarters=30, news=-8.0)
PANEL = MADE.dated()
MODEL = bridge_of(PANEL)


@pytest.mark.parametrize("horizon", [1, 2])
def test_each_origin_has_its_targets_growth_and_only_that_periods_news_is_uncut(horizon):
    inputs = prepared(MODEL, PANEL, horizon)
    outcomes = inputs.in_units(inputs.data.outcome.T)
    np.testing.assert_allclose(outcomes, MADE.growth.shift(-horizon), atol=1e-6)
    largest = dict(zip(inputs.coords["term"], abs(inputs.data.terms).max(axis=(0, 2)), strict=True))
    own = "output" if horizon == 1 else "output_next"
    assert {x for x, y in largest.items() if y > SATURATION} == {own, f"median of {own}"}
    if horizon == 1:
        change = quarterly(MADE.changes["output"].cumsum()).diff()["C0"].iloc[2:]
        assert np.corrcoef(change, inputs.data.terms[0, 0])[0, 1] == pytest.approx(1)


def test_neither_units_nor_excluded_growth_change_the_data():
    growth = MADE.growth / 100
    growth.loc["2016Q2"] = 0.2
    other = Economy(growth, {"output": 1000 * MADE.changes["output"]})
    one, two = (prepared(MODEL, x.dated().exclude("2016Q2")).data for x in (MADE, other))
    for first, second in zip(one, two, strict=True):
        np.testing.assert_allclose(first, second, atol=1e-6)


def test_a_constant_series_and_a_short_one_are_left_out_with_a_warning():
    made = economy(noise_series=2, quarters=30)
    made.changes["noise0"].iloc[:], made.changes["noise1"].iloc[:-15] = 0.0, np.nan
    panel = made.dated()
    with pytest.warns(bg.DataWarning, match="does without noise0, noise1: a predictor must vary"):
        inputs = prepared(bridge_of(panel), panel)
    for name, values in zip(inputs.coords["term"], inputs.data.terms[0], strict=True):
        assert values.any() != name.startswith("noise"), name


def test_the_forecast_is_the_student_t_of_the_last_origin():
    inputs, rng = prepared(MODEL, PANEL), np.random.default_rng(0)
    sizes = {name: len(labels) for name, labels in inputs.coords.items()}
    v = {x: rng.uniform(0.1, 0.5, [sizes[d] for d in y]) for x, y in inputs.variables.items()}
    draw = {x: (("chain", "draw", *inputs.variables[x]), y[None, None]) for x, y in v.items()}
    growth = MODEL.simulate(inputs, Draws(xr.Dataset(draw)), {}, rng).growth
    scores = (growth - inputs.layout["growth_centre"].values) / inputs.layout["growth_scale"].values
    uniforms = []  # a mixture over the coming period's turbulence, by quadrature
    for z in stats.norm.ppf((np.arange(12) + 0.5) / 12):
        v["turbulence"] = 3.5 * np.tanh(v["turbulence_size"] * np.sinh(z) / 3.5)
        nu, mean, scale = student_t(v, inputs.data.terms, inputs.data.news, inputs.data.unrest)
        uniforms.append(stats.t.cdf(scores, nu, mean[:, -1], scale[:, -1]))
    for uniform in np.mean(uniforms, axis=0).T:
        assert stats.kstest(uniform, "uniform").pvalue > 0.001
