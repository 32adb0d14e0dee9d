"""The fit of `factor-sv` with news: its growth equations, and the bridge equations beside them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesgar.arguments import as_names
from bayesgar.checks import review
from bayesgar.checks.finding import Finding, Kind
from bayesgar.data.alignment import NEXT, PREVIOUS
from bayesgar.data.panel import Panel, altered, timing
from bayesgar.errors import ConvergenceWarning, OptionError, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.bayes.inputs import Draws, Groups
from bayesgar.models.bayes.model import BayesianFit, Shifts
from bayesgar.models.bridge.inputs import BridgeInputs
from bayesgar.models.bridge.model import LONGEST_HORIZON, Bridge
from bayesgar.models.core import convergence
from bayesgar.models.core.alignment import edges
from bayesgar.models.core.protocol import Fit, Model, cannot_rewind, predictors_of
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.factor_sv.fit import FactorSVFit
from bayesgar.models.factor_sv.inputs import FactorInputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOLDER, PREFIX = "bridge/", "bridge."
"""Of the bridge's groups among the estimates, and of its parameters in the summary."""


def with_bridge(model: Any, growth: Fit, sampling: Sampling) -> Fit:
    """The fit of a model with news, from that of its growth equations."""
    bridge, task = _bridge(model, growth)
    return _joined(model, growth, bridge.estimate(task, sampling))


class NowcastFit(FactorSVFit):
    """The default model as of a date. `idata` is of its growth equations: see `bridge`."""

    model: Any

    @cached_property
    def bridge(self) -> BayesianFit[BridgeInputs]:
        """The fit of the bridge equations, with a `summary()` and an `idata` of its own."""
        groups = {
            name.removeprefix(FOLDER): x
            for name, x in self.estimates.items()
            if name.startswith(FOLDER)
        }
        return BayesianFit(*_bridge(self.model, self._growth), groups)

    @cached_property
    def parts(self) -> list[tuple[FactorInputs, Draws]]:
        [(inputs, draws)] = self._growth.parts
        return [(replace(inputs, bridge=self.bridge.parts), draws)]

    def summary(self) -> pd.DataFrame:
        """As `Fit.summary`. The parameters of the bridge equations follow, as `bridge.NAME`."""
        table = self.bridge.summary()
        table = table.assign(parameter=PREFIX + table["parameter"])
        return pd.concat([super().summary(), table], ignore_index=True)

    def check(self) -> None:
        super().check()
        statistics = self.bridge.estimates.get("sample_stats")
        if statistics and (complaint := convergence.of_divergences(statistics)):
            warn(f"In the bridge equations: {complaint}", ConvergenceWarning)

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        """Of the running period's terms. Under shrinkage no past observation sets the forecast."""
        used = [x for x in predictors_of(self.model) if not x.endswith((PREVIOUS, NEXT))]
        found = review.findings(self.panel, self.estimation_sample, used, forecast, levels)
        return [x for x in found if x.kind is not Kind.LEVERAGE]

    def plot_diagnostics(self, parameters: str | Iterable[str] | None = None) -> Figure:
        """As `Fit.plot_diagnostics`: of the bridge equations, or else of the growth equations.

        Parameters
        ----------
        parameters
            Names in `summary()`, either all or none of them `bridge.NAME`. By default those that
            mix worst: of the bridge equations if they alone have not converged.
        """
        if parameters is None:
            is_bridge = self._growth.converged and not self.bridge.converged
            return (self.bridge if is_bridge else self._growth).plot_diagnostics()
        names = as_names(parameters)
        own = [x.removeprefix(PREFIX) for x in names if x.startswith(PREFIX)]
        if 0 < len(own) < len(names):
            raise OptionError(
                f"The parameters named {PREFIX}NAME have chains of their own. Draw them on a page "
                "apart from the others."
            )
        return self.bridge.plot_diagnostics(own) if own else self._growth.plot_diagnostics(names)

    def shifted(self, shifts: Shifts) -> Forecast:
        projected = predictors_of(self._growth.model)
        for name in (x for x, rows in shifts.items() if x not in projected and rows[1:].any()):
            raise OptionError(
                f"The nowcast takes {name} as it is known so far, and does not project it, so a "
                "path of shocks would have no effect. Give one shock."
            )
        return super().shifted(shifts)

    def carried_to(self, task: Task) -> Fit:
        growth = self._growth_at(task)
        _, bridged = _bridge(self.model, growth)
        return _joined(self.model, growth, self.bridge.carried_to(bridged))

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        raise cannot_rewind(
            self.model,
            "the trend and volatility of its nowcast have seen the later data",
            "Fit it without a date, or backtest it as of the same day of each period (--days)",
        )

    def realigned(self, model: Model, task: Task, sampling: Sampling) -> Fit:
        """The growth equations stay as estimated, unless their own predictors have changed."""
        own = self._growth.model
        used = predictors_of(own)
        if without_news(model) != own or edges(task.panel, used) != edges(self.panel, used):
            return model.estimate(task, sampling)
        growth = self._growth_at(task)
        return with_bridge(model, growth, sampling) if model != own else growth

    def __getstate__(self) -> dict[str, Any]:
        return {x: y for x, y in super().__getstate__().items() if x not in ("bridge", "_growth")}

    @cached_property
    def _growth(self) -> FactorSVFit:
        groups = {name: x for name, x in self.estimates.items() if not name.startswith(FOLDER)}
        return FactorSVFit(without_news(self.model), self.task, groups)

    def _growth_at(self, task: Task) -> Fit:
        """Within a period growth seldom changes, and then neither do the states."""
        fit, then, now = self._growth, self.panel, task.panel
        if now.estimation_growth.equals(then.estimation_growth) and all(
            now.known(x).equals(then.known(x)) for x in predictors_of(fit.model)
        ):
            return fit.model.restore(task, fit.estimates)
        return fit.carried_to(task)


def without_news(model: Any) -> Any:
    """The growth equations alone."""
    return replace(model, news=())


def _bridge(model: Any, growth: Fit) -> tuple[Bridge, Task]:
    """The equations, and what they are asked. Later horizons follow from the paths."""
    countries = tuple(growth.estimates["posterior"]["country"].values.tolist())
    horizons = tuple(range(1, min(growth.horizons[-1], LONGEST_HORIZON) + 1))
    task = Task(_by_period(growth), horizons, "period", growth.seed)
    return Bridge(terms=model.news, countries=countries, priors=model.bridge), task


def _by_period(fit: Fit) -> Panel:
    """Its panel, with each period's own growth in place of any rates on a year earlier.

    What drops out of such a rate is history, which the growth equations know. So a base effect
    such as that of 2021 does not rest on the predictors.
    """
    panel, own = fit.panel, timing(fit.panel)
    if (draws := fit.estimates["posterior"].get("period_growth")) is None:
        return panel
    mean = draws.mean(["chain", "draw"], dtype=float).transpose("period", "country").to_pandas()
    growth = mean.set_axis(panel.periods).reindex_like(panel.growth)
    growth = growth.where(panel.estimation_growth.notna())
    if own.outcomes is not None:
        own = replace(own, outcomes=growth + (own.outcomes - panel.growth).diff().fillna(0.0))
    return altered(panel, growth=growth, units="log change on the previous period", timing=own)


def _joined(model: Model, growth: Fit, bridge: Fit) -> Fit:
    groups: Groups = {FOLDER + name: x for name, x in bridge.estimates.items()}
    return model.restore(growth.task, growth.estimates | groups)
