"""One country's arrays, as the kernels take them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Data(NamedTuple):
    """From the first usable period to the origin. What is not observed is zero."""

    growth: NDArray
    observed: NDArray
    terms: NDArray
    """Periods by terms: the constant, the lags, the predictors."""


class Parameters(NamedTuple):
    """Regimes come first, unless there are draws in front. What does not switch is repeated."""

    mean_coefficient: NDArray
    variance: NDArray
    transition_probability: NDArray


class Structure(NamedTuple):
    """What switches, and what orders the regimes."""

    slots: NDArray
    """Regimes by terms: where each coefficient lies among the free ones, numbered term by term."""
    variance_switches: bool
    by_variance: bool


class Prior(NamedTuple):
    coefficient_mean: NDArray
    """Of each free coefficient."""
    coefficient_variance: NDArray
    variance_shape: float
    variance_scale: float
    transition_weights: NDArray


def least_squares(data: Data) -> tuple[NDArray, NDArray]:
    """The coefficients and the errors of the model with one regime."""
    terms, growth = data.terms[data.observed], data.growth[data.observed]
    coefficients = np.linalg.lstsq(terms, growth)[0]
    return coefficients, growth - terms @ coefficients


def random_starts(
    data: Data, structure: Structure, count: int, rng: np.random.Generator
) -> Iterator[Parameters]:
    """Scattered around least squares, so that a second mode has a chance to show."""
    coefficients, errors = least_squares(data)
    slots, regimes, variance = structure.slots, len(structure.slots), errors.var()
    spread = np.full(len(coefficients), 0.3 * errors.std())
    spread[0] = errors.std()
    for _ in range(count):
        staying = rng.uniform(0.7, 0.95, (regimes, 1))
        factors = np.exp(rng.standard_normal(regimes) * structure.variance_switches)
        yield Parameters(
            coefficients + spread * rng.standard_normal(slots.max() + 1)[slots],
            variance * factors,
            np.where(np.eye(regimes), staying, (1 - staying) / (regimes - 1)),
        )
