"""Draws of the prior, and of the sample again, for ArviZ's predictive checks."""

import numpy as np
import xarray as xr

from bayesgar.models._unmoved import PRIOR_DRAWS, assembled
from bayesgar.models.core.task import Task
from bayesgar.models.sv import prediction
from bayesgar.models.sv.estimate import Estimate
from bayesgar.models.sv.posterior import labelled
from bayesgar.models.sv.state import Prior, State


def predictive_groups(estimates: list[Estimate], prior: Prior, task: Task) -> dict[str, xr.Dataset]:
    priors, values, labels = [], [], []
    for estimate in estimates:
        arrays, layout, draws = estimate.arrays, estimate.layout, estimate.draws
        rng = task.rng("predictive checks", arrays.horizon)
        variances = draws.volatility_step_variance.shape[1]
        beliefs = prediction.from_prior(prior, estimate.data, variances, PRIOR_DRAWS, rng)
        by_country = "country" in estimate.posterior["volatility_step_variance"].dims
        priors.append(labelled(State._make(x[None] for x in beliefs), layout, arrays, by_country))
        for number, country in enumerate(layout.countries):
            rows = arrays.observed[number]
            again = (estimate.replicate(x, number, rng).astype("float32") for x in (draws, beliefs))
            values.append((arrays.growth[number, rows], *again))
            labels += [(arrays.horizon, country, period) for period in arrays.periods[rows]]
    growth = (np.concatenate(x, axis=-1) for x in zip(*values, strict=True))
    chains = estimates[0].posterior.sizes["chain"]
    return assembled(labels, *growth, prior=xr.concat(priors, "horizon"), chains=chains)
