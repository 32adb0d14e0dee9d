"""What draws of the pooled form say at the origin: its quantiles, and its coefficients."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.forecasting import QuantileFunction
from bayesgar.models.bayes_quantile.pooled.distribution import Distribution
from bayesgar.models.bayes_quantile.pooled.inputs import PooledInputs
from bayesgar.models.bayes_quantile.pooled.sample import capped


def quantile_functions(
    inputs: PooledInputs, draws: Draws, shifts: Mapping[str, NDArray]
) -> Iterator[QuantileFunction]:
    for (country, own), terms in zip(inputs.by_country(draws), inputs.latest(shifts), strict=True):
        terms = capped(terms[None], inputs.lags, country.centre, country.scale)
        volatility = np.array([country.latest_volatility])
        yield partial(
            _quantile, country.distribution(own, terms @ country.standardiser, volatility)
        )


def coefficients(inputs: PooledInputs, draws: Draws) -> Iterator[NDArray]:
    return (country.coefficients(own, inputs.levels) for country, own in inputs.by_country(draws))


def residuals(inputs: PooledInputs, draws: Draws) -> NDArray:
    """Normal scores under the posterior mean."""
    scores = []
    for country, own in inputs.by_country(draws):
        mean = {name: x.mean(axis=0) for name, x in own.items()}
        scores.append(country.in_sample(mean).normal_score(country.outcome))
    return np.concatenate(scores)


def _quantile(distribution: Distribution, probability: NDArray, chosen: NDArray) -> NDArray:
    median, lower, upper = (x[chosen, 0] for x in distribution[:3])
    return Distribution(median, lower, upper, distribution.tail_weight).quantile(probability)
