"""The PyMC definition, the fast sampler and the pointwise densities describe one posterior."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bridge import kernels, sampler
from bayesgar.models.bridge.priors import POSITIVE, REAL, BridgePriors
from tests.models.bridge.cases import bridge_of, prepared, ragged_panel

pytestmark = pytest.mark.slow
CASES = pytest.mark.parametrize(("countries", "horizon"), [(1, 1), (3, 2)])


@cache
def case(countries, horizon):
    panel = ragged_panel(countries)
    model = bridge_of(panel, priors=BridgePriors(effect_size=(0.3, 1.0)))  # signals pass the knee
    return model, prepared(model, panel, horizon)


def evaluated(vector, inputs):
    values, gradient = kernels.blank_values(inputs.data), np.empty_like(vector)
    density = kernels.log_density(vector, inputs.data, inputs.prior, values, gradient)
    draw = kernels.Values._make(x[None, None] for x in values)
    return density, gradient, Draws(sampler.labelled(draw, inputs))


def points(inputs, count):
    return np.random.default_rng(0).normal(size=(count, kernels.ends(inputs.data)[-1]))


def named_scores(vector, data):
    z = kernels.scores(vector, data)
    named = z._asdict() | dict(zip((*POSITIVE, *REAL), z.parameters, strict=True))
    del named["parameters"]
    for level, path in (("level", "trend"), ("log_size", "volatility")):
        own, world = named[path][:-1], named[path][-1]
        named |= {level: own[:, 0], path: own[:, 1:], f"world_{path}": world[1:]}
    return {f"{name}_score": x for name, x in named.items()}


@CASES
def test_the_density_the_variables_and_the_likelihood_are_the_definitions(countries, horizon):
    model, inputs = case(countries, horizon)
    definition, gaps = model.define(inputs), []
    variables = definition.replace_rvs_by_values([definition[x] for x in inputs.variables])
    outputs = [definition.logp(), *definition.logp(definition["growth"], sum=False), *variables]
    theirs = definition.compile_fn(outputs, inputs=definition.value_vars, mode="FAST_COMPILE")
    for vector in points(inputs, 4):
        density, _, draws = evaluated(vector, inputs)
        named = named_scores(vector, inputs.data)
        point = {x.name: named[x.name] for x in definition.value_vars}
        total, pointwise, *values = theirs(point)
        # The kernel has a few scores more, which touch nothing: one country has no world.
        idle = (vector**2).sum() - sum((x**2).sum() for x in point.values())
        gaps.append(density + idle / 2 - total)
        np.testing.assert_allclose(model.log_likelihood(inputs, draws)[0], pointwise, atol=1e-4)
        for name, value in zip(inputs.variables, values, strict=True):
            np.testing.assert_allclose(draws.flat(name)[0], value, atol=1e-9, err_msg=name)
    assert np.ptp(gaps) < 1e-4  # the kernel's outcomes are in single precision


@CASES
def test_the_gradient_is_that_of_the_density(countries, horizon):
    _, inputs = case(countries, horizon)
    values = kernels.blank_values(inputs.data)

    def density(x):
        return kernels.log_density(x, inputs.data, inputs.prior, values, np.empty_like(x))

    for vector in points(inputs, 2):
        steps = 1e-6 * np.eye(len(vector))
        slopes = [(density(vector + e) - density(vector - e)) / 2e-6 for e in steps]
        np.testing.assert_allclose(evaluated(vector, inputs)[1], slopes, rtol=1e-5, atol=1e-5)


def test_the_log_prior_is_that_of_the_scores_with_their_jacobian():
    model, inputs = case(3, 2)
    [vector] = points(inputs, 1)
    draws, nudged = (evaluated(x, inputs)[2] for x in (vector, vector + 1e-7))
    scores, densities = named_scores(vector, inputs.data), model.log_prior(inputs, draws)
    assert set(densities) == {*POSITIVE, *REAL, "effect_size", "factor_effect"}
    for name, density in densities.items():
        slope = (nudged.flat(name) - draws.flat(name)) / 1e-7
        expected = stats.norm.logpdf(scores[f"{name}_score"]) - np.log(slope)
        np.testing.assert_allclose(density, expected, atol=1e-5, err_msg=name)


def test_the_priors_have_the_intervals_that_they_state():
    model, inputs = case(3, 2)
    prior = model.draw_prior(inputs, 2000, np.random.default_rng(0))[0]
    for name in (*POSITIVE, *REAL, "effect_size"):
        draws = prior[name].sel(kind="next") if name == "effect_size" else prior[name]
        shares = [float((draws < x).mean()) for x in getattr(model.priors, name)]
        assert shares == pytest.approx([0.05, 0.95], abs=0.02), name
