"""The groups that ArviZ's predictive checks need, laid out as the PyMC definition's are."""

from collections import deque

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.base import Task
from bayesgar.models.bayes_quantile.chain import Chain
from bayesgar.models.bayes_quantile.prediction import replicate
from bayesgar.models.bayes_quantile.standardised import Cell, labelled
from bayesgar.models.regression import Regressions

PRIOR_DRAWS = 200


def predictive_groups(
    draws: list[tuple[Cell, NDArray]], chains: int, regressions: Regressions, task: Task
) -> dict[str, xr.Dataset]:
    """Observations lie along one dimension, with their horizon, country and period as labels."""
    priors, values, labels = [], [], []
    for cell, coefficients in draws:
        rng = task.rng("predictive checks", *cell.key)
        priors.append(_from_prior(cell, rng))
        setting = cell.rows.design, cell.problem.levels, cell.tail_scale, rng
        again = (replicate(x, *setting).astype("float32") for x in (coefficients, priors[-1]))
        values.append((cell.rows.outcome, *again))
        labels += [(cell.horizon, cell.country, str(period)) for period in cell.rows.targets]

    observed, afterwards, beforehand = (
        np.concatenate(x, axis=-1) for x in zip(*values, strict=True)
    )
    coords = {"observation": range(len(labels))} | {
        name: ("observation", [label[place] for label in labels])
        for place, name in enumerate(("horizon", "country", "period"))
    }

    def simulated(growth: NDArray, chains: int) -> xr.Dataset:
        growth = growth.reshape(chains, -1, len(labels))
        front = {"chain": range(chains), "draw": range(growth.shape[1])}
        return xr.Dataset({"growth": (("chain", "draw", "observation"), growth)}, front | coords)

    return {
        "posterior_predictive": simulated(afterwards, chains),
        "prior": labelled([x[None] for x in priors], regressions),
        "prior_predictive": simulated(beforehand, 1),
        "observed_data": xr.Dataset({"growth": ("observation", observed)}, coords),
    }


def _from_prior(cell: Cell, rng: np.random.Generator) -> NDArray:
    """By MCMC, as nearly all direct draws of the normal prior would cross."""
    chain = Chain(cell.problem, rng, prior_only=True)
    draws = np.empty((PRIOR_DRAWS, *chain.state.shape))
    for work in (chain.warm_up(PRIOR_DRAWS), chain.record(draws, thin=2)):
        deque(work, maxlen=0)
    return cell.in_units(draws)
