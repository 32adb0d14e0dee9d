"""The pooled form in PyMC: the definition that the fast sampler is tested against."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgar.models.bayes_quantile.pooled.distribution import Distribution, positive
from bayesgar.models.bayes_quantile.pooled.inputs import PooledInputs
from bayesgar.models.bayes_quantile.pooled.priors import CURVES, POWER, SHARED, named


def define(inputs: PooledInputs) -> pm.Model:
    """At one horizon."""
    members, country, observed = inputs.members, inputs.positions[0], inputs.observed
    design = np.concatenate([x.design for x in members])
    volatility = np.concatenate([x.volatility for x in members])
    centre, scale, error_scale = np.array([(x.centre, x.scale, x.error_scale) for x in members]).T
    mean, shared_sd, country_sd = map(named, inputs.prior)
    with pm.Model(coords={**inputs.coords, "observation": range(len(design))}) as definition:
        own = {}
        for name in (*CURVES, POWER):
            dims = inputs.variables[name]
            shared = pm.Normal(SHARED + name, mean[name], shared_sd[name], dims=dims[1:] or None)
            own[name] = pm.Normal(name, shared, country_sd[name], dims=dims)

        location, spread, skew = ((own[name][country] * design).sum(axis=-1) for name in CURVES)
        size = error_scale[country] * volatility ** own[POWER][country]
        distribution = Distribution(
            median=centre[country] + scale[country] * location,
            lower=size * positive(spread - skew, pt),
            upper=size * positive(spread + skew, pt),
            tail_weight=members[0].tail_weight,
        )
        pm.CustomDist(
            "growth",
            *distribution,
            logp=_logp,
            random=_random,
            observed=observed,
            dims="observation",
        )
        if (share := inputs.effective_share) < 1:  # with this, the likelihood has that power
            pm.Potential("overlap", (share - 1) * distribution.log_density(observed, pt).sum())

        coefficients = [
            member.coefficients({name: x[n] for name, x in own.items()}, inputs.levels)
            for n, member in enumerate(members)
        ]
        pm.Deterministic("coefficient", pt.stack(coefficients), dims=("country", "level", "term"))
    return definition


def _logp(value: Any, *parameters: Any) -> pt.TensorVariable:
    return Distribution(*parameters).log_density(value, pt)


def _random(*parameters: NDArray, rng: np.random.Generator, size: Any = None) -> NDArray:
    return Distribution(*parameters).quantile(rng.random(size or np.shape(parameters[0])))
