"""The model's equations, run forward for many paths at once, in the units of growth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar.distributions._density import mean_factor
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.countries import jump
from bayesgar.models.factor_sv.design import Design


def severity(variables: Mapping[Any, Any]) -> Any:
    """Near zero in usual times, and near one in the worst of episodes."""
    excess = variables["world_state"] - variables["episode_threshold"]
    return special.expit(excess / s.EPISODE_ONSET)


class Economies:
    """Parameters and the latest states, as arrays of paths by countries or of paths by one."""

    def __init__(
        self,
        values: Mapping[str, NDArray],
        design: Design,
        volatility_jump: float,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.volatility_jump, self.rng = design, volatility_jump, rng
        alone = {name: np.full((1, 1), value) for name, value in s.ALONE.items()}
        self.v = alone | {name: x.reshape(len(x), -1) for name, x in values.items()}
        self.own = self.v["reversing_share"].shape
        self.common = self.own[0], 1

    @classmethod
    def at(
        cls,
        posterior: xr.Dataset,
        period: int,
        rows: NDArray,
        volatility_jump: float,
        rng: np.random.Generator,
    ) -> "Economies":
        """In one period, with a path for each of `rows`, which number the draws of all chains."""
        values = {
            str(name): x.to_numpy().reshape(-1, *x.shape[2:])[rows].astype(float)
            for name, x in posterior.isel(period=period).items()
        }
        return cls(values, Design.from_json(posterior.attrs["design"]), volatility_jump, rng)

    def advance(self, predictors: NDArray) -> NDArray:
        """Next growth. `predictors`, as known now, are paths by countries by predictors."""
        v, before, normal = self.v, dict(self.v), self.rng.standard_normal
        v["world_state"] = v["episode_persistence"] * v["world_state"]
        v["world_state"] += np.sqrt(1 - v["episode_persistence"] ** 2) * normal(self.common)
        step = v["volatility_trend_drift"] + v["volatility_trend_step"] * normal(self.common)
        v["volatility_trend"] = v["volatility_trend"] + step
        v["turbulence"] = v["turbulence_persistence"] * v["turbulence"]
        v["turbulence"] += v["turbulence_step"] * normal(self.common)
        step = normal(self.own)
        step = v["noise_volatility_step"] * step + self.volatility_jump * jump(step)[0]
        v["noise_size"] = v["noise_size"] * np.exp(step)
        v["trend"] = v["trend"] + v["trend_step"] * normal(self.own)
        step = v["cycle_size"] * self._raised(predictors) * normal(self.own)
        v["cycle"] = v["cycle_persistence"] * v["cycle"] + step
        self._advance_world(predictors.mean(axis=1, keepdims=True))
        self.draw_noise(predictors)
        return self.growth(predictors, before)

    def growth(self, predictors: NDArray, before: Mapping[str, NDArray]) -> NDArray:
        """The sum of the parts. `before` holds the last period's, whose one-offs now reverse."""
        v = self.v
        world = v["world_trend"] + v["world_cycle"] + v["world_one_off"]
        world -= v["reversal"] * before.get("world_one_off", 0)
        own = v["trend"] + v["cycle"] + v["noise"] + v["own_one_off"] - before.get("own_one_off", 0)
        return own + v["loading"] * world + self._effect("mean_effect", predictors)

    def draw_noise(self, predictors: NDArray) -> None:
        """Fresh noise and own one-offs for the current period."""
        v, size = self.v, self.v["noise_size"] * self._raised(predictors)
        delta = v["noise_skew"] + self._effect("skew_effect", predictors)
        shock, weight = self._shock(v["noise_degrees_of_freedom"], delta, self.own)
        factor = 1 + v["episode_noise_rise"] * severity(v)
        least = np.hypot(
            v["episode_own_one_off_size"] * severity(v), s.ROUNDING * self.design.scale
        )
        one_off_size = np.sqrt(v["reversing_share"] / 2 * (size * weight) ** 2 + least**2)
        v["noise"] = factor * size * np.sqrt(1 - v["reversing_share"]) * shock
        v["own_one_off"] = one_off_size * self.rng.standard_normal(self.own)

    def _raised(self, predictors: NDArray) -> NDArray:
        """The factor on the size of a country's shocks."""
        shared = self.v["volatility_trend"] + self.v["turbulence"]
        return np.exp(shared + self._effect("volatility_effect", predictors))

    def _advance_world(self, predictors: NDArray) -> None:
        v, normal = self.v, self.rng.standard_normal
        step = v["world_trend_drift"] + v["world_trend_step"] * normal(self.common)
        v["world_trend"] = v["world_trend"] + step
        log_size = v["volatility_trend"] + v["world_sensitivity"] * v["turbulence"]
        size = v["world_size"] * np.exp(
            log_size + self._effect("world_volatility_effect", predictors)
        )
        delta = v["world_skew"] + self._effect("world_skew_effect", predictors)
        shock = size * self._shock(v["world_degrees_of_freedom"], delta, self.common)[0]
        v["world_cycle"] = v["world_persistence"] * v["world_cycle"] + shock
        v["world_cycle"] += self._effect("world_mean_effect", predictors)
        size = np.hypot(v["episode_one_off_size"] * severity(v), v["usual_one_off_size"])
        v["world_one_off"] = size * (v["one_off_mean"] + normal(self.common))

    def _shock(
        self, nu: NDArray, delta: NDArray, shape: tuple[int, ...]
    ) -> tuple[NDArray, NDArray]:
        """A noncentral t with mean zero, and its weight."""
        weight = np.sqrt(nu / self.rng.chisquare(nu, shape))
        shock = weight * self.rng.standard_normal(shape)
        return shock + delta * (weight - mean_factor(nu, np, special.gammaln)), weight

    def _effect(self, name: str, predictors: NDArray) -> NDArray | float:
        if name not in self.v:
            return 0.0
        chosen = predictors[..., self.design.columns(s.EFFECT_NAMES[name])]
        return (chosen * self.v[name][:, None]).sum(axis=-1)
