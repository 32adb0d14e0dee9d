"""The model in PyMC: the definition that the fast sampler is tested against."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgar.distributions import NoncentralT
from bayesgar.models.sv.inputs import SVInputs
from bayesgar.models.sv.priors import SVPriors

PATH = ("country", "period")


def define(inputs: SVInputs, priors: SVPriors) -> pm.Model:
    """Equations (1) to (5) of Iseringhausen (2021), with both paths built from their shocks."""
    seen = inputs.positions
    coords = {"observation": range(len(seen[0])), "later_period": inputs.coords["period"][1:]}
    with pm.Model(coords={**inputs.coords, **coords}) as definition:
        coefficient = pm.Normal(
            "mean_coefficient",
            *_normal(priors.mean_coefficient, inputs.layout.coefficient_units),
            dims=("country", "mean_term"),
        )
        mean = (coefficient[:, :, None] * inputs.mean_terms).sum(axis=1)[seen]
        scale = pt.exp(_log_volatility(inputs, priors)[seen] / 2)
        nu = pm.Uniform("degrees_of_freedom", *priors.degrees_of_freedom)
        data = {"observed": inputs.observed, "dims": "observation"}
        if inputs.layout.skew is None:
            pm.StudentT("growth", nu, mu=mean, sigma=scale, **data)
        else:
            delta = _noncentrality(inputs.skew_terms[..., : len(inputs.periods)], priors)[seen]
            NoncentralT("growth", nu, delta, mean, scale, demeaned=True, **data)
    return definition


def _log_volatility(inputs: SVInputs, priors: SVPriors) -> pt.TensorVariable:
    dims = inputs.variables["volatility_step_variance"] or None
    variance = pm.InverseGamma(
        "volatility_step_variance", *priors.volatility_step_variance, dims=dims
    )
    centre, spread = _normal(priors.initial_log_volatility)
    centre += inputs.layout.log_volatility_offset
    initial = pm.Normal("initial_log_volatility", centre, spread, dims="country")
    shocks = pm.Normal("volatility_shock", dims=("country", "later_period"))
    steps = pt.concatenate([initial[:, None], pt.sqrt(variance)[..., None] * shocks], axis=1)
    return pm.Deterministic("log_volatility", steps.cumsum(axis=1), dims=PATH)


def _noncentrality(terms: NDArray, priors: SVPriors) -> pt.TensorVariable:
    centre, spread = _normal(priors.skew_persistence)
    persistence = pm.TruncatedNormal("skew_persistence", centre, spread, lower=-1, upper=1)
    coefficient = pm.Normal("skew_coefficient", *_normal(priors.skew_coefficient), dims="skew_term")
    variance = pm.InverseGamma("skew_shock_variance", *priors.skew_shock_variance)
    shocks = pm.Normal("skew_shock", dims=PATH)
    drive = (coefficient[:, None] * terms).sum(axis=1) + pt.sqrt(variance) * shocks
    # δ[t] = φ δ[t-1] + drive[t] from δ₀ = 0. Each pass doubles the past that is summed,
    # which is exact, and far quicker to differentiate than a scan.
    delta, lag = drive, 1
    while lag < terms.shape[2]:
        delta = pt.inc_subtensor(delta[:, lag:], persistence**lag * delta[:, :-lag])
        lag *= 2
    return pm.Deterministic("noncentrality", delta, dims=PATH)


def _normal(prior: tuple[float, float], unit: float | NDArray = 1.0) -> tuple:
    """PyMC's mean and standard deviation, from a mean and a variance in some unit."""
    return np.float64(prior[0]) * unit, np.sqrt(prior[1]) * unit
