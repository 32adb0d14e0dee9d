"""The model's equations, run forward for many paths at once, in the units of growth.

A part that a fit is without takes no random numbers, so older fits give the forecast they gave.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar.distributions._density import mean_factor
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.inputs import Draws, as_posterior
from bayesgar.models.bridge import simulation as bridge
from bayesgar.models.factor_sv import parameters as s
from bayesgar.models.factor_sv.inputs import FactorInputs, Layout
from bayesgar.models.factor_sv.matching import matched
from bayesgar.models.factor_sv.parameters import Prior
from bayesgar.models.inputs.predictors import faded

FEWEST_PATHS, MOST_PATHS, PATHS_IN_ALL = 10_000, 60_000, 240_000
"""Rare episodes make the shortfall noisy, so small panels get more paths."""


def impulse(variables: Mapping[Any, Any], prior: Prior) -> Any:
    """Near zero in usual times, and near one when the worst of episodes strikes."""
    above = variables["world_state"] - variables["episode_threshold"]
    return special.expit(above / prior.episode_onset)


def severity(variables: Mapping[Any, Any], prior: Prior) -> Any:
    """Fits of version 1 do not hold it, as it was the impulse."""
    return variables["severity"] if "severity" in variables else impulse(variables, prior)


def crisis(variables: Mapping[Any, Any]) -> Any:
    """Near zero in usual times, and near one in the worst of a country's own crises."""
    above = variables["crisis_state"] - variables["crisis_threshold"]
    return special.expit(above / s.CRISIS_ONSET)


