"""What the posterior says of the periods up to the origin."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.parameters import VOLATILITY, Prior
from bayesgar.models.factor_sv.simulation import Economies, crisis, severity

EconomiesAt = Callable[[int, NDArray, np.random.Generator], Economies]
NOWCAST_PATHS = 10_000
EPISODE, CRISIS = 0.1, 0.3
"""The severities from which a period counts as one in tables and charts."""


def components(
    posterior: xr.Dataset, design: Design, prior: Prior, panel: Panel, interval: float
) -> pd.DataFrame:
    tables = []
    for name, country, draws in _component_draws(posterior, design, prior, panel):
        values = draws.transpose("chain", "draw", "period").to_numpy().astype(float)
        event = draws.dtype == bool
        values *= 1 if event else design.span
        bounds = np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2], axis=(0, 1))
        lower, upper = (np.nan, np.nan) if event else bounds
        labels = {"component": name, "country": country, "period": panel.periods}
        tables.append(
            pd.DataFrame(
                labels | {"mean": values.mean(axis=(0, 1)), "lower": lower, "upper": upper}
            )
        )
    return pd.concat(tables, ignore_index=True)


def _component_draws(
    posterior: xr.Dataset, design: Design, prior: Prior, panel: Panel
) -> Iterator[tuple[str, str, xr.DataArray]]:
    known = design.known(panel)[:, :-1, design.columns(VOLATILITY)]
    for number, country in enumerate(design.countries):
        own = posterior.isel(country=number)
        yield "trend", country, own["trend"] + own.get("loading", 1) * own.get("world_trend", 0)
        yield "cycle", country, own["cycle"]
        log_factor = own["volatility_trend"] + own["turbulence"]
        if "volatility_effect" in own:
            values = xr.DataArray(known[number], dims=("period", "volatility_predictor"))
            log_factor = log_factor + xr.dot(own["volatility_effect"], values)
        own_size = (own["noise_size"] ** 2 + own["cycle_size"] ** 2) ** 0.5
        yield "volatility", country, own_size * np.exp(log_factor)
        if "crisis_state" in own:
            yield "crisis", country, crisis(design.held | dict(own)) > CRISIS
    if "world_cycle" in posterior:
        yield "world_cycle", "", posterior["world_cycle"]
    yield "episode", "", severity(design.held | dict(posterior), prior) > EPISODE


def residuals(posterior: xr.Dataset, design: Design, panel: Panel) -> NDArray:
    """Periods by countries: growth less its own trend, over its own part of its volatility.

    All that is common stays in, as these serve to show how countries move together.
    """
    some = posterior[["trend", "noise_size", "cycle_size"]].isel(draw=slice(None, None, 10))
    mean = some.mean(["chain", "draw"]).transpose("period", "country")
    size = np.hypot(mean["noise_size"].to_numpy(), mean["cycle_size"].to_numpy())
    growth = panel.estimation_growth[design.countries].to_numpy()
    return (growth - design.rates(design.span * mean["trend"].to_numpy())) / size


def replicated(
    economies_at: EconomiesAt, known: NDArray, period: int, rows: NDArray, rng: np.random.Generator
) -> NDArray:
    """Paths by countries: growth in a period with its noise and own one-offs drawn afresh."""
    now, predictors = economies_at(period, rows, rng), known[None, :, period]
    before = economies_at(period - 1, rows, rng).v if period else {}
    return now.design.rates(now.sum(predictors, before))


def nowcast(
    design: Design, task: Task, economies_at: EconomiesAt, count: int, levels: tuple[float, ...]
) -> pd.DataFrame:
    """From `count` posterior draws."""
    panel, known = task.panel, design.known(task.panel)
    late = panel.growth[design.countries].bfill().isna().to_numpy()
    rows, table = np.repeat(np.arange(count), -(-NOWCAST_PATHS // count)), []
    for period in np.flatnonzero(late.any(axis=1)).tolist():
        draws = replicated(economies_at, known, period, rows, task.rng("nowcast", period))
        for i in np.flatnonzero(late[period]):
            labels, quantiles = (
                (design.countries[i], panel.periods[period]),
                np.quantile(draws[:, i], levels),
            )
            table += [
                (*labels, *each, draws[:, i].mean()) for each in zip(levels, quantiles, strict=True)
            ]
    return pd.DataFrame(table, columns=["country", "period", "level", "quantile", "mean"])
