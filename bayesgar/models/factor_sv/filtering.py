"""The states in each period given the data up to it, by a particle filter for each of some draws.

Given the sizes of shocks, growth is normal, so each particle holds a Kalman filter (Chen and Liu
2000). No particle could suit many countries at once, so in a panel the world and each country have
their own. They are joined by each period's data, and taken as independent again before the next
(Boyen and Koller 1998).

Arrays end in particles by draws of the parameters by countries, or by one for the world's.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.factor_sv.inputs import FactorInputs
from bayesgar.models.factor_sv.kernels import pairs
from bayesgar.models.factor_sv.particles import OWN, SHARED, Children, Normal, Shocks, taken
from bayesgar.models.factor_sv.pointwise import Passing, passing_moments
from bayesgar.models.factor_sv.simulation import States, excess

MOST_CHILDREN = 4096
"""For each draw, in a period whose data are so surprising that few of them fit."""
OWN_CHILDREN = 2
ROBUSTNESS, WIDENING = 4.0, 1.3
"""The degrees of freedom behind a guess at the world's growth, and a factor on its deviation."""


class Filter:
    """`parameters` are draws by countries, by predictors, or by one. Particles come in eights."""

    def __init__(
        self,
        inputs: FactorInputs,
        parameters: Mapping[str, NDArray],
        particles: int,
        rng: np.random.Generator,
    ) -> None:
        self.inputs, self.layout, self.prior = inputs, inputs.layout, inputs.prior
        self.count, self.rng, self.period = particles, rng, -1
        self.alone, periods = "world" not in self.layout.parts, len(inputs.growth)
        own = particles, *parameters["cycle_size"].shape
        common, normal = (*own[:2], 1), rng.standard_normal
        calm = ["volatility_sum", "turbulence", "severity"] + ["delay"] * self._has("delay")
        v = self.v = self._states({**parameters, **dict.fromkeys(calm, np.zeros(common))})
        spread = np.sqrt((periods + 1) * (2 * periods + 1) / 6 / periods)
        v["volatility_trend"] = v["volatility_trend_step"] * spread * normal(common)
        v["volatility_trend"] -= v["volatility_trend_drift"] * (periods + 1) / 2
        v["world_state"] = normal(common)
        v["noise_size"] = v["typical_noise_size"] * np.exp(self.prior.noise_spread * normal(own))
        if self._has("crises"):
            v["crisis_state"] = normal(own)
        size = 2 + self.layout.span
        self.own = Normal(np.zeros((size, *own)), np.zeros((size, size, *own)))
        self.own.mean[0] = self.layout.centre
        for row, variance in enumerate(self.prior.initial_variances):
            self.own.covariance[row, row] = variance * self.layout.scale**2
        self.world = Normal(np.zeros((3, *common)), np.zeros((3, 3, *common)))

    def advance(self) -> None:
        """Take in the next period's growth."""
        self.period += 1
        v, rate = self.v, self.inputs.sums[self.period]
        x, own = self.inputs.predictors[:, self.period], self.own.ahead(v["cycle_persistence"])
        choose = self._choose_alone if self.alone else self._choose_in_panel
        parents, world_growth = choose(own, rate, x)
        shocks = self._own_shocks(States(self.v, self.layout, self.prior), x, world_growth)
        self.own = own.of(parents).given(shocks, rate, v["discrepancy_size"] ** 2)

    def states(self, rng: np.random.Generator) -> tuple[dict[str, NDArray], list[NDArray]]:
        """A draw from each particle, as `Economies` takes them with the earlier growth."""
        v, (trend, cycle, left, *growth) = self.v, self.own.drawn(rng)
        world_trend, world_cycle, world_left = v["world_trend_drift"] * (self.period + 1), 0, 0
        if not self.alone:
            world_trend, world_cycle, world_left = self.world.drawn(rng)
        found: dict[str, Any] = {x: v[x] for x in (*SHARED, *OWN) if x in self.layout.variables}
        found |= {"trend": trend, "cycle": cycle, "own_one_off": -left}
        found |= {"world_trend": world_trend} | ({} if self.alone else {"world_cycle": world_cycle})
        found["world_one_off"] = -world_left / v["rebound"]
        return found | ({"period_growth": growth[0]} if growth else {}), growth[:0:-1]

    def _choose_alone(self, own: Normal, rate: NDArray, x: NDArray) -> tuple[NDArray, Any]:
        """Renew `v`, and give each particle's parent. The world's one-offs are the country's."""
        count, moments = 1, own.rate()
        world_growth = self.v["world_trend_drift"] * (self.period + 1)
        while True:
            children = self._children().of_world(count, self._remaining).of_countries(count)
            shocks = self._own_shocks(children, x, world_growth)
            mean, variance = (each.repeat(count, axis=0) for each in moments)
            variance += shocks.variance + self.v["discrepancy_size"] ** 2
            fit = _log_normal(rate, mean + shocks.mean, variance) if np.isfinite(rate[0]) else 0.0
            weights = _normalised(children.log_weight + fit)
            if count == (count := self._children_needed(count, weights)):
                break
        rows = self._resampled(weights)
        self.v |= children.chosen((*SHARED, *OWN), rows)
        return rows // count, world_growth

    def _choose_in_panel(self, own: Normal, rate: NDArray, x: NDArray) -> tuple[NDArray, Any]:
        """The same, by way of the world's growth, which is drawn for each of its particles."""
        v, seen, count = self.v, np.isfinite(rate), 1
        world, loading = self.world.ahead(v["world_persistence"]), v["loading"]
        countries = self._children().of_countries(OWN_CHILDREN)
        own_terms = self._own_terms(countries, own, np.nan_to_num(rate), x)
        while True:
            children = self._children().of_world(count, self._remaining)
            shocks = self._world_shocks(children, x)
            mean, variance = (each.repeat(count, axis=0) for each in world.rate())
            prior = mean + shocks.mean, variance + shocks.variance
            terms, log_ratio = self._world_terms(children.v, prior, own_terms, seen)
            fit = pairs.log_likelihoods(own_terms, _by_draw(terms), loading, seen).T[..., None]
            weights = _normalised(children.log_weight + log_ratio + fit)
            if count == (count := self._children_needed(count, weights)):
                break
        rows = self._resampled(weights)
        terms = taken(terms, rows)
        # Spread evenly, so that few of a country's particles are lost by chance.
        uniforms = self.rng.permuted(self._spread(len(rate)), axis=0)
        partners = pairs.partners(own_terms, _by_draw(terms), loading, seen, uniforms)
        v |= children.chosen(SHARED, rows) | countries.chosen(OWN, partners)
        shocks = self._world_shocks(States(v, self.layout, self.prior), x)
        self.world = world.of(rows // count).given(shocks, terms[pairs.GROWTH])
        return partners // OWN_CHILDREN, terms[pairs.GROWTH]

    def _own_shocks(self, states: States, x: NDArray, world_growth: NDArray) -> Shocks:
        v, (cycle_mean, cycle_size) = states.v, states.cycle_shock(x)
        if self.alone:
            passing = passing_moments(states, x, v["weight"])
        else:
            mean, noise, one_off = states.noise(x, v["weight"])
            passing = Passing(mean, np.zeros(1), noise + one_off, -one_off, one_off)
        known = v["loading"] * world_growth + states.effect("mean_effect", x)
        passing = passing._replace(mean=passing.mean + known)
        return Shocks(0.0, v["trend_step"] ** 2, cycle_mean, cycle_size**2, passing)

    def _world_shocks(self, states: States, x: NDArray) -> Shocks:
        v, (effect, size, delta) = states.v, states.world_shock(x)
        weight, one_off, rebound = v["world_weight"], states.world_one_off_size(), v["rebound"]
        mean = effect + size * delta * excess(weight, v["world_degrees_of_freedom"])
        fall, variance = v["one_off_mean"] * one_off, one_off**2
        passing = Passing(
            fall, -rebound * fall, variance, -rebound * variance, rebound**2 * variance
        )
        trend = v["world_trend_drift"], v["world_trend_step"] ** 2
        return Shocks(*trend, mean, (size * weight) ** 2, passing)

    def _own_terms(self, children: Children, own: Normal, rate: NDArray, x: NDArray) -> NDArray:
        """`pairs.OWN`: the moments of `States`, apart from what the world adds to them."""
        v, zero = children.v, np.zeros(1)
        still = {"volatility_trend": np.array([-np.inf]), "turbulence": zero, "severity": zero}
        shocks = self._own_shocks(States(v | still, self.layout, self.prior), x, zero)
        mean, variance = (each.repeat(OWN_CHILDREN, axis=0) for each in own.rate())
        factor, reversing = np.exp(children.effect("volatility_effect", x)), v["reversing_share"]
        size, weight = v["noise_size"] * factor, v["weight"]
        delta = v["noise_skew"] + children.effect("skew_effect", x)
        terms = [
            rate - mean - shocks.mean,
            size * np.sqrt(1 - reversing) * delta * excess(weight, v["noise_degrees_of_freedom"]),
            variance + shocks.variance + v["discrepancy_size"] ** 2,
            (v["cycle_size"] * factor) ** 2 + reversing / 2 * (size * weight) ** 2,
            (1 - reversing) * (size * weight) ** 2,
            children.log_weight,
        ]
        return np.ascontiguousarray(np.stack(terms).transpose(2, 3, 0, 1))

    def _world_terms(
        self, v: Mapping[str, NDArray], prior: tuple[NDArray, NDArray], own: NDArray, seen: NDArray
    ) -> tuple[NDArray, NDArray]:
        """`pairs.WORLD`, and the log weight of a growth that is drawn near what the data say.

        The guess is a robust regression on the loadings, since a country may be in a crisis.
        """
        factor = np.exp(v["volatility_trend"] + v["turbulence"])
        raised = factor * (1 + v["episode_noise_rise"] * v["severity"])
        episode = (v["episode_own_one_off_size"] * v["severity"]) ** 2
        weights = np.exp(own[:, :, pairs.LOG_WEIGHT])
        typical = np.einsum("dick,dik->cdi", own, weights) / weights.sum(axis=-1)
        error, loading = typical[pairs.ERROR], v["loading"] * seen
        variance = typical[pairs.VARIANCE] + typical[pairs.USUAL] * factor**2
        variance += typical[pairs.LASTING] * raised**2 + episode
        (mean, spread), centre = prior, prior[0]
        for _ in range(3):
            trust = (ROBUSTNESS + 1) / (ROBUSTNESS * variance + (error - loading * centre) ** 2)
            precision = 1 / spread + (trust * loading**2).sum(axis=-1, keepdims=True)
            pull = (trust * loading * error).sum(axis=-1, keepdims=True)
            centre = (mean / spread + pull) / precision
        proposed = np.minimum(WIDENING**2 / precision, spread)
        growth = centre + np.sqrt(proposed) * self.rng.standard_normal(centre.shape)
        log_ratio = _log_normal(growth, mean, spread) - _log_normal(growth, centre, proposed)
        return np.stack([growth, factor, raised, episode]), log_ratio

    def _children_needed(self, count: int, weights: NDArray) -> int:
        """For a typical draw's effective number of them to be about a third of the particles."""
        effective = np.median(1 / (weights**2).sum(axis=0)) / self.count
        if effective > 1 / 4:
            return count
        return min(int(np.ceil(count / 2 / effective)), MOST_CHILDREN // self.count)

    def _resampled(self, weights: NDArray) -> NDArray:
        """Systematically, for each draw apart."""
        draws = np.arange(weights.shape[1])
        edges = (weights[..., 0].cumsum(axis=0) + draws).T.ravel()
        found = edges.searchsorted((self._spread(1)[..., 0] + draws).T).T - draws * len(weights)
        return found.clip(0, len(weights) - 1)[..., None]

    def _spread(self, columns: int) -> NDArray:
        """Uniforms, one in each of as many equal cells as there are particles."""
        start = self.rng.random((len(self.v["cycle_size"]), columns))
        return (np.arange(self.count)[:, None, None] + start) / self.count

    def _children(self) -> Children:
        return Children(self.v, self.layout, self.prior, self.rng)

    def _states(self, values: Mapping[str, NDArray]) -> dict[str, NDArray]:
        return States(values, self.layout, self.prior).v

    def _has(self, part: str) -> bool:
        return part in self.layout.parts

    @property
    def _remaining(self) -> int:
        return len(self.inputs.growth) - self.period


def _by_draw(terms: NDArray) -> NDArray:
    return np.ascontiguousarray(terms[..., 0].T)


def _log_normal(x: NDArray, mean: NDArray, variance: NDArray) -> NDArray:
    return -0.5 * (np.log(variance) + (x - mean) ** 2 / variance)


def _normalised(log_weights: NDArray) -> NDArray:
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return weights / weights.sum(axis=0)
