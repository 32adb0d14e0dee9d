"""What the draws of bridge equations say: of each past origin, and of the periods to come."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bridge.inputs import BridgeInputs
from bayesgar.models.bridge.priors import KNEE

Part = tuple[BridgeInputs, Draws]
HIGHEST_CORRELATION = 0.9


class StudentT(NamedTuple):
    """Of the standardised outcome. The draws come first."""

    nu: NDArray
    mean: NDArray
    scale: NDArray


def distribution(
    inputs: BridgeInputs, draws: Draws, terms: NDArray, news: NDArray, origins: slice
) -> StudentT:
    """Draws by countries by origins. `terms` and `news` are of those origins."""

    def parameter(name: str) -> NDArray:
        return draws.flat(name)[:, None, None]

    is_panel = "country_effect" in inputs.variables
    effects = draws.flat("country_effect") if is_panel else draws.flat("effect")[:, None]
    signal = np.einsum("dik,ikt->dit", effects, terms)
    signal *= 1 + parameter("amplification") * signal**2 / (signal**2 + KNEE**2)
    unrest = np.exp(parameter("unrest_effect") * inputs.data.unrest[:, origins])
    variance = (draws.flat("error_size")[..., origins] * unrest) ** 2
    variance += (parameter("proportional_error") * signal) ** 2
    variance += parameter("news_error") ** 2 * news
    mean = draws.flat("trend")[..., origins] + signal
    return StudentT(2 + parameter("extra_degrees_of_freedom"), mean, np.sqrt(variance))


def of_observations(inputs: BridgeInputs, draws: Draws) -> StudentT:
    """Draws by observations, in the units of growth."""
    nu, mean, scale = distribution(inputs, draws, inputs.data.terms, inputs.data.news, slice(None))
    country, target = inputs.positions
    mean, scale = (x[:, country, target - inputs.horizon] for x in (mean, scale))
    units = inputs.layout["growth_scale"].values[country]
    return StudentT(nu[:, 0], inputs.in_units(mean, country), scale * units)


def errors(inputs: BridgeInputs, draws: Draws) -> NDArray:
    """Origins by countries: standardised, capped, and NaN where there is no outcome."""
    some = Draws(draws.posterior.isel(draw=slice(None, None, 10)))
    _, mean, scale = distribution(inputs, some, inputs.data.terms, inputs.data.news, slice(None))
    return ((inputs.data.outcome - mean) / scale).mean(axis=0).T.clip(-3, 3)


def simulate(
    parts: Sequence[Part], rows: NDArray, shifts: Mapping[str, NDArray], rng: np.random.Generator
) -> list[NDArray]:
    """For each horizon, paths by countries: a path for each of `rows` of the draws.

    The equations are estimated apart. Their errors are joined by a t copula, with the past errors'
    mean correlation between countries, and between one horizon and the next.
    """
    paths, normal, before = [], np.zeros(()), None
    for inputs, draws in parts:
        past = draws.once(errors, inputs)
        together = _between_countries(past)
        lasting = 0.0 if before is None else _correlation(past.ravel(), before.ravel())
        common, own = (rng.standard_normal((len(rows), n)) for n in (1, len(inputs.countries)))
        fresh = np.sqrt(together) * common + np.sqrt(1 - together) * own
        normal, before = lasting * normal + np.sqrt(1 - lasting**2) * fresh, past
        latest = distribution(inputs, draws, *inputs.latest(shifts), slice(-1, None))
        nu, mean, scale = (x[rows, :, 0] for x in latest)
        paths.append(inputs.in_units(mean + scale * normal * np.sqrt(nu / rng.chisquare(nu))))
    return paths


def _between_countries(past: NDArray) -> float:
    there, values = np.isfinite(past), np.nan_to_num(past)
    if not (pairs := (there.sum(axis=1) ** 2).sum() - there.sum()):
        return 0.0
    covariance = ((values.sum(axis=1) ** 2).sum() - (values**2).sum()) / pairs
    return float(np.clip(covariance / np.nanmean(past**2), 0, HIGHEST_CORRELATION))


def _correlation(first: NDArray, second: NDArray) -> float:
    correlation = np.nan_to_num(pd.Series(first).corr(pd.Series(second), min_periods=10))
    return float(np.clip(correlation, -HIGHEST_CORRELATION, HIGHEST_CORRELATION))