class States:
    """Parameters and states, and the moments of the shocks that they imply.

    Arrays end in paths by countries, or paths by one. `predictors` have one more axis.
    """

    def __init__(self, values: Mapping[str, NDArray], layout: Layout, prior: Prior) -> None:
        self.layout, self.prior = layout, prior
        self.v = {
            name: np.full((1, 1), layout.in_units_of_growth(name, value))
            for name, value in layout.constants.items()
        } | dict(values)
        self.v["severity"] = severity(self.v, prior)
        if "rebound" in layout.without:
            self.v["rebound"] = self.v["reversal"]

    def cycle_shock(self, predictors: NDArray) -> tuple[NDArray, NDArray]:
        """Its mean and deviation."""
        v = self.v
        in_crisis = v["crisis_cycle_size"] * self._crisis()
        size = np.sqrt((v["cycle_size"] * self._volatility_factor(predictors)) ** 2 + in_crisis**2)
        return v["crisis_mean"] * in_crisis, size

    def noise(self, predictors: NDArray, weight: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Given the weight that makes it a t: its mean and variance, and the own one-off's."""
        v, in_crisis, reversing = self.v, self._crisis(), self.v["reversing_share"]
        size = v["noise_size"] * self._volatility_factor(predictors)
        lasting = size * np.sqrt(1 - reversing) * (1 + v["episode_noise_rise"] * v["severity"])
        delta = v["noise_skew"] + self.effect("skew_effect", predictors)
        mean = lasting * delta * excess(weight, v["noise_degrees_of_freedom"])
        one_off = reversing / 2 * (size * weight) ** 2 + (s.ROUNDING * self.layout.scale) ** 2
        one_off = one_off + (v["episode_own_one_off_size"] * v["severity"]) ** 2
        one_off += (v["crisis_one_off_size"] * in_crisis) ** 2
        return mean, (lasting * weight) ** 2 + (v["crisis_noise_size"] * in_crisis) ** 2, one_off

    def world_shock(self, predictors: NDArray) -> tuple[NDArray | float, NDArray, NDArray]:
        """The mean, size and noncentrality of the shock to the world's cycle."""
        v, common = self.v, predictors.mean(axis=-2, keepdims=True)
        log_size = v["volatility_trend"] + v["world_sensitivity"] * v["turbulence"]
        size = v["world_size"] * np.exp(log_size + self.effect("world_volatility_effect", common))
        delta = v["world_skew"] + self.effect("world_skew_effect", common)
        return self.effect("world_mean_effect", common), size, delta

    def world_one_off_size(self) -> NDArray:
        v = self.v
        return np.hypot(v["episode_one_off_size"] * v["severity"], v["usual_one_off_size"])

    def shares(self) -> dict[str, tuple[Any, float]]:
        """The median of each share that varies by period, and the deviation of its logit."""
        shares = {
            "delay": (self.prior.episode_delay, s.DELAY_SPREAD),
            "rebound": (self.v["reversal"], self.prior.reversal_spread),
        }
        return {name: share for name, share in shares.items() if name in self.layout.parts}

    def effect(self, name: str, predictors: NDArray) -> NDArray | float:
        """What the predictors add through one of `EFFECT_NAMES`."""
        if name not in self.v:
            return 0.0
        chosen = predictors[..., self.layout.columns(s.EFFECT_NAMES[name])]
        return (chosen * self.v[name][:, None]).sum(axis=-1)

    def _crisis(self) -> NDArray:
        return crisis(self.v) * self.layout.exposures

    def _volatility_factor(self, predictors: NDArray) -> NDArray:
        """On the size of a country's usual shocks."""
        shared = self.v["volatility_trend"] + self.v["turbulence"]
        return np.exp(shared + self.effect("volatility_effect", predictors))


class Economies(States):
    """The states of one period, which it can advance.

    `earlier` is growth in the periods before this one that its rate covers, the oldest first.
    """

    def __init__(
        self,
        values: Mapping[str, NDArray],
        layout: Layout,
        prior: Prior,
        rng: np.random.Generator,
        earlier: list[NDArray] | None = None,
    ) -> None:
        super().__init__({name: x.reshape(len(x), -1) for name, x in values.items()}, layout, prior)
        self.rng, self.earlier, self.own = rng, earlier or [], self.v["reversing_share"].shape
        self.common = self.own[0], 1

    @classmethod
    def at(
        cls,
        inputs: FactorInputs,
        draws: Draws,
        period: int,
        rows: NDArray,
        rng: np.random.Generator,
    ) -> Self:
        """In one period of the sample, with a path for each of `rows` of the draws."""

        def paths(name: str, period: int) -> NDArray:
            values = draws.flat(name)
            values = values[..., period] if "period" in inputs.variables[name] else values
            return values[rows].astype(float)

        values = {name: paths(name, period) for name in inputs.variables if name in draws.posterior}
        window = range(max(period + 1 - inputs.layout.span, 0), period)
        earlier = [paths("period_growth", t) for t in window]
        return cls(values, inputs.layout, inputs.prior, rng, earlier)

    def advance(self, predictors: NDArray) -> NDArray:
        """The next `sum`. `predictors`, as known now, are paths by countries by predictors."""
        v, before, normal = self.v, dict(self.v), self.rng.standard_normal
        if self.layout.span > 1 and "period_growth" in v:
            self.earlier = [*self.earlier, v["period_growth"]][1 - self.layout.span :]
        self._advance_episode()
        self._advance_volatility(v["volatility_trend_drift"], v["volatility_trend_step"])
        self._advance_noise_size()
        v["trend"] = v["trend"] + v["trend_step"] * normal(self.own)
        self._advance_crisis()
        self._advance_cycle(predictors)
        self._advance_world(predictors)
        return self.sum(predictors, before)

    def advance_to(self, predictors: NDArray, wanted: NDArray, is_running: bool) -> NDArray:
        """As `advance`, but each path's growth in the period is a bridge equation's draw.

        After the running period, half of the paths that are in an episode keep their own: a bridge
        equation knows ordinary persistence, and nothing of rebounds.
        """
        v, in_episode = self.v, self.v["severity"] > s.EPISODE
        sums = self.advance(predictors)
        growth = v["period_growth"] if self.layout.span > 1 else sums
        if not is_running:
            wanted = np.where(in_episode & (self.rng.random(self.common) < 0.5), growth, wanted)
        lasting = v["trend"] + v["loading"] * v["world_trend"]
        v |= matched(v, growth - lasting, wanted - lasting, self.rng)
        if self.layout.span > 1:
            v["period_growth"] = wanted
        return sums - growth + wanted

    def sum(self, predictors: NDArray, before: Mapping[str, NDArray]) -> NDArray:
        """Growth over the span to now, with this period's noise and own one-offs drawn afresh.

        `before` holds the last period's states, whose one-offs now reverse.
        """
        v, layout = self.v, self.layout
        self._draw_noise(predictors)
        world = v["world_trend"] + v["world_cycle"] + v["world_one_off"]
        world -= before.get("rebound", 0) * before.get("world_one_off", 0)
        own = v["trend"] + v["cycle"] + v["noise"] + v["own_one_off"] - before.get("own_one_off", 0)
        growth = own + v["loading"] * world + self.effect("mean_effect", predictors)
        if layout.span == 1:
            return growth
        v["period_growth"] = growth
        discrepancy = v["discrepancy_size"] * self.rng.standard_normal(self.own)
        return sum(self.earlier) + growth + discrepancy

    def _advance_episode(self) -> None:
        v, prior = self.v, self.prior
        carried = v["delay"] * impulse(v, prior) + v["episode_decay"] * v["severity"]
        v["world_state"] = self._next_state(v["world_state"], v["episode_persistence"], self.common)
        for name, (typical, spread) in self.shares().items():
            v[name] = s.varied(typical, np.exp(spread * self.rng.standard_normal(self.common)))
        v["severity"] = carried + (1 - v["delay"]) * impulse(v, prior)

    def _advance_volatility(self, drift: NDArray, step: NDArray) -> None:
        v, normal = self.v, self.rng.standard_normal
        v["volatility_trend"] = v["volatility_trend"] + (drift + step * normal(self.common))
        v["turbulence"] = v["turbulence_persistence"] * v["turbulence"]
        v["turbulence"] += v["turbulence_step"] * normal(self.common)

    def _advance_noise_size(self) -> None:
        v, step = self.v, self.rng.standard_normal(self.own)
        step = v["noise_volatility_step"] * step + self.prior.volatility_jump * s.jump(step)[0]
        v["noise_size"] = v["noise_size"] * np.exp(step)

    def _advance_crisis(self) -> None:
        v = self.v
        if "crises" not in self.layout.without:
            v["crisis_state"] = self._next_state(
                v["crisis_state"], v["crisis_persistence"], self.own
            )

    def _advance_cycle(self, predictors: NDArray) -> None:
        v, (mean, size) = self.v, self.cycle_shock(predictors)
        shock = mean + size * self.rng.standard_normal(self.own)
        v["cycle"] = v["cycle_persistence"] * v["cycle"] + shock

    def _advance_world(self, predictors: NDArray) -> None:
        v, normal, nu = self.v, self.rng.standard_normal, self.v["world_degrees_of_freedom"]
        step = v["world_trend_drift"] + v["world_trend_step"] * normal(self.common)
        v["world_trend"] = v["world_trend"] + step
        (mean, size, delta), weight = self.world_shock(predictors), self._weight(nu, self.common)
        shock = size * (weight * normal(self.common) + delta * excess(weight, nu))
        v["world_cycle"] = v["world_persistence"] * v["world_cycle"] + shock + mean
        v["world_one_off"] = self.world_one_off_size() * (v["one_off_mean"] + normal(self.common))

    def _draw_noise(self, predictors: NDArray) -> None:
        v, normal = self.v, self.rng.standard_normal
        weight = self._weight(v["noise_degrees_of_freedom"], self.own)
        mean, variance, one_off_variance = self.noise(predictors, weight)
        v["noise"] = np.sqrt(variance) * normal(self.own) + mean
        v["own_one_off"] = np.sqrt(one_off_variance) * normal(self.own)

    def _next_state(self, state: NDArray, persistence: NDArray, shape: tuple[int, ...]) -> NDArray:
        """Of a standard normal autoregression."""
        return persistence * state + np.sqrt(1 - persistence**2) * self.rng.standard_normal(shape)

    def _weight(self, nu: NDArray, shape: tuple[int, ...]) -> NDArray:
        """One that makes a normal shock a t."""
        return np.sqrt(nu / self.rng.chisquare(nu, shape))


def excess(weight: NDArray, nu: NDArray) -> NDArray:
    """Of a t shock's weight over its mean. Times the noncentrality, it skews the shock."""
    return weight - mean_factor(nu, np, special.gammaln)


def fewest_paths(inputs: FactorInputs) -> int:
    return min(max(PATHS_IN_ALL // len(inputs.countries), FEWEST_PATHS), MOST_PATHS)


def simulate(
    inputs: FactorInputs, draws: Draws, shifts: Mapping[str, NDArray], rng: np.random.Generator
) -> Paths:
    """With news, the paths pass through the draws of the bridge equations."""
    task = inputs.task
    rng = rng if draws.chosen is None else task.rng("intervals")
    sources, nowcasts = draws.sources(fewest_paths(inputs)), []
    economies = Economies.at(inputs, draws, len(inputs.growth) - 1, sources, rng)
    if inputs.bridge:
        rows = sources * inputs.bridge[0][1].count // draws.count
        nowcasts = bridge.simulate(inputs.bridge, rows, shifts, task.rng("bridge"))
    growth = run(economies, inputs, shifts, nowcasts)
    return Paths(growth, residuals=draws.once(_residuals, inputs))


def run(
    economies: Economies,
    inputs: FactorInputs,
    shifts: Mapping[str, NDArray],
    nowcasts: Sequence[NDArray] = (),
) -> NDArray:
    """Growth after the origin. Each predictor follows its autoregression from its latest value.

    Its shocks are past periods' errors, drawn whole, so that countries and predictors keep moving
    together.
    """
    task, predictors = inputs.task, inputs.layout.predictors
    resampler = task.rng("predictors")
    names, persistence = [x.name for x in predictors], [x.persistence for x in predictors]
    shifts = {name: x for name, x in shifts.items() if name in names}
    moves = faded(shifts, names, task.panel, inputs.countries, persistence, inputs.horizon)
    known, sums = inputs.predictors[None, :, -1], []
    for step, move in enumerate(moves / [x.deviation for x in predictors]):
        if step < len(nowcasts):
            sums.append(economies.advance_to(known + move, nowcasts[step], step == 0))
        else:
            sums.append(economies.advance(known + move))
        if predictors and step + 1 < len(moves):
            periods = resampler.integers(len(inputs.predictor_shocks), size=economies.own[0])
            known = known * persistence + inputs.predictor_shocks[periods]
    return inputs.layout.rates(np.stack(sums, axis=1))


def _residuals(inputs: FactorInputs, draws: Draws) -> NDArray:
    """Periods by countries: growth less its own trend, over its own part of its volatility.

    All that is common stays in, as these serve to show how countries move together.
    """
    layout, panel = inputs.layout, inputs.task.panel
    some = draws.posterior[["trend", "noise_size", "cycle_size"]].isel(draw=slice(None, None, 10))
    mean = some.mean(["chain", "draw"]).transpose("period", "country")
    size = np.hypot(mean["noise_size"].to_numpy(), mean["cycle_size"].to_numpy())
    growth = panel.estimation_growth[layout.countries].to_numpy()
    return (growth - layout.rates(layout.span * mean["trend"].to_numpy())) / size


def draw_prior(
    inputs: FactorInputs, count: int, rng: np.random.Generator
) -> tuple[xr.Dataset, NDArray]:
    layout = inputs.layout
    draws, sums = from_prior(inputs.prior, layout, inputs.predictors[:, :-1], count, rng)
    values = {name: layout.in_units_of_growth(name, x[None]) for name, x in draws.items()}
    growth = layout.rates(layout.span * layout.centre + layout.scale * sums)
    return as_posterior(values, inputs), growth[:, *inputs.positions]


def from_prior(
    prior: Prior, layout: Layout, predictors: NDArray, count: int, rng: np.random.Generator
) -> tuple[dict[str, NDArray], NDArray]:
    """Draws of all variables, and of `Economies.sum` in each period, in the sampler's units."""
    (countries, periods, _), normal = predictors.shape, rng.standard_normal
    draws, own = _statics(prior, layout, count, rng), (count, countries)
    drift, step = (draws[f"volatility_trend_{x}"][:, None] for x in ("drift", "step"))
    volatility_trend = np.cumsum(drift + step * normal((count, periods)), axis=1)
    volatility_trend -= volatility_trend.mean(axis=1, keepdims=True)
    # The volatility trend is centred over the sample, so it is imposed and takes no steps.
    still = ("volatility_trend_drift", "volatility_trend_step")
    calm = ("world_trend", "world_cycle", "turbulence", "severity", "delay", "rebound")
    start = dict.fromkeys((*still, *calm), np.zeros(count))
    start |= {
        "world_state": normal(count),
        "crisis_state": normal(own),
        "trend": np.sqrt(prior.initial_variances[0]) * normal(own),
        "cycle": np.sqrt(prior.initial_variances[1]) * normal(own),
        "noise_size": draws["typical_noise_size"][:, None]
        * np.exp(prior.noise_spread * normal(own)),
    }
    standard = replace(layout, centre=0.0, scale=1.0)
    economies = Economies(draws | start, standard, prior, rng)
    growth = np.empty((*own, periods), np.float32)
    paths = {
        name: np.empty((*own, periods) if "country" in dims else (count, periods), np.float32)
        for name, dims in layout.variables.items()
        if "period" in dims
    }
    for period in range(periods):
        economies.v["volatility_trend"] = volatility_trend[:, [period]]
        growth[..., period] = economies.advance(predictors[None, :, period])
        for name, path in paths.items():
            path[..., period] = economies.v[name].reshape(path.shape[:-1])
    return {name: (draws | paths)[name] for name in layout.variables}, growth


def _statics(
    prior: Prior, layout: Layout, count: int, rng: np.random.Generator
) -> dict[str, NDArray]:
    draws, own = {}, (count, len(layout.countries))
    for (name, link), centre, spread in zip(
        s.LINKS.items(), prior.centre, prior.spread, strict=True
    ):
        x = rng.normal(centre, spread, count)
        ranged = {s.SHARE: special.expit(x), s.POSITIVE: np.exp(x), s.ABOVE_TWO: 2 + np.exp(x)}
        draws[name] = (
            np.full(count, layout.fixed[name]) if name in layout.fixed else ranged.get(link, x)
        )
    for name, row in s.EFFECT_NAMES.items():
        shape = count, len(layout.columns(row))
        draws[name] = prior.effect_size[row] * rng.standard_t(s.EFFECT_DEGREES_OF_FREEDOM, shape)
    share, size = draws["typical_reversing_share"][:, None], draws["typical_cycle_size"][:, None]
    draws |= {
        "loading": rng.normal(prior.loading_centre, prior.loading_spread, own),
        "reversing_share": special.expit(rng.normal(special.logit(share), prior.share_spread, own)),
        "cycle_size": rng.lognormal(np.log(size), prior.cycle_spread, own),
    }
    return {name: draws[name] for name in (*layout.variables, *layout.fixed) if name in draws}
