"""The model in PyMC: the definition that the fast sampler is tested against."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models._unmoved import record_task
from bayesgar.models.bayes_quantile.design import Cell, cells
from bayesgar.models.bayes_quantile.posterior import estimates
from bayesgar.models.bayes_quantile.prediction import quantile_at
from bayesgar.models.core.arviz_bridge import groups_of
from bayesgar.models.core.task import DEFAULT_DRAWS, Sampling, Task
from bayesgar.models.inputs.regressions import Regressions
from bayesgar.output import someone_is_watching

if TYPE_CHECKING:
    from bayesgar.models.bayes_quantile.spec import BayesQuantile

WARM_UP = 1000


def define(cells: list[Cell], terms: list[str], task: Task) -> pm.Model:
    """Equations (2) and (3) of Faber (2021), for the cells of one horizon."""
    levels, problems = cells[0].problem.levels, [cell.problem for cell in cells]
    country = np.repeat(range(len(cells)), [len(cell.rows.outcome) for cell in cells])
    design = np.concatenate([cell.rows.design for cell in cells])
    coords = {
        "country": [cell.country for cell in cells],
        "level": levels,
        "term": terms,
        "shock": range(len(levels)),
        "observation": range(len(design)),
    }
    mean, root = (
        np.array([x.prior.mean for x in problems]),
        np.array([x.prior.root for x in problems]),
    )
    start = np.array([x.start(task.rng("start")) for x in problems])
    with pm.Model(coords=coords) as definition:
        record_task(cells[0].horizon, task.aggregation)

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
            observed=np.concatenate([cell.rows.outcome for cell in cells]),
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


def estimate(
    model: BayesQuantile, regressions: Regressions, task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    """One country at a time, as a Metropolis step evaluates the whole model."""
    draws = [
        _sample(define([cell], regressions.terms, task), sampling, task.rng("pymc", *cell.key))
        for cell in cells(model, regressions)
    ]
    return estimates([values[:, :, 0] for values in draws], regressions)


def _sample(definition: pm.Model, sampling: Sampling, rng: np.random.Generator) -> NDArray:
    """Chains by draws by countries by levels by terms. Metropolis, as the density has jumps."""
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
    coefficient = groups_of(idata)["posterior"]["coefficient"].to_numpy()
    if coefficient.shape[:2] != (sampling.chains, draws):  # PyMC's answer to Ctrl-C
        raise KeyboardInterrupt
    return coefficient


def _random(
    quantiles: NDArray, levels: NDArray, tail: Any, rng: np.random.Generator, size: Any = None
) -> NDArray:
    probability = rng.random(quantiles.shape[:-1] if size is None else size)
    return quantile_at(probability, quantiles, np.ravel(levels)[: quantiles.shape[-1]], tail)
