"""The paths of h and δ, each period's given the data up to it only.

It is an assumed-density filter (Maybeck 1982). Each observation updates h and δ by quadrature
over its likelihood, and they go on as independent normals with those means and variances.
"""

from collections.abc import Iterable

import numpy as np
from numpy.polynomial import chebyshev, hermite_e, polynomial
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import (
    WIDTH,
    by_country,
    exp,
    in_blocks,
    lanes,
    log,
    maximum,
    padded,
    repeat,
    sqrt,
    total,
)
from bayesgar.distributions import noncentral_t
from bayesgar.distributions._density import remainder
from bayesgar.models.sv.inputs import DEGREES_OF_FREEDOM, PATHS, State, SVInputs
from bayesgar.models.sv.pointwise import path_equations
from bayesgar.models.sv.simulation import one_country

SKEW_NODES = 3
NEGLIGIBLE = 1e-3
"""The integral over h ends where a step adds this share of it, in all lanes together."""


def filtered(inputs: SVInputs, parameters: State, delays: Iterable[int]) -> State:
    """The draws of `parameters` with new paths, which are right period by period, not jointly.

    A draw lies equally far out in every period, so chance does not move one against the next.
    A country with a delay has each period's states from the data up to so many periods before.
    """
    data, count = inputs.data, len(parameters.shape)
    states = parameters._replace(
        **{name: np.zeros((count, *data.growth.shape), np.float32) for name in PATHS}
    )
    lanes_of = np.arange(padded(count)) % count  # an empty lane would never be done
    shapes = in_blocks(_shapes(states.shape[lanes_of, DEGREES_OF_FREEDOM]))
    cases, scores = _cases(inputs), _scores(count)[:, None]
    for country, (observed, delay) in enumerate(zip(data.observed, delays, strict=True)):
        own = State._make(x[lanes_of] for x in one_country(states, country))
        errors = data.growth[country] - own.mean_coefficient[:, 0] @ data.mean_terms[country]
        laws = np.zeros((len(shapes), len(observed), 2, 3, WIDTH))
        for n, equation in enumerate(path_equations(inputs, own, country)):
            for k, values in enumerate(np.broadcast_arrays(*equation[1:])):
                laws[:, :, n, k] = in_blocks(values)
        found = _filter(in_blocks(errors), observed, laws, shapes, cases)
        for _ in range(delay):
            kept = laws[:, 1:, :, :1] ** np.array([[1], [2]])
            found[:, 1:] = kept * found[:, :-1] + laws[:, 1:, :, 1:]
        moments = by_country(found, count)
        paths = moments[..., 0] + np.sqrt(moments[..., 1]) * scores
        states.log_volatility[:, country] = paths[..., 0]
        states.noncentrality[:, country] = paths[..., 1]
    return states


def _shapes(nu: NDArray) -> NDArray:
    """By draw: ν, the shock's mean for δ = 1, and a cubic for its density's `remainder`."""
    shares, n = (chebyshev.chebpts1(4) + 1) / 2, nu[:, None] + 1
    cubics = polynomial.polyfit(shares, remainder(n, n / shares - n).T, 3)
    return np.column_stack([nu, noncentral_t.mean(nu, 1.0), *cubics])


def _cases(inputs: SVInputs) -> NDArray:
    """What is summed over at each h: a node for δ, one over o, and the weight of the two."""
    nodes = hermite_e.hermegauss(1 if inputs.layout.skew is None else SKEW_NODES)
    chance, size = inputs.prior.outlier_probability, inputs.prior.outlier_size
    return np.array(
        [
            (node, 1 / o, weight * share / o)
            for node, weight in zip(*nodes, strict=True)
            for o, share in ((1, 1 - chance), (size, chance))
            if share
        ]
    )


def _scores(count: int) -> NDArray:
    """Pairs of standard normal values, spread more evenly than chance would have them."""
    points = np.arange(count)[:, None] * np.sqrt([1.25, 2]) % 1
    return ndtri((points.argsort(axis=0).argsort(axis=0) + 0.5) / count)


@kernel
def _filter(
    errors: NDArray, observed: NDArray, laws: NDArray, shapes: NDArray, cases: NDArray
) -> NDArray:
    """For h and δ, a mean and a variance, from `laws` of a persistence, a drift and a variance.

    Blocks of draws come first, then periods, and a draw in each lane.
    """
    found = np.zeros((len(errors), len(observed), 2, 2, WIDTH))
    room = np.empty((2, len(cases), WIDTH))
    for block in range(len(errors)):
        error, law, moments = lanes(errors[block]), lanes(laws[block]), lanes(found[block])
        for t in range(len(observed)):
            for n in range(2):
                persistence, mean, variance = law[t, n, 0], law[t, n, 1], law[t, n, 2]
                if t:
                    mean += persistence * moments[t - 1, n, 0]
                    variance += persistence * persistence * moments[t - 1, n, 1]
                moments[t, n, 0], moments[t, n, 1] = mean, variance
            if observed[t]:
                _update(moments[t], error[t], lanes(shapes[block]), cases, lanes(room))
    return found


@kernel
def _update(moments: NDArray, error: float, shape: NDArray, cases: NDArray, room: NDArray) -> None:
    """In place. The steps in h go outwards for as long as they matter, as in `pointwise`."""
    nu, n, exponents, factors = shape[0], shape[0] + 1.0, room[0], room[1]
    h_mean, h_deviation = moments[0, 0], sqrt(moments[0, 1])
    delta_mean, delta_deviation = moments[1, 0], sqrt(moments[1, 1])
    step = 1.25 / sqrt(1.0 + 3.0 * moments[0, 1])
    mass = z_sum = z_squares = node_sum = node_squares = repeat(0.0)
    top = repeat(-1e300)  # the sums are in units of its exponential, so that none overflows
    for direction in (1.0, -1.0):
        z, added = step * min(direction, 0.0), 1.0
        while added > NEGLIGIBLE:
            h, highest = h_mean + h_deviation * z, top
            shock = error * exp(h * -0.5)
            for k in range(len(cases)):
                delta = delta_mean + delta_deviation * cases[k, 0]
                x = shock * cases[k, 1] + shape[1] * delta
                spread = 1.0 / (nu + x * x)
                m = delta * x * sqrt(spread)
                peak = (m + sqrt(m * m + 4.0 * n)) * 0.5
                share = n / (peak * peak + n)
                exponent = n * log(peak * peak * spread) + peak * peak - delta * delta
                exponents[k] = (exponent - h - z * z) * 0.5
                rest = shape[2] + share * (shape[3] + share * (shape[4] + share * shape[5]))
                factors[k], highest = (
                    cases[k, 2] * rest * sqrt(share),
                    maximum(highest, exponents[k]),
                )
            fall, top, height = exp(top - highest), highest, repeat(0.0)
            node_sum, node_squares = node_sum * fall, node_squares * fall
            for k in range(len(cases)):
                part = factors[k] * exp(exponents[k] - top)
                height += part
                node_sum += part * cases[k, 0]
                node_squares += part * cases[k, 0] ** 2
            mass = mass * fall + height
            z_sum, z_squares = z_sum * fall + height * z, z_squares * fall + height * z * z
            z, added = z + step * direction, total(height / mass)
    for row, (first, second) in enumerate(((z_sum, z_squares), (node_sum, node_squares))):
        shift = first / mass
        moments[row, 0] += sqrt(moments[row, 1]) * shift
        moments[row, 1] *= maximum(second / mass - shift * shift, repeat(0.0))
