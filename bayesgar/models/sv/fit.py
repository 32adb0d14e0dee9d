"""The fit of `sv` and `skew-sv`: the tables behind the paper's Figures 1 to 3 and Table 1."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.arguments import as_level, as_levels
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.target import is_upper, level_or_usual
from bayesgar.distributions import noncentral_t
from bayesgar.errors import OptionError, listing, warn
from bayesgar.forecast.marginals import Sample
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianFit
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.sv.inputs import DEGREES_OF_FREEDOM, REWOUND, SVInputs, check_terms_known
from bayesgar.models.sv.rewinding import rewound
from bayesgar.models.sv.simulation import errors, observations, one_country

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REPLICATIONS = 10_000


class SVFit(BayesianFit[SVInputs]):
    """The `Fit` of `SV` or `SkewSV`, with paths of variance and skewness and risks in the sample.

    The model links neither countries nor horizons, so forecasts are joint over neither.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.SV().fit(bg.datasets.us().select(start="2000Q1", end="2019Q4"), horizon=1)
    >>> list(fit.details((0.05,)))
    ['paths', 'in_sample']
    """

    def paths(self, interval: float = 0.9) -> pd.DataFrame:
        """The conditional variance and skewness of growth in each period, with a credible band.

        They are those of a period that is not an outlier.

        Parameters
        ----------
        interval
            The band's coverage.

        Returns
        -------
        DataFrame
            Columns: `country, period, horizon, moment, median, lower, upper`. Skewness exists
            only where ν > 3, so it is summarised over those draws.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.SV().fit(bg.datasets.us().select(start="2000Q1", end="2019Q4"), horizon=1)
        >>> variance = fit.paths().query("moment == 'variance'").set_index("period")["median"]
        >>> bool(variance["2008Q4"] > variance["2018Q4"])
        True
        """
        interval = as_level(interval, "interval")
        self._warn_without_skewness()
        return _joined(table for part in self.parts for table in _paths(*part, interval))

    def marginal_effects(self, interval: float = 0.95) -> pd.DataFrame:
        """The change in skewness per standard deviation of each predictor in `SkewSV.skew`.

        It is taken where the noncentrality settles with all predictors at their means.

        Parameters
        ----------
        interval
            The coverage of the credible interval.

        Returns
        -------
        DataFrame
            Columns: `predictor, horizon, median, lower, upper`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.SkewSV(skew=["nfci"]).fit(bg.datasets.us().until("2019Q4"), horizon=1)
        >>> list(fit.marginal_effects()["predictor"])
        ['nfci']
        """
        interval = as_level(interval, "interval")
        if not self._skew:
            raise OptionError(
                "This model has no predictors of skewness. Fit SkewSV(skew=[...]) with some."
            )
        self._warn_without_skewness()
        return _joined(_marginal_effects(*part, interval) for part in self.parts)

    def in_sample(self, levels: float | Iterable[float] = (0.05, 0.95)) -> pd.DataFrame:
        """GaR, shortfall and longrise in each past period, given the whole sample.

        These are not forecasts: the volatility of each period has seen its outcome.

        Parameters
        ----------
        levels
            The probabilities below the quantiles.

        Returns
        -------
        DataFrame
            Columns: `country, period, horizon, level, gar, es, longrise, actual`. For an upper
            tail `es` is the mean above the quantile, and `mean_below` is added.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.SV().fit(bg.datasets.us().select(start="2000Q1", end="2019Q4"), horizon=1)
        >>> table = fit.in_sample(0.05)
        >>> bool((table["es"] < table["gar"]).all())
        True
        """
        levels = as_levels(levels)
        return _joined(table for part in self.parts for table in _risks(*part, levels))

    def plot_path(
        self,
        moment: str = "variance",
        country: str | None = None,
        *,
        horizon: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """One moment of `paths` over time, with its 90% band.

        Parameters
        ----------
        moment
            "variance" or "skewness".
        country
            It may be left out if there is only one.
        horizon
            By default the first.
        ax
            Where to draw; by default on a new figure.

        Returns
        -------
        Axes
            Those that were drawn on.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.SV().fit(bg.datasets.us().select(start="2000Q1", end="2019Q4"), horizon=1)
        >>> ax = fit.plot_path("variance")
        """
        from bayesgar.plots.in_sample import plot_path

        return plot_path(self.paths(), moment, country, horizon, ax)

    def plot_in_sample(
        self,
        country: str | None = None,
        *,
        level: float | None = None,
        horizon: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Growth, with the quantiles of `in_sample` in both tails and the mean beyond each.

        Parameters
        ----------
        country, horizon, ax
            As in `plot_path`.
        level
            The probability of either tail; by default 0.05 and 0.95.

        Returns
        -------
        Axes
            Those that were drawn on.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.SV().fit(bg.datasets.us().select(start="2000Q1", end="2019Q4"), horizon=1)
        >>> ax = fit.plot_in_sample(level=0.1)
        """
        level = level_or_usual(self.panel.target, level)
        table = self.in_sample(sorted([level, round(1 - level, 12)]))
        return self._plot_risks(table, country, ax, horizon)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        return rewound(self, tasks, draws)

    def carried_to(self, task: Task) -> Fit:
        if REWOUND in self.posterior.attrs:
            check_terms_known(self.parts[0][0], task.panel)
        return super().carried_to(task)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        tables = {"paths": self.paths(), "in_sample": self.in_sample(levels)}
        return tables | ({"marginal_effects": self.marginal_effects()} if self._skew else {})

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.in_sample import plot_path

        return {
            "variance": partial(plot_path, details["paths"], "variance", horizon=None),
            "skewness": partial(plot_path, details["paths"], "skewness", horizon=None),
            "in_sample": partial(self._plot_risks, details["in_sample"]),
        }

    def check(self) -> None:
        super().check()
        if countries := dict.fromkeys(x for part in self.parts for x in _amplifying(*part)):
            warn(
                f"For {listing(countries)} the lags amplify recent noise, so the bands are too "
                "wide. This happens when early figures are very smooth, as if interpolated, and "
                "later ones are noisy. Start after the smooth years (--start), or set lags=0. "
                "The factor-sv model is not affected."
            )

    @property
    def _skew(self) -> list[str] | None:
        return self.parts[0][0].layout.skew

    def _plot_risks(
        self, table: pd.DataFrame, country: str | None, ax: Axes | None, horizon: int | None = None
    ) -> Axes:
        from bayesgar.plots.in_sample import plot_risks

        table = table.assign(es=table.get("mean_below", table["es"]))
        units = Aggregation.of(self.panel, self.aggregation).units
        return plot_risks(table, units, country, horizon, ax, self.panel.target)

    def _warn_without_skewness(self) -> None:
        share = float((self.posterior["degrees_of_freedom"] <= 3).mean())
        if self._skew is not None and share > 0.05:
            warn(
                f"In {share:.0%} of the draws the tails are too fat for skewness to exist (ν ≤ 3), "
                "so it is summarised over the others. To use them all, exclude extreme periods "
                "(--exclude), or raise the lower bound in priors.degrees_of_freedom."
            )


