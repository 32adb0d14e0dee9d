"""The fit of `pool`."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.checks import forecast as forecast_checks
from bayesgar.checks.finding import OF_DATA, Finding
from bayesgar.checks.sample import EstimationSample
from bayesgar.errors import ConvergenceWarning, NoPosteriorError, listing, warn
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core import arviz_bridge
from bayesgar.models.core.adapter import as_given
from bayesgar.models.core.protocol import Fit, Model, predictors_of, sample_in_words, title
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.indices.fit import IndexedFit
from bayesgar.models.pool import members
from bayesgar.models.pool.combination import Cells, combined, shared_countries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def groups_of_member(estimates: Mapping[str, xr.Dataset], number: int) -> dict[str, xr.Dataset]:
    folder = f"member_{number}/"
    return {x.removeprefix(folder): group for x, group in estimates.items() if x.startswith(folder)}


class PoolFit(Fit):
    """A `Fit`, with the members' own fits and their weights."""

    def __init__(
        self, model: Model, weighting: str, task: Task, weights: xr.Dataset, fits: dict[str, Fit]
    ) -> None:
        groups = {
            f"member_{number}/{name}": group
            for number, fit in enumerate(fits.values())
            for name, group in fit.estimates.items()
        }
        super().__init__(model, task, {"weights": weights} | groups)
        self._weighting, self._weights, self._fits = weighting, weights, fits

    @property
    def members(self) -> dict[str, Any]:
        """Each member's fit, just as it would be alone."""
        return {label: as_given(fit) for label, fit in self._fits.items()}

    @property
    def weights(self) -> pd.DataFrame:
        """Horizons by members. Each row adds up to 1."""
        return self._weights["weight"].to_pandas().copy()

    def forecast(self) -> Forecast:
        """The draws are joint over countries, or over horizons, only if every member's are."""
        return self._combined(self._forecasts)

    def weight_table(self) -> pd.DataFrame:
        """The weights, with the past record that learned ones rest on.

        Columns: `horizon, member, weight, tick_loss, origins`: the member's mean loss at the
        scored levels, over that many origins. They are empty and 0 unless weights are learned.
        """
        table = self._weights.to_dataframe(["horizon", "member"]).reset_index()
        table = table.reindex(columns=["horizon", "member", "weight", "tick_loss", "origins"])
        return table.fillna({"origins": 0}).astype({"origins": int})

    def plot_weights(self, *, ax: Axes | None = None) -> Axes:
        """The members' weights at each horizon.

        Parameters
        ----------
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            With a stacked bar for each horizon.
        """
        from bayesgar.plots.weights import plot_weights

        return plot_weights(self.weights, ax=ax)

    @cached_property
    def idata(self) -> Any:
        """The members' posteriors side by side, as `MEMBER.variable`. Each member has the rest."""
        if not self._posteriors:
            raise NoPosteriorError(
                "No member of this pool has a posterior. Add a Bayesian model, such as skew-sv."
            )
        return arviz_bridge.container({"posterior": xr.merge(self._posteriors, join="inner")})

    @property
    def converged(self) -> bool:
        """Whether every member has."""
        return not self._unconverged

    @property
    def _unconverged(self) -> list[str]:
        return [label for label, fit in self._fits.items() if not fit.converged]

    @cached_property
    def _posteriors(self) -> list[xr.Dataset]:
        posteriors = []
        for label, fit in self._fits.items():
            own = fit._posteriors if isinstance(fit, PoolFit) else [fit.estimates.get("posterior")]
            for posterior in (x for x in own if x is not None):
                names = {*posterior.variables, *posterior.dims} - {"chain", "draw"}
                renamed = posterior.rename({name: f"{label}.{name}" for name in names})
                posteriors.append(renamed.copy(deep=True).drop_attrs())
        return posteriors

    def summary(self) -> pd.DataFrame:
        """The members' summaries, with each parameter as `MEMBER.parameter`."""
        tables = [
            table.assign(parameter=f"{label}." + table["parameter"])
            for label, fit in self._fits.items()
            if not (table := fit.summary()).empty
        ]
        return pd.concat(tables, ignore_index=True) if tables else super().summary()

    @cached_property
    def _forecasts(self) -> dict[str, Forecast]:
        return self._each(lambda fit: members.forecast_of(fit, self.task))

    def inner_fits(self) -> tuple[Fit, ...]:
        return tuple(self._fits.values())

    def _each(self, work: Callable[[Any], Any]) -> dict[str, Any]:
        results = {}
        for label, fit in self._fits.items():
            with members.speaking_as(label):
                results[label] = work(fit)
        return results

    @memory.explained("The forecast")
    def _combined(self, forecasts: Mapping[str, Forecast]) -> Forecast:
        weights = self._weights["weight"].to_numpy().T
        return self.annotate(combined(list(forecasts.values()), weights, self.task))

    def carried_to(self, task: Task) -> Fit:
        fits = self._each(lambda fit: fit.update(task.panel))
        return PoolFit(self.model, self._weighting, task, self._weights, fits)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """With today's weights."""
        runs = self._each(lambda fit: iter(fit.rewound(tasks, draws)))
        for task in tasks:
            fits = {}
            for label, run in runs.items():
                with members.speaking_as(label):
                    fits[label] = next(run)
            weights = self._weights.sel(horizon=list(task.horizons))
            yield PoolFit(self.model, self._weighting, task, weights, fits)

    def past_quantiles(self, shifts: Mapping[str, NDArray], level: float) -> NDArray | None:
        own, total = self._by_member(shifts), np.zeros(1)
        for label, fit in self._fits.items():
            if (quantiles := fit.past_quantiles(own.get(label, {}), level)) is None:
                return None
            total = total + self.weights[[label]].to_numpy() * quantiles
        return total

    def realigned(self, model: Model, task: Task, sampling: Sampling) -> Fit:
        """The weights stay, and each member sees to itself."""
        fits = self._each(lambda fit: fit.update(task.panel))
        return PoolFit(model, self._weighting, task, self._weights, fits)

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        """The shortest of the members', in the countries that they share."""
        samples = list(self._each(lambda fit: fit.estimation_sample).values())
        shared = [x for x in self.panel.countries if all(x in s.countries for s in samples)]
        samples.append(EstimationSample.whole(self.panel, shared))
        shortest = min((sample.of(shared) for sample in samples), key=lambda sample: sample.size)
        return replace(shortest, note="That is the shortest of the members' samples.")

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        found = (
            [] if forecast is None else [*forecast_checks.findings(forecast, self.panel, levels)]
        )
        for label, fit in self._fits.items():
            own = None if forecast is None else self._forecasts[label]
            theirs = fit.findings(own, levels)
            found += [x if x.kind in OF_DATA else replace(x, member=label) for x in theirs]
        return found

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        forecasts = dict(self._forecasts)
        for label, own in self._by_member(shifts).items():
            if own:
                forecasts[label] = self._fits[label].shifted(own)
        return self._combined(forecasts)

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray | None:
        """Only if one member takes predictors: nothing says how several members' errors relate."""
        if len(moving := self._by_member(shifts)) != 1:
            return None
        [(label, own)] = moving.items()
        if (draws := self._fits[label].gar_draws(own, levels)) is None:
            return None
        countries = shared_countries(list(self._forecasts.values()), self.task)
        place = Cells(self._forecasts[label], self.horizons, countries).place
        return draws[place] * self.weights[[label]].to_numpy()

    def _by_member(self, shifts: Mapping[str, NDArray]) -> dict[str, dict[str, NDArray]]:
        """For each member that takes predictors, the shifts of its own."""
        result = {}
        for label, fit in self._fits.items():
            if used := predictors_of(fit.model):
                result[label] = {name: shift for name, shift in shifts.items() if name in used}
        return result

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        frames = [x.to_frame(levels).assign(model=label) for label, x in self._forecasts.items()]
        tables = {"weights": self.weight_table(), "members": pd.concat(frames, ignore_index=True)}
        if indexed := [fit for fit in self._fits.values() if isinstance(fit, IndexedFit)]:
            for name in ("loadings", "indices"):  # members that share an index agree on it
                parts = [getattr(fit, name)() for fit in indexed]
                tables[name] = pd.concat(parts).drop_duplicates(ignore_index=True)
        return tables

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.loadings import plot_loadings
        from bayesgar.plots.weights import plot_members

        charts: dict = {"members": partial(plot_members, details["members"], self.weights)}
        if "loadings" in details:
            charts["loadings"] = partial(plot_loadings, details["loadings"])
        return charts

    def check(self) -> None:
        """The members have spoken for themselves."""
        if self._weighting != "learned":
            return
        origins, failures = (self._weights[x].to_series() for x in ("origins", "unconverged"))
        if not origins.all():
            warn(
                f"The pool's weights are equal at horizon {listing(origins.index[origins == 0])}: "
                "no past origin has both a known outcome and a forecast from every member. "
                "Give longer series, or learn from more origins."
            )
        if failures.any():
            warn(
                "The pool's weights were learned from past fits that had not converged, for "
                f"{listing(failures.index[failures > 0])}. Fit again with more draws, as "
                "draws=4000 (--draws 4000).",
                ConvergenceWarning,
            )

    def headline(self) -> str:
        text = f"{title(self)}, of {listing(self._fits)} with {self._weighting} weights"
        if self._unconverged:
            return f"{text}: NOT CONVERGED ({listing(self._unconverged)})"
        return text if self.summary().empty else f"{text}: converged"

    def _lines(self) -> list[str]:
        lines = [fit.headline().replace(fit.model.name, x, 1) for x, fit in self._fits.items()]
        return [*lines, sample_in_words(self)]

    @printed
    def __repr__(self) -> str:
        return "\n".join([self.headline(), *self._lines(), self.weights.round(3).to_string()])

    @printed
    def _repr_html_(self) -> str:
        lines = "".join(f"<br>{html.escape(line)}" for line in self._lines())
        table = self.weights.round(3).to_html()
        return f"<p><b>{html.escape(self.headline())}</b>{lines}</p>{table}"
