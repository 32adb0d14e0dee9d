"""The fit of a model with indices."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_choice, as_country
from bayesgar.checks import predictors
from bayesgar.checks.finding import OF_DATA, Finding
from bayesgar.checks.sample import UsedData
from bayesgar.data.panel import Panel
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.protocol import Fit, Model, predictors_of
from bayesgar.models.core.task import Task
from bayesgar.models.core.wrapper import WrapperFit, uses
from bayesgar.models.indices import series
from bayesgar.models.indices.index import Index
from bayesgar.models.inputs.terms import GROWTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class IndexedFit(WrapperFit):
    """The inner model's `Fit` with all its methods, and the indices with their loadings.

    The forecast takes the loadings as known.
    """

    def __init__(
        self, model: Model, indices: Sequence[Index], panel: Panel, loadings: xr.Dataset, inner: Fit
    ) -> None:
        super().__init__(model, panel, inner, indices=loadings)
        self._indices, self._loadings = indices, loadings

    def loadings(self) -> pd.DataFrame:
        """How each series enters its index, which is the sum of loading · (value - mean) / sd.

        Columns: `index, country, predictor, loading, mean, sd, correlation, first, scope`. The
        correlation is with the index, and `first` is the first period with a value.
        """
        table = self._loadings.to_dataframe()[series.COLUMNS].reset_index(drop=True)
        scopes = {index.name: index.scope for index in self._indices}
        return table.assign(scope=table["index"].map(scopes))

    def indices(self) -> pd.DataFrame:
        """The indices as the model saw them. Columns: `index, country, period, value`."""
        known = {x.name: self.inner.panel.known(x.name).unstack() for x in self._indices}
        return pd.concat(known, names=["index"]).dropna().rename("value").reset_index()

    def plot_loadings(
        self, index: str | None = None, country: str | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """The loadings as bars.

        Parameters
        ----------
        index
            The name of one; all by default.
        country
            Needed if there are several, unless the indices are global.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            With the largest loadings, if there are many.
        """
        from bayesgar.plots.loadings import plot_loadings

        table = self.loadings()
        if index is not None:
            table = table[table["index"] == as_choice("index", index, table["index"].unique())]
        if country is not None or (table["scope"] == "country").any():
            country = as_country(country, self.panel.countries)
        return plot_loadings(table, country, ax)

    def carried_to(self, task: Task) -> Fit:
        series.report_stragglers(self._indices, self._loadings, task.panel)
        extended = series.extended(self._indices, self._loadings, task.panel)
        inner = self.inner.update(extended)
        return IndexedFit(self.model, self._indices, task.panel, self._loadings, inner)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """With today's loadings."""
        own = self._indices, self._loadings
        inner = [replace(x, panel=series.extended(*own, x.panel)) for x in tasks]
        for task, fit in zip(tasks, self.inner.rewound(inner, draws), strict=True):
            yield IndexedFit(self.model, self._indices, task.panel, self._loadings, fit)

    def past_quantiles(self, shifts: Mapping[str, NDArray], level: float) -> NDArray | None:
        # An index leaves out excluded growth, except at the origin.
        if len(self.panel.excluded) and any(GROWTH in x.predictors for x in self._indices):
            return None
        return self.inner.past_quantiles(self._passed_on(shifts, throughout=True), level)

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        """A fault is in a series, and only the extrapolation in its index."""
        used = predictors_of(self.model)
        faults = list(predictors.faults(UsedData(self.panel, self.estimation_sample, used)))
        inner = super().findings(forecast, levels)
        return faults + [x for x in inner if not (x.predictors and x.kind in OF_DATA)]

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        return self.inner.shifted(self._passed_on(shifts))

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray | None:
        return self.inner.gar_draws(self._passed_on(shifts), levels)

    def _passed_on(
        self, shifts: Mapping[str, NDArray], throughout: bool = False
    ) -> dict[str, NDArray]:
        own = {name: shift for name, shift in shifts.items() if uses(self.model, name)}
        if not shifts:
            return {}
        return own | series.shifted(self._indices, self._loadings, self.panel, shifts, throughout)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        own = {"loadings": self.loadings(), "indices": self.indices()}
        return self.inner.details(levels) | own

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.loadings import plot_loadings

        own = {"loadings": partial(plot_loadings, details["loadings"])}
        return self.inner.charts(details) | own

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "inner":
            raise AttributeError(name)
        return getattr(self.inner, name)

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *(x for x in dir(self.inner) if not x.startswith("_"))}
