"""The groups that ArviZ's predictive checks need, laid out as the PyMC definition's are."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.kernels import put_in_order
from bayesgar.models.ms_ar.posterior import draws_of, labelled, observations
from bayesgar.models.ms_ar.prediction import replicate
from bayesgar.models.ms_ar.state import Parameters, Prior

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR

PRIOR_DRAWS = 200


def predictive_groups(
    model: MSAR, countries: list[Series], posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Observations lie along one dimension, with their country and period as labels."""
    beliefs = [
        Parameters._make(x[None] for x in _from_prior(model, series.prior, rng))
        for series in countries
    ]
    prior = labelled(model, countries, beliefs).drop_attrs()
    labels = [(x.country, str(period)) for x in countries for period in x.periods[x.data.observed]]
    coords = {
        "observation": range(len(labels)),
        "country": ("observation", [country for country, _ in labels]),
        "period": ("observation", [period for _, period in labels]),
    }

    def simulated(source: xr.Dataset) -> xr.Dataset:
        parts = [replicate(x.data, draws_of(source, x.country), rng) for x in countries]
        values = np.hstack(parts).astype("float32").reshape(source.sizes["chain"], -1, len(labels))
        front = {dim: source[dim] for dim in ("chain", "draw")}
        return xr.Dataset({"growth": (("chain", "draw", "observation"), values)}, front | coords)

    return {
        "posterior_predictive": simulated(posterior),
        "prior": prior,
        "prior_predictive": simulated(prior),
        "observed_data": xr.Dataset({"growth": ("observation", observations(countries))}, coords),
    }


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
