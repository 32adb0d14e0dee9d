"""The model in PyMC: the definition that the fast sampler is tested against."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgar.distributions import NoncentralT
from bayesgar.models.sv.inputs import SVInputs
from bayesgar.models.sv.priors import Prior

PATH = ("country", "period")


def define(inputs: SVInputs) -> pm.Model:
    """Equations (1) to (5) of Iseringhausen (2021), with what the pooled form adds to them.

    Both paths are built from their shocks, and the outliers are summed out.
    """
    seen, prior = inputs.positions, inputs.prior
    coords = {"observation": range(len(seen[0])), "later_period": inputs.coords["period"][1:]}
    with pm.Model(coords={**inputs.coords, **coords}) as definition:
        mean = (_coefficients(inputs)[:, :, None] * inputs.mean_terms).sum(axis=1)[seen]
        scale = pt.exp(_log_volatility(inputs)[seen] / 2)
        bounds = prior.degrees_of_freedom_lower, prior.degrees_of_freedom_upper
        family, shape = pm.StudentT, {"nu": pm.Uniform("degrees_of_freedom", *bounds)}
        if inputs.layout.skew is not None:
            delta = _noncentrality(inputs.skew_terms[..., : len(inputs.periods)], prior)[seen]
            family, shape = NoncentralT, shape | {"delta": delta, "demeaned": True}
        data = {"observed": inputs.observed, "dims": "observation"}
        if chance := prior.outlier_probability:
            kinds = [
                family.dist(mu=mean, sigma=o * scale, **shape) for o in (1, prior.outlier_size)
            ]
            pm.Mixture("growth", np.array([1 - chance, chance]), kinds, **data)
        else:
            family("growth", mu=mean, sigma=scale, **shape, **data)
    return definition


def _coefficients(inputs: SVInputs) -> pt.TensorVariable:
    prior, units = inputs.prior, inputs.layout.coefficient_units
    shared = prior.shared_mean * units
    if inputs.layout.is_pooled:
        deviation = np.sqrt(prior.shared_variance) * units
        shared = pm.Normal("shared_coefficient", shared, deviation, dims="mean_term")
    spread = np.sqrt(prior.coefficient_variance) * units
    return pm.Normal("mean_coefficient", shared, spread, dims=("country", "mean_term"))


def _log_volatility(inputs: SVInputs) -> pt.TensorVariable:
    prior, persistence = inputs.prior, np.float64(inputs.prior.volatility_persistence)
    variance = pm.InverseGamma(
        "volatility_step_variance",
        prior.volatility_step_shape,
        prior.volatility_step_scale,
        dims=inputs.variables["volatility_step_variance"] or None,
    )
    centre = prior.initial_log_volatility_mean + inputs.layout.log_volatility_offset
    normal = _normal(centre, prior.initial_log_volatility_variance)
    initial = pm.Normal("initial_log_volatility", *normal, dims="country")
    shocks = pm.Normal("volatility_shock", dims=("country", "later_period"))
    steps = pt.sqrt(variance)[..., None] * shocks
    if inputs.reverts:
        steps += (1 - persistence) * pm.Normal("volatility_level", *normal, dims="country")[:, None]
    drive = pt.concatenate([initial[:, None], steps], axis=1)
    periods = len(inputs.periods)
    path = _autoregression(drive, persistence, periods) if inputs.reverts else drive.cumsum(axis=1)
    return pm.Deterministic("log_volatility", path, dims=PATH)


def _noncentrality(terms: NDArray, prior: Prior) -> pt.TensorVariable:
    normal = _normal(prior.skew_persistence_mean, prior.skew_persistence_variance)
    persistence = pm.TruncatedNormal("skew_persistence", *normal, lower=-1, upper=1)
    means, variances = prior.of_skew_coefficients(terms.shape[1])
    coefficient = pm.Normal("skew_coefficient", means, np.sqrt(variances), dims="skew_term")
    variance = pm.InverseGamma(
        "skew_shock_variance", prior.skew_shock_shape, prior.skew_shock_scale
    )
    shocks = pm.Normal("skew_shock", dims=PATH)
    drive = (coefficient[:, None] * terms).sum(axis=1) + pt.sqrt(variance) * shocks
    delta = _autoregression(drive, persistence, terms.shape[2])
    return pm.Deterministic("noncentrality", delta, dims=PATH)


def _autoregression(
    drive: pt.TensorVariable, persistence: pt.TensorVariable | float, periods: int
) -> pt.TensorVariable:
    """x[t] = persistence · x[t-1] + drive[t], from x = 0.

    Each pass doubles the past that is summed: exact, and far quicker to differentiate than a scan.
    """
    path, lag = drive, 1
    while lag < periods:
        path = pt.inc_subtensor(path[:, lag:], persistence**lag * path[:, :-lag])
        lag *= 2
    return path


def _normal(mean: float, variance: float) -> tuple[float, float]:
    """PyMC's mean and standard deviation, in double precision."""
    return np.float64(mean), np.sqrt(variance)
