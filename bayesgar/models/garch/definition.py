"""The model in PyMC: the definition that the fast sampler is tested against."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgar.models.garch.inputs import GARCHInputs
from bayesgar.models.garch.likelihood import blocks_of
from bayesgar.models.garch.parts import Variance
from bayesgar.models.garch.priors import BETA_PRIOR, COORDINATES, NORMAL_PRIOR, GARCHPriors
from bayesgar.models.garch.recursions import LOG_RANGE, MEAN_ABSOLUTE, Data

Tensors = dict[str, Any]


def define(inputs: GARCHInputs, priors: GARCHPriors) -> pm.Model:
    """Free variables have their priors' names and scale. Those kept are in the data's units.

    Each observation is conditioned on the actual past, so predictive draws are one step ahead.
    """
    spec, data, growth = inputs.spec, inputs.data(), inputs.observed
    with pm.Model(coords={"observation": range(len(growth)), **inputs.coords}) as definition:
        theta = _parameters(inputs, priors)
        for name, axes, _, owners, _ in inputs.labels.variables:
            value = theta[name] if axes[2] else theta[name][..., None]
            each = value[np.unique(owners, return_index=True)[1]]
            picks = tuple(slice(None) if axis else 0 for axis in axes)
            pm.Deterministic(name, each[picks], dims=inputs.variables[name])

        country, period = np.nonzero(data.observed)
        chance, mean, variance = (x[period, country] for x in _filter(spec.variance, data, theta))
        freedom = theta["degrees_of_freedom"][country] if spec.shocks.student else None
        observed = {"observed": growth, "dims": "observation"}
        if spec.variance.regimes > 1:
            pm.Mixture("growth", chance, _shocks(mean, variance, freedom), **observed)
        elif freedom is None:
            pm.Normal("growth", mean[:, 0], pt.sqrt(variance[:, 0]), **observed)
        else:
            scale = pt.sqrt(variance * (1 - 2 / freedom))
            pm.StudentT("growth", freedom[:, 0], mu=mean[:, 0], sigma=scale[:, 0], **observed)
    return definition


def _parameters(inputs: GARCHInputs, priors: GARCHPriors) -> Tensors:
    """By the posterior's names, each as countries by regimes, and then by any terms."""
    (mean, variance, shocks), layout = inputs.spec, inputs.layout
    regimes, predictors = variance.regimes, len(variance.predictors)
    countries, target = np.arange(len(layout.countries)), layout.targets[:, None]
    centre, scale = np.empty((2, len(countries), 1))
    for block in blocks_of(inputs):
        centre[block.members], scale[block.members] = block.centre, block.scale

    def prior(name: str, *shape: int, owners: NDArray = layout.groups) -> Any:
        first, second = getattr(priors, name)
        family, size = COORDINATES[name].family, (int(owners.max()) + 1, *shape)
        if family == NORMAL_PRIOR:
            return pm.Normal(name, first, np.sqrt(second), shape=size)[owners]
        kind = pm.Beta if family == BETA_PRIOR else pm.Gamma
        return kind(name, first, second, shape=size)[owners]

    means, owners = regimes if mean.switching else 1, countries * (not mean.pooled)
    intercept, lags = (scale * prior("intercept", means, owners=owners) + centre)[..., None], []
    if mean.lags:
        lags = [prior("lag_coefficient", means, mean.lags, owners=owners)]
        intercept -= centre[..., None] * lags[0].sum(axis=-1, keepdims=True)
    theta = {"mean_coefficient": pt.concatenate([intercept, *lags], axis=-1)}
    if variance.exponential:
        theta |= _exponential(variance, prior, target, scale)
    else:
        reaction, memory = prior("reaction", regimes), prior("memory", regimes)
        downside = prior("downside", regimes) if variance.asymmetric else 0.5
        theta["alpha"] = 2 * reaction * (1 - downside)
        theta["gamma"] = 2 * reaction * (2 * downside - 1)
        theta["beta"] = memory * (1 - reaction)
        if variance.targeting:
            theta["omega"] = target * (1 - reaction - theta["beta"])
        else:
            level = prior("log_omega", 1)
            if regimes > 1:
                level = level + prior("omega_gap", 1) * np.array([0, 1])
            theta["omega"] = scale**2 * pt.exp(level)
        if predictors:
            shares = prior("predictor_share", regimes, predictors)
            left = pt.exp(pt.log1p(-shares) @ np.triu(np.ones((predictors, predictors)), 1))
            theta["predictor_coefficient"] = shares * left
    if regimes > 1:
        theta["staying_probability"] = prior("staying", regimes)
    if shocks.student:
        theta["degrees_of_freedom"] = 2 / prior("tail", regimes, owners=countries)
    return theta


