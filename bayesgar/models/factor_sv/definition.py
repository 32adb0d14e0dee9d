"""The model in PyMC: the definition that the fast sampler is tested against.

The equations are in the priors' unit of growth, and the variables that a fit keeps in the data's.
Free variables are standardised: a `_score` for each parameter, and a `_shock` for each path.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgar.distributions._density import mean_factor
from bayesgar.models.factor_sv import parameters as s
from bayesgar.models.factor_sv.inputs import FactorInputs, Layout, summing

OWN = ("country", "period")
LINKED = {
    s.REAL: lambda x: x,
    s.POSITIVE: pt.exp,
    s.SHARE: pt.sigmoid,
    s.ABOVE_TWO: lambda x: 2 + pt.exp(x),
}


def define(inputs: FactorInputs) -> pm.Model:
    prior, layout, periods = inputs.prior, inputs.layout, len(inputs.growth)
    with pm.Model(
        coords={"observation": range(len(inputs.observed)), **inputs.coords}
    ) as definition:
        v = _parameters(prior, layout)
        moved = _effects(v, prior, layout, inputs.predictors[:, :-1])
        _shared_sizes(v, periods)
        _episodes(v, prior, layout, periods)
        world = _world(v, moved, periods, alone="world" in layout.without)
        own, deviation = _countries(v, moved, prior, _crises(v, layout, periods), periods)
        _observe(v, own + v.loading[:, None] * world, deviation, inputs)
        for name, dims in layout.variables.items():
            pm.Deterministic(name, layout.in_units_of_growth(name, getattr(v, name)), dims=dims)
    return definition


def _observe(v: SimpleNamespace, mean: Any, deviation: Any, inputs: FactorInputs) -> None:
    layout, seen = inputs.layout, inputs.growth.notna().to_numpy().T
    span, whole, cells = layout.span, layout.whole, np.flatnonzero(seen)
    if span > 1:
        v.period_growth = pm.Normal("scaled_period_growth", mean, deviation, dims=OWN)
        mean = v.period_growth @ summing(seen.shape[1], span).toarray().T
        deviation = pt.full(seen.shape, v.discrepancy_size)
    mean = span * layout.centre + layout.scale * mean.ravel()[cells]
    deviation = layout.scale * deviation.ravel()[cells]
    data = {"observed": inputs.observed, "dims": "observation"}
    if span == 1:
        pm.Normal("growth", mean, deviation, **data)
        return

    def compounded(mean: Any, deviation: Any, size: Any) -> Any:
        return whole * (pm.LogNormal.dist(mean / whole, deviation / whole, size=size) - 1)

    pm.CustomDist("growth", mean, deviation, dist=compounded, **data)


def _parameters(prior: s.Prior, layout: Layout) -> SimpleNamespace:
    constants = {name: pt.constant(x, dtype="float64") for name, x in layout.constants.items()}
    v = SimpleNamespace(**constants | {"loading": pt.ones(1)})
    for j, (name, link) in enumerate(s.LINKS.items()):
        if name not in layout.constants:
            score = pm.Normal(f"{name}_score")
            setattr(v, name, LINKED[link](prior.centre[j] + prior.spread[j] * score))
    if "world" not in layout.without:
        v.loading = prior.loading_centre + prior.loading_spread * _scores("loading")
    logit = pm.math.logit(v.typical_reversing_share)
    v.reversing_share = pt.sigmoid(logit + prior.share_spread * _scores("reversing_share"))
    v.first_noise_size = v.typical_noise_size * pt.exp(prior.noise_spread * _scores("noise_size"))
    v.cycle_size = v.typical_cycle_size * pt.exp(prior.cycle_spread * _scores("cycle_size"))
    return v


def _effects(v: SimpleNamespace, prior: s.Prior, layout: Layout, known: NDArray) -> SimpleNamespace:
    """What the predictors add to each mean, log size and noncentrality."""
    moved = dict.fromkeys(s.EFFECT_NAMES, 0.0)
    for name, row in s.EFFECT_NAMES.items():
        if columns := layout.columns(row):
            score = pm.StudentT(
                f"{name}_score", s.EFFECT_DEGREES_OF_FREEDOM, dims=s.DIMENSIONS[name]
            )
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


def _episodes(v: SimpleNamespace, prior: s.Prior, layout: Layout, periods: int) -> None:
    """An impulse shows partly in its own period and partly in the next, and then dies away."""
    v.world_state = _state(v.episode_persistence, _shocks("world_state"), periods)
    impulse = pt.sigmoid((v.world_state - v.episode_threshold) / prior.episode_onset)
    if "delay" not in layout.without:
        v.delay = s.varied(prior.episode_delay, pt.exp(s.DELAY_SPREAD * _shocks("delay")))
    v.severity = (1 - v.delay) * impulse + _lagged(v.delay * impulse)
    if "decay" not in layout.without:
        v.severity = _autoregression(v.episode_decay, v.severity, periods)
    v.rebound = v.reversal
    if "rebound" not in layout.without:
        v.rebound = s.varied(v.reversal, pt.exp(prior.reversal_spread * _shocks("rebound")))


def _crises(v: SimpleNamespace, layout: Layout, periods: int) -> Any:
    """Each country's own: near zero as a rule, and near its exposure at the worst."""
    if "crises" in layout.without:
        return 0.0
    v.crisis_state = _state(v.crisis_persistence, _shocks("crisis_state", OWN), periods)
    severity = pt.sigmoid((v.crisis_state - v.crisis_threshold) / s.CRISIS_ONSET)
    return np.array(layout.exposures)[:, None] * severity


