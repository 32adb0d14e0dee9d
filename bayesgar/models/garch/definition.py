"""The model in PyMC: the definition that the fast sampler is tested against."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models._unmoved import record_task
from bayesgar.models.bayes.nuts import sample_nuts
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.garch.block import Block, memberships
from bayesgar.models.garch.design import Design
from bayesgar.models.garch.imported import from_groups
from bayesgar.models.garch.labels import Labels
from bayesgar.models.garch.priors import BETA_PRIOR, COORDINATES, NORMAL_PRIOR
from bayesgar.models.garch.state import LOG_RANGE, MEAN_SIZE

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily

Tensors = dict[str, Any]


def define(model: GARCHFamily, design: Design, task: Task) -> pm.Model:
    """Free variables have their priors' names and scale. Those kept are in the data's units.

    Each observation is conditioned on the actual past, so predictive draws are one step ahead.
    """
    labels, data = Labels(model, design.layout), design.data
    growth = data.growth[data.observed]
    with pm.Model(coords={"observation": range(len(growth)), **labels.coords}) as definition:
        record_task(task.horizons, task.aggregation)

        theta = _parameters(model, design)
        for name, axes, _, owners, _ in labels.variables:
            value = theta[name] if axes[2] else theta[name][..., None]
            each = value[np.unique(owners, return_index=True)[1]]
            picks = tuple(slice(None) if axis else 0 for axis in axes)
            pm.Deterministic(name, each[picks], dims=labels.dimensions[name])

        country, period = np.nonzero(data.observed)
        chance, mean, variance = (x[period, country] for x in _filter(model, design, theta))
        freedom = theta["degrees_of_freedom"][country] if model.shocks == "t" else None
        observed = {"observed": growth, "dims": "observation"}
        if model.regimes != "none":
            pm.Mixture("growth", chance, _shocks(mean, variance, freedom), **observed)
        elif freedom is None:
            pm.Normal("growth", mean[:, 0], pt.sqrt(variance[:, 0]), **observed)
        else:
            scale = pt.sqrt(variance * (1 - 2 / freedom))
            pm.StudentT("growth", freedom[:, 0], mu=mean[:, 0], sigma=scale[:, 0], **observed)
    return definition


def estimate(
    model: GARCHFamily, design: Design, task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    return from_groups(design, sample_nuts(define(model, design, task), sampling, task.rng("nuts")))


def _parameters(model: GARCHFamily, design: Design) -> Tensors:
    """By the posterior's names, each as countries by regimes, and then by any terms."""
    layout, regimes, slopes = design.layout, model._regime_count, len(model.predictors)
    countries, target = np.arange(len(layout.countries)), layout.targets[:, None]
    centre, scale = np.empty((2, len(countries), 1))
    for members in memberships(design):
        block = Block(design, members)
        centre[members], scale[members] = block.centre, block.scale

    def prior(name: str, *shape: int, owners: NDArray = layout.groups) -> Any:
        first, second = getattr(model.priors, name)
        family, size = COORDINATES[name].family, (int(owners.max()) + 1, *shape)
        if family == NORMAL_PRIOR:
            return pm.Normal(name, first, np.sqrt(second), shape=size)[owners]
        kind = pm.Beta if family == BETA_PRIOR else pm.Gamma
        return kind(name, first, second, shape=size)[owners]

    means = regimes if model.regimes == "klaassen" else 1
    owners = countries * (model.mean_pooling == "country")
    intercept, lags = (scale * prior("intercept", means, owners=owners) + centre)[..., None], []
    if model._lags:
        lags = [prior("lag_coefficient", means, model._lags, owners=owners)]
        intercept -= centre[..., None] * lags[0].sum(axis=-1, keepdims=True)
    theta = {"mean_coefficient": pt.concatenate([intercept, *lags], axis=-1)}
    if model.variance == "egarch":
        theta |= _exponential(model, prior, target, scale)
    else:
        reaction, memory = prior("reaction", regimes), prior("memory", regimes)
        downside = prior("downside", regimes) if model.variance == "gjr" else 0.5
        theta["alpha"] = 2 * reaction * (1 - downside)
        theta["gamma"] = 2 * reaction * (2 * downside - 1)
        theta["beta"] = memory * (1 - reaction)
        if model.targeting:
            theta["omega"] = target * (1 - reaction - theta["beta"])
        else:
            level = prior("log_omega", 1)
            if regimes > 1:
                level = level + prior("omega_gap", 1) * np.array([0, 1])
            theta["omega"] = scale**2 * pt.exp(level)
        if slopes:
            shares = prior("predictor_share", regimes, slopes)
            left = pt.exp(pt.log1p(-shares) @ np.triu(np.ones((slopes, slopes)), 1))
            theta["predictor_coefficient"] = shares * left
    if regimes > 1:
        theta["staying_probability"] = prior("staying", regimes)
    if model.shocks == "t":
        theta["degrees_of_freedom"] = 2 / prior("tail", regimes, owners=countries)
    return theta


