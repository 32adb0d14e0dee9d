"""The model's equations, run forward for many paths at once, in the units of growth.

A part that a fit is without takes no random numbers, so older fits give the forecast they gave.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar.distributions._density import mean_factor
from bayesgar.models.factor_sv import parameters as s
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.parameters import Prior
from bayesgar.models.factor_sv.posterior import in_units_of_growth


def impulse(variables: Mapping[Any, Any], prior: Prior) -> Any:
    """Near zero in usual times, and near one when the worst of episodes strikes."""
    excess = variables["world_state"] - variables["episode_threshold"]
    return special.expit(excess / prior.episode_onset)


def severity(variables: Mapping[Any, Any], prior: Prior) -> Any:
    """Fits of version 1 do not hold it, as it was the impulse."""
    return variables["severity"] if "severity" in variables else impulse(variables, prior)


def crisis(variables: Mapping[Any, Any]) -> Any:
    """Near zero in usual times, and near one in the worst of a country's own crises."""
    excess = variables["crisis_state"] - variables["crisis_threshold"]
    return special.expit(excess / s.CRISIS_ONSET)


class Economies:
    """Parameters and the latest states, as arrays of paths by countries or of paths by one.

    `earlier` is growth in the periods before this one that its rate covers, the oldest first.
    """

    def __init__(
        self,
        values: Mapping[str, NDArray],
        design: Design,
        prior: Prior,
        rng: np.random.Generator,
        earlier: list[NDArray] | None = None,
    ) -> None:
        self.design, self.prior, self.rng, self.earlier = design, prior, rng, earlier or []
        self.v = {
            name: np.full((1, 1), in_units_of_growth(name, value, design))
            for name, value in design.constants.items()
        }
        self.v |= {name: x.reshape(len(x), -1) for name, x in values.items()}
        self.v["severity"] = severity(self.v, prior)
        if "rebound" in design.without:
            self.v["rebound"] = self.v["reversal"]
        self.own = self.v["reversing_share"].shape
        self.common = self.own[0], 1

    @classmethod
    def at(
        cls,
        posterior: xr.Dataset,
        prior: Prior,
        period: int,
        rows: NDArray,
        rng: np.random.Generator,
    ) -> "Economies":
        """In one period, with a path for each of `rows`, which number the draws of all chains."""

        def paths(x: xr.DataArray) -> NDArray:
            return x.to_numpy().reshape(-1, *x.shape[2:])[rows].astype(float)

        design, end = (
            Design.from_json(posterior.attrs["design"]),
            period % posterior.sizes["period"],
        )
        values = {str(name): paths(x) for name, x in posterior.isel(period=period).items()}
        window = range(max(end + 1 - design.span, 0), end)
        earlier = [paths(posterior["period_growth"].isel(period=t)) for t in window]
        return cls(values, design, prior, rng, earlier)

    def advance(self, predictors: NDArray) -> NDArray:
        """The next `sum`. `predictors`, as known now, are paths by countries by predictors."""
        v, before, normal = self.v, dict(self.v), self.rng.standard_normal
        if self.design.span > 1 and "period_growth" in v:
            self.earlier = [*self.earlier, v["period_growth"]][1 - self.design.span :]
        self._advance_episode()
        step = v["volatility_trend_drift"] + v["volatility_trend_step"] * normal(self.common)
        v["volatility_trend"] = v["volatility_trend"] + step
        v["turbulence"] = v["turbulence_persistence"] * v["turbulence"]
        v["turbulence"] += v["turbulence_step"] * normal(self.common)
        step = normal(self.own)
        step = v["noise_volatility_step"] * step + self.prior.volatility_jump * s.jump(step)[0]
        v["noise_size"] = v["noise_size"] * np.exp(step)
        v["trend"] = v["trend"] + v["trend_step"] * normal(self.own)
        self._advance_cycle(predictors)
        self._advance_world(predictors.mean(axis=1, keepdims=True))
        return self.sum(predictors, before)

    def sum(self, predictors: NDArray, before: Mapping[str, NDArray]) -> NDArray:
        """Growth over the span to now, with this period's noise and own one-offs drawn afresh.

        `before` holds the last period's states, whose one-offs now reverse.
        """
        v, design = self.v, self.design
        self._draw_noise(predictors)
        world = v["world_trend"] + v["world_cycle"] + v["world_one_off"]
        world -= before.get("rebound", 0) * before.get("world_one_off", 0)
        own = v["trend"] + v["cycle"] + v["noise"] + v["own_one_off"] - before.get("own_one_off", 0)
        growth = own + v["loading"] * world + self._effect("mean_effect", predictors)
        if design.span == 1:
            return growth
        v["period_growth"] = growth
        discrepancy = v["discrepancy_size"] * self.rng.standard_normal(self.own)
        return sum(self.earlier) + growth + discrepancy

    def _advance_episode(self) -> None:
        v, prior = self.v, self.prior
        carried = v["delay"] * impulse(v, prior) + v["episode_decay"] * v["severity"]
        v["world_state"] = self._next_state(v["world_state"], v["episode_persistence"], self.common)
        for share, typical, spread in (
            ("delay", prior.episode_delay, s.DELAY_SPREAD),
            ("rebound", v["reversal"], prior.reversal_spread),
        ):
            if share not in self.design.without:
                v[share] = s.varied(typical, np.exp(spread * self.rng.standard_normal(self.common)))
        v["severity"] = carried + (1 - v["delay"]) * impulse(v, prior)

    def _advance_cycle(self, predictors: NDArray) -> None:
        v = self.v
        if "crises" not in self.design.without:
            v["crisis_state"] = self._next_state(
                v["crisis_state"], v["crisis_persistence"], self.own
            )
        in_crisis = v["crisis_cycle_size"] * self._crisis()
        size = np.sqrt((v["cycle_size"] * self._volatility_factor(predictors)) ** 2 + in_crisis**2)
        shock = v["crisis_mean"] * in_crisis + size * self.rng.standard_normal(self.own)
        v["cycle"] = v["cycle_persistence"] * v["cycle"] + shock

    def _advance_world(self, predictors: NDArray) -> None:
        v, normal = self.v, self.rng.standard_normal
        step = v["world_trend_drift"] + v["world_trend_step"] * normal(self.common)
        v["world_trend"] = v["world_trend"] + step
        log_size = v["volatility_trend"] + v["world_sensitivity"] * v["turbulence"]
        size = v["world_size"] * np.exp(
            log_size + self._effect("world_volatility_effect", predictors)
        )
        delta = v["world_skew"] + self._effect("world_skew_effect", predictors)
        weight, excess = self._weights(v["world_degrees_of_freedom"], self.common)
        shock = size * (weight * normal(self.common) + delta * excess)
        v["world_cycle"] = v["world_persistence"] * v["world_cycle"] + shock
        v["world_cycle"] += self._effect("world_mean_effect", predictors)
        size = np.hypot(v["episode_one_off_size"] * v["severity"], v["usual_one_off_size"])
        v["world_one_off"] = size * (v["one_off_mean"] + normal(self.common))

    def _draw_noise(self, predictors: NDArray) -> None:
        v, normal, in_crisis = self.v, self.rng.standard_normal, self._crisis()
        size, reversing = (
            v["noise_size"] * self._volatility_factor(predictors),
            v["reversing_share"],
        )
        weight, excess = self._weights(v["noise_degrees_of_freedom"], self.own)
        lasting = size * np.sqrt(1 - reversing) * (1 + v["episode_noise_rise"] * v["severity"])
        deviation = np.sqrt((lasting * weight) ** 2 + (v["crisis_noise_size"] * in_crisis) ** 2)
        delta = v["noise_skew"] + self._effect("skew_effect", predictors)
        v["noise"] = deviation * normal(self.own) + lasting * delta * excess
        variance = reversing / 2 * (size * weight) ** 2 + (s.ROUNDING * self.design.scale) ** 2
        variance += (v["episode_own_one_off_size"] * v["severity"]) ** 2
        variance += (v["crisis_one_off_size"] * in_crisis) ** 2
        v["own_one_off"] = np.sqrt(variance) * normal(self.own)

    def _next_state(self, state: NDArray, persistence: NDArray, shape: tuple[int, ...]) -> NDArray:
        """Of a standard normal autoregression."""
        return persistence * state + np.sqrt(1 - persistence**2) * self.rng.standard_normal(shape)

    def _crisis(self) -> NDArray:
        return crisis(self.v) * self.design.exposures

    def _volatility_factor(self, predictors: NDArray) -> NDArray:
        """On the size of a country's usual shocks."""
        shared = self.v["volatility_trend"] + self.v["turbulence"]
        return np.exp(shared + self._effect("volatility_effect", predictors))

    def _weights(self, nu: NDArray, shape: tuple[int, ...]) -> tuple[NDArray, NDArray]:
        """The weights that make normal shocks noncentral t, and their excess over their mean."""
        weight = np.sqrt(nu / self.rng.chisquare(nu, shape))
        return weight, weight - mean_factor(nu, np, special.gammaln)

    def _effect(self, name: str, predictors: NDArray) -> NDArray | float:
        if name not in self.v:
            return 0.0
        chosen = predictors[..., self.design.columns(s.EFFECT_NAMES[name])]
        return (chosen * self.v[name][:, None]).sum(axis=-1)
