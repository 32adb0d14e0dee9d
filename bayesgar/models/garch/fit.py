"""The fits of the GARCH family, with their in-sample tables."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri

from bayesgar.checks.finding import Finding
from bayesgar.checks.forecast import explosive
from bayesgar.data.target import level_or_usual, main_level, risk, sign
from bayesgar.errors import ConvergenceWarning, OptionError, listing, warn
from bayesgar.evaluation import dynamic_quantile_test, tick_loss
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.marginals import Sample
from bayesgar.models.bayes.model import BayesianFit
from bayesgar.models.core import convergence
from bayesgar.models.core.protocol import Fit, title
from bayesgar.models.core.task import Task
from bayesgar.models.garch import rewinding
from bayesgar.models.garch.inputs import GARCHInputs
from bayesgar.models.garch.pointwise import Filter
from bayesgar.models.garch.recursions import FREEDOM
from bayesgar.models.inputs.predictors import report_projections

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.data.sources import Source

POINT_ESTIMATE = "point_estimate"
TEST_LAGS = 4


class GARCHFit(BayesianFit[GARCHInputs]):
    """A `Fit`, with its volatility, tests of its residuals, and any regimes' probabilities.

    Its forecast is simulated paths, joint over horizons. They are joint over countries too with
    resampled shocks, a factor or BEKK.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.GARCH().fit(bg.datasets.oecd6().until("2019Q4")).forecast().joint_over
    ('country', 'horizon')
    """

    def volatility(self, level: float | None = None) -> pd.DataFrame:
        """Each period as predicted from the one before, at the estimates or the posterior mean.

        The parameters have seen the whole sample, so this is no backtest.

        Parameters
        ----------
        level
            The probability of the lower tail, for `gar`: by default 0.05, or 0.95 for a target
            whose upper tail is the bad one.

        Returns
        -------
        DataFrame
            Columns: `country, period, growth, mean, volatility, residual, gar`. The volatility is
            a standard deviation, and the residual is the error over it.

        Examples
        --------
        >>> import bayesgar as bg
        >>> table = bg.GARCH().fit(bg.datasets.us().until("2019Q4")).volatility()
        >>> bool((table["gar"] < table["mean"]).all())
        True
        """
        past, level = self._filter, level_or_usual(self.panel.target, level)
        regression, shocks = past.inputs.regression, past.inputs.spec.shocks
        mean, variance = past.growth.moments()
        spread = np.sqrt(variance)
        if shocks.resampled:
            gar = mean + spread * Sample(past.residuals.T).quantile(level)[:, None]
        else:
            gar = past.growth.quantile(
                shocks, past.mean_theta[: past.count, None, :, FREEDOM], level
            )
        index = pd.MultiIndex.from_product(
            [regression.countries, regression.periods], names=["country", "period"]
        )
        columns = {"growth": regression.history, "mean": mean, "volatility": spread}
        columns |= {"residual": past.residuals, "gar": gar}
        table = pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index)
        return table[np.logical_or.accumulate(np.isfinite(mean), axis=1).ravel()].reset_index()

    def diagnostics(self, level: float | None = None) -> pd.DataFrame:
        """By country, the checks of Brownlees and Souza's (2021) Table 3 on `volatility(level)`.

        Parameters
        ----------
        level
            As in `volatility`, for `coverage`, `tick_loss` and `dq_p_value`. A hit is an outcome
            beyond `gar`, on the bad side.

        Returns
        -------
        DataFrame
            Columns: `country, observations, error_variance, persistence, skewness, kurtosis,
            lr_p_value, arch_lm_p_value, coverage, tick_loss, dq_p_value`, and any `cluster`.
            `lr_p_value` tests a constant variance, `arch_lm_p_value` that the residuals have no
            ARCH effects left, and `dq_p_value` that the last four hits do not predict the next.

        Examples
        --------
        >>> import bayesgar as bg
        >>> table = bg.GARCH().fit(bg.datasets.us().until("2019Q4")).diagnostics()
        >>> bool(table["lr_p_value"].item() < 0.01)
        True

        References
        ----------
        Engle (1982). Autoregressive conditional heteroscedasticity with estimates of the variance
        of United Kingdom inflation. Econometrica.

        Engle and Manganelli (2004). CAViaR: conditional autoregressive value at risk by regression
        quantiles. Journal of Business and Economic Statistics.
        """
        target, past, rows = self.panel.target, self._filter, []
        table, level = self.volatility(level), level_or_usual(target, level)
        variance, layout = past.inputs.spec.variance, past.inputs.layout
        # Against a constant variance, every parameter of the variance but its level is restricted.
        restrictions = variance.regimes * (3 + variance.asymmetric + len(variance.predictors)) - 1
        restrictions += 2 * (variance.regimes > 1) + 2 * bool(layout.loadings.size)
        for n, (country, own) in enumerate(table.groupby("country", sort=False)):
            growth, mean, spread, residuals, gar = own.iloc[:, 2:].to_numpy(float).T
            seen = np.isfinite(residuals)
            centred = residuals[seen] - residuals[seen].mean()
            square = np.nanmean((growth - mean) ** 2)
            ratio = np.sum(np.log(square / spread[seen] ** 2) + 1 - residuals[seen] ** 2)
            hits = np.where(seen, sign(target) * (growth - gar) < 0, np.nan)
            test = dynamic_quantile_test(hits, risk(target, level), hits, lags=TEST_LAGS)
            rows.append(
                {
                    "country": country,
                    "observations": seen.sum(),
                    "error_variance": square,
                    "persistence": variance.persistence(past.mean_theta[n]).max(),
                    "skewness": np.mean(centred**3) / centred.std() ** 3,
                    "kurtosis": np.mean(centred**4) / centred.std() ** 4,
                    "lr_p_value": chdtrc(restrictions, max(ratio, 0)),
                    "arch_lm_p_value": _arch_lm(residuals),
                    "coverage": 1 - np.nanmean(hits),
                    "tick_loss": tick_loss(growth[seen], gar[seen], level).mean(),
                    "dq_p_value": test.p_value,
                }
            )
        result = pd.DataFrame(rows)
        if variance.clusters:
            result["cluster"] = layout.groups[: len(result)] + 1
        return result

    def regime_probabilities(self) -> pd.DataFrame:
        """For a model with regimes, the probability of each, averaged over any posterior.

        Returns
        -------
        DataFrame
            Columns: `country, period, regime, predicted, filtered, smoothed`. They use the data
            before the period, up to it, and of the whole sample. Regimes are numbered by rising ω.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.MSGARCH(starts=1).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> round(float(fit.regime_probabilities()["smoothed"].tail(2).sum()), 6)
        1.0
        """
        past, tables = self._filter, []
        if past.inputs.spec.variance.regimes == 1:
            raise OptionError(
                f"This {self.model.name} model has no regimes. Use ms-garch (bayesgar.MSGARCH)."
            )
        for n, country in enumerate(past.inputs.countries):
            values = past.regime_probabilities(n)
            index = pd.MultiIndex.from_product(
                [[country], self.panel.periods[-values.shape[1] :], [1, 2]],
                names=["country", "period", "regime"],
            )
            columns = ["predicted", "filtered", "smoothed"]
            tables.append(pd.DataFrame(values.reshape(3, -1).T, index, columns))
        return pd.concat(tables).reset_index()

    def plot_volatility(
        self, country: str | None = None, *, level: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Growth against its one-step mean, volatility and GaR.

        Parameters
        ----------
        country
            The one to draw, if the fit has several.
        level
            As in `volatility`.
        ax
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            A chart of `volatility(level)`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.GARCH().fit(bg.datasets.us().until("2019Q4")).plot_volatility()
        """
        from bayesgar.plots.garch import plot_volatility

        panel, level = self.panel, level_or_usual(self.panel.target, level)
        return plot_volatility(
            self.volatility(level), level, panel.units, country, ax, panel.target
        )

    def plot_regimes(
        self,
        country: str | None = None,
        *,
        regime: int | None = None,
        recessions: Source | bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        """For a model with regimes, the probabilities of one against recession dates.

        Parameters
        ----------
        country
            The one to draw, if the fit has several.
        regime
            By default the second, which has the higher ω.
        recessions
            The dates to shade, as for `MSAR`: by default the NBER's for the United States alone.
        ax
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            A chart of `regime_probabilities()`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.MSGARCH(starts=1).fit(bg.datasets.us().until("2019Q4"), 1).plot_regimes()
        """
        from bayesgar.plots.regimes import plot_regimes

        return plot_regimes(self.regime_probabilities(), country, regime, recessions, ax)

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        past, (mean, variance, _) = self._filter, self._filter.inputs.spec
        lags = past.mean_theta[: past.count, :, variance.columns + 1 :]
        # A regime may be explosive for a while, if the other is not.
        roots = mean.largest_roots(lags).min(axis=1)
        return [*explosive(past.inputs.countries, roots), *super().findings(forecast, levels)]

    def carried_to(self, task: Task) -> Fit:
        fit, [(inputs, _)] = super().carried_to(task), self.parts
        report_projections(task.panel, inputs.spec.variance.predictors, inputs.countries)
        return fit

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        main = "posterior" if self.sampled else POINT_ESTIMATE
        return rewinding.rewound(self, main, tasks, draws)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        level = main_level(self.panel.target, levels)
        tables = {
            "volatility": self.volatility(level).assign(level=level),
            "diagnostics": self.diagnostics(level).assign(level=level),
        }
        if self._filter.inputs.spec.variance.regimes > 1:
            tables["regimes"] = self.regime_probabilities()
        return tables

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.garch import plot_volatility
        from bayesgar.plots.regimes import plot_regimes

        table, panel = details["volatility"], self.panel
        charts: dict[str, Callable[..., object]] = {
            "volatility": partial(
                plot_volatility, table, table["level"].iloc[0], panel.units, target=panel.target
            )
        }
        if "regimes" in details:
            table = details["regimes"]
            charts["regimes"] = partial(plot_regimes, table, regime=None, recessions=True)
        return charts

    @property
    def _filter(self) -> Filter:
        [(inputs, draws)] = self.parts
        return draws.once(Filter.of, inputs)


class QMLFit(GARCHFit):
    """A `GARCHFit` at a point estimate, by quasi-maximum likelihood. It has no `idata`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.GARCH().fit(bg.datasets.us().until("2019Q4"))
    >>> fit.converged, fit.boundaries
    (True, {})
    """

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The estimate, as one chain of one draw."""
        saved = self.estimates[POINT_ESTIMATE]
        variables = {
            name: (("chain", "draw", *x.dims[1:]), x.to_numpy()[None, :1])
            for name, x in saved.variables.items()
            if name not in saved.dims
        }
        return xr.Dataset(variables, attrs=saved.attrs)

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum, be it on one of the `boundaries`."""
        return not self._report["failed"]

    @property
    def boundaries(self) -> dict[str, list[str]]:
        """What it means that the optimiser stopped at a limit, and for whom it did."""
        return self._report["boundaries"]

    def criteria(self) -> pd.Series:
        """The log-likelihood and information criteria, for the sample that was fitted.

        Returns
        -------
        Series
            `log_likelihood, parameters, observations, aic, bic`. The log-likelihood sums each
            country's own one-step log densities. Variance targets count as parameters.

        Examples
        --------
        >>> import bayesgar as bg
        >>> int(bg.GARCH().fit(bg.datasets.us().until("2019Q4")).criteria()["parameters"])
        5
        """
        total, count, size = (
            self._report[name] for name in ("log_likelihood", "parameters", "observations")
        )
        values = {"log_likelihood": total, "parameters": count, "observations": size}
        values |= {"aic": 2 * count - 2 * total, "bic": count * np.log(size) - 2 * total}
        return pd.Series(values, name=self.model.name)

    def summary(self) -> pd.DataFrame:
        """The estimates, with the robust standard errors of Bollerslev and Wooldridge (1992).

        Returns
        -------
        DataFrame
            The columns of any fit's summary. `mean` is the estimate, `sd` its standard error, and
            `q05` and `q95` bound the normal interval. A parameter on a boundary has no error.

        Examples
        --------
        >>> import bayesgar as bg
        >>> bg.GARCH().fit(bg.datasets.us().until("2019Q4")).summary()["parameter"].tolist()[2:]
        ['alpha', 'beta']
        """
        [(inputs, _)], estimates = self.parts, self.estimates[POINT_ESTIMATE].variables
        names, values = [], []
        for name, dims in inputs.variables.items():
            values.append(estimates[name].to_numpy().reshape(2, -1))
            for cell in itertools.product(*(inputs.coords[dim] for dim in dims)):
                names.append(f"{name}[{', '.join(map(str, cell))}]" if cell else name)
        if (loadings := inputs.layout.loadings).size:
            names += [f"loading[{country}]" for country in inputs.layout.countries]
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
            f"{title(self)}: QML {state}{', ON A BOUNDARY' if self.boundaries else ''} "
            f"(log-likelihood {criteria['log_likelihood']:.2f}, AIC {criteria['aic']:.2f}, "
            f"BIC {criteria['bic']:.2f})"
        )

    @property
    def _report(self) -> dict[str, Any]:
        return json.loads(self.estimates[POINT_ESTIMATE].attrs["report"])


def _arch_lm(residuals: NDArray) -> float:
    """The p-value of Engle's (1982) test: do the last squared residuals predict the next?"""
    windows = np.lib.stride_tricks.sliding_window_view(residuals**2, TEST_LAGS + 1)
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows) <= 2 * TEST_LAGS:
        return np.nan
    windows = windows - windows.mean(axis=0)
    past, latest = windows[:, :-1], windows[:, -1]
    explained = past @ np.linalg.lstsq(past, latest)[0]
    return chdtrc(TEST_LAGS, len(latest) * (explained @ explained) / (latest @ latest))
