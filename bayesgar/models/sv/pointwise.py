"""The densities that ArviZ needs: of each observation, of the prior, and of the whole model.

An observation has nudged its own h and δ towards itself, which would mislead LOO. So its
log-likelihood integrates them out, over the normal distributions that their neighbours imply.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy import stats

from bayesgar._numerics.compiled import kernel
from bayesgar.distributions._density import remainder
from bayesgar.distributions._kernels import mean_factor
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.sv import gibbs
from bayesgar.models.sv.inputs import (
    COEFFICIENTS,
    DEGREES_OF_FREEDOM,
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


def log_likelihood(inputs: SVInputs, prior: Prior, draws: Draws) -> NDArray:
    data, nu = inputs.data, np.ascontiguousarray(draws.flat("degrees_of_freedom"))
    remainders = np.column_stack([remainder(nu + 1, (nu + 1) * (1 / x - 1)) for x in SHARES])
    nodes, weights = hermegauss(1 if inputs.layout.skew is None else SKEW_NODES)
    rule = nodes, weights / weights.sum()
    values = np.empty((draws.count, len(inputs.observed)))
    for country, own, h, delta in _given_neighbours(inputs, prior, draws):
        error = data.growth[country] - own.mean_coefficient[:, 0] @ data.mean_terms[country]
        cells = np.stack([error, *h, *delta], axis=-1).compress(data.observed[country], axis=1)
        found = _integrated(cells, nu, remainders, *rule)
        values[:, inputs.positions[0] == country] = found - np.log(inputs.layout.scale)
    return values


def replicate(inputs: SVInputs, prior: Prior, draws: Draws, rng: np.random.Generator) -> NDArray:
    values = np.empty((draws.count, len(inputs.observed)), np.float32)
    for country, own, h, delta in _given_neighbours(inputs, prior, draws):
        own.log_volatility[:, 0], own.noncentrality[:, 0] = rng.normal(*h), rng.normal(*delta)
        values[:, inputs.positions[0] == country] = observations(inputs, own, country, rng)
    return values


def log_prior(inputs: SVInputs, prior: Prior, draws: Draws) -> dict[str, NDArray]:
    """On the data's scale, as in the definition."""
    units, offset = inputs.layout.coefficient_units, inputs.layout.log_volatility_offset
    lower, upper = prior.degrees_of_freedom_lower, prior.degrees_of_freedom_upper
    centre, spread = prior.skew_persistence_mean, prior.skew_persistence_variance**0.5
    priors = {
        "volatility_step_variance": stats.invgamma(
            prior.volatility_step_shape, scale=prior.volatility_step_scale
        ),
        "skew_shock_variance": stats.invgamma(prior.skew_shock_shape, scale=prior.skew_shock_scale),
        "degrees_of_freedom": stats.uniform(lower, upper - lower),
        "skew_persistence": stats.truncnorm(
            (-1 - centre) / spread, (1 - centre) / spread, centre, spread
        ),
        "skew_coefficient": stats.norm(
            prior.skew_coefficient_mean, prior.skew_coefficient_variance**0.5
        ),
        "mean_coefficient": stats.norm(
            prior.mean_coefficient_mean * units, prior.mean_coefficient_variance**0.5 * units
        ),
    }
    initial = stats.norm(
        prior.initial_log_volatility_mean + offset, prior.initial_log_volatility_variance**0.5
    )
    values = {x: priors[x].logpdf(draws.flat(x)) for x in priors if x in inputs.variables}
    return values | {"initial_log_volatility": initial.logpdf(draws.flat("log_volatility")[..., 0])}


def log_density(inputs: SVInputs, prior: Prior, draws: Draws) -> NDArray:
    """Of the definition's free variables, among which are the standardised shocks of the paths."""
    parts = log_prior(inputs, prior, draws).values()
    total = np.hstack([x.reshape(draws.count, -1) for x in parts]).sum(axis=1)
    data, no_shift = inputs.data, np.zeros(len(inputs.countries))
    for draw, values in enumerate(zip(*inputs.states(draws), strict=True)):
        state = State._make(np.array(x, float, order="C") for x in values)
        shocks, nu = gibbs.standardised_shocks(state, data), state.shape[DEGREES_OF_FREEDOM]
        steps = np.diff(state.log_volatility) ** 2 / state.volatility_step_variance[:, None]
        skew_shocks = gibbs.skew_shocks(state.noncentrality, data.skew_terms, state.shape)
        squares = steps.sum() + np.square(skew_shocks).sum()
        total[draw] += gibbs.log_likelihood(shocks, data, nu, state.noncentrality, no_shift)
        total[draw] -= (state.log_volatility[data.observed].sum() + squares) / 2
    return total


def _given_neighbours(
    inputs: SVInputs, prior: Prior, draws: Draws
) -> Iterator[tuple[int, State, Normal, Normal]]:
    """Each country, its states, and the distributions of its h and δ given their other periods."""
    states = inputs.states(draws)
    for country, terms in enumerate(inputs.data.skew_terms):
        own = one_country(states, country)
        path, noncentrality = own.log_volatility[:, 0], own.noncentrality[:, 0]
        drift, variance = np.zeros(path.shape), own.volatility_step_variance * np.ones(path.shape)
        drift[:, 0] = prior.initial_log_volatility_mean
        variance[:, 0] = prior.initial_log_volatility_variance
        h, delta = _conditional(path, 1.0, drift, variance), (noncentrality, np.zeros(path.shape))
        if len(terms):
            drift, persistence = own.shape[:, COEFFICIENTS:] @ terms, own.shape[:, [PERSISTENCE]]
            variance = own.shape[:, [SHOCK_VARIANCE]] * np.ones(path.shape)
            delta = _conditional(noncentrality, persistence, drift, variance)
        yield country, own, h, delta


def _conditional(
    path: NDArray, persistence: NDArray | float, drift: NDArray, variance: NDArray
) -> Normal:
    """Of x[t] given the rest, where x[t] ~ N(persistence · x[t-1] + drift[t], variance[t])."""
    precision, weighted = 1 / variance, drift / variance
    weighted[:, 1:] += persistence * path[:, :-1] / variance[:, 1:]
    weighted[:, :-1] += persistence * (path - drift)[:, 1:] / variance[:, 1:]
    precision[:, :-1] += persistence**2 / variance[:, 1:]
    return weighted / precision, precision**-0.5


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
        factor, half = mean_factor(nu[d]), nu[d] / 2
        constant = math.log(2) + half * math.log(half) - math.lgamma(half) - (nu[d] + 1)
        for t in range(cells.shape[1]):
            error, h_mean, h_deviation, delta_mean, delta_deviation = cells[d, t]
            # In deviations of h, but short enough for the likelihood where those are large.
            step, peak, total = 1 / math.sqrt(1 + 4 * h_deviation**2), -np.inf, 0.0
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
