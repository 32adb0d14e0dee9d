"""Chains that go on from the last origin's, and run only until their forecast is precise."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar._numerics.diagnostics import mcse_and_rhat
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.chains import Chains, run_together
from bayesgar.models.bayes.inputs import Draws, Groups, Inputs, at_horizons
from bayesgar.models.core.convergence import FORECAST, FORECAST_LEVELS, forecast_failures
from bayesgar.models.core.relay import Relay, plain

DRAWS = 400
"""Of all chains together. Half do for one country in a usual period: it has few tails to pass."""
FEWEST_DRAWS = 50
DOUBLINGS = 6
"""The longest run is then about that of a full fit."""
SURPRISE, COMMON_SURPRISE = 8.0, 3.0
"""In robust deviations: of the newest growth in any country, and in the median one."""


class Run(NamedTuple):
    """The finished chains of one model; if it is direct, at one horizon."""

    model: Any
    inputs: Inputs
    chains: list[Chains]
    estimates: Groups
    """With the precision of their forecast, as `FORECAST`."""
    paths: Paths


def sample(
    model: Any, inputs: Inputs, relay: Relay, simulate: Callable[[Draws], Paths]
) -> Run | None:
    """None if the model has no fast sampler."""
    continued = (x.chains for x in relay.earlier if _continues(x, model, inputs))
    earlier: list[Chains] = next(continued, [])
    is_usual = not is_surprise(inputs.task.panel.estimation_growth[inputs.countries])
    count = DRAWS // (2 if is_usual and len(inputs.countries) == 1 else 1) // relay.chains
    if not (runs := model.chains(inputs, replace(plain(relay), draws=max(count, FEWEST_DRAWS)))):
        return None
    for number, run in enumerate(runs):
        run.thin, run.is_resumed = run.carried_thin, is_usual and len(earlier) == len(runs)
        if run.is_resumed:
            run.resume(earlier[number])
    for doublings in range(DOUBLINGS + 1):
        work = [chain for run in runs for chain in (run.double() if doublings else run.begin())]
        run_together(work, relay.workers, lambda _: None)
        groups = model.gather(inputs, runs)
        draws = Draws(groups["posterior"])
        precision = precision_of(paths := simulate(draws), inputs, draws)
        if not forecast_failures(precision):
            break
    sweeps = max(run.sweeps + relay.chains * run.warm_up for run in runs)
    is_fresh = not all(run.is_resumed for run in runs)
    groups = groups | {FORECAST: precision.assign(sweeps=sweeps, fresh=is_fresh)}
    relay.finished.append(finished := Run(model, inputs, runs, groups, paths))
    return finished


def is_surprise(growth: pd.DataFrame) -> bool:
    """Whether the newest growth is so unusual that it may move the posterior to another mode.

    Carried chains could all miss that mode, and still agree.
    """
    distances = (growth - growth.median()).abs()
    newest, deviations = distances.ffill().iloc[-1], 1.4826 * distances.median()
    is_common = (newest > COMMON_SURPRISE * deviations).mean() >= 0.5
    return bool(is_common or (newest > SURPRISE * deviations).any())


def precision_of(paths: Paths, inputs: Inputs, draws: Draws) -> xr.Dataset:
    """By country, the worst Monte Carlo error and R-hat of the chance of growth in each tail.

    Each posterior draw gives its own chance of growth below the forecast's quantile. The mean of
    those is the quantile's level, so the error of that mean is the error of the level.
    """
    growth, front = paths.growth, (draws.posterior.sizes["chain"], draws.posterior.sizes["draw"])
    if growth.ndim == 3:
        growth = at_horizons(growth, inputs.task, inputs.countries)
    count, countries = len(growth), growth.shape[-1]
    sources = np.arange(count) * draws.count // count if paths.sources is None else paths.sources
    rows = np.broadcast_to(sources.T, (countries, count))
    cells = np.ascontiguousarray(growth.reshape(count, -1, countries).T)
    excess = [_excess_by_draw(x, own, draws.count) for x, own in zip(cells, rows, strict=True)]
    found = mcse_and_rhat(np.concatenate(excess).T.reshape(*front, -1))
    mcse, rhat = (("country", x.reshape(countries, -1).max(axis=1)) for x in found)
    return xr.Dataset({"mcse": mcse, "rhat": rhat}, {"country": inputs.countries})


def _excess_by_draw(growth: NDArray, sources: NDArray, draws: int) -> NDArray:
    """From one country's horizons by paths: each draw's share below each quantile, less its mean.

    A draw counts by its number of paths. Growth that is known already has no error.
    """
    below = growth <= np.quantile(growth, FORECAST_LEVELS, axis=1, keepdims=True)
    rows = below.reshape(-1, len(sources))
    sums = np.array([np.bincount(sources, row - row.mean(), draws) for row in rows])
    return sums * (np.nan if np.isnan(growth).any() else draws / len(sources))


def _continues(earlier: Run, model: Any, inputs: Inputs) -> bool:
    def shape(of: Inputs) -> tuple:
        labels = {name: list(x) for name, x in of.coords.items() if name != "period"}
        return of.horizon, of.countries, dict(of.variables), labels

    return earlier.model == model and shape(earlier.inputs) == shape(inputs)
