"""The paper's form in PyMC, and the likelihood that both forms share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions import transforms
from pytensor.gradient import disconnected_grad

from bayesgar.models.ms_ar.inputs import MSARInputs
from bayesgar.models.ms_ar.kernels import Prior, Structure
from bayesgar.models.ms_ar.simulation import regime_paths


def define(inputs: MSARInputs) -> pm.Model:
    """Free variables are in the priors' unit of growth, and those kept in the data's."""
    prior, structure, dims = inputs.prior, inputs.structure, inputs.variables
    units = np.array([x.units for x in inputs.series])[:, None]
    shares = np.array([[x.layout.variance_share] for x in inputs.series])
    countries = len(inputs.series)
    with pm.Model(
        coords={"observation": range(len(inputs.observed)), **inputs.coords}
    ) as definition:
        coefficient, variance = (
            pm.Deterministic(name, value, dims=dims[name])
            for name, value in (
                ("mean_coefficient", _coefficients(inputs, countries) * units),
                ("variance", _variances(prior, structure, countries) * shares * units[..., 0] ** 2),
            )
        )
        transition = pm.Dirichlet(
            "transition_probability",
            np.tile(prior.transition_weights, (countries, 1, 1)),
            dims=dims["transition_probability"],
        )
        Switching(inputs, pm.Normal.dist).observe(coefficient, variance, transition[:, None])
    return definition


def _coefficients(inputs: MSARInputs, countries: int) -> pt.TensorVariable:
    prior, structure = inputs.prior, inputs.structure
    mean, spread = prior.coefficient_mean, np.sqrt(prior.coefficient_variance)
    width = len(set(structure.slots[:, 0]))
    shape = (countries, width)
    if structure.by_variance:
        free = [pm.Normal("scaled_intercept", mean[0], spread[0], shape=shape)]
    else:
        rising = _ordered("rising_intercept", (mean[0], spread[0]), shape, normal=True)
        free = [rising[:, :: int(inputs.direction)]]
    if slopes := len(mean) - width:
        shape = (countries, slopes)
        free.append(pm.Normal("scaled_slope", mean[width:], spread[width:], shape=shape))
    return pt.concatenate(free, axis=1)[:, structure.slots]


def _variances(prior: Prior, structure: Structure, countries: int) -> pt.TensorVariable:
    pair = tuple(np.array([prior.variance_shape, prior.variance_scale]))
    regimes = len(structure.slots)
    shape = (countries, regimes if structure.variance_switches else 1)
    if structure.by_variance:
        return _ordered("scaled_variance", pair, shape, normal=False)
    return pm.InverseGamma("scaled_variance", *pair, shape=shape) * np.ones(regimes)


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


class Switching:
    """Growth with the regimes summed out. `errors` makes its distribution from a mean and an sd."""

    def __init__(self, inputs: MSARInputs, errors: Callable) -> None:
        self.inputs, self.errors, self.regimes = inputs, errors, len(inputs.structure.slots)
        self.country = inputs.positions[0]
        self.period = np.concatenate([np.flatnonzero(x.data.observed) for x in inputs.series])
        self.aftershock = np.concatenate([x.aftershock[x.data.observed] for x in inputs.series])
        self.halvings = int(self.period.max()).bit_length()

    def observe(self, coefficient: Any, variance: Any, transition: Any) -> None:
        """After its countries, `transition` has one matrix, or one out of each of 2**halvings."""
        terms = np.vstack([x.data.terms[x.data.observed] for x in self.inputs.series])
        pm.CustomDist(
            "growth",
            (coefficient[self.country] * terms[:, None]).sum(axis=-1),
            variance,
            transition,
            logp=self.logp,
            random=self.random,
            signature="(n,k),(c,k),(c,t,k,k)->(n)",
            observed=self.inputs.observed,
            dims="observation",
        )

    def logp(self, growth: Any, mean: Any, variance: Any, transition: Any) -> pt.TensorVariable:
        """Hamilton's filter, as a product of one matrix a period.

        Multiplying them in pairs is far quicker to differentiate than a scan. The unobserved
        periods that make their number a power of two change nothing.
        """
        halvings, regimes = self.halvings, self.regimes
        sd = pt.sqrt(variance[self.country] + self.aftershock[:, None])
        densities = pm.logp(self.errors(mean, sd), growth[:, None])
        table = pt.zeros((int(self.country.max()) + 1, 2**halvings, regimes))
        table = pt.set_subtensor(table[self.country, self.period], densities)
        # Factors taken out against underflow are added back, so they need no gradient.
        best = disconnected_grad(table.max(axis=2, keepdims=True))
        steps, taken = pt.exp(table - best)[..., None] * transition, best.sum()
        for _ in range(halvings):
            steps = (steps[:, ::2, :, :, None] * steps[:, 1::2, None]).sum(axis=3)
            size = disconnected_grad(steps.sum(axis=(2, 3), keepdims=True))
            steps, taken = steps / size, taken + pt.log(size).sum()
        return taken + pt.log(steps.sum(axis=(1, 2, 3)) / regimes).sum()

    def random(
        self, mean: NDArray, variance: NDArray, transition: NDArray, rng: Any, size: Any
    ) -> NDArray:
        moves = transition[:, np.arange(self.period.max()) % transition.shape[1]].swapaxes(0, 1)
        regime = regime_paths(moves, rng)[self.country, self.period]
        own = mean[np.arange(len(regime)), regime], variance[self.country, regime] + self.aftershock
        return self.inputs.series[0].draw_growth(*own, rng)
