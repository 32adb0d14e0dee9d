"""Draws of the prior, and of the sample again, for ArviZ's predictive checks."""

from collections import deque

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models._unmoved import PRIOR_DRAWS, assembled
from bayesgar.models.bayes_quantile.chain import Chain
from bayesgar.models.bayes_quantile.design import Cell
from bayesgar.models.bayes_quantile.posterior import labelled
from bayesgar.models.bayes_quantile.prediction import replicate
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.regressions import Regressions


def predictive_groups(
    draws: list[tuple[Cell, NDArray]], chains: int, regressions: Regressions, task: Task
) -> dict[str, xr.Dataset]:
    priors, values, labels = [], [], []
    for cell, coefficients in draws:
        rng = task.rng("predictive checks", *cell.key)
        priors.append(_from_prior(cell, rng))
        setting = cell.rows.design, cell.problem.levels, cell.tail_scale, rng
        again = (replicate(x, *setting).astype("float32") for x in (coefficients, priors[-1]))
        values.append((cell.rows.outcome, *again))
        labels += [(cell.horizon, cell.country, period) for period in cell.rows.targets]
    growth = (np.concatenate(x, axis=-1) for x in zip(*values, strict=True))
    prior = labelled([x[None] for x in priors], regressions)
    return assembled(labels, *growth, prior=prior, chains=chains)


def _from_prior(cell: Cell, rng: np.random.Generator) -> NDArray:
    """By MCMC, as nearly all direct draws of the normal prior would cross."""
    chain = Chain(cell.problem, rng, prior_only=True)
    draws = np.empty((PRIOR_DRAWS, *chain.state.shape))
    for work in (chain.warm_up(PRIOR_DRAWS), chain.record(draws, thin=2)):
        deque(work, maxlen=0)
    return cell.in_units(draws)
