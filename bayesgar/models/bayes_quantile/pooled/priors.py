"""The normal prior of the standardised parameters: shared ones, and each country's about them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

CURVES = ("location", "spread", "skew")
POWER = "volatility_power"
SHARED = "shared_"


class Prior(NamedTuple):
    """Each array is a vector of parameters: the terms of each of `CURVES`, and then `POWER`."""

    mean: NDArray
    shared_sd: NDArray
    country_sd: NDArray


def pooled_prior(
    lags: int, predictors: int, roughness: float, slope_variation: float, country_variation: float
) -> Prior:
    def by_term(constant: float, slope: float) -> list[float]:
        return [constant] + [slope] * (lags + predictors)

    location = [0.5, *(0.5 / np.arange(1, lags + 1)), *[0.3] * predictors]
    tilt = slope_variation / 3
    return Prior(
        mean=np.r_[by_term(0, 0), by_term(0.8, 0), by_term(0, 0), 0.5],
        shared_sd=np.r_[location, by_term(0.3, tilt), by_term(roughness / 2, tilt), 0.2],
        country_sd=country_variation * np.r_[by_term(2, 1), by_term(1, 0.3), by_term(0.5, 0.3), 1],
    )


def named(parameters: NDArray, prefix: str = "") -> dict[str, NDArray]:
    """The variables in vectors of parameters, which lie along the last axis."""
    values = [*np.split(parameters[..., :-1], len(CURVES), axis=-1), parameters[..., -1]]
    return {prefix + name: x for name, x in zip((*CURVES, POWER), values, strict=True)}
