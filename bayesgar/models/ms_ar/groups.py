"""Draws of the prior, and of the sample again, for ArviZ's predictive checks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models._unmoved import PRIOR_DRAWS, assembled
from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.kernels import put_in_order
from bayesgar.models.ms_ar.posterior import draws_of, labelled, observations
from bayesgar.models.ms_ar.prediction import replicate
from bayesgar.models.ms_ar.state import Parameters, Prior

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR


def predictive_groups(
    model: MSAR, countries: list[Series], posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    beliefs = [
        Parameters._make(x[None] for x in _from_prior(model, series.prior, rng))
        for series in countries
    ]
    prior = labelled(model, countries, beliefs).drop_attrs()
    labels = [(x.country, period) for x in countries for period in x.periods[x.data.observed]]

    def again(source: xr.Dataset) -> NDArray:
        parts = [replicate(x.data, draws_of(source, x.country), rng) for x in countries]
        return np.hstack(parts).astype("float32")

    growth = observations(countries), again(posterior), again(prior)
    return assembled(labels, *growth, prior=prior, chains=posterior.sizes["chain"])


def _from_prior(model: MSAR, prior: Prior, rng: np.random.Generator) -> Parameters:
    structure = model._structure
    shocks = rng.standard_normal((PRIOR_DRAWS, len(prior.coefficient_mean)))
    free = prior.coefficient_mean + np.sqrt(prior.coefficient_variance) * shocks
    variances = model.regimes if structure.variance_switches else 1
    precision = rng.gamma(prior.variance_shape, size=(PRIOR_DRAWS, variances))
    draws = Parameters(
        np.ascontiguousarray(free[:, structure.slots]),
        prior.variance_scale / precision * np.ones(model.regimes),
        np.stack([rng.dirichlet(row, PRIOR_DRAWS) for row in prior.transition_weights], axis=1),
    )
    for draw in zip(*draws, strict=True):
        put_in_order(Parameters(*draw), structure.by_variance)
    return draws
