"""The model in PyMC: the definition that the fast sampler is tested against."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes_quantile.inputs import QuantileInputs
from bayesgar.models.bayes_quantile.simulation import quantile_at
from bayesgar.models.core.arviz_bridge import groups_of
from bayesgar.models.core.task import DEFAULT_DRAWS, Sampling
from bayesgar.output import someone_is_watching

WARM_UP = 1000


def define(inputs: QuantileInputs) -> pm.Model:
    """Equations (2) and (3) of Faber (2021), at one horizon."""
    cells, levels, country = inputs.cells, inputs.levels, inputs.positions[0]
    problems = [cell.problem for cell in cells]
    design = np.concatenate([cell.rows.design for cell in cells])
    coords = {**inputs.coords, "shock": range(len(levels)), "observation": range(len(design))}
    mean, root = (
        np.array([x.prior.mean for x in problems]),
        np.array([x.prior.root for x in problems]),
    )
    start = np.array([x.start(inputs.task.rng("start")) for x in problems])
    with pm.Model(coords=coords) as definition:
        shock = pm.Normal("coefficient_shock", dims=("country", "term", "shock"))
        definition.set_initval(shock, np.linalg.solve(root, (start - mean)[..., None])[..., 0])
        standardised = mean + (shock[:, :, None, :] * root).sum(axis=-1)
        coefficient = pm.Deterministic(
            "coefficient",
            pt.stack([cell.in_units(standardised[n]) for n, cell in enumerate(cells)]),
            dims=("country", "level", "term"),
        )
        quantiles = (coefficient[country] * design[:, None, :]).sum(axis=-1)
        least_gaps = np.array([cell.scale * cell.problem.least_gaps for cell in cells])[country]
        apart = pt.all(quantiles[:, 1:] - quantiles[:, :-1] > least_gaps)
        pm.Potential("no_crossing", pt.switch(apart, 0.0, -np.inf))
        pm.CustomDist(
            "growth",
            quantiles,
            levels,
            np.array([cell.tail_scale for cell in cells])[country],
            logp=log_density,
            random=_random,
            signature="(l),(l),()->()",
            observed=inputs.observed,
            dims="observation",
        )
    return definition


def log_density(value: Any, quantiles: Any, levels: Any, tail: Any) -> pt.TensorVariable:
    """Constant between neighbouring quantiles, and half-normal beyond the outer ones."""
    lower, upper = quantiles[..., :-1], quantiles[..., 1:]
    inside = (lower <= value[..., None]) & (value[..., None] < upper)
    height = pt.switch(inside, (levels[..., 1:] - levels[..., :-1]) / (upper - lower), 0).sum(-1)
    below, above = quantiles[..., 0] - value, value - quantiles[..., -1]
    mass = pt.switch(below > 0, levels[..., 0], 1 - levels[..., -1])
    beyond = pt.log(mass * np.sqrt(2 / np.pi) / tail) - (pt.maximum(below, above) / tail) ** 2 / 2
    return pt.switch(height > 0, pt.log(height), beyond)


def sample_metropolis(
    definition: pm.Model, sampling: Sampling, rng: np.random.Generator
) -> xr.Dataset:
    """The posterior. NUTS does not apply, as the density has jumps."""
    draws = sampling.draws or DEFAULT_DRAWS
    with definition, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "overflow encountered in exp")  # a sure acceptance
        idata = pm.sample(
            draws,
            tune=WARM_UP if sampling.tune is None else sampling.tune,
            chains=sampling.chains,
            cores=1,  # more would start processes, which a script without a main guard cannot
            step=pm.Metropolis(scaling=0.1, tune_interval=25, compile_kwargs={"mode": "NUMBA"}),
            random_seed=rng,
            progressbar=someone_is_watching() if sampling.progress is None else sampling.progress,
            compute_convergence_checks=False,
        )
    posterior = groups_of(idata)["posterior"]
    # PyMC answers Ctrl-C by returning what it has.
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (sampling.chains, draws):
        raise KeyboardInterrupt
    return posterior


def _random(
    quantiles: NDArray, levels: NDArray, tail: Any, rng: np.random.Generator, size: Any = None
) -> NDArray:
    probability = rng.random(quantiles.shape[:-1] if size is None else size)
    return quantile_at(probability, quantiles, np.ravel(levels)[: quantiles.shape[-1]], tail)
