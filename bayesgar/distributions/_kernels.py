"""The noncentral t inside compiled samplers, for ν ≥ 2. See `_density` for the notation."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.distributions._density import remainder

_TERMS = 24


def _remainder_polynomial() -> NDArray:
    """The remainder in powers of 2n/(peak² + n) - 1 and 6/n - 1, to a relative 5e-9."""
    sizes = (_TERMS, 12)
    nodes = [chebyshev.chebpts1(size) for size in sizes]
    share, n = np.meshgrid((nodes[0] + 1) / 2, 6 / (nodes[1] + 1), indexing="ij")
    rows, columns = (np.vander(x, increasing=True) for x in nodes)
    return np.linalg.solve(rows, np.linalg.solve(columns, remainder(n, n / share - n).T).T)


_REMAINDER = _remainder_polynomial()


@kernel
def mean_factor(nu: float) -> float:
    return math.sqrt(nu / 2) * math.exp(math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))


@kernel
def total_log_density(x: NDArray, nu: float, delta: NDArray, observed: NDArray) -> float:
    """The log density summed where `observed`, over vectors."""
    n = nu + 1
    coefficients = np.zeros(_TERMS)
    for power in range(_REMAINDER.shape[1] - 1, -1, -1):
        for term in range(_TERMS):
            coefficients[term] = coefficients[term] * (6 / n - 1) + _REMAINDER[term, power]

    # The logarithms are taken afterwards, so that this loop vectorises.
    heights, widths = np.empty(len(x)), np.empty(len(x))
    exponent, count = 0.0, 0.0
    for j in range(len(x)):
        spread = 1 / (nu + x[j] ** 2)
        m = delta[j] * x[j] * math.sqrt(spread)
        peak_squared = (m + math.sqrt(m * m + 4 * n)) ** 2 / 4
        width = 1 / (peak_squared + n)
        correction = 0.0
        for term in range(_TERMS):
            correction = correction * (2 * n * width - 1) + coefficients[_TERMS - 1 - term]
        heights[j] = peak_squared * spread if observed[j] else 1.0
        widths[j] = correction**2 * width if observed[j] else 1.0
        exponent += (peak_squared - delta[j] ** 2) / 2 if observed[j] else 0.0
        count += 1.0 if observed[j] else 0.0
    constant = math.log(2) + nu / 2 * math.log(nu / 2) - math.lgamma(nu / 2) - n
    return count * constant + exponent + (n * sum_of_logs(heights) + sum_of_logs(widths)) / 2


@kernel
def sum_of_logs(values: NDArray) -> float:
    """With one logarithm for eight values, each of which must lie between 1e-38 and 1e38."""
    total, whole = 0.0, len(values) - len(values) % 8
    for start in range(0, whole, 8):
        product = 1.0
        for j in range(8):
            product *= values[start + j]
        total += math.log(product)
    for j in range(whole, len(values)):
        total += math.log(values[j])
    return total


@kernel
def draw_weight(x: float, nu: float, delta: float, rng: np.random.Generator) -> float:
    """The latent w in x = (z + δ) / w, given x: its density is wᵛ exp(-(ν + x²)w²/2 + δxw).

    Exact, by rejection from a normal at the mode. The log density's curvature is at least
    ν + x², so that normal lies above it. A tilt far below zero squeezes w against zero, where
    the gamma envelope of Tsionas (2002) wastes fewer draws.
    """
    precision, tilt = nu + x * x, delta * x
    if not math.isfinite(precision + tilt):
        return math.nan
    if tilt * abs(tilt) > -nu * precision:
        mode = (tilt + math.sqrt(tilt * tilt + 4 * precision * nu)) / (2 * precision)
        while True:
            step = rng.standard_normal() / (math.sqrt(precision) * mode)
            if step > -1 and rng.standard_exponential() > nu * (step - math.log1p(step)):
                return mode * (1 + step)
    touch = 2 * (nu + 1) / (math.sqrt(tilt * tilt + 4 * precision * (nu + 1)) - tilt)
    while True:
        weight = rng.standard_gamma(nu + 1) * touch / (nu + 1)
        if rng.standard_exponential() > precision * (weight - touch) ** 2 / 2:
            return weight


@kernel
def draw_many_weights(x: NDArray, nu: float, delta: NDArray, rng: np.random.Generator) -> NDArray:
    """`draw_weight` over vectors, after a first attempt that vectorises and mostly succeeds.

    Where the tilt δx is not negative, its tangent in w² gives a gamma envelope for w². One test
    serves both that envelope and Marsaglia and Tsang's (2000) draw of the gamma.
    """
    size = (nu + 1) / 2 - 1 / 3
    spread, unit = 1 / math.sqrt(9 * size), 2 * size / nu
    weight, step, margin = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for j in range(len(x)):
        step[j], margin[j] = spread * rng.standard_normal(), rng.standard_exponential()
    for j in range(len(x)):
        precision, tilt = nu + x[j] ** 2, delta[j] * x[j]
        mode = (tilt + math.sqrt(tilt * tilt + 4 * precision * nu)) / (2 * precision)
        ratio = math.sqrt(unit * max(1 + step[j], 0.0) ** 3)
        weight[j] = mode * ratio
        left = (margin[j] - tilt * mode * (ratio - 1) ** 2 / 2) / (3 * size)
        margin[j] = left if tilt >= 0 and ratio > 0 else -1.0
    for j in range(len(x)):
        # The test needs what is left of log(1 + y) after three terms, which the fourth bounds.
        y = step[j]
        if margin[j] > 0 and (
            4 * margin[j] * min(1 + y, 1.0) > y**4
            or margin[j] > y - y**2 / 2 + y**3 / 3 - math.log1p(y)
        ):
            continue
        weight[j] = draw_weight(x[j], nu, delta[j], rng)
    return weight
