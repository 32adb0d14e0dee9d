"""What a fit says about the past: the tables behind the paper's Figures 1 to 3 and Table 1."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.distributions import noncentral_t
from bayesgar.forecast.marginals import Sample
from bayesgar.models.sv.estimate import Estimate, one_country
from bayesgar.models.sv.state import COEFFICIENTS, DEGREES_OF_FREEDOM, PERSISTENCE

REPLICATIONS = 10_000


def paths(estimate: Estimate, interval: float) -> Iterator[pd.DataFrame]:
    draws = estimate.draws
    nu = draws.shape[:, DEGREES_OF_FREEDOM, None]
    for number, country in enumerate(estimate.layout.countries):
        own = one_country(draws, number)
        delta, level = own.noncentrality[:, 0], np.exp(own.log_volatility[:, 0])
        moments = {
            "variance": estimate.layout.scale**2 * level * noncentral_t.variance(nu, delta),
            "skewness": noncentral_t.skewness(nu, delta)[nu[:, 0] > 3],
        }
        first = np.argmax(estimate.arrays.observed[number])
        for moment, values in moments.items():
            labels = _labels(estimate, country, estimate.arrays.periods[first:])
            yield pd.DataFrame(labels | {"moment": moment} | _band(values[:, first:], interval))


def marginal_effects(estimate: Estimate, interval: float) -> pd.DataFrame:
    """The slope of skewness in each predictor, where δ settles with all at their means."""
    shape = estimate.draws.shape
    shape = shape[shape[:, DEGREES_OF_FREEDOM] > 3]
    nu, step = shape[:, DEGREES_OF_FREEDOM], 1e-5
    delta = shape[:, COEFFICIENTS] / (1 - shape[:, PERSISTENCE])
    rise = noncentral_t.skewness(nu, delta + step) - noncentral_t.skewness(nu, delta - step)
    effects = shape[:, COEFFICIENTS + 1 :] * rise[:, None] / (2 * step)
    labels = {"predictor": estimate.layout.skew, "horizon": estimate.arrays.horizon}
    return pd.DataFrame(labels | _band(effects, interval))


def risks(
    estimate: Estimate, levels: tuple[float, ...], rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    draws, arrays = estimate.draws, estimate.arrays
    repeats = -(-REPLICATIONS // len(draws.shape))
    for number, country in enumerate(estimate.layout.countries):
        sample = Sample(np.vstack([estimate.replicate(draws, number, rng) for _ in range(repeats)]))
        rows = arrays.observed[number]
        for level in levels:
            shortfall, longrise = sample.tail_means(level)
            measures = {"gar": sample.quantile(level), "es": shortfall, "longrise": longrise}
            labels = _labels(estimate, country, arrays.periods[rows]) | {"level": level}
            yield pd.DataFrame(labels | measures | {"actual": arrays.growth[number, rows]})


def amplifying(estimate: Estimate) -> list[str]:
    """Countries whose lags make recent errors far larger than growth's own variation."""
    countries = []
    for country, errors, growth, rows in zip(
        estimate.layout.countries,
        estimate.errors(),
        estimate.arrays.growth,
        estimate.arrays.observed,
        strict=True,
    ):
        # Trimmed, so that a few quarters like those of 2020 decide nothing.
        errors, growth = errors[rows][-40:], growth[rows][-40:]
        error, variation = np.quantile(abs(np.array([errors, growth - np.median(growth)])), 0.75, 1)
        if estimate.layout.lags and error > 1.6 * variation:
            countries.append(country)
    return countries


def _labels(estimate: Estimate, country: str, periods: pd.PeriodIndex) -> dict:
    return {"country": country, "period": periods, "horizon": estimate.arrays.horizon}


def _band(draws: NDArray, interval: float) -> dict[str, NDArray]:
    shares = {"median": 0.5, "lower": (1 - interval) / 2, "upper": (1 + interval) / 2}
    if not len(draws):
        draws = np.full((1, *draws.shape[1:]), np.nan)
    return dict(zip(shares, np.quantile(draws, list(shares.values()), axis=0), strict=True))
