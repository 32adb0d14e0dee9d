"""The Fit: an estimate and what follows from it."""

from __future__ import annotations

import html
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.checks import review
from bayesgar.checks.finding import Finding
from bayesgar.checks.growth import REPLACED
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import Panel
from bayesgar.errors import (
    ConvergenceWarning,
    OptionError,
    checks_are_due,
    checks_postponed,
    listing,
    warn,
)
from bayesgar.forecast.forecast import Forecast
from bayesgar.models import arviz_bridge, convergence, storage
from bayesgar.models.base import Model, Task

if TYPE_CHECKING:
    from bayesgar.analysis.drivers import Drivers
    from bayesgar.analysis.scenario import Scenario


class Fit(ABC):
    """A model estimated on a panel. `Model.fit` and `bayesgar.load` make one."""

    def __init__(self, model: Model, task: Task, estimates: Mapping[str, xr.Dataset]) -> None:
        self._model, self._task, self._version = model, task, model.version
        # By ArviZ's group names: all that `save` adds to the task.
        self._estimates = dict(estimates)

    @property
    def model(self) -> Model:
        return self._model

    @property
    def panel(self) -> Panel:
        return self._task.panel

    @property
    def horizons(self) -> list[int]:
        return list(self._task.horizons)

    @property
    def aggregation(self) -> str:
        return self._task.aggregation

    @property
    def seed(self) -> int:
        return self._task.seed

    @property
    def version(self) -> int:
        """The version of the model that made the estimate: for a loaded fit, maybe an older one."""
        return self._version

    @abstractmethod
    def forecast(self) -> Forecast:
        """The predictive distribution from the panel's origin; the same on every call."""

    def update(self, panel: Panel) -> Fit:
        """Move to a later origin: parameters stay as estimated, and states follow the new data.

        `panel` is the fitted panel with periods added. This is far quicker than a new fit.
        """
        task = Task.checked(panel, self.horizons, self.aggregation, self.seed)
        for aspect in ("frequency", "units", "predictor_lags", "origin"):
            then, now = getattr(self.panel, aspect), getattr(panel, aspect)
            if now < then if aspect == "origin" else now != then:
                raise OptionError(
                    f"The fit has the {aspect} {then}, and this panel {now}. "
                    "Give a panel that continues the fitted one, or fit again."
                )
        with checks_postponed():
            fit = self._updated(task.mended())
        fit._version, fit._sample = self._version, self._sample
        return fit._reviewed()

    def drivers(
        self,
        level: float = 0.05,
        *,
        since: Fit | str | pd.Period | None = None,
        interval: float | None = 0.9,
    ) -> Drivers:
        """GaR, or its change, split into contributions that add up.

        Parameters
        ----------
        since
            None splits GaR itself, against each predictor at its sample mean. An earlier fit
            splits the change since it; so does an earlier origin, at which the model is refitted.
        interval
            The coverage of each contribution's interval. None leaves them out, and is quicker.
        """
        from bayesgar.analysis.drivers import drivers

        return drivers(self, level, since, interval)

    def scenario(
        self,
        shocks: Mapping[str, float | str | Sequence[float | str]],
        *,
        countries: str | Iterable[str] | None = None,
        comove: bool = False,
    ) -> Scenario:
        """The forecast if predictors were different: conditional, not causal.

        Parameters
        ----------
        shocks
            By predictor, what is added at the origin: 0.5 in its units, or "+2sd". An iterated
            model also takes a list, for the origin and the periods after it.
        countries
            Those that are shocked; all by default.
        comove
            Let the other predictors move with the shocked ones, as they did in the sample.
        """
        from bayesgar.analysis.scenario import scenario

        return scenario(self, shocks, countries, comove)

    @cached_property
    def idata(self) -> Any:
        """Posterior, prior and predictive draws, in the installed ArviZ's own container."""
        if "posterior" not in self._estimates:
            raise self.model._no_posterior()
        groups = {name: group.copy(deep=True) for name, group in self._estimates.items()}
        return arviz_bridge.container(groups | self._derived_groups())

    def summary(self) -> pd.DataFrame:
        """The static parameters: `parameter, horizon, mean, sd, q05, q95, ess, rhat`."""
        return self._summary.copy()

    @property
    def converged(self) -> bool:
        """Whether every static parameter has R-hat under 1.02 and ESS over 400."""
        return convergence.failures(self._summary).empty

    def save(self, path: str | os.PathLike) -> None:
        """Write a netCDF file that `bayesgar.load` and ArviZ open."""
        storage.save(path, self)

    def _held(self) -> tuple[Any, ...]:
        """The fits of the models inside this one's."""
        return ()

    @abstractmethod
    def _updated(self, task: Task) -> Fit: ...

    def _shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        """The forecast with predictors moved, on which drivers and scenarios are built.

        The names are among those of `model._predictor_places()`. Each array is steps by the
        panel's countries, in the predictor's own units. Row 0 is added to the value known at the
        origin, and row k (iterated models only) to the model's own projection k periods later.
        After the last row, the model's rule of projection carries the last shift on.

        Estimates, states and random numbers stay as in `forecast`, so zero shifts give exactly it.
        """
        if shifts:
            raise OptionError(
                f"The {self.model.name} model cannot move its predictors. Use one that can, "
                "such as quantile or skew-sv."
            )
        return self.forecast()

    def _gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray | None:
        """The quantiles under `shifts` for each draw of the estimates, if the model can tell.

        Draws by levels by horizons by the forecast's countries. Only their differences between
        shifts are used, so the draws and the random numbers must be the same on every call.
        """
        return None

    def _derived_groups(self) -> dict[str, xr.Dataset]:
        """The groups of `idata` that can be recomputed, and so are not saved."""
        return {}

    def _details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        """The model's own tables, by the name of their file."""
        return {}

    def _charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        """The model's own charts, by the name of their file; each takes `country=` and `ax=`."""
        return {}

    def _check(self) -> None:
        """Warn of anything that makes the estimate doubtful."""
        if not self.converged:
            warn(convergence.complaint(convergence.failures(self._summary)), ConvergenceWarning)
        statistics = self._estimates.get("sample_stats")
        if statistics and (complaint := convergence.of_divergences(statistics)):
            warn(complaint, ConvergenceWarning)

    @cached_property
    def _sample(self) -> EstimationSample:
        """What was really estimated on; by default all the growth of the estimates' countries."""
        labelled = (
            x["country"].values.tolist() for x in self._estimates.values() if "country" in x.dims
        )
        return EstimationSample.whole(self.panel, next(labelled, self.panel.countries))

    def _findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        """What the checks find in the data, the estimate and its forecast."""
        used = (name for names in self.model._predictor_places().values() for name in names)
        return review.findings(self.panel, self._sample, used, forecast, levels)

    def _review(self, forecast: Forecast | None, levels: Sequence[float] = ()) -> None:
        review.warn_of(self._findings(forecast, levels), self._sample, levels)

    def _reviewed(self) -> Self:
        if checks_are_due():
            forecast = None
            with suppress(Exception), checks_postponed():  # `forecast()` will say it when asked
                forecast = self.forecast()
            self._review(forecast)
        return self

    def _sample_in_words(self) -> str:
        replaced = [note for note in self.panel.notes if note.startswith(REPLACED)]
        return " ".join([f"Estimated on {self._sample.in_words()}.", *replaced])

    def _describe(self, forecast: Forecast) -> Forecast:
        growth, everyone = self.panel.growth, forecast.countries == self.panel.countries
        return replace(
            forecast,
            model=self.model.name,
            aggregation=self.aggregation,
            units=self.panel.units,
            history=growth if everyone else growth[forecast.countries],
            _observations=self._sample.counts,
        )

    @property
    def _posterior(self) -> xr.Dataset:
        return self._estimates["posterior"]

    @property
    def _draw_count(self) -> int:
        """Of all chains together."""
        return self._posterior.sizes["chain"] * self._posterior.sizes["draw"]

    @cached_property
    def _summary(self) -> pd.DataFrame:
        if "posterior" not in self._estimates:
            return pd.DataFrame(columns=convergence.COLUMNS)
        return convergence.summarise(self._posterior)

    @property
    def _title(self) -> str:
        return f"{self.model.name} fit to {self.panel.origin}, horizons {listing(self.horizons)}"

    def _headline(self) -> str:
        if self._summary.empty:
            return self._title
        return (
            f"{self._title}: {'converged' if self.converged else 'NOT CONVERGED'} (highest R-hat "
            f"{self._summary['rhat'].max():.3f}, lowest ESS {self._summary['ess'].min():.0f})"
        )

    def __repr__(self) -> str:
        table = self._summary.round(3).to_string(index=False, max_rows=24)
        lines = [self._headline(), self._sample_in_words()]
        return "\n".join(lines if self._summary.empty else [*lines, table])

    def _repr_html_(self) -> str:
        table = "" if self._summary.empty else self._summary.round(3).to_html(max_rows=24)
        headline, sample = map(html.escape, (self._headline(), self._sample_in_words()))
        return f"<p><b>{headline}</b><br>{sample}</p>{table}"
