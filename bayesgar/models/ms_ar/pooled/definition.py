"""The pooled form in PyMC: the definition that the fast sampler is tested against."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesgar.models.ms_ar.definition import Switching
from bayesgar.models.ms_ar.pooled.density import DEGREES_OF_FREEDOM
from bayesgar.models.ms_ar.pooled.hierarchy import Hierarchy, Parameters, Slots
from bayesgar.models.ms_ar.pooled.inputs import DIMENSIONS, SHARED, PooledInputs


def define_pooled(inputs: PooledInputs) -> pm.Model:
    """Free and shared variables are in the priors' unit of growth, a country's in the data's."""
    prior, switching = inputs.hierarchy, Switching(inputs, _student)
    coords = {"observation": range(len(inputs.observed)), **inputs.coords}
    with pm.Model(coords=coords) as definition:
        shared = _shared_vector(prior)
        deviation = pm.Normal("deviation", shape=(len(inputs.series), prior.slots.size))
        scaled = _parameters(shared + deviation @ prior.root.T, prior.slots)
        own = _kept(DIMENSIONS, _in_the_datas_unit(scaled, inputs), inputs)
        _kept(SHARED, _parameters(shared, prior.slots), inputs)
        transition = _transition(own, inputs, 2**switching.halvings)
        switching.observe(own.mean_coefficient, own.variance, transition)
    return definition


def _kept(names: dict, values: Parameters, inputs: PooledInputs) -> Parameters:
    return Parameters._make(
        pm.Deterministic(name, value, dims=dims) if name in inputs.variables else value
        for (name, dims), value in zip(names.items(), values, strict=True)
    )


def _student(mean: Any, sd: Any) -> pt.TensorVariable:
    scale = sd * np.sqrt(1 - 2 / DEGREES_OF_FREEDOM)
    return pm.StudentT.dist(np.float64(DEGREES_OF_FREEDOM), mu=mean, sigma=scale)


def _shared_vector(prior: Hierarchy) -> pt.TensorVariable:
    slots, gaps = prior.slots, prior.slots.ordered[1:]
    vector = pt.zeros(slots.size)
    for name, own in {
        "scaled_intercept": np.setdiff1d(slots.coefficient[:, 0], gaps),
        "scaled_slope": np.unique(slots.coefficient[:, 1:]),
        "log_gap": gaps,
        "transition_effect": slots.effect,
    }.items():
        if len(own):
            vector = vector[own].set(
                pm.MvNormal(name, prior.mean[own], chol=prior.normal_root(own))
            )
    own = np.setdiff1d(slots.variance, gaps)
    variance = pm.InverseGamma("scaled_variance", prior.shape[own], prior.scale[own])
    logs = pt.log(pm.Dirichlet("transition_row", prior.transition_weights))
    odds = (logs - logs.diagonal()[:, None])[np.nonzero(slots.odds >= 0)]
    return vector[own].set(pt.log(variance))[slots.moves].set(odds)


def _parameters(vectors: pt.TensorVariable, slots: Slots) -> Parameters:
    """The ordered part is its first value, and then gaps that are positive."""
    gaps = slots.direction * pt.exp(vectors[..., slots.ordered[1:]])
    ordered = vectors[..., slots.ordered[:1]] + gaps.cumsum(axis=-1)
    values = vectors[..., slots.ordered[1:]].set(ordered)
    return Parameters(
        values[..., slots.coefficient],
        pt.exp(values[..., slots.variance]),
        pm.math.softmax(values[..., slots.odds.clip(0)] * (slots.odds >= 0), axis=-1),
        values[..., slots.effect],
    )


def _in_the_datas_unit(scaled: Parameters, inputs: PooledInputs) -> Parameters:
    """The priors' intercept is of growth and its lags less their centre."""
    units = np.array([x.units for x in inputs.series])[:, None]
    centres = np.array([[x.layout.centre] for x in inputs.series])
    coefficient: Any = scaled.mean_coefficient * units
    persistence = coefficient[..., 1 : 1 + inputs.lags].sum(axis=-1)
    coefficient = coefficient[..., 0].inc(centres * (1 - persistence))
    return Parameters(coefficient, scaled.variance * units[..., 0] ** 2, *scaled[2:])


def _transition(own: Parameters, inputs: PooledInputs, periods: int) -> Any:
    """Countries by the periods moved out of, or one for all, by regimes by next regimes."""
    baseline, effects = own.transition_probability[:, None], len(inputs.hierarchy.slots.effect)
    if not effects:
        return baseline
    conditions = np.zeros((len(inputs.series), periods, effects))
    for table, series in zip(conditions, inputs.series, strict=True):
        table[: len(series.conditions) - 1] = series.conditions[1:][:periods]
    push = (own.transition_coefficient[:, None] * conditions).sum(axis=-1)
    rank = np.linspace(0, 1, len(inputs.structure.slots))
    weights = baseline * pt.exp(push[..., None, None] * rank)
    return weights / weights.sum(axis=-1, keepdims=True)
