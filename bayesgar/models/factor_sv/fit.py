"""The fit of `factor-sv`, with what its posterior says of the periods up to the origin."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesgar.arguments import DEFAULT_LEVELS, as_level, as_levels
from bayesgar.models.bayes.model import BayesianFit
from bayesgar.models.core.protocol import Fit, cannot_rewind
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv import rewinding
from bayesgar.models.factor_sv.inputs import FactorInputs
from bayesgar.models.factor_sv.parameters import CRISIS, EPISODE, VOLATILITY
from bayesgar.models.factor_sv.simulation import Economies, crisis, severity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOWCAST_PATHS = 10_000


class FactorSVFit(BayesianFit[FactorInputs]):
    """A `Fit`, with the components of growth and the nowcast of countries that publish late."""

    def components(self, interval: float = 0.9) -> pd.DataFrame:
        """The parts of growth in each period, given the whole sample, with a credible band.

        Parameters
        ----------
        interval
            The band's coverage.

        Returns
        -------
        DataFrame
            Columns: `component, country, period, mean, lower, upper`. The components are `trend`
            (with the country's part of the world's), `cycle`, `volatility` and the probability of
            a `crisis` for each country, and `world_cycle` and the probability of an `episode`,
            whose country is empty. Probabilities have no band. For rates on a year earlier the
            components are of each period, at an annual rate.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.FactorSV().fit(bg.datasets.us().select(start="2010Q1", end="2019Q4"))
        >>> list(fit.components()["component"].unique())
        ['trend', 'cycle', 'volatility', 'crisis', 'episode']
        """
        interval, [(inputs, _)], tables = as_level(interval, "interval"), self.parts, []
        for name, country, draws in _component_draws(inputs, self.posterior):
            values = draws.transpose("chain", "draw", "period").to_numpy().astype(float)
            event = draws.dtype == bool
            values *= 1 if event else inputs.layout.span
            bounds = np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2], axis=(0, 1))
            lower, upper = (np.nan, np.nan) if event else bounds
            labels = {"component": name, "country": country, "period": self.panel.periods}
            numbers = {"mean": values.mean(axis=(0, 1)), "lower": lower, "upper": upper}
            tables.append(pd.DataFrame(labels | numbers))
        return pd.concat(tables, ignore_index=True)

    def nowcast(self, levels: float | Iterable[float] = DEFAULT_LEVELS) -> pd.DataFrame:
        """Growth up to the origin that a country has not yet published, given the others'.

        Parameters
        ----------
        levels
            The probabilities of the quantiles.

        Returns
        -------
        DataFrame
            Columns: `country, period, level, quantile, mean`. It is empty if all have published.

        Examples
        --------
        >>> import bayesgar as bg
        >>> growth = bg.datasets.oecd6().growth.loc["2012Q1":"2019Q4", ["DEU", "ESP"]].copy()
        >>> growth.loc["2019Q4", "ESP"] = None
        >>> list(bg.FactorSV().fit(bg.Panel(growth)).nowcast(0.5)["country"])
        ['ESP']
        """
        levels, [(inputs, draws)], table = as_levels(levels), self.parts, []
        late = self.panel.growth[inputs.countries].bfill().isna().to_numpy()
        rows = draws.sources(NOWCAST_PATHS)
        for t in np.flatnonzero(late.any(axis=1)).tolist():
            rng = self.task.rng("nowcast", t)
            now, before = (Economies.at(inputs, draws, period, rows, rng) for period in (t, t - 1))
            growth = inputs.layout.rates(now.sum(inputs.predictors[None, :, t], before.v))
            table += [
                (inputs.countries[i], self.panel.periods[t], level, quantile, growth[:, i].mean())
                for i in np.flatnonzero(late[t])
                for level, quantile in zip(levels, np.quantile(growth[:, i], levels), strict=True)
            ]
        return pd.DataFrame(table, columns=["country", "period", "level", "quantile", "mean"])

    def plot_component(
        self, component: str = "trend", country: str | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """One of `components` over time, with its 90% band.

        Parameters
        ----------
        component
            Its name in that table.
        country
            Needed for a country's component if the fit has several.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.FactorSV().fit(bg.datasets.us().select(start="2010Q1", end="2019Q4"))
        >>> ax = fit.plot_component("volatility")
        """
        from bayesgar.plots.components import plot_component

        return plot_component(self.components(), self.panel, component, country, ax)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        if not type(self.model).simulate.__module__.startswith(f"{__package__}."):
            remedy = "Fit panel.until(origin) instead, or run a backtest"
            raise cannot_rewind(self.model, "it has equations of its own", remedy)
        if draws is None:
            return (rewinding.sampled(self, task) for task in tasks)
        return rewinding.filtered(self, tasks, draws)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        nowcast = self.nowcast(levels)
        return {"components": self.components()} | ({} if nowcast.empty else {"nowcast": nowcast})

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.components import charts

        return charts(details["components"], self.panel)


def _component_draws(
    inputs: FactorInputs, posterior: xr.Dataset
) -> Iterator[tuple[str, str, xr.DataArray]]:
    layout = inputs.layout
    known = inputs.predictors[:, :-1, layout.columns(VOLATILITY)]
    for number, country in enumerate(layout.countries):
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
            yield "crisis", country, crisis(layout.fixed | dict(own)) > CRISIS
    if "world_cycle" in posterior:
        yield "world_cycle", "", posterior["world_cycle"]
    yield "episode", "", severity(layout.fixed | dict(posterior), inputs.prior) > EPISODE
