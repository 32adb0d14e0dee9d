"""The fits of the GARCH family."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar.arguments import as_level
from bayesgar.checks.finding import Finding
from bayesgar.checks.forecast import explosive
from bayesgar.checks.sample import EstimationSample
from bayesgar.errors import ConvergenceWarning, OptionError, listing, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core import convergence
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.garch import diagnostics, predictors, traces
from bayesgar.models.garch.design import Design, Layout, check_continues
from bayesgar.models.garch.groups import predictive_groups
from bayesgar.models.garch.labels import Labels
from bayesgar.models.garch.means import Sample, largest_roots
from bayesgar.models.garch.prediction import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.data.sources import Source
    from bayesgar.models.garch.spec import GARCHFamily

SMOOTHED_DRAWS = 250


class GARCHFit(Fit):
    """A `Fit`, with its volatility, tests of its residuals, and any regimes' probabilities."""

    model: GARCHFamily
    _group = "posterior"

    def forecast(self) -> Forecast:
        """Simulated paths, joint over horizons.

        They are joint over countries too with resampled shocks, a factor or BEKK.
        """
        return self.shifted({})

    def volatility(self, level: float = 0.05) -> pd.DataFrame:
        """Each period as predicted from the one before, at the estimates or the posterior mean.

        Columns: `country, period, growth, mean, volatility, residual, gar`. The volatility is a
        standard deviation, and the residual is the error over it. The parameters have seen the
        whole sample, so this is no backtest.
        """
        return diagnostics.volatility(self._design, self._draws.mean(axis=0), as_level(level))

    def diagnostics(self, level: float = 0.05) -> pd.DataFrame:
        """By country, the checks of Brownlees and Souza's (2021) Table 3 on `volatility(level)`.

        `lr_p_value` tests a constant variance, `arch_lm_p_value` that the residuals have no ARCH
        effects left, and `dq_p_value` that the last four hits do not predict the next.
        """
        return diagnostics.residual_tests(self._design, self._draws.mean(axis=0), as_level(level))

    def regime_probabilities(self) -> pd.DataFrame:
        """The probability of each regime in each period, averaged over any posterior.

        Columns: `country, period, regime, predicted, filtered, smoothed`, as for `ms-ar`.
        """
        if self.model.regimes == "none":
            raise OptionError(
                f"This {self.model.name} model has no regimes. Use ms-garch (bayesgar.MSGARCH)."
            )
        draws, parts = self._draws[:: -(-len(self._draws) // SMOOTHED_DRAWS)], []
        for n, country in enumerate(self._labels.layout.countries):
            values = traces.regime_probabilities(self._design, draws, n)
            index = pd.MultiIndex.from_product(
                [[country], self.panel.periods[-values.shape[1] :], [1, 2]],
                names=["country", "period", "regime"],
            )
            columns = ["predicted", "filtered", "smoothed"]
            parts.append(pd.DataFrame(values.reshape(3, -1).T, index, columns))
        return pd.concat(parts).reset_index()

    def plot_volatility(
        self, country: str | None = None, *, level: float = 0.05, ax: Axes | None = None
    ) -> Axes:
        """Growth against its one-step mean, volatility and GaR."""
        from bayesgar.plots.garch import plot_volatility

        return plot_volatility(self.volatility(level), level, self.panel.units, country, ax)

    def plot_regimes(
        self,
        country: str | None = None,
        *,
        regime: int | None = None,
        recessions: Source | bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        """The probabilities of one regime, by default the second, against recession dates.

        `recessions` is as for `ms-ar`: by default the NBER's for the United States alone.
        """
        from bayesgar.plots.regimes import plot_regimes

        return plot_regimes(self.regime_probabilities(), country, regime, recessions, ax)

    @cached_property
    def _labels(self) -> Labels:
        return Labels(self.model, Layout.from_json(self.estimates[self._group].attrs["layout"]))

    @cached_property
    def _draws(self) -> NDArray:
        """Draws by series by regimes by columns, with the chains end to end."""
        return self._labels.thetas(self.estimates["posterior"])

    @cached_property
    def _design(self) -> Design:
        layout = self._labels.layout
        sample = Sample(self.model, self.panel, layout.countries)
        mean = self._draws[:1, : len(layout.countries), 0, self._labels.constant :]
        return Design(sample, layout, predictors.known_values(self.panel, sample), mean)

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self._design, self._draws, self.task)

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        return self.annotate(self._simulation.forecast(shifts))

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        own = self._design.sample
        return EstimationSample(own.periods, own.countries, own.observed.T, self.model._lags)

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        countries = self._labels.layout.countries
        lags = self._draws[:, : len(countries), :, self._labels.constant + 1 :].mean(axis=0)
        # A regime may be explosive for a while, if the other is not.
        roots = largest_roots(self.model, lags[:, : self.model._regime_count]).min(axis=1)
        return [*explosive(countries, roots), *super().findings(forecast, levels)]

    def carried_to(self, task: Task) -> Fit:
        check_continues(self.model, task.panel, self._labels.layout.countries)
        return self.model.restore(task, self.estimates)

    def derived_groups(self) -> dict[str, xr.Dataset]:
        posterior, rng = self.estimates["posterior"], self.task.rng("predictive checks")
        return predictive_groups(self._design, self._labels, posterior, rng)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        tables = {
            "volatility": self.volatility(levels[0]).assign(level=levels[0]),
            "diagnostics": self.diagnostics(levels[0]).assign(level=levels[0]),
        }
        if self.model.regimes != "none":
            tables["regimes"] = self.regime_probabilities()
        return tables

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.garch import plot_volatility
        from bayesgar.plots.regimes import plot_regimes

        table = details["volatility"]
        charts: dict[str, Callable[..., object]] = {
            "volatility": partial(plot_volatility, table, table["level"].iloc[0], self.panel.units)
        }
        if "regimes" in details:
            table = details["regimes"]
            charts["regimes"] = partial(plot_regimes, table, regime=None, recessions=True)
        return charts


class QMLFit(GARCHFit):
    """A `GARCHFit` at a point estimate.

    In `summary`, `mean` is the estimate and `sd` its robust standard error.
    """

    _group = "point_estimate"

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum, be it on one of the `boundaries`."""
        return not self._report["failed"]

    @property
    def boundaries(self) -> dict[str, list[str]]:
        """What it means that the optimiser stopped at a limit, and for whom it did."""
        return self._report["boundaries"]

    def criteria(self) -> pd.Series:
        """`log_likelihood, parameters, observations, aic, bic`, for the sample that was fitted.

        The log-likelihood sums each country's own one-step log densities.
        """
        height, count, size = (
            self._report[name] for name in ("log_likelihood", "parameters", "observations")
        )
        values = {"log_likelihood": height, "parameters": count, "observations": size}
        values |= {"aic": 2 * count - 2 * height, "bic": count * np.log(size) - 2 * height}
        return pd.Series(values, name=self.model.name)

    @property
    def _report(self) -> dict[str, Any]:
        return json.loads(self.estimates[self._group].attrs["report"])

    @cached_property
    def _draws(self) -> NDArray:
        return self._labels.thetas(self.estimates[self._group])[:1]

    @cached_property
    def _summary(self) -> pd.DataFrame:
        labels, estimates = self._labels, self.estimates[self._group].variables
        names, values = [], []
        for name, dims in labels.dimensions.items():
            values.append(estimates[name].to_numpy().reshape(2, -1))
            for cell in itertools.product(*(labels.coords[dim] for dim in dims)):
                names.append(f"{name}[{', '.join(map(str, cell))}]" if cell else name)
        if (loadings := labels.layout.loadings).size:
            names += [f"loading[{country}]" for country in labels.layout.countries]
            values.append(np.stack([loadings, loadings * np.nan]))
        estimate, error = np.hstack(values)
        reach = ndtri(0.95) * error
        columns = names, np.nan, estimate, error, estimate - reach, estimate + reach, *[np.nan] * 3
        return pd.DataFrame(dict(zip(convergence.COLUMNS, columns, strict=True)))

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        criteria = self.criteria().to_frame().T.astype({"parameters": int, "observations": int})
        return super().details(levels) | {"criteria": criteria}

    def check(self) -> None:
        if failed := self._report["failed"]:
            warn(
                f"The optimiser did not reach a maximum for {listing(failed)}. Try more starts "
                "(--set starts=20), a simpler model, or leave out extreme periods (--exclude).",
                ConvergenceWarning,
            )

    def headline(self) -> str:
        state, criteria = "converged" if self.converged else "NOT CONVERGED", self.criteria()
        return (
            f"{self.model.name} fit to {self.panel.origin}, horizons {listing(self.horizons)}: QML "
            f"{state}{', ON A BOUNDARY' if self.boundaries else ''} (log-likelihood "
            f"{criteria['log_likelihood']:.2f}, AIC {criteria['aic']:.2f}, "
            f"BIC {criteria['bic']:.2f})"
        )
