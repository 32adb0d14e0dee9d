"""One country's arrays, and the parts of the equations in which the forms differ."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.models.inputs.predictors import known
from bayesgar.models.inputs.terms import lagged, stacked
from bayesgar.models.ms_ar.kernels import Data, Parameters, Prior, regime_probabilities


@dataclass(frozen=True)
class Layout:
    """All that is read off one country's data before estimation. It is saved, as JSON."""

    first_period: str
    scale: float
    """The unit of growth in which the priors are stated."""
    variance_share: float
    """Of the square of that unit, the part to which the prior of σ² refers."""
    centres: list[float]
    """Of the predictors, as is all that follows."""
    spreads: list[float]
    persistence: list[float]
    shock_root: list[list[float]]
    """The symmetric square root of the covariance of their standardised shocks."""


class Series:
    """One country from its first usable period to the origin, in the data's units.

    The equations are the paper's. `draws` are the form's own parameters, with draws in front.
    """

    by_period: tuple[str, ...] = (
        *("periods", "history", "lag_history", "predictors"),
        *("informative", "aftershock", "complete"),
    )
    """With `data`, the attributes that end at the origin. None rests on a later period."""

    def __init__(
        self, panel: Panel, country: str, layout: Layout, lags: int, predictors: Sequence[str]
    ) -> None:
        self.country, self.layout, self.lags = country, layout, lags
        self.units = np.repeat([layout.scale, 1.0, layout.scale], [1, lags, len(predictors)])
        """Of each coefficient: those on lags are pure numbers, the others are growth."""
        self.periods = pd.period_range(layout.first_period, panel.origin, freq=panel.origin.freq)
        dates = pd.period_range(end=panel.origin, periods=len(self.periods) + max(lags, 1))
        self.history = panel.growth[country].reindex(dates).to_numpy()
        """Growth with its first lags, excluded periods included; NaN where missing."""
        self.lag_history = self.history
        """The same, as it enters the mean of later periods."""
        values = known(panel, predictors, [country], dates)[:, 0]
        self.predictors = (values - layout.centres) / layout.spreads
        """On the dates of `history`."""
        growth = panel.estimation_growth[country].reindex(dates).to_numpy()
        self.informative = np.isfinite(growth)
        """Where `history` is neither missing nor excluded."""
        self.aftershock = np.zeros(len(self.periods))
        """By period, the variance that the one before adds."""
        self.complete = as_data(self.history, lags, self.predictors).observed
        """Where `history` and all its terms are known."""
        self.data = Data._make(
            x[-len(self.periods) :].copy() for x in as_data(growth, lags, self.predictors)
        )

    @property
    def delay(self) -> int:
        """The periods since growth and all its terms were last known."""
        return int(self.complete[::-1].argmax())

    @property
    def start(self) -> int:
        """The position of that period, where simulation starts."""
        return max(len(self.periods) - 1 - self.delay, 0)

    def until(self, origin: pd.Period) -> Self:
        """As it would be made from the panel up to one of its periods."""
        earlier, kept = copy(self), slice(origin.ordinal - self.periods[-1].ordinal or None)
        for name in self.by_period:
            setattr(earlier, name, getattr(self, name)[kept])
        earlier.data = Data._make(x[kept] for x in self.data)
        return earlier

    def as_lag(self, growth: NDArray, before: NDArray) -> NDArray:
        """Growth as it enters the mean of later periods, given what the period before did."""
        return growth

    def variance_after(self, growth: NDArray, lag: NDArray) -> NDArray:
        """What a period adds to the next one's variance, from its growth and that `as_lag`."""
        return np.zeros(np.shape(growth))

    def draw_growth(self, mean: NDArray, variance: NDArray, rng: np.random.Generator) -> NDArray:
        return rng.normal(mean, np.sqrt(variance))

    def log_density(self, errors: NDArray, variance: NDArray) -> NDArray:
        return -(np.log(2 * np.pi * variance) + errors**2 / variance) / 2

    def chances(
        self, draws: Any, sources: NDArray, regime: NDArray, predictors: NDArray
    ) -> NDArray:
        """For each path, the probabilities of the regime that follows its own."""
        return draws.transition_probability[sources, regime]

    def transitions(self, draws: Any) -> NDArray:
        """The draws' matrices for the move into each period but the first."""
        matrices = draws.transition_probability
        return np.broadcast_to(matrices, (len(self.periods) - 1, *matrices.shape))

    def probabilities(self, draws: Any, period: int) -> tuple[NDArray, NDArray]:
        """As `regime_probabilities` gives them."""
        return regime_probabilities(self.data, draws, period)

    def own_prior(self, prior: Prior) -> Prior:
        """With the country's own scale for σ²."""
        share = round(self.layout.variance_share, 9)
        return prior._replace(variance_scale=prior.variance_scale * share)

    def scaled(self) -> Data:
        """In the priors' unit. Rounding gives the same bits in any units, so the same chains."""
        growth, observed, terms = self.data
        scale = self.layout.scale
        return Data((growth / scale).round(9), observed, (terms * self.units / scale).round(9))

    def unscaled(self, parameters: Any) -> Any:
        """From the priors' unit to the data's."""
        coefficients, variance, transition = parameters
        return Parameters(coefficients * self.units, variance * self.layout.scale**2, transition)

    def dated(self, values: NDArray) -> pd.Series:
        """A value for each period, with NaN where growth is not observed."""
        return pd.Series(np.where(self.data.observed, values, np.nan), self.periods)


def as_data(growth: NDArray, lags: int, predictors: NDArray) -> Data:
    """Each period's growth, with the terms that were known a period before."""
    terms = stacked(lagged(growth, 1), lags, lagged(predictors, 1))
    observed = np.isfinite(growth) & np.isfinite(terms).all(axis=1)
    return Data(np.where(observed, growth, 0), observed, np.where(observed[:, None], terms, 0))
