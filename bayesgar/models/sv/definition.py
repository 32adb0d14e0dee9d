"""The model in PyMC: the definition that the fast sampler is tested against."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesgar.distributions import NoncentralT
from bayesgar.models._unmoved import record_task
from bayesgar.models.bayes.nuts import sample_nuts
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.sv.design import Design, Layout, design
from bayesgar.models.sv.imported import from_groups
from bayesgar.models.sv.posterior import coordinates

if TYPE_CHECKING:
    from bayesgar.models.sv.model import SV
    from bayesgar.models.sv.priors import SVPriors

PATH = ("country", "period")


def define(model: SV, layout: Layout, task: Task, horizon: int) -> pm.Model:
    """Equations (1) to (5) of Iseringhausen (2021), with both paths built from their shocks."""
    arrays, priors = design(layout, task.panel, horizon, task.aggregation), model.priors
    seen = np.nonzero(arrays.observed)
    coords = {"observation": range(len(seen[0])), **coordinates(layout, arrays)}
    with pm.Model(coords=coords | {"later_period": coords["period"][1:]}) as definition:
        record_task(horizon, task.aggregation)

        coefficient = pm.Normal(
            "mean_coefficient",
            *_normal(priors.mean_coefficient, layout.coefficient_units),
            dims=("country", "mean_term"),
        )
        mean = (coefficient[:, :, None] * arrays.mean_terms).sum(axis=1)[seen]
        scale = pt.exp(_log_volatility(model, layout)[seen] / 2)
        nu = pm.Uniform("degrees_of_freedom", *priors.degrees_of_freedom)
        data = {"observed": arrays.growth[seen], "dims": "observation"}
        if layout.skew is None:
            pm.StudentT("growth", nu, mu=mean, sigma=scale, **data)
        else:
            delta = _noncentrality(priors, arrays)[seen]
            NoncentralT("growth", nu, delta, mean, scale, demeaned=True, **data)
    return definition


def estimate(model: SV, layout: Layout, task: Task, sampling: Sampling) -> dict[str, xr.Dataset]:
    runs = {
        horizon: sample_nuts(
            define(model, layout, task, horizon), sampling, task.rng("nuts", horizon)
        )
        for horizon in task.horizons
    }
    return from_groups(model, layout, task, runs)


def _log_volatility(model: SV, layout: Layout) -> pt.TensorVariable:
    priors, dims = model.priors, "country" if model.volatility_step == "country" else None
    variance = pm.InverseGamma(
        "volatility_step_variance", *priors.volatility_step_variance, dims=dims
    )
    centre, spread = _normal(priors.initial_log_volatility)
    centre += 2 * np.log(layout.scale)
    initial = pm.Normal("initial_log_volatility", centre, spread, dims="country")
    shocks = pm.Normal("volatility_shock", dims=("country", "later_period"))
    steps = pt.concatenate([initial[:, None], pt.sqrt(variance)[..., None] * shocks], axis=1)
    return pm.Deterministic("log_volatility", steps.cumsum(axis=1), dims=PATH)


def _noncentrality(priors: SVPriors, arrays: Design) -> pt.TensorVariable:
    centre, spread = _normal(priors.skew_persistence)
    persistence = pm.TruncatedNormal("skew_persistence", centre, spread, lower=-1, upper=1)
    coefficient = pm.Normal("skew_coefficient", *_normal(priors.skew_coefficient), dims="skew_term")
    variance = pm.InverseGamma("skew_shock_variance", *priors.skew_shock_variance)
    shocks = pm.Normal("skew_shock", dims=PATH)
    drive = (coefficient[:, None] * arrays.skew_terms).sum(axis=1) + pt.sqrt(variance) * shocks
    # δ[t] = φ δ[t-1] + drive[t] from δ₀ = 0. Each pass doubles the past that is summed,
    # which is exact, and far quicker to differentiate than a scan.
    delta, lag = drive, 1
    while lag < len(arrays.periods):
        delta = pt.inc_subtensor(delta[:, lag:], persistence**lag * delta[:, :-lag])
        lag *= 2
    return pm.Deterministic("noncentrality", delta, dims=PATH)


def _normal(prior: tuple[float, float], unit: float | np.ndarray = 1.0) -> tuple:
    """PyMC's mean and standard deviation, from a mean and a variance in some unit."""
    return np.float64(prior[0]) * unit, np.sqrt(prior[1]) * unit
