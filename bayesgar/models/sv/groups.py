"""The groups that ArviZ's predictive checks need, laid out as the PyMC definition's are."""

import numpy as np
import xarray as xr

from bayesgar.models.base import Task
from bayesgar.models.sv import prediction
from bayesgar.models.sv.estimate import Estimate
from bayesgar.models.sv.posterior import labelled
from bayesgar.models.sv.state import Prior, State

PRIOR_DRAWS = 200


def predictive_groups(estimates: list[Estimate], prior: Prior, task: Task) -> dict[str, xr.Dataset]:
    """Observations lie along one dimension, with their horizon, country and period as labels."""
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
            labels += [(arrays.horizon, country, str(period)) for period in arrays.periods[rows]]

    observed, posterior, beforehand = (
        np.concatenate(x, axis=-1) for x in zip(*values, strict=True)
    )
    coords = {"observation": range(len(labels))} | {
        name: ("observation", list(column))
        for name, column in zip(
            ("horizon", "country", "period"), zip(*labels, strict=True), strict=True
        )
    }

    def simulated(draws: np.ndarray, chains: int) -> xr.Dataset:
        draws = draws.reshape(chains, -1, len(labels))
        front = {"chain": range(chains), "draw": range(draws.shape[1])}
        return xr.Dataset({"growth": (("chain", "draw", "observation"), draws)}, front | coords)

    return {
        "posterior_predictive": simulated(posterior, estimates[0].posterior.sizes["chain"]),
        "prior": xr.concat(priors, "horizon"),
        "prior_predictive": simulated(beforehand, 1),
        "observed_data": xr.Dataset({"growth": ("observation", observed)}, coords),
    }