def _exponential(variance: Variance, prior: Callable, target: NDArray, scale: NDArray) -> Tensors:
    alpha, gamma, beta = (prior(name, 1) for name in ("egarch_alpha", "egarch_gamma", "memory"))
    if variance.targeting:
        level = (1 - beta) * np.log(target)
    else:
        level = (1 - beta) * np.log(scale**2) + prior("egarch_intercept", 1)
    theta = {"omega": level - alpha * MEAN_ABSOLUTE, "alpha": alpha, "gamma": gamma, "beta": beta}
    if variance.predictors:
        theta["predictor_coefficient"] = prior("egarch_predictor", 1, len(variance.predictors))
    return theta


def _filter(process: Variance, data: Data, theta: Tensors) -> tuple[Any, Any, Any]:
    """The regimes' chances, means and variances, as periods by countries by regimes."""
    regimes, target = process.regimes, data.target[:, None]
    growth, observed = data.growth.T[..., None], data.observed.T[..., None]
    terms, regressors = (x.transpose(1, 0, 2)[:, :, None] for x in (data.terms, data.regressors))
    means = (terms * theta["mean_coefficient"]).sum(axis=-1) * np.ones(regimes)
    effects = pt.zeros((*growth.shape[:2], regimes))
    if process.predictors:
        effects = (regressors * theta["predictor_coefficient"]).sum(axis=-1)
    names = [name for name in theta if not name.endswith("coefficient")]

    def step(actual: Any, seen: Any, begun: Any, mean: Any, effect: Any, *rest: Any) -> list:
        carried, own = rest[0], dict(zip(names, rest[regimes:], strict=True))
        variance = own["omega"] * (1 + effect) + carried
        if process.exponential:
            limits = np.log(target) - LOG_RANGE, np.log(target) + LOG_RANGE
            variance = pt.exp(pt.clip(own["omega"] + effect + carried, *limits))
        if regimes == 1:
            moved = _carry(process, own, seen, actual - mean, variance, variance)
            return [pt.switch(begun, moved, carried), variance]
        chance, shocks = rest[1], _shocks(mean, variance, own.get("degrees_of_freedom"))
        filtered = pt.special.softmax(pt.log(chance) + seen * pm.logp(shocks, actual), axis=-1)
        staying = filtered * own["staying_probability"]
        past, predicted = variance, staying + (filtered - staying)[:, ::-1]
        if process.klaassen:
            past = _mixed(staying / predicted, mean, variance)
        error = actual - (chance * mean).sum(axis=-1, keepdims=True)
        moved = _carry(process, own, seen, error, _mixed(chance, mean, variance), past)
        return [pt.switch(begun, moved, carried), predicted, variance, chance]

    first = [_carry(process, theta, 0, 0.0, target, target)]
    if regimes > 1:
        leaving = 1 - theta["staying_probability"]
        first.append(leaving[:, ::-1] / leaving.sum(axis=-1, keepdims=True))
    flags = (x.astype("int8") for x in (observed, np.logical_or.accumulate(observed)))
    outputs = pytensor.scan(
        step,
        sequences=[pt.as_tensor(x) for x in (growth, *flags, means, effects)],
        outputs_info=[*(pt.specify_shape(x, (len(target), regimes)) for x in first)]
        + [None] * regimes,
        non_sequences=[theta[name] for name in names],
        return_updates=False,
    )
    return (outputs[3] if regimes > 1 else pt.ones_like(means)), means, outputs[regimes]


def _carry(
    process: Variance, theta: Tensors, seen: Any, error: Any, expected_square: Any, variance: Any
) -> Any:
    """What a period passes on to the next one's variance; if it is not seen, what was expected."""
    alpha, gamma, beta = theta["alpha"], theta["gamma"], theta["beta"]
    if process.exponential:
        shock = error / pt.sqrt(variance)
        news = pt.switch(seen, alpha * abs(shock) + gamma * shock, alpha * MEAN_ABSOLUTE)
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