def _paths(inputs: SVInputs, draws: Draws, interval: float) -> Iterator[pd.DataFrame]:
    states = inputs.states(draws)
    nu = states.shape[:, DEGREES_OF_FREEDOM, None]
    for number, country in enumerate(inputs.countries):
        own = one_country(states, number)
        delta, level = own.noncentrality[:, 0], np.exp(own.log_volatility[:, 0])
        moments = {
            "variance": inputs.layout.scale**2 * level * noncentral_t.variance(nu, delta),
            "skewness": noncentral_t.skewness(nu, delta)[nu[:, 0] > 3],
        }
        first = np.argmax(inputs.data.observed[number])
        labels = {"country": country, "period": inputs.periods[first:], "horizon": inputs.horizon}
        for moment, values in moments.items():
            yield pd.DataFrame(labels | {"moment": moment} | _band(values[:, first:], interval))


def _marginal_effects(inputs: SVInputs, draws: Draws, interval: float) -> pd.DataFrame:
    nu, coefficients = draws.flat("degrees_of_freedom"), draws.flat("skew_coefficient")
    delta, step = coefficients[:, 0] / (1 - draws.flat("skew_persistence")), 1e-5
    rise = noncentral_t.skewness(nu, delta + step) - noncentral_t.skewness(nu, delta - step)
    effects = coefficients[:, 1:] * rise[:, None] / (2 * step)
    labels = {"predictor": inputs.layout.skew, "horizon": inputs.horizon}
    return pd.DataFrame(labels | _band(effects[nu > 3], interval))


def _risks(inputs: SVInputs, draws: Draws, levels: Iterable[float]) -> Iterator[pd.DataFrame]:
    states, rng = inputs.states(draws), inputs.task.rng("in sample", inputs.horizon)
    repeats = range(-(-REPLICATIONS // draws.count))
    for number, country in enumerate(inputs.countries):
        own, actual = one_country(states, number), inputs.growth[country].dropna()
        sample = Sample(np.vstack([observations(inputs, own, number, rng) for _ in repeats]))
        labels = {"country": country, "period": actual.index, "horizon": inputs.horizon}
        for level in levels:
            shortfall, longrise = sample.tail_means(level)
            measures = {"gar": sample.quantile(level), "es": shortfall, "longrise": longrise}
            if is_upper(inputs.task.panel.target):
                measures |= {"es": longrise, "mean_below": shortfall}
            yield pd.DataFrame(labels | {"level": level} | measures | {"actual": actual.to_numpy()})


def _amplifying(inputs: SVInputs, draws: Draws) -> Iterator[str]:
    """Countries whose lags make recent errors far larger than growth's own variation."""
    both = np.stack([errors(inputs, draws).T, inputs.growth.to_numpy().T], axis=1)
    for country, values, rows in zip(inputs.countries, both, inputs.data.observed, strict=True):
        error, growth = values[:, rows][:, -40:]
        # Trimmed, so that a few quarters like those of 2020 decide nothing.
        error, variation = np.quantile(np.abs([error, growth - np.median(growth)]), 0.75, axis=1)
        if inputs.lags and error > 1.6 * variation:
            yield country


def _band(draws: NDArray, interval: float) -> dict[str, NDArray]:
    shares = {"median": 0.5, "lower": (1 - interval) / 2, "upper": (1 + interval) / 2}
    if not len(draws):
        draws = np.full((1, *draws.shape[1:]), np.nan)
    return dict(zip(shares, np.quantile(draws, list(shares.values()), axis=0), strict=True))


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True)
