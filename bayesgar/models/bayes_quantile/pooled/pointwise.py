"""For ArviZ, in the data's units: each observation's density, its replicates, and the prior."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.pooled.inputs import PooledInputs
from bayesgar.models.bayes_quantile.pooled.priors import SHARED, named
from bayesgar.models.bayes_quantile.pooled.simulation import coefficients


def log_likelihood(inputs: PooledInputs, draws: Draws) -> NDArray:
    """Each observation's own density, without the power that allows for overlap."""
    return np.hstack(
        [x.in_sample(own).log_density(x.outcome) for x, own in inputs.by_country(draws)]
    )


def replicate(inputs: PooledInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
    distributions = (x.in_sample(own) for x, own in inputs.by_country(draws))
    return np.hstack([x.quantile(rng.random(x.median.shape)) for x in distributions])


def log_prior(inputs: PooledInputs, draws: Draws) -> dict[str, NDArray]:
    (mean, shared_sd, country_sd), densities = map(named, inputs.prior), {}
    for name in mean:
        shared = draws.flat(SHARED + name)
        densities[SHARED + name] = _log_normal(shared - mean[name], shared_sd[name])
        densities[name] = _log_normal(draws.flat(name) - shared[:, None], country_sd[name])
    return densities


def prior_draws(inputs: PooledInputs, count: int, rng: np.random.Generator) -> xr.Dataset:
    mean, shared_sd, country_sd = inputs.prior
    shared = rng.normal(mean, shared_sd, (count, 1, len(mean)))
    own = rng.normal(shared, country_sd, (count, len(inputs.members), len(mean)))
    prior = inputs.labelled(np.concatenate([own, shared], axis=1)[None])
    values = np.stack(list(coefficients(inputs, Draws(prior))), axis=1)[None]
    dims = "chain", "draw", "country", "level", "term"
    return prior.assign(coefficient=(dims, values)).assign_coords(level=inputs.levels)


def _log_normal(deviation: NDArray, sd: NDArray) -> NDArray:
    return -((deviation / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
