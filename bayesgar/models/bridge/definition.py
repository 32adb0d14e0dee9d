"""A bridge equation in PyMC: the definition that the fast sampler is tested against.

Growth and the terms are standardised. Every free variable is a standard normal `_score`.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesgar.models.bridge.inputs import BridgeInputs
from bayesgar.models.bridge.priors import (
    ERROR_SIZE,
    KNEE,
    LEAST_SPREAD,
    MOST_TURBULENCE,
    POSITIVE,
    REAL,
)


def define(inputs: BridgeInputs) -> pm.Model:
    data, prior, v = inputs.data, inputs.prior, SimpleNamespace(turbulence=0.0)
    coords = {"observation": range(len(inputs.observed)), "wave": range(len(data.waves))}
    with pm.Model(coords=coords | dict(inputs.coords)) as definition:
        for name, centre, spread in zip(
            (*POSITIVE, *REAL), prior.centre, prior.spread, strict=True
        ):
            if name in inputs.variables:
                value = centre + spread * _score(name)
                setattr(v, name, pt.exp(value) if name in POSITIVE else value)

        v.effect_size = pt.exp(
            prior.size_centre + prior.size_spread * _score("effect_size", "kind")
        )
        v.factor_effect = prior.factor_spread * _score("factor_effect", "kind")
        # The sinh of a normal has long tails: most effects are small, and a few may be large.
        size, score = v.effect_size[data.kinds], _score("effect", "term")
        v.effect = v.factor_effect[data.kinds] * data.loadings + size * pt.sinh(score)

        effects = v.effect
        v.trend = _score("level", "country")[:, None] + v.trend_step * _walk("trend", data.waves)
        log_size = ERROR_SIZE[0] + ERROR_SIZE[1] * _score("log_size", "country")[:, None]
        log_size += v.volatility_step * _walk("volatility", data.waves)
        if "country_effect" in inputs.variables:
            spread = v.country_spread * (size * pt.cosh(score) + LEAST_SPREAD)
            effects = v.effect + spread * _score("country_effect", "country", "term")
            v.country_effect = effects
            v.trend += v.world_trend_step * _score("world_trend", "wave") @ data.waves
            log_size += v.world_volatility_step * _score("world_volatility", "wave") @ data.waves
            shock = v.turbulence_size * pt.sinh(_score("turbulence", "period"))
            v.turbulence = MOST_TURBULENCE * pt.tanh(shock / MOST_TURBULENCE)
        v.error_size = pt.exp(log_size)

        signal = (effects[..., None] * data.terms).sum(axis=1)
        signal *= 1 + v.amplification * signal**2 / (signal**2 + KNEE**2)
        usual = v.error_size * pt.exp(v.unrest_effect * data.unrest + v.turbulence)
        variance = usual**2 + (v.proportional_error * signal) ** 2 + v.news_error**2 * data.news

        country, target = inputs.positions
        origin, scale = target - inputs.horizon, inputs.layout["growth_scale"].values[country]
        pm.StudentT(
            "growth",
            nu=2 + v.extra_degrees_of_freedom,
            mu=inputs.layout["growth_centre"].values[country]
            + scale * (v.trend + signal)[country, origin],
            sigma=scale * pt.sqrt(variance)[country, origin],
            observed=inputs.observed,
            dims="observation",
        )
        for name, dims in inputs.variables.items():
            pm.Deterministic(name, getattr(v, name), dims=dims)
    return definition


def _score(name: str, *dims: str) -> Any:
    return pm.Normal(f"{name}_score", dims=dims or None)


def _walk(name: str, waves: np.ndarray) -> Any:
    """Each country's own, with a yearly step of 1."""
    return _score(name, "country", "wave") @ waves
