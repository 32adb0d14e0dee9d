"""The paths of h and δ, each period's given the data up to it only.

It is an assumed-density filter (Maybeck 1982). Each observation updates h and δ by quadrature
over the exact likelihood, and they go on as independent normals with those means and variances.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar._numerics.compiled import kernel
from bayesgar.distributions._kernels import mean_factor
from bayesgar.models.sv.inputs import DEGREES_OF_FREEDOM, PATHS, State, SVInputs
from bayesgar.models.sv.pointwise import density_parts, path_equations, remainders_of
from bayesgar.models.sv.simulation import one_country

SKEW_NODES = 3
NEGLIGIBLE = 1e-4
"""The integral over h ends where its integrand has fallen to this share of its peak."""
GOLDEN = (5**0.5 - 1) / 2


def filtered(inputs: SVInputs, parameters: State) -> State:
    """The draws of `parameters` with new paths, which are right period by period, not jointly.

    A draw lies equally far out in every period, so chance does not move one against the next.
    """
    data, prior, count = inputs.data, inputs.prior, len(parameters.shape)
    states = parameters._replace(
        **{name: np.zeros((count, *data.growth.shape), np.float32) for name in PATHS}
    )
    nu = np.ascontiguousarray(states.shape[:, DEGREES_OF_FREEDOM])
    nodes, weights = hermegauss(1 if inputs.layout.skew is None else SKEW_NODES)
    likelihood = nu, remainders_of(nu), nodes, weights
    outliers = prior.outlier_probability, prior.outlier_size
    for country, observed in enumerate(data.observed):
        own = one_country(states, country)
        errors = data.growth[country] - own.mean_coefficient[:, 0] @ data.mean_terms[country]
        laws = np.zeros((*errors.shape, 2, 3))
        for n, equation in enumerate(path_equations(inputs, own, country)):
            laws[:, :, n] = np.stack(np.broadcast_arrays(*equation[1:]), axis=-1)
        moments = _filter(errors, observed, laws, *likelihood, *outliers)
        paths = moments[..., 0] + np.sqrt(moments[..., 1]) * _scores(count)[:, None]
        states.log_volatility[:, country] = paths[..., 0]
        states.noncentrality[:, country] = paths[..., 1]
    return states


def _scores(count: int) -> NDArray:
    """Pairs of standard normal values, spread more evenly than chance would have them."""
    ranks = (np.arange(count)[:, None] * [GOLDEN, 2**0.5] % 1).argsort(axis=0).argsort(axis=0)
    return ndtri((ranks + 0.5) / count)


@kernel
def _filter(
    errors: NDArray,
    observed: NDArray,
    laws: NDArray,
    nu: NDArray,
    remainders: NDArray,
    nodes: NDArray,
    weights: NDArray,
    chance: float,
    size: float,
) -> NDArray:
    """Draws by periods by h and δ: a mean and a variance, from a persistence, drift and variance."""
    moments = np.zeros((*errors.shape, 2, 2))
    for d in range(len(errors)):
        shock = nu[d], mean_factor(nu[d]), remainders[d]
        for t in range(len(observed)):
            for n in range(2):
                persistence, mean, variance = laws[d, t, n]
                if t:
                    mean += persistence * moments[d, t - 1, n, 0]
                    variance += persistence**2 * moments[d, t - 1, n, 1]
                moments[d, t, n, 0], moments[d, t, n, 1] = mean, variance
            if observed[t]:
                _update(moments[d, t], errors[d, t], *shock, nodes, weights, chance, size)
    return moments


@kernel
def _update(
    moments: NDArray,
    error: float,
    nu: float,
    factor: float,
    remainders: NDArray,
    nodes: NDArray,
    weights: NDArray,
    chance: float,
    size: float,
) -> None:
    """In place, with Gauss-Hermite `nodes` for δ, and steps outwards in h as long as they matter."""
    h_mean, h_deviation = moments[0, 0], math.sqrt(moments[0, 1])
    delta_mean, delta_deviation = moments[1, 0], math.sqrt(moments[1, 1])
    step = 1.25 / math.sqrt(1 + (2 + delta_mean**2 / 2) * h_deviation**2)
    total = z_sum = z_squares = node_sum = node_squares = peak = 0.0
    top = -np.inf  # the exponent in whose units the sums are, so that none overflows
    for direction in (step, -step):
        z, height = min(direction, 0.0), np.inf
        while height > NEGLIGIBLE * peak:
            h, height = h_mean + h_deviation * z, 0.0
            shock = error * math.exp(-h / 2)
            for o, share in ((1.0, 1 - chance), (size, chance)):
                for k in range(len(nodes) if share else 0):
                    delta = delta_mean + delta_deviation * nodes[k]
                    exponent, rest = density_parts(
                        shock / o + factor * delta, nu, delta, remainders
                    )
                    exponent -= (h + z * z) / 2
                    if exponent > top + 100:
                        fall, top = math.exp(top - exponent), exponent
                        total, z_sum, z_squares = total * fall, z_sum * fall, z_squares * fall
                        node_sum, node_squares = node_sum * fall, node_squares * fall
                        peak, height = peak * fall, height * fall
                    mass = share / o * weights[k] * rest * math.exp(exponent - top)
                    height += mass
                    node_sum += mass * nodes[k]
                    node_squares += mass * nodes[k] ** 2
            total, z_sum, z_squares = total + height, z_sum + height * z, z_squares + height * z * z
            peak, z = max(peak, height), z + direction
    for n, (first, second) in enumerate(((z_sum, z_squares), (node_sum, node_squares))):
        moments[n, 0] += math.sqrt(moments[n, 1]) * first / total
        moments[n, 1] *= max(second / total - (first / total) ** 2, 0.0)
