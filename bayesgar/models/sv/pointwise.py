"""The densities that ArviZ needs: of each observation, of the prior, and of the whole model.

An observation has nudged its own h and δ towards itself, which would mislead LOO. So its
log-likelihood integrates them out, over the normal distributions that their neighbours imply.
Whether it is an outlier is summed out, here as in the definition.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy import stats

from bayesgar._numerics.compiled import kernel
from bayesgar.distributions._density import remainder
from bayesgar.distributions._kernels import mean_factor
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.sv.inputs import (
    COEFFICIENTS,
    PERSISTENCE,
    SHOCK_VARIANCE,
    State,
    SVInputs,
)
from bayesgar.models.sv.priors import Prior
from bayesgar.models.sv.simulation import observations, one_country

SKEW_NODES = 5
NEGLIGIBLE = 10.0
"""The integral over h ends where the log of its integrand has fallen this far."""
SHARES = np.linspace(0, 1, 65).clip(1e-9)
"""The values of n / (peak² + n) at which the noncentral t's `remainder` is tabulated."""

Normal = tuple[NDArray, NDArray]
"""Means and standard deviations, draws by periods."""


class Equation(NamedTuple):
    """x[t] ~ N(persistence · x[t-1] + drift[t], variance[t]), draws by periods, from x = 0."""

    path: NDArray
    persistence: NDArray | float
    drift: NDArray
    variance: NDArray

    def shocks(self) -> NDArray:
        """Standardised."""
        before = np.pad(self.path[:, :-1], ((0, 0), (1, 0)))
        return (self.path - self.persistence * before - self.drift) / np.sqrt(self.variance)

    def given_neighbours(self) -> Normal:
        path, persistence, drift, variance = self
        precision, weighted = 1 / variance, drift / variance
        weighted[:, 1:] += persistence * path[:, :-1] / variance[:, 1:]
        weighted[:, :-1] += persistence * (path - drift)[:, 1:] / variance[:, 1:]
        precision[:, :-1] += persistence**2 / variance[:, 1:]
        return weighted / precision, precision**-0.5


def log_likelihood(inputs: SVInputs, draws: Draws) -> NDArray:
    data, nu = inputs.data, np.ascontiguousarray(draws.flat("degrees_of_freedom"))
    nodes, weights = hermegauss(1 if inputs.layout.skew is None else SKEW_NODES)
    density = partial(
        _integrated, nu=nu, remainders=_remainders(nu), nodes=nodes, weights=weights / weights.sum()
    )
    values = np.empty((draws.count, len(inputs.observed)))
    for country, own, h, delta in _given_neighbours(inputs, draws):
        error = data.growth[country] - own.mean_coefficient[:, 0] @ data.mean_terms[country]
        cells = np.stack([error, *h, *delta], axis=-1).compress(data.observed[country], axis=1)
        found = _with_outliers(density, cells, inputs.prior)
        values[:, inputs.positions[0] == country] = found - np.log(inputs.layout.scale)
    return values


