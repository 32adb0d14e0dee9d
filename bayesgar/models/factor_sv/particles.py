"""Particles for the filter: drawn sizes of shocks, and the normal states that go with them.

Arrays end in particles by draws of the parameters by countries, or by one for the world's.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.factor_sv.inputs import Layout
from bayesgar.models.factor_sv.parameters import Prior
from bayesgar.models.factor_sv.pointwise import Passing
from bayesgar.models.factor_sv.simulation import Economies, States

SHARED = (
    *("volatility_trend", "volatility_sum", "turbulence", "world_weight"),
    *("world_state", "severity", "delay", "rebound"),
)
OWN = ("noise_size", "crisis_state", "weight")
LARGE, FAR = 0.1, 2.6
"""The share of a rare kind of shock that is made large on purpose, and its mean in deviations."""


class Shocks(NamedTuple):
    """Moments of all that a period adds to a `Normal`."""

    trend_mean: Any
    trend_variance: Any
    cycle_mean: Any
    cycle_variance: Any
    passing: Passing

    @property
    def mean(self) -> NDArray:
        return self.trend_mean + self.cycle_mean + self.passing.mean

    @property
    def variance(self) -> NDArray:
        return self.trend_variance + self.cycle_variance + self.passing.variance


class Normal(NamedTuple):
    """The Kalman filter's state, along the first axes.

    It is the trend, the cycle, what one-offs leave for the next period, and then the growth of the
    latest periods that a rate covers, the newest first.
    """

    mean: NDArray
    covariance: NDArray

    def ahead(self, persistence: NDArray) -> Self:
        """In the next period, before its shocks. That period's growth joins the state."""

        def moved(x: NDArray) -> NDArray:
            cycle = persistence * x[1]
            return np.stack([x[0], cycle, np.zeros_like(cycle), x[0] + cycle + x[2], *x[3:]])

        return type(self)(moved(self.mean), moved(moved(self.covariance).swapaxes(0, 1)))

    def rate(self) -> tuple[NDArray, NDArray]:
        """The mean and variance of growth over the span."""
        return self.mean[3:].sum(axis=0), self.covariance[3:, 3:].sum(axis=(0, 1))

    def given(self, shocks: Shocks, rate: NDArray, error_variance: Any = 0.0) -> Self:
        """After `ahead`: with the shocks, and the rate where it is not NaN. It uses this one up."""
        (mean, covariance), passing = self, shocks.passing
        for row, own_mean, own, shared in (
            (0, shocks.trend_mean, shocks.trend_variance, shocks.trend_variance),
            (1, shocks.cycle_mean, shocks.cycle_variance, shocks.cycle_variance),
            (2, passing.next_mean, passing.next_variance, passing.covariance),
        ):
            mean[row] += own_mean
            covariance[row, row] += own
            covariance[row, 3] += shared
            covariance[3, row] += shared
        mean[3] += shocks.mean
        covariance[3, 3] += shocks.variance
        (expected, variance), with_rate = self.rate(), covariance[:-1, 3:].sum(axis=1)
        gain = with_rate * (np.isfinite(rate) / (variance + error_variance))
        mean = mean[:-1] + gain * (np.nan_to_num(rate) - expected)
        return type(self)(mean, covariance[:-1, :-1] - gain[:, None] * with_rate)

    def of(self, rows: NDArray) -> Self:
        return type(self)(taken(self.mean, rows), taken(self.covariance, rows))

    def drawn(self, rng: np.random.Generator) -> NDArray:
        """Each state given those before it, which allows for some that the others fix."""
        values, covariance = self.mean.copy(), self.covariance
        for row in range(len(values)):
            deviation = np.sqrt(np.maximum(covariance[0, 0], 0.0))
            column = covariance[0] / np.where(deviation > 0, deviation, np.inf)
            values[row:] += column * rng.standard_normal(deviation.shape)
            covariance = covariance[1:, 1:] - column[1:, None] * column[1:]
        return values


class Children(Economies):
    """Several successors of each particle, with the next period's sizes of shocks.

    Episodes, crises and outliers are drawn far more often than they happen, which `log_weight`
    undoes. Otherwise hardly any particle would be ready for 2008 or 2020.
    """

    def __init__(
        self, values: Mapping[str, NDArray], layout: Layout, prior: Prior, rng: np.random.Generator
    ) -> None:
        States.__init__(self, values, layout, prior)
        self.rng, self.log_weight = rng, np.zeros((1, 1, 1))

    def of_world(self, count: int, remaining: int) -> Self:
        """`remaining` counts the periods from the next to the end of the fitted sample."""
        v = self._repeated(SHARED, count)
        self.common = v["turbulence"].shape
        # The volatility trend is centred over the sample: a walk, given that its sum is zero.
        drift, squares = v["volatility_trend_drift"], (remaining + 1) * (2 * remaining + 1) / 6
        total = v["volatility_sum"] + remaining * (
            v["volatility_trend"] + drift * (remaining + 1) / 2
        )
        step = v["volatility_trend_step"] * np.sqrt(1 - remaining / squares)
        self._advance_episode()
        self._advance_volatility(drift - total / squares, step)
        v["volatility_sum"] = v["volatility_sum"] + v["volatility_trend"]
        if "world" in self.layout.parts:
            v["world_weight"] = self._weight(v["world_degrees_of_freedom"], self.common)
        return self

    def of_countries(self, count: int) -> Self:
        v = self._repeated(OWN, count)
        self.own = v["noise_size"].shape
        self._advance_noise_size()
        self._advance_crisis()
        v["weight"] = self._weight(v["noise_degrees_of_freedom"], self.own)
        return self

    def chosen(self, names: tuple[str, ...], rows: NDArray) -> dict[str, NDArray]:
        return {x: taken(self.v[x], rows) for x in self._varying(names)}

    def _varying(self, names: tuple[str, ...]) -> list[str]:
        return [x for x in names if x in self.v and self.v[x].ndim == 3]

    def _repeated(self, names: tuple[str, ...], count: int) -> dict[str, NDArray]:
        self.v |= {x: self.v[x].repeat(count, axis=0) for x in self._varying(names) if count > 1}
        return self.v

    def _next_state(self, state: NDArray, persistence: NDArray, shape: tuple[int, ...]) -> NDArray:
        shock = self.rng.standard_normal(shape) + FAR * (self.rng.random(shape) < LARGE)
        self._undo(FAR * (shock - FAR / 2))
        return persistence * state + np.sqrt(1 - persistence**2) * shock

    def _weight(self, nu: NDArray, shape: tuple[int, ...]) -> NDArray:
        weight = super()._weight(nu, shape) * (1 + (self.rng.random(shape) < LARGE))
        self._undo(nu * (np.log(2) - 1.5 / weight**2))
        return weight

    def _undo(self, log_ratio: NDArray) -> None:
        """`log_ratio` is of the large values' density to the model's."""
        ratio = np.exp(np.minimum(log_ratio, 100))
        self.log_weight = self.log_weight - np.log(1 - LARGE + LARGE * ratio)


def taken(values: NDArray, rows: NDArray) -> NDArray:
    """The particles in `rows`, which differ by draw and by country."""
    cells = rows[0].size
    flat = values.reshape(*values.shape[:-3], -1)
    return flat.take(rows * cells + np.arange(cells).reshape(rows.shape[1:]), axis=-1)
