"""The model in PyMC: the definition that the fast sampler is tested against."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from pymc.distributions import transforms
from pytensor.gradient import disconnected_grad

from bayesgar.models._unmoved import record_task
from bayesgar.models.bayes.nuts import sample_nuts
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.imported import from_groups
from bayesgar.models.ms_ar.posterior import DIMENSIONS, coordinates, observations
from bayesgar.models.ms_ar.prediction import regime_paths

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR


def define(model: MSAR, countries: list[Series], task: Task) -> pm.Model:
    """Free variables are in the priors' unit of growth, and those kept in the data's."""
    growth, prior = observations(countries), model._prior
    units = np.array([series.units for series in countries])[:, None]
    shares = np.array([[series.layout.variance_share] for series in countries])
    terms = np.vstack([series.data.terms[series.data.observed] for series in countries])
    seen = [np.flatnonzero(series.data.observed) for series in countries]
    country = np.repeat(np.arange(len(seen)), [len(periods) for periods in seen])
    coords = {"observation": range(len(growth)), **coordinates(model, countries)}
    with pm.Model(coords=coords) as definition:
        record_task(task.horizons, task.aggregation)

        coefficient, variance = (
            pm.Deterministic(name, value, dims=DIMENSIONS[name])
            for name, value in (
                ("mean_coefficient", _coefficients(model, len(countries)) * units),
                ("variance", _variances(model, len(countries)) * shares * units[..., 0] ** 2),
            )
        )
        transition = pm.Dirichlet(
            "transition_probability",
            np.tile(prior.transition_weights, (len(countries), 1, 1)),
            dims=DIMENSIONS["transition_probability"],
        )
        mean = (coefficient[country] * terms[:, None]).sum(axis=-1)
        switching = _Switching(country, np.concatenate(seen), model.regimes)
        pm.CustomDist(
            "growth",
            mean,
            variance,
            transition,
            logp=switching.logp,
            random=switching.random,
            signature="(n,k),(c,k),(c,k,k)->(n)",
            observed=growth,
            dims="observation",
        )
    return definition


def estimate(
    model: MSAR, countries: list[Series], task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    groups = sample_nuts(define(model, countries, task), sampling, task.rng("nuts"))
    return from_groups(model, countries, groups)


def _coefficients(model: MSAR, countries: int) -> pt.TensorVariable:
    prior, width = model._prior, int(model._widths[0])
    mean, spread = prior.coefficient_mean, np.sqrt(prior.coefficient_variance)
    shape = (countries, width)
    if model.order_by == "intercept":
        rising = _ordered("rising_intercept", (mean[0], spread[0]), shape, normal=True)
        free = [rising[:, ::-1]]
    else:
        free = [pm.Normal("scaled_intercept", mean[0], spread[0], shape=shape)]
    if slopes := len(mean) - width:
        shape = (countries, slopes)
        free.append(pm.Normal("scaled_slope", mean[width:], spread[width:], shape=shape))
    return pt.concatenate(free, axis=1)[:, model._structure.slots]


def _variances(model: MSAR, countries: int) -> pt.TensorVariable:
    prior = tuple(np.array(model.priors.variance))
    shape = (countries, model.regimes if "variance" in model.switching else 1)
    if model.order_by == "variance":
        return _ordered("scaled_variance", prior, shape, normal=False)
    return pm.InverseGamma("scaled_variance", *prior, shape=shape) * np.ones(model.regimes)


def _ordered(name: str, prior: tuple, shape: tuple[int, int], normal: bool) -> pt.TensorVariable:
    """Independent normal or inverse gamma draws, in rising order.

    A bare ordered transform would leave draws from the prior unsorted.
    """

    def random(a: NDArray, b: NDArray, rng: np.random.Generator, size: tuple) -> NDArray:
        return np.sort(rng.normal(a, b, size) if normal else b / rng.gamma(a, size=size))

    family = pm.Normal if normal else pm.InverseGamma
    rising = [transforms.ordered] if normal else [transforms.log, transforms.ordered]
    return pm.CustomDist(
        name,
        *prior,
        random=random,
        logp=lambda value, a, b: pm.logp(family.dist(a, b), value),
        support_point=lambda *_: pt.zeros(shape) + np.linspace(0.25, 1, shape[1]),
        default_transform=transforms.Chain(rising),
        shape=shape,
    )


class _Switching:
    """Growth with the regimes summed out. Observations are placed by country and period."""

    def __init__(self, country: NDArray, period: NDArray, regimes: int) -> None:
        self.country, self.period, self.regimes = country, period, regimes

    def logp(self, growth: Any, mean: Any, variance: Any, transition: Any) -> pt.TensorVariable:
        """Hamilton's filter, as a product of one matrix a period.

        Multiplying them in pairs is far quicker to differentiate than a scan. The unobserved
        periods that make their number a power of two change nothing.
        """
        halvings, regimes = int(self.period.max()).bit_length(), self.regimes
        densities = pm.logp(pm.Normal.dist(mean, pt.sqrt(variance)[self.country]), growth[:, None])
        table = pt.zeros((int(self.country.max()) + 1, 2**halvings, regimes))
        table = pt.set_subtensor(table[self.country, self.period], densities)
        # Factors taken out against underflow are added back, so they need no gradient.
        best = disconnected_grad(table.max(axis=2, keepdims=True))
        steps, taken = pt.exp(table - best)[..., None] * transition[:, None], best.sum()
        for _ in range(halvings):
            steps = (steps[:, ::2, :, :, None] * steps[:, 1::2, None]).sum(axis=3)
            size = disconnected_grad(steps.sum(axis=(2, 3), keepdims=True))
            steps, taken = steps / size, taken + pt.log(size).sum()
        return taken + pt.log(steps.sum(axis=(1, 2, 3)) / regimes).sum()

    def random(
        self, mean: NDArray, variance: NDArray, transition: NDArray, rng: Any, size: Any
    ) -> NDArray:
        regime = regime_paths(transition, self.period.max() + 1, rng)[self.country, self.period]
        spread = np.sqrt(variance[self.country, regime])
        return rng.normal(mean[np.arange(len(regime)), regime], spread)