def replicate(inputs: SVInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
    values = np.empty((draws.count, len(inputs.observed)), np.float32)
    for country, own, h, delta in _given_neighbours(inputs, draws):
        own.log_volatility[:, 0], own.noncentrality[:, 0] = rng.normal(*h), rng.normal(*delta)
        values[:, inputs.positions[0] == country] = observations(inputs, own, country, rng)
    return values


def log_prior(inputs: SVInputs, draws: Draws) -> dict[str, NDArray]:
    """On the data's scale, as in the definition."""
    units, offset = inputs.layout.coefficient_units, inputs.layout.log_volatility_offset
    prior, shared = inputs.prior, inputs.states(draws, slice(1)).shared_coefficient
    initial = stats.norm(
        prior.initial_log_volatility_mean + offset, prior.initial_log_volatility_variance**0.5
    )
    lower, upper = prior.degrees_of_freedom_lower, prior.degrees_of_freedom_upper
    centre, spread = prior.skew_persistence_mean, prior.skew_persistence_variance**0.5
    means, variances = prior.of_skew_coefficients(len(inputs.layout.skew_terms))
    priors = {
        "volatility_step_variance": stats.invgamma(
            prior.volatility_step_shape, scale=prior.volatility_step_scale
        ),
        "skew_shock_variance": stats.invgamma(prior.skew_shock_shape, scale=prior.skew_shock_scale),
        "degrees_of_freedom": stats.uniform(lower, upper - lower),
        "skew_persistence": stats.truncnorm(
            (-1 - centre) / spread, (1 - centre) / spread, centre, spread
        ),
        "skew_coefficient": stats.norm(means, variances**0.5),
        "mean_coefficient": stats.norm(
            shared[:, None] * units, prior.coefficient_variance**0.5 * units
        ),
        "volatility_level": initial,
    }
    if inputs.layout.is_pooled:
        priors["shared_coefficient"] = stats.norm(
            prior.shared_mean * units, prior.shared_variance**0.5 * units
        )
    values = {x: priors[x].logpdf(draws.flat(x)) for x in priors if x in inputs.variables}
    return values | {"initial_log_volatility": initial.logpdf(draws.flat("log_volatility")[..., 0])}


def log_density(inputs: SVInputs, draws: Draws) -> NDArray:
    """Of the definition's free variables, among which are the standardised shocks of the paths."""
    parts = log_prior(inputs, draws).values()
    total = np.hstack([x.reshape(draws.count, -1) for x in parts]).sum(axis=1)
    data, nu = inputs.data, np.ascontiguousarray(draws.flat("degrees_of_freedom"))
    states, density = inputs.states(draws), partial(_at_states, nu=nu, remainders=_remainders(nu))
    for country, observed in enumerate(data.observed):
        own = one_country(states, country)
        error = data.growth[country] - own.mean_coefficient[:, 0] @ data.mean_terms[country]
        cells = np.stack([error, own.log_volatility[:, 0], own.noncentrality[:, 0]], axis=-1)
        total += _with_outliers(density, cells.compress(observed, axis=1), inputs.prior).sum(axis=1)
        h, *delta = (x.shocks() for x in path_equations(inputs, own, country))
        # The first h is a parameter, and so is in the prior.
        total -= np.square(np.hstack([h[:, 1:], *delta])).sum(axis=1) / 2
    return total


def _remainders(nu: NDArray) -> NDArray:
    return np.column_stack([remainder(nu + 1, (nu + 1) * (1 / x - 1)) for x in SHARES])


def _with_outliers(density: Callable[[NDArray], NDArray], cells: NDArray, prior: Prior) -> NDArray:
    """A log density of cells that begin with the error and h. An outlier is as if h were higher."""
    ordinary, chance = density(cells), prior.outlier_probability
    if not chance:
        return ordinary
    raised = cells.copy()
    raised[..., 1] += 2 * np.log(prior.outlier_size)
    return np.logaddexp(np.log1p(-chance) + ordinary, np.log(chance) + density(raised))


def path_equations(inputs: SVInputs, own: State, country: int) -> list[Equation]:
    """Of one country's h, and of its δ if it has one."""
    prior, terms = inputs.prior, inputs.data.skew_terms[country]
    path, persistence = own.log_volatility[:, 0], prior.volatility_persistence
    ones = np.ones(path.shape)
    drift = (1 - persistence) * own.volatility_level * ones
    variance = own.volatility_step_variance * ones
    drift[:, 0] = prior.initial_log_volatility_mean
    variance[:, 0] = prior.initial_log_volatility_variance
    equations = [Equation(path, persistence, drift, variance)]
    if len(terms):
        drift, variance = own.shape[:, COEFFICIENTS:] @ terms, own.shape[:, [SHOCK_VARIANCE]] * ones
        equations += [
            Equation(own.noncentrality[:, 0], own.shape[:, [PERSISTENCE]], drift, variance)
        ]
    return equations


def _given_neighbours(
    inputs: SVInputs, draws: Draws
) -> Iterator[tuple[int, State, Normal, Normal]]:
    """Each country, its states, and the distributions of its h and δ given their other periods."""
    states = inputs.states(draws)
    for country in range(len(inputs.countries)):
        own = one_country(states, country)
        h, *delta = (x.given_neighbours() for x in path_equations(inputs, own, country))
        zeros = np.zeros(h[0].shape)
        yield country, own, h, delta[0] if delta else (zeros, zeros)


@kernel
def _integrated(
    cells: NDArray, nu: NDArray, remainders: NDArray, nodes: NDArray, weights: NDArray
) -> NDArray:
    """The log density of each error, with Gauss-Hermite `nodes` for δ and the trapezoid for h.

    A cell holds the error, then the mean and deviation of h and of δ. The steps in h go outwards
    for as long as they matter, since an outlier puts the integrand's peak far from the mean.
    """
    values = np.empty(cells.shape[:2])
    for d in range(len(cells)):
        factor, constant = mean_factor(nu[d]), _log_constant(nu[d])
        for t in range(cells.shape[1]):
            error, h_mean, h_deviation, delta_mean, delta_deviation = cells[d, t]
            # In deviations of h, but short enough for the likelihood where those or δ are large.
            step = 1 / math.sqrt(1 + (4 + delta_mean**2) * h_deviation**2)
            peak, total = -np.inf, 0.0
            for direction in (step, -step):
                z, highest = min(direction, 0.0), np.inf
                while highest > peak - NEGLIGIBLE:
                    h, highest = h_mean + h_deviation * z, -np.inf
                    shock = error * math.exp(-h / 2)
                    for k in range(len(nodes)):
                        delta = delta_mean + delta_deviation * nodes[k]
                        exponent, rest = _density(
                            shock + factor * delta, nu[d], delta, remainders[d]
                        )
                        exponent -= (h + z * z) / 2
                        if exponent > peak:
                            total, peak = total * math.exp(peak - exponent), exponent
                        total += weights[k] * rest * math.exp(exponent - peak)
                        highest = max(highest, exponent)
                    z += direction
            values[d, t] = constant + peak + math.log(total * step / math.sqrt(2 * math.pi))
    return values


@kernel
def _at_states(cells: NDArray, nu: NDArray, remainders: NDArray) -> NDArray:
    """The log density of each error, where a cell holds the error, h and δ."""
    values = np.empty(cells.shape[:2])
    for d in range(len(cells)):
        factor, constant = mean_factor(nu[d]), _log_constant(nu[d])
        for t in range(cells.shape[1]):
            error, h, delta = cells[d, t]
            x = error * math.exp(-h / 2) + factor * delta
            exponent, rest = _density(x, nu[d], delta, remainders[d])
            values[d, t] = constant + exponent + math.log(rest) - h / 2
    return values


@kernel
def _log_constant(nu: float) -> float:
    return math.log(2) + nu / 2 * math.log(nu / 2) - math.lgamma(nu / 2) - (nu + 1)


@kernel
def _density(x: float, nu: float, delta: float, remainders: NDArray) -> tuple[float, float]:
    """The noncentral t's, up to a constant in ν, as an exponent and a factor of moderate size."""
    n, spread = nu + 1, 1 / (nu + x * x)
    m = delta * x * math.sqrt(spread)
    peak_squared = (m + math.sqrt(m * m + 4 * n)) ** 2 / 4
    width = 1 / (peak_squared + n)
    position = n * width * (len(remainders) - 1)
    below = max(0, min(int(position), len(remainders) - 2))
    rest = remainders[below] + (position - below) * (remainders[below + 1] - remainders[below])
    exponent = (n * math.log(peak_squared * spread) + peak_squared - delta**2) / 2
    return exponent, rest * math.sqrt(width)
