"""Draws of the prior, and of the sample again, for ArviZ's predictive checks."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar.data.panel import Panel
from bayesgar.models._unmoved import PRIOR_DRAWS, assembled
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv import parameters as s
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.in_sample import EconomiesAt, replicated
from bayesgar.models.factor_sv.posterior import labelled, variables
from bayesgar.models.factor_sv.simulation import Economies

if TYPE_CHECKING:
    from bayesgar.models.factor_sv.spec import FactorSV


def observations(design: Design, panel: Panel) -> tuple[NDArray, NDArray]:
    """Growth, one country after another, and where it stands among countries by periods."""
    growth = design.used(panel).to_numpy().T
    seen = np.isfinite(growth)
    return growth[seen], seen


def predictive_groups(
    model: FactorSV, posterior: xr.Dataset, task: Task, economies_at: EconomiesAt
) -> dict[str, xr.Dataset]:
    design, panel = Design.from_json(posterior.attrs["design"]), task.panel
    (growth, seen), known = observations(design, panel), design.known(panel)
    rng = task.rng("predictive checks")
    rows = np.arange(posterior.sizes["chain"] * posterior.sizes["draw"])
    again = np.empty((len(rows), *seen.shape), np.float32)
    for period in range(len(panel.periods)):
        again[..., period] = replicated(economies_at, known, period, rows, rng)
    draws, sums = from_prior(design.prior(model.priors), design, known[:, :-1], PRIOR_DRAWS, rng)
    prior = labelled({name: x[None] for name, x in draws.items()}, design, panel.periods)
    labels = [(design.countries[n], panel.periods[t]) for n, t in np.argwhere(seen)]
    simulated = (
        again[:, seen],
        design.rates(design.span * design.centre + design.scale * sums)[:, seen],
    )
    return assembled(labels, growth, *simulated, prior=prior, chains=posterior.sizes["chain"])


def from_prior(
    prior: s.Prior, design: Design, predictors: NDArray, count: int, rng: np.random.Generator
) -> tuple[dict[str, NDArray], NDArray]:
    """Draws of all variables, and of `Economies.sum` in each period, in the sampler's units."""
    (countries, periods, _), normal = predictors.shape, rng.standard_normal
    draws, own = _statics(prior, design, count, rng), (count, countries)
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
    standard = replace(design, centre=0.0, scale=1.0)
    economies = Economies(draws | start, standard, prior, rng)
    growth = np.empty((*own, periods), np.float32)
    paths = {
        name: np.empty((*own, periods) if "country" in dims else (count, periods), np.float32)
        for name, dims in variables(design).items()
        if "period" in dims
    }
    for period in range(periods):
        economies.v["volatility_trend"] = volatility_trend[:, [period]]
        growth[..., period] = economies.advance(predictors[None, :, period])
        for name, path in paths.items():
            path[..., period] = economies.v[name].reshape(path.shape[:-1])
    return {name: (draws | paths)[name] for name in variables(design)}, growth


def _statics(
    prior: s.Prior, design: Design, count: int, rng: np.random.Generator
) -> dict[str, NDArray]:
    draws, own = {}, (count, len(design.countries))
    for (name, link), centre, spread in zip(
        s.LINKS.items(), prior.centre, prior.spread, strict=True
    ):
        x = rng.normal(centre, spread, count)
        ranged = {s.SHARE: special.expit(x), s.POSITIVE: np.exp(x), s.ABOVE_TWO: 2 + np.exp(x)}
        draws[name] = (
            np.full(count, design.held[name]) if name in design.held else ranged.get(link, x)
        )
    for name, row in s.EFFECT_NAMES.items():
        shape = count, len(design.columns(row))
        draws[name] = prior.effect_size[row] * rng.standard_t(s.EFFECT_DEGREES_OF_FREEDOM, shape)
    share, size = draws["typical_reversing_share"][:, None], draws["typical_cycle_size"][:, None]
    draws |= {
        "loading": rng.normal(prior.loading_centre, prior.loading_spread, own),
        "reversing_share": special.expit(rng.normal(special.logit(share), prior.share_spread, own)),
        "cycle_size": rng.lognormal(np.log(size), prior.cycle_spread, own),
    }
    return {name: draws[name] for name in (*variables(design), *design.held) if name in draws}