def _world(v: SimpleNamespace, moved: SimpleNamespace, periods: int, alone: bool) -> Any:
    size = v.episode_one_off_size * v.severity
    v.world_trend, v.world_cycle = v.world_trend_drift * np.arange(1.0, periods + 1), 0.0
    if not alone:
        size = pt.sqrt(size**2 + v.usual_one_off_size**2)
        v.world_trend += v.world_trend_step * pt.cumsum(_shocks("world_trend"))
        weight, excess = _weights("world", v.world_degrees_of_freedom, "period")
        shock = weight * _shocks("world_cycle") + (v.world_skew + moved.world_skew_effect) * excess
        log_factor = v.volatility_trend + v.world_sensitivity * v.turbulence
        steps = v.world_size * pt.exp(log_factor + moved.world_volatility_effect) * shock
        steps += moved.world_mean_effect
        v.world_cycle = _autoregression(v.world_persistence, steps, periods)
    v.world_one_off = size * (v.one_off_mean + _shocks("world_one_off"))
    return v.world_trend + v.world_cycle + v.world_one_off - _lagged(v.rebound * v.world_one_off)


def _countries(
    v: SimpleNamespace, moved: SimpleNamespace, prior: s.Prior, crisis: Any, periods: int
) -> tuple[Any, Any]:
    """The mean of growth apart from the world, and its deviation, given all that is latent."""
    factor = pt.exp(v.volatility_trend + v.turbulence + moved.volatility_effect)
    first_trend, first_cycle = (
        np.sqrt(variance) * _scores(name)[:, None]
        for name, variance in zip(("trend", "cycle"), prior.initial_variances, strict=True)
    )
    v.trend = first_trend + v.trend_step * pt.cumsum(_shocks("trend", OWN), axis=1)
    size = pt.sqrt((v.cycle_size[:, None] * factor) ** 2 + (v.crisis_cycle_size * crisis) ** 2)
    steps = v.crisis_mean * v.crisis_cycle_size * crisis + size * _shocks("cycle", OWN)
    v.cycle = _autoregression(v.cycle_persistence, steps, periods)
    v.cycle += first_cycle * v.cycle_persistence ** np.arange(1.0, periods + 1)

    shock = _shocks("noise_size", OWN)
    steps = v.noise_volatility_step * shock + prior.volatility_jump * s.jump(shock)[0]
    v.noise_size = v.first_noise_size[:, None] * pt.exp(pt.cumsum(steps, axis=1))
    size, reversing = v.noise_size * factor, v.reversing_share[:, None]
    weight, excess = _weights("noise", v.noise_degrees_of_freedom, OWN)
    least = s.ROUNDING**2 + (v.episode_own_one_off_size * v.severity) ** 2
    least += (v.crisis_one_off_size * crisis) ** 2
    one_off_size = pt.sqrt(reversing / 2 * (size * weight) ** 2 + least)
    v.own_one_off = one_off_size * _shocks("own_one_off", OWN)

    size = size * pt.sqrt(1 - reversing) * (1 + v.episode_noise_rise * v.severity)
    mean = v.trend + v.cycle + v.own_one_off - _lagged(v.own_one_off) + moved.mean_effect
    deviation = pt.sqrt((size * weight) ** 2 + (v.crisis_noise_size * crisis) ** 2)
    return mean + size * (v.noise_skew + moved.skew_effect) * excess, deviation


def _scores(name: str) -> Any:
    return pm.Normal(f"{name}_score", dims="country")


def _shocks(name: str, dims: str | tuple[str, ...] = "period") -> Any:
    return pm.Normal(f"{name}_shock", dims=dims)


def _weights(name: str, nu: Any, dims: str | tuple[str, ...]) -> tuple[Any, Any]:
    """The weights that make normal shocks noncentral t, and their excess over their mean."""
    weight = pm.Gamma(f"{name}_precision", nu / 2, nu / 2, dims=dims) ** -0.5
    return weight, weight - mean_factor(nu, pt, pt.gammaln)


def _state(persistence: Any, shocks: Any, periods: int) -> Any:
    """An autoregression that is standard normal in every period."""
    size = pt.where(np.arange(periods) == 0, 1.0, pt.sqrt(1 - persistence**2))
    return _autoregression(persistence, size * shocks, periods)


def _autoregression(persistence: Any, steps: Any, periods: int) -> Any:
    """From zero, along the last axis. A matrix of powers is far quicker than a scan."""
    lags = np.arange(periods) - np.arange(periods)[:, None]
    powers = persistence ** np.arange(float(periods))
    return steps @ (powers[abs(lags)] * (lags >= 0))


def _lagged(path: Any) -> Any:
    return pt.concatenate([pt.zeros_like(path[..., :1]), path[..., :-1]], axis=-1)
