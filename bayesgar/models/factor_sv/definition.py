"""The model in PyMC: the definition that the fast sampler is tested against.

The equations are in the priors' unit of growth, and the variables that a fit keeps in the data's.
Free variables are standardised: a `_score` for each parameter, and a `_shock` for each path.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray

from bayesgar.distributions._density import mean_factor
from bayesgar.models.base import Task
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.countries import jump
from bayesgar.models.factor_sv.density import EFFECT_DEGREES_OF_FREEDOM
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.groups import observations
from bayesgar.models.factor_sv.imported import from_groups
from bayesgar.models.factor_sv.posterior import (
    DIMENSIONS,
    IN_UNITS_OF_GROWTH,
    coordinates,
    variables,
)
from bayesgar.models.nuts import sample_nuts
from bayesgar.models.sampling import Sampling

if TYPE_CHECKING:
    from bayesgar.models.factor_sv.spec import FactorSV

OWN = ("country", "period")
LINKED = {
    s.REAL: lambda x: x,
    s.POSITIVE: pt.exp,
    s.SHARE: pt.sigmoid,
    s.ABOVE_TWO: lambda x: 2 + pt.exp(x),
}


def define(model: FactorSV, task: Task) -> pm.Model:
    return _define(model, Design.of(model, task.panel), task)


def sample(model: FactorSV, task: Task, sampling: Sampling) -> dict[str, xr.Dataset]:
    design = Design.of(model, task.panel)
    groups = sample_nuts(_define(model, design, task), sampling, task.rng("nuts"))
    return from_groups(design, task.panel, groups)


def _define(model: FactorSV, design: Design, task: Task) -> pm.Model:
    prior, (growth, seen) = model.priors._flat(), observations(design, task.panel)
    coords = {"observation": range(len(growth)), **coordinates(design, task.panel.periods)}
    with pm.Model(coords=coords) as definition:
        # from_posterior reads these back.
        pm.Data("steps_ahead", np.array(task.horizons))
        pm.Data("averaged", int(task.aggregation == "average"))

        v = _parameters(prior, design)
        moved = _effects(v, prior, design, design.known(task.panel)[:, :-1])
        _shared_sizes(v, seen.shape[1])
        world = _world(v, moved, seen.shape[1], alone=bool(design.absent))
        own, noise_size = _countries(v, moved, prior, seen.shape[1])
        mean, cells = own + v.loading[:, None] * world, np.flatnonzero(seen)
        pm.Normal(
            "growth",
            design.centre + design.scale * mean.ravel()[cells],
            design.scale * noise_size.ravel()[cells],
            observed=growth,
            dims="observation",
        )
        for name, dims in variables(design).items():
            value = getattr(v, name) * (design.scale if name in IN_UNITS_OF_GROWTH else 1)
            pm.Deterministic(name, value + design.centre if name == "trend" else value, dims=dims)
    return definition


def _parameters(prior: s.Prior, design: Design) -> SimpleNamespace:
    v = SimpleNamespace(loading=pt.ones(1))
    for j, (name, link) in enumerate(s.LINKS.items()):
        if name not in design.absent:
            score = pm.Normal(f"{name}_score")
            setattr(v, name, LINKED[link](prior.centre[j] + prior.spread[j] * score))
    if not design.absent:
        v.loading = prior.loading_centre + prior.loading_spread * _scores("loading")
    logit = pm.math.logit(v.typical_reversing_share)
    v.reversing_share = pt.sigmoid(logit + prior.share_spread * _scores("reversing_share"))
    v.first_noise_size = v.typical_noise_size * pt.exp(prior.noise_spread * _scores("noise_size"))
    v.cycle_size = v.typical_cycle_size * pt.exp(prior.cycle_spread * _scores("cycle_size"))
    return v


def _effects(v: SimpleNamespace, prior: s.Prior, design: Design, known: NDArray) -> SimpleNamespace:
    """What the predictors add to each mean, log size and noncentrality."""
    moved = dict.fromkeys(s.EFFECT_NAMES, 0.0)
    for name, row in s.EFFECT_NAMES.items():
        if columns := design.columns(row):
            score = pm.StudentT(f"{name}_score", EFFECT_DEGREES_OF_FREEDOM, dims=DIMENSIONS[name])
            setattr(v, name, prior.effect_size[row] * score)
            values = known.mean(axis=0) if row >= s.WORLD_MEAN else known
            moved[name] = (getattr(v, name) * values[..., columns]).sum(axis=-1)
    return SimpleNamespace(**moved)


def _shared_sizes(v: SimpleNamespace, periods: int) -> None:
    walk = pt.cumsum(
        v.volatility_trend_drift + v.volatility_trend_step * _shocks("volatility_trend")
    )
    v.volatility_trend = walk - walk.mean()
    steps = v.turbulence_step * _shocks("turbulence")
    v.turbulence = _autoregression(v.turbulence_persistence, steps, periods)
    size = pt.where(np.arange(periods) == 0, 1.0, pt.sqrt(1 - v.episode_persistence**2))
    v.world_state = _autoregression(v.episode_persistence, size * _shocks("world_state"), periods)
    v.severity = pt.sigmoid((v.world_state - v.episode_threshold) / s.EPISODE_ONSET)


def _world(v: SimpleNamespace, moved: SimpleNamespace, periods: int, alone: bool) -> Any:
    size = v.episode_one_off_size * v.severity
    v.world_trend, v.world_cycle = v.world_trend_drift * np.arange(1.0, periods + 1), 0.0
    if not alone:
        size = pt.sqrt(size**2 + v.usual_one_off_size**2)
        v.world_trend += v.world_trend_step * pt.cumsum(_shocks("world_trend"))
        weight, excess = _weights("world", v.world_degrees_of_freedom, "period")
        shock = weight * _shocks("world_cycle") + (v.world_skew + moved.world_skew_effect) * excess
        raised = v.volatility_trend + v.world_sensitivity * v.turbulence
        steps = v.world_size * pt.exp(raised + moved.world_volatility_effect) * shock
        steps += moved.world_mean_effect
        v.world_cycle = _autoregression(v.world_persistence, steps, periods)
    v.world_one_off = size * (v.one_off_mean + _shocks("world_one_off"))
    return v.world_trend + v.world_cycle + v.world_one_off - v.reversal * _lagged(v.world_one_off)


def _countries(
    v: SimpleNamespace, moved: SimpleNamespace, prior: s.Prior, periods: int
) -> tuple[Any, Any]:
    """The mean of growth apart from the world, and its deviation, given all that is latent."""
    raised = pt.exp(v.volatility_trend + v.turbulence + moved.volatility_effect)
    first_trend, first_cycle = (
        np.sqrt(variance) * _scores(name)[:, None]
        for name, variance in zip(("trend", "cycle"), prior.initial_variances, strict=True)
    )
    v.trend = first_trend + v.trend_step * pt.cumsum(_shocks("trend", OWN), axis=1)
    steps = v.cycle_size[:, None] * raised * _shocks("cycle", OWN)
    v.cycle = _autoregression(v.cycle_persistence, steps, periods)
    v.cycle += first_cycle * v.cycle_persistence ** np.arange(1.0, periods + 1)

    shock = _shocks("noise_size", OWN)
    steps = v.noise_volatility_step * shock + prior.volatility_jump * jump(shock)[0]
    v.noise_size = v.first_noise_size[:, None] * pt.exp(pt.cumsum(steps, axis=1))
    size, reversing = v.noise_size * raised, v.reversing_share[:, None]
    weight, excess = _weights("noise", v.noise_degrees_of_freedom, OWN)
    least = s.ROUNDING**2 + (v.episode_own_one_off_size * v.severity) ** 2
    one_off_size = pt.sqrt(reversing / 2 * (size * weight) ** 2 + least)
    v.own_one_off = one_off_size * _shocks("own_one_off", OWN)

    size = size * pt.sqrt(1 - reversing) * (1 + v.episode_noise_rise * v.severity)
    mean = v.trend + v.cycle + v.own_one_off - _lagged(v.own_one_off) + moved.mean_effect
    return mean + size * (v.noise_skew + moved.skew_effect) * excess, size * weight


def _scores(name: str) -> Any:
    return pm.Normal(f"{name}_score", dims="country")


def _shocks(name: str, dims: str | tuple[str, ...] = "period") -> Any:
    return pm.Normal(f"{name}_shock", dims=dims)


def _weights(name: str, nu: Any, dims: str | tuple[str, ...]) -> tuple[Any, Any]:
    """The weights that make normal shocks noncentral t, and their excess over their mean."""
    weight = pm.Gamma(f"{name}_precision", nu / 2, nu / 2, dims=dims) ** -0.5
    return weight, weight - mean_factor(nu, pt, pt.gammaln)


def _autoregression(persistence: Any, steps: Any, periods: int) -> Any:
    """From zero, along the last axis. A matrix of powers is far quicker than a scan."""
    lags = np.arange(periods) - np.arange(periods)[:, None]
    powers = persistence ** np.arange(float(periods))
    return steps @ (powers[abs(lags)] * (lags >= 0))


def _lagged(path: Any) -> Any:
    return pt.concatenate([pt.zeros_like(path[..., :1]), path[..., :-1]], axis=-1)
