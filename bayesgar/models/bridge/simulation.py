"""What the draws of bridge equations say: of each past origin, and of the periods to come."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import Shifts
from bayesgar.models.bridge.inputs import BridgeInputs
from bayesgar.models.bridge.priors import KNEE, MOST_TURBULENCE

Part = tuple[BridgeInputs, Draws]
HIGHEST_CORRELATION = 0.9


class StudentT(NamedTuple):
    """Of the standardised outcome. The draws come first."""

    nu: NDArray
    mean: NDArray
    scale: NDArray


class Equation(NamedTuple):
    """Draws by countries by origins, or by one."""

    nu: NDArray
    mean: NDArray
    usual_size: NDArray
    variance_of_news: NDArray

    @classmethod
    def of(
        cls, inputs: BridgeInputs, draws: Draws, terms: NDArray, news: NDArray, origins: slice
    ) -> Self:
        """`terms` and `news` are of those origins."""

        def parameter(name: str) -> NDArray:
            return draws.flat(name)[:, None, None]

        effects = draws.flat("country_effect") if inputs.is_panel else draws.flat("effect")[:, None]
        signal = np.einsum("dik,ikt->dit", effects, terms)
        signal *= 1 + parameter("amplification") * signal**2 / (signal**2 + KNEE**2)
        unrest = np.exp(parameter("unrest_effect") * inputs.data.unrest[:, origins])
        return cls(
            2 + parameter("extra_degrees_of_freedom"),
            draws.flat("trend")[..., origins] + signal,
            draws.flat("error_size")[..., origins] * unrest,
            (parameter("proportional_error") * signal) ** 2 + parameter("news_error") ** 2 * news,
        )

    def given(self, turbulence: NDArray | float) -> StudentT:
        variance = (self.usual_size * np.exp(turbulence)) ** 2 + self.variance_of_news
        return StudentT(self.nu, self.mean, np.sqrt(variance))


def in_sample(inputs: BridgeInputs, draws: Draws) -> Equation:
    return Equation.of(inputs, draws, inputs.data.terms, inputs.data.news, slice(None))


def ahead(
    inputs: BridgeInputs, draws: Draws, rows: NDArray, shifts: Shifts, rng: np.random.Generator
) -> StudentT:
    """Paths by countries. Turbulence passes, so each path draws its own."""
    latest = Equation.of(inputs, draws, *inputs.latest(shifts), slice(-1, None))
    turbulence = 0.0
    if inputs.is_panel:
        shock = draws.flat("turbulence_size")[rows] * np.sinh(rng.standard_normal(len(rows)))
        turbulence = MOST_TURBULENCE * np.tanh(shock[:, None] / MOST_TURBULENCE)
    return Equation._make(x[rows, :, 0] for x in latest).given(turbulence)


def of_observations(inputs: BridgeInputs, draws: Draws) -> StudentT:
    """Draws by observations, in the units of growth."""
    turbulence = draws.flat("turbulence")[:, None] if inputs.is_panel else 0.0
    nu, mean, scale = in_sample(inputs, draws).given(turbulence)
    country, target = inputs.positions
    mean, scale = (x[:, country, target - inputs.horizon] for x in (mean, scale))
    units = inputs.layout["growth_scale"].values[country]
    return StudentT(nu[:, 0], inputs.in_units(mean, country), scale * units)


def errors(inputs: BridgeInputs, draws: Draws) -> NDArray:
    """Origins by countries: standardised, capped, and NaN where there is no outcome."""
    some = Draws(draws.posterior.isel(draw=slice(None, None, 10)))
    _, mean, scale = in_sample(inputs, some).given(0.0)  # turbulence would hide what is common
    return ((inputs.data.outcome - mean) / scale).mean(axis=0).T.clip(-3, 3)


def simulate(
    parts: Sequence[Part], rows: NDArray, shifts: Shifts, rng: np.random.Generator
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
        nu, mean, scale = ahead(inputs, draws, rows, shifts, rng)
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
