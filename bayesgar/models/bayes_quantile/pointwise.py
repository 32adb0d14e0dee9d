"""For ArviZ, in the data's units: each observation's density, its replicates, and the prior."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile import sampler
from bayesgar.models.bayes_quantile.inputs import QuantileInputs
from bayesgar.models.bayes_quantile.simulation import quantile_at


def log_likelihood(inputs: QuantileInputs, draws: Draws) -> NDArray:
    columns = [
        _log_density(outcome, own @ row, inputs.levels, cell.tail_scale)
        for cell, own in inputs.by_country(draws)
        for row, outcome in zip(cell.rows.design, cell.rows.outcome, strict=True)
    ]
    return np.column_stack(columns)


def replicate(inputs: QuantileInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
    columns = [
        quantile_at(rng.random(len(own)), own @ row, inputs.levels, cell.tail_scale)
        for cell, own in inputs.by_country(draws)
        for row in cell.rows.design
    ]
    return np.column_stack(columns)


def log_prior(inputs: QuantileInputs, draws: Draws) -> dict[str, NDArray]:
    """The normal's, up to a constant: no draw of the posterior crosses."""
    total = np.zeros(draws.count)
    for cell, own in inputs.by_country(draws):
        mean, root, _ = cell.problem.prior
        shocks = np.linalg.solve(root, np.moveaxis(cell.standardised(own) - mean, 0, -1))
        total -= (shocks**2).sum(axis=(0, 1)) / 2
    return {"coefficient": total}


def prior_draws(inputs: QuantileInputs, count: int, rng: np.random.Generator) -> xr.Dataset:
    return inputs.labelled([sampler.prior_draws(x.problem, count, rng)[None] for x in inputs.cells])


def _log_density(outcome: float, quantiles: NDArray, levels: NDArray, tail: float) -> NDArray:
    """For each draw's rising quantiles. The first and last bins are the half-normal tails."""
    draw, bins = np.arange(len(quantiles)), (quantiles <= outcome).sum(axis=1)
    lower, upper = (quantiles[draw, (bins - x).clip(0, len(levels) - 1)] for x in (1, 0))
    beyond = (bins == 0) | (bins == len(levels))
    width = np.where(beyond, np.sqrt(np.pi / 2) * tail, upper - lower)
    mass = np.diff(levels, prepend=0, append=1)[bins]
    return np.log(mass / width) - beyond * ((outcome - lower) / tail) ** 2 / 2