def _exponential(model: GARCHFamily, prior: Callable, target: NDArray, scale: NDArray) -> Tensors:
    alpha, gamma, beta = (prior(name, 1) for name in ("egarch_alpha", "egarch_gamma", "memory"))
    if model.targeting:
        level = (1 - beta) * np.log(target)
    else:
        level = (1 - beta) * np.log(scale**2) + prior("egarch_intercept", 1)
    theta = {"omega": level - alpha * MEAN_SIZE, "alpha": alpha, "gamma": gamma, "beta": beta}
    if model.predictors:
        theta["predictor_coefficient"] = prior("egarch_predictor", 1, len(model.predictors))
    return theta


def _filter(model: GARCHFamily, design: Design, theta: Tensors) -> tuple[Any, Any, Any]:
    """The regimes' chances, means and variances, as periods by countries by regimes."""
    data, regimes, target = design.data, model._regime_count, design.data.target[:, None]
    growth, observed = data.growth.T[..., None], data.observed.T[..., None]
    terms, drivers = (x.transpose(1, 0, 2)[:, :, None] for x in (data.terms, data.drivers))
    means = (terms * theta["mean_coefficient"]).sum(axis=-1) * np.ones(regimes)
    pushes = pt.zeros((*growth.shape[:2], regimes))
    if model.predictors:
        pushes = (drivers * theta["predictor_coefficient"]).sum(axis=-1)
    names = [name for name in theta if not name.endswith("coefficient")]

    def step(actual: Any, seen: Any, begun: Any, mean: Any, push: Any, *rest: Any) -> list:
        carried, own = rest[0], dict(zip(names, rest[regimes:], strict=True))
        variance = own["omega"] * (1 + push) + carried
        if model.variance == "egarch":
            limits = np.log(target) - LOG_RANGE, np.log(target) + LOG_RANGE
            variance = pt.exp(pt.clip(own["omega"] + push + carried, *limits))
        if regimes == 1:
            moved = _carry(model, own, seen, actual - mean, variance, variance)
            return [pt.switch(begun, moved, carried), variance]
        chance, shocks = rest[1], _shocks(mean, variance, own.get("degrees_of_freedom"))
        filtered = pt.special.softmax(pt.log(chance) + seen * pm.logp(shocks, actual), axis=-1)
        staying = filtered * own["staying_probability"]
        past, predicted = variance, staying + (filtered - staying)[:, ::-1]
        if model.regimes == "klaassen":
            past = _mixed(staying / predicted, mean, variance)
        error = actual - (chance * mean).sum(axis=-1, keepdims=True)
        moved = _carry(model, own, seen, error, _mixed(chance, mean, variance), past)
        return [pt.switch(begun, moved, carried), predicted, variance, chance]

    first = [_carry(model, theta, 0, 0.0, target, target)]
    if regimes > 1:
        leaving = 1 - theta["staying_probability"]
        first.append(leaving[:, ::-1] / leaving.sum(axis=-1, keepdims=True))
    flags = (x.astype("int8") for x in (observed, np.logical_or.accumulate(observed)))
    outputs = pytensor.scan(
        step,
        sequences=[pt.as_tensor(x) for x in (growth, *flags, means, pushes)],
        outputs_info=[*(pt.specify_shape(x, (len(target), regimes)) for x in first)]
        + [None] * regimes,
        non_sequences=[theta[name] for name in names],
        return_updates=False,
    )
    return (outputs[3] if regimes > 1 else pt.ones_like(means)), means, outputs[regimes]


def _carry(
    model: GARCHFamily, theta: Tensors, seen: Any, error: Any, expected_square: Any, variance: Any
) -> Any:
    """What a period passes on to the next one's variance; if it is not seen, what was expected."""
    alpha, gamma, beta = theta["alpha"], theta["gamma"], theta["beta"]
    if model.variance == "egarch":
        shock = error / pt.sqrt(variance)
        news = pt.switch(seen, alpha * abs(shock) + gamma * shock, alpha * MEAN_SIZE)
        return news + beta * pt.log(variance)
    news = (alpha + gamma * pt.lt(error, 0)) * error**2
    return pt.switch(seen, news, (alpha + gamma / 2) * expected_square) + beta * variance


def _mixed(weight: Any, mean: Any, variance: Any) -> Any:
    """For each regime, the variance of a mixture that gives it `weight`, and the other the rest."""
    spread = weight * (1 - weight) * (mean - mean[:, ::-1]) ** 2
    return weight * variance + (1 - weight) * variance[:, ::-1] + spread


def _shocks(mean: Any, variance: Any, freedom: Any) -> Any:
    if freedom is None:
        return pm.Normal.dist(mean, pt.sqrt(variance))
    return pm.StudentT.dist(freedom, mu=mean, sigma=pt.sqrt(variance * (1 - 2 / freedom)))
