"""Predictive distributions of growth, and the risk measures read from them."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.arguments import (
    DEFAULT_LEVELS,
    JOINT_METHODS,
    as_choice,
    as_count,
    as_level,
    as_levels,
)
from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import Target, Threshold, is_upper, level_or_usual, risk, sign, thresholds
from bayesgar.errors import (
    NoPosteriorError,
    OptionError,
    checks_are_due,
    checks_postponed,
    listing,
    warn,
)
from bayesgar.escaping import printed
from bayesgar.forecast import (
    anchoring,
    anchors,
    calendar,
    credible,
    joint,
    monte_carlo,
    support,
    tables,
)
from bayesgar.forecast.anchors import Anchors
from bayesgar.forecast.contents import Contents
from bayesgar.forecast.levels import Levels, two_in_a_row
from bayesgar.forecast.marginals import QuantileGrid, Sample, at_most
from bayesgar.forecast.words import Words
from bayesgar.output import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.analysis.stress import Stress

_FEWER_ROWS = "Ask for fewer levels (--levels), horizons (--horizon) or countries (--countries)."
_ROW = 150
"""The fewest bytes that a row of `to_frame` takes while the table is made."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast(Contents):
    """The distribution of growth at each horizon in each country, as seen from one origin.

    A fit's `forecast()` makes one; so do `from_draws`, `from_quantiles` and `from_marginals`.
    Risk measures are DataFrames of horizons by countries, in `units`. A level is a probability of
    the lower tail.

    Attributes
    ----------
    origin
        The last period with growth data.
    as_of
        The day whose data it used, if the panel had a date. Horizon 1 is then the nowcast.
    horizons, countries
        The periods ahead, in order, and the names of the countries.
    model
        The name of the model.
    aggregation
        What a horizon stands for, as in `Model.fit`.
    units
        What growth is measured in, under that aggregation.
    target
        The `Target`: what the series is, and its bad tail. Where a level or a threshold is not
        given, it is the target's: 0.05 and 0 for GDP growth.
    joint_over
        Which of "country" and "horizon" the draws are really joint over.
    history
        Past growth in `units`, periods by countries, for charts.
    period_history
        Under the aggregation "yoy", past growth on the previous period, not annualised. With it
        the paths give each period's growth back, for `stress` and `calendar_years`.
    note
        What sets it apart from the model's own forecast, such as a scenario or an anchor.
    marginals
        The distribution in each horizon and country, on plain arrays: see `from_marginals`.
    residuals
        Past standardised errors, periods by horizons by countries, if the model has them.
    observations
        By country, the size of the sample behind it, which limits the levels that it supports.
    gar_draws
        From a Bayesian model, a function that gives the draws behind `gar_posterior`: from an array
        of levels, draws by levels by horizons by countries. It is asked once for each level.

    Examples
    --------
    >>> import numpy as np, bayesgar as bg
    >>> draws = np.arange(-9.0, 91).reshape(100, 1, 1)
    >>> forecast = bg.Forecast.from_draws(draws, origin="2016Q4", countries=["USA"])
    >>> float(forecast.gar(0.05).loc[1, "USA"]), float(forecast.prob_below(0).loc[1, "USA"])
    (-5.0, 0.09)
    """

    def gar(self, level: float | None = None) -> pd.DataFrame:
        """Growth-at-Risk: the quantile of growth at `level`.

        Parameters
        ----------
        level
            A probability of the lower tail.

        Returns
        -------
        DataFrame
            Horizons by countries.

        References
        ----------
        Adrian, Boyarchenko and Giannone (2019). Vulnerable growth. American Economic Review.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.gar(0.05).round(2).loc[1, "USA"].item()
        -0.86
        """
        return self._table(self.marginals.quantile(self._asked(level)))

    def expected_shortfall(self, level: float | None = None) -> pd.DataFrame:
        """Mean growth below the quantile at `level`, or above it if the upper tail is the bad one.

        Parameters
        ----------
        level
            A probability of the lower tail.

        Returns
        -------
        DataFrame
            Horizons by countries; NaN for a forecast made of quantiles.

        References
        ----------
        Adrian, Boyarchenko and Giannone (2019). Vulnerable growth. American Economic Review.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.expected_shortfall(0.05).round(2).loc[1, "USA"].item()
        -1.41
        """
        return self._table(self.marginals.tail_means(self._asked(level))[is_upper(self.target)])

    def longrise(self, level: float = 0.95) -> pd.DataFrame:
        """Mean growth above the quantile at `level`.

        Parameters
        ----------
        level
            A probability of the lower tail, so 0.95 for the best 5% of outcomes.

        Returns
        -------
        DataFrame
            Horizons by countries; NaN for a forecast made of quantiles.

        References
        ----------
        Adrian, Boyarchenko and Giannone (2019). Vulnerable growth. American Economic Review.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.longrise(0.95).round(2).loc[1, "USA"].item()
        2.84
        """
        return self._table(self.marginals.tail_means(self._asked(level))[1])

    def prob_below(self, threshold: Threshold | None = None) -> pd.DataFrame:
        """The probability that growth falls below `threshold`.

        Parameters
        ----------
        threshold
            In `units`; 0 gives the chance of a contraction. It may be a dict by country or by
            horizon, in which "*" stands for the rest, or a DataFrame like that of `gar`.

        Returns
        -------
        DataFrame
            Horizons by countries; NaN beyond the levels of a forecast made of quantiles.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.prob_below(0.0).round(2).loc[1, "USA"].item()
        0.14
        """
        return self._table(self.marginals.cdf(self._thresholds(threshold)))

    def prob_above(self, threshold: Threshold | None = None) -> pd.DataFrame:
        """The probability that the series rises above `threshold`.

        Parameters
        ----------
        threshold
            As in `prob_below`.

        Returns
        -------
        DataFrame
            Horizons by countries; NaN beyond the levels of a forecast made of quantiles.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 2).forecast()
        >>> forecast.prob_above({1: 0.0, 2: 2.0})["USA"].round(2).tolist()
        [0.86, 0.08]
        """
        # An outcome that equals the threshold is neither below nor above it.
        return self._table(1 - at_most(self.marginals, self._thresholds(threshold)))

    def prob_two_falls(self, *, last_known: bool = True) -> pd.DataFrame:
        """The probability of two falls in a row by each horizon: for GDP, a technical recession.

        A fall is one of the series' level on the previous period, whatever the aggregation and the
        threshold. If the upper tail is the bad one, rises are counted instead.

        Parameters
        ----------
        last_known
            Whether a fall in the origin's own period counts as the first of the two. The second
            always lies after the origin.

        Returns
        -------
        DataFrame
            Horizons by countries: the share of the paths, which must be joint over horizons.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.GARCH().fit(bg.datasets.us().until("2008Q1"), 2).forecast()  # GDP fell
        >>> forecast.prob_two_falls().loc[[1]].equals(forecast.prob_below(0).loc[[1]])
        True
        """
        directions = fall_directions(self)
        if last_known and (unknown := np.array(self.countries)[np.isnan(directions[0, 0])]).size:
            warn(
                f"The change in {self.origin} is not known for {listing(unknown)}, so only the "
                "periods after it count. To ask for that, give last_known=False."
            )
        falls = directions < 0
        falls[:, 0] &= last_known
        return self._table(two_in_a_row(falls).mean(axis=0))

    def stress(self, path: Anchors) -> Stress:
        """How likely it is that the series does as badly as a path, such as a stress test's.

        Parameters
        ----------
        path
            Values in `units` by horizon or target, as `{"2020Q1": -1.5, "2020Q2": -0.8}`, for all
            countries; or by country, as the anchors of `anchored`. Or else by calendar year, in
            the units of `calendar_years`.

        Returns
        -------
        Stress
            The chance of each point. If the draws are joint over horizons, also that of the whole
            path, its cumulative loss, its fall from peak to trough, and two falls in a row.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.GARCH().fit(bg.datasets.us().until("2019Q4"), 2).forecast()
        >>> forecast.stress({"2020Q1": -0.5, "2020Q2": -0.2}).to_frame()["measure"].tolist()
        ['point', 'point', 'path', 'cumulative', 'peak_to_trough', 'two_falls']
        """
        from bayesgar.analysis.stress import stress

        return stress(self, path)

    def tail_distance(self, level: float | None = None) -> pd.DataFrame:
        """How much worse than the median the quantile at `level` is: risk, apart from the outlook.

        Parameters
        ----------
        level
            A probability of the lower tail.

        Returns
        -------
        DataFrame
            Horizons by countries.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.tail_distance(0.05).round(2).loc[1, "USA"].item()
        1.63
        """
        return sign(self.target) * (self.gar(0.5) - self.gar(level))

    def mc_error(self, level: float | None = None) -> pd.DataFrame:
        """The standard deviation of `gar(level)` from seed to seed; zero where it is exact.

        Parameters
        ----------
        level
            A probability of the lower tail.

        Returns
        -------
        DataFrame
            Horizons by countries. It is estimated from batches of draws, and so allows for the
            autocorrelation of the chains.

        Examples
        --------
        >>> import numpy as np, bayesgar as bg
        >>> draws = np.random.default_rng(0).normal(size=(10_000, 1, 1))
        >>> forecast = bg.Forecast.from_draws(draws, origin="2019Q4", countries=["USA"])
        >>> forecast.mc_error(0.05).round(2).loc[1, "USA"].item()
        0.02
        """
        deviations = mc_deviations(self, level_or_usual(self.target, level))
        return self._table(monte_carlo.standard_error(deviations))

    def gar_posterior(
        self, levels: float | Iterable[float] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """The posterior of GaR itself: how well the quantile is known, not where growth will fall.

        Each posterior draw of the parameters and of today's states has a GaR of its own. `gar` is
        the quantile of their mixture, so it usually lies a little farther out than their mean.

        Parameters
        ----------
        levels
            Probabilities of the lower tail.
        interval
            The probability that the equal-tailed credible interval holds.

        Returns
        -------
        DataFrame
            Columns: `country, horizon, level, mean, lower, upper`.

        Raises
        ------
        NoPosteriorError
            For a point estimate, a pool, and an anchored or calendar-year forecast.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.MSAR().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> row = forecast.gar_posterior(0.05).iloc[0]
        >>> bool(row["lower"] < forecast.gar(0.05).loc[1, "USA"] < row["upper"])
        True
        """
        numbers = self._gar_posterior(levels := self._levels(levels), interval)
        cells = pd.MultiIndex.from_product(
            [self.horizons, self.countries, levels], names=["horizon", "country", "level"]
        )
        table = pd.DataFrame(
            numbers.transpose(2, 3, 1, 0).reshape(-1, 3), cells, ["mean", "lower", "upper"]
        )
        return table.swaplevel("horizon", "country").reset_index()

    def term_structure(self, levels: float | Iterable[float] | None = None) -> pd.DataFrame:
        """GaR beside the median at each horizon.

        Parameters
        ----------
        levels
            Probabilities of the lower tail.

        Returns
        -------
        DataFrame
            The columns of `to_frame` up to `gar`, and then `mc_error, median, tail_distance,
            aggregation, units`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us(), 4, aggregation="average").forecast()
        >>> forecast.term_structure()["tail_distance"].round(1).tolist()
        [1.7, 1.4, 1.2, 1.1]
        """
        table = self.to_frame(levels := self._levels(levels), mc_error=True)
        median = tables.column([self.marginals.quantile(0.5)] * len(levels))
        return tables.term_structure(table, median, self.target)

    def anchored(self, *, mean: Anchors | None = None, median: Anchors | None = None) -> Forecast:
        """The nearest forecast, in relative entropy, with these means or medians.

        Where draws are joint, the horizons and countries that are not anchored move too.

        Parameters
        ----------
        mean, median
            Official forecasts by horizon, target or calendar year, as `{1: 0.4, "2020Q2": 0.5}`,
            for all countries; or by country, as `{"USA": {"2020": 1.9}}` or a DataFrame like that
            of `gar`.

        Returns
        -------
        Forecast
            Its `note` names the anchors.

        References
        ----------
        Robertson, Tallman and Whiteman (2005). Forecasting using relative entropy. Journal of
        Money, Credit and Banking.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.anchored(mean={"2020Q1": 0.5}).note
        'Anchored to a mean of 0.5 for USA in 2020Q1.'
        """
        wanted = anchors.read({"mean": mean, "median": median}, *self._coords)
        note = f"{self.note} Anchored to {listing(wanted, 3)}.".strip()
        moved = replace(self, note=note, gar_draws=None, _strata=None)
        if self._draws is None and isinstance(grid := self.marginals, QuantileGrid):
            grid = anchoring.of_grid(wanted, self._coords, grid, self.model)
            return replace(moved, marginals=grid)
        marginals, draws, sources = anchoring.of_draws(
            wanted,
            self._coords,
            self.marginals,
            self._paths(),
            sources=self._sources,
            joint_over=self.joint_over,
            exact=self._exact,
            annual=self._annual_draws,
        )
        return replace(moved, marginals=marginals, _draws=draws, _sources=sources)

    def calendar_years(self) -> Forecast:
        """The annual forecast of each year's average GDP on that of the year before.

        It joins the periods already observed to the paths, which must be joint over horizons.

        Returns
        -------
        Forecast
            Annual. Horizon 1 is the year of the first target, and there is one for each year that
            the paths complete.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.GARCH().fit(bg.datasets.us().until("2019Q2"), horizon=6).forecast()
        >>> list(forecast.calendar_years().targets.astype(str))
        ['2019', '2020']
        """
        years, draws = self._annual_draws()
        sources = self._sources  # a path has the same one at every horizon
        history, units = calendar.past_rates(self._level_paths)
        target, remark = calendar.annual_target(self.target, self._level_paths)
        return self.from_draws(
            draws,
            origin=years[0] - 1,
            countries=self.countries,
            joint_over=self.joint_over,
            sources=sources if sources is None or sources.ndim < 3 else sources[:, :1],
            model=self.model,
            as_of=self.as_of,
            target=target,
            units=calendar.annual_units(units, self.origin),
            history=calendar.past_years(history, years[0], units),
            note=f"{self.note} Calendar years, with data to {self.origin}. {remark}".strip(),
        )

    @memory.explained("Joint GaR")
    def joint_gar(
        self, level: float | None = None, k: int = 1, *, method: str | None = None
    ) -> pd.DataFrame:
        """Bounds such that at least `k` countries fall below theirs with probability `level`.

        Parameters
        ----------
        level
            The probability that the bounds fail. If the upper tail is the bad one, they are upper
            bounds, and this is the probability that they hold, such as 0.95.
        k
            How many countries must fall below for them to fail.
        method
            None: the bootstrap joint prediction region, on draws that are joint over countries.
            "copula": the same, with the dependence of the model's residuals. "bonferroni": each
            country's quantile at `level` · k / n, safe under any dependence.

        Returns
        -------
        DataFrame
            The bounds, horizons by countries.

        References
        ----------
        Wolf and Wunderli (2015). Bootstrap joint prediction regions. Journal of Time Series
        Analysis.
        Segers, Sibuya and Tsukahara (2017). The empirical beta copula. Journal of Multivariate
        Analysis.
        Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary
        Economics.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.oecd6().until("2019Q4"), 1).forecast()
        >>> bool((forecast.joint_gar(0.05, k=1) < forecast.gar(0.05)).all(axis=None))
        True
        """
        level, k = level_or_usual(self.target, level), as_count("k", k, most=len(self.countries))
        failure, side = risk(self.target, level), sign(self.target)
        if as_choice("method", method, (None, *JOINT_METHODS)) == "bonferroni":
            return self.gar(risk(self.target, failure * k / len(self.countries)))
        if len(self.countries) == 1:
            return self.gar(level)
        return self._table(side * joint.region(side * self._linked_draws(method), failure, k))

    def prob_joint_below(
        self, threshold: Threshold | None = None, k: int = 1, *, method: str | None = None
    ) -> pd.Series:
        """The probability that at least `k` countries are below `threshold` together.

        Parameters
        ----------
        threshold
            As in `prob_below`.
        k
            The least number of countries.
        method
            As in `joint_gar`; "bonferroni" gives an upper bound.

        Returns
        -------
        Series
            By horizon.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.oecd6().until("2019Q4"), 1).forecast()
        >>> forecast.prob_joint_below(0.0, k=3).round(2).tolist()
        [0.22]
        """
        return self._prob_joint(self.prob_below(threshold), np.less, threshold, k, method)

    def prob_joint_above(
        self, threshold: Threshold | None = None, k: int = 1, *, method: str | None = None
    ) -> pd.Series:
        """The probability that at least `k` countries are above `threshold` together.

        Parameters
        ----------
        threshold, k, method
            As in `prob_joint_below`.

        Returns
        -------
        Series
            By horizon.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.oecd6().until("2019Q4"), 1).forecast()
        >>> forecast.prob_joint_above(0.0, k=4).round(2).tolist()
        [0.78]
        """
        return self._prob_joint(self.prob_above(threshold), np.greater, threshold, k, method)

    @memory.explained("The table", _FEWER_ROWS)
    def to_frame(
        self,
        levels: float | Iterable[float] | None = None,
        *,
        mc_error: bool = False,
        interval: float | None = None,
        extrapolated: bool = False,
    ) -> pd.DataFrame:
        """The table of `forecast.csv`: a row for each country, horizon and level.

        Parameters
        ----------
        levels
            By default 5, 10, 25, 50, 75, 90 and 95%, or those of a forecast made of quantiles.
        mc_error
            Add the column `mc_error`.
        interval
            A probability, such as 0.9, adds `gar_lower` and `gar_upper`: the credible interval of
            GaR itself, as in `gar_posterior`.
        extrapolated
            Add `prob_extrapolated`, last: whether the chance of a bad outcome comes from a tail
            beyond the quantiles that were estimated.

        Returns
        -------
        DataFrame
            Columns: `model, country, origin, target, horizon, level, gar, es, longrise,
            aggregation, units, prob_negative`; then `mc_error`, `note`, `gar_lower`, `gar_upper`
            and `as_of`, where they apply. `es` is the mean below `gar`, and `longrise` that above.
            Any target but GDP growth's adds `name, tail, shortfall, threshold, prob_beyond`, which
            are of its bad tail.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 1).forecast()
        >>> forecast.to_frame([0.05, 0.5])[["target", "level", "gar"]].round(2)
           target  level   gar
        0  2020Q1   0.05 -0.86
        1  2020Q1   0.50  0.77
        """
        if levels is None and isinstance(self.marginals, QuantileGrid):
            self._check_support(DEFAULT_LEVELS)  # nobody has asked for the grid's farthest levels
            levels = tuple(self.marginals.levels)
        else:
            self._check_support(levels := as_levels(DEFAULT_LEVELS if levels is None else levels))
        rows = len(levels) * len(self.horizons) * len(self.countries)
        memory.require(memory.Need(_ROW * rows, f"A table of {rows:,} rows", _FEWER_ROWS))
        risks = tables.risks(self.marginals, levels, self.aggregation, self.units)
        if mc_error:
            risks["mc_error"] = tables.column([self.mc_error(level) for level in levels])
        if self.note:
            risks["note"] = self.note
        if interval is not None:
            _, lower, upper = self._gar_posterior(levels, interval)
            risks |= {"gar_lower": tables.column(lower), "gar_upper": tables.column(upper)}
        if self.as_of is not None:
            risks["as_of"] = str(self.as_of)
        if self.target != Target():
            risks |= {
                "name": self.target.name,
                "tail": self.target.tail,
                "shortfall": risks["longrise" if is_upper(self.target) else "es"],
                "threshold": tables.column([self._thresholds(None)] * len(levels)),
                "prob_beyond": tables.column([prob_beyond(self)] * len(levels)),
            }
        if extrapolated:
            risks["prob_extrapolated"] = tables.column([is_extrapolated(self)] * len(levels))
        return tables.rows(self.model, self._coords, levels).assign(**risks)

    def plot_fan(
        self,
        country: str | None = None,
        *,
        level: float | None = None,
        history: int | None = None,
        interval: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A fan chart of the central 30, 50, 70 and 90% of the probability, with the GaR.

        Parameters
        ----------
        country
            Needed if there are several.
        level
            That of the GaR line.
        history
            How many past periods are shown; by default 20 years, 28 quarters or 60 months.
        interval
            A probability, such as 0.9, adds error bars: the credible interval of GaR itself, as
            in `gar_posterior`.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            Save it with `ax.figure.savefig("fan.png")`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.Historical().fit(bg.datasets.us()).forecast().plot_fan(level=0.1, history=12)
        """
        from bayesgar.plots.fan import plot_fan

        level = self._asked(level)
        with checks_postponed():
            return plot_fan(self, country, level, history, interval, ax)

    def plot_term_structure(
        self, country: str | None = None, *, level: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """GaR and the median by horizon, with the distance between them.

        Parameters
        ----------
        country, level, ax
            As in `plot_fan`.

        Returns
        -------
        Axes
            Monte Carlo error is noted under the title.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.Historical().fit(bg.datasets.us()).forecast().plot_term_structure()
        """
        from bayesgar.plots.term_structure import plot_term_structure

        return plot_term_structure(self, country, level_or_usual(self.target, level), ax)

    def plot_density(
        self,
        country: str | None = None,
        *,
        horizon: int | str | None = None,
        level: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The density at one horizon, with the bad tail shaded. `bayesgar.densities` overlays some.

        Parameters
        ----------
        country, level, ax
            As in `plot_fan`.
        horizon
            A horizon or a target; by default the first.

        Returns
        -------
        Axes
            The shaded area is the probability beyond GaR.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.Historical().fit(bg.datasets.us()).forecast().plot_density(horizon=4)
        """
        from bayesgar.analysis.densities import densities

        return densities(self, level=level, horizon=horizon).plot(country, ax=ax)

    def _asked(self, level: float | None) -> float:
        self._check_support([level := level_or_usual(self.target, level)])
        return level

    def _levels(self, levels: float | Iterable[float] | None) -> tuple[float, ...]:
        return as_levels(self.target.level if levels is None else levels)

    def _thresholds(self, threshold: Threshold | None) -> NDArray:
        given = self.target.threshold if threshold is None else threshold
        return thresholds(given, self.horizons, self.countries)

    @memory.explained("The joint probability")
    def _prob_joint(
        self,
        each: pd.DataFrame,
        is_beyond: np.ufunc,
        threshold: Threshold | None,
        k: int,
        method: str | None,
    ) -> pd.Series:
        k = as_count("k", k, most=len(self.countries))
        as_choice("method", method, (None, *JOINT_METHODS))
        if method == "bonferroni" or len(self.countries) == 1:
            probability = np.minimum(each.to_numpy().sum(axis=1) / k, 1)
        else:
            beyond = is_beyond(self._linked_draws(method), self._thresholds(threshold))
            probability = (beyond.sum(axis=2) >= k).mean(axis=0)
        return pd.Series(probability, each.index, name="probability")

    def _check_support(self, levels: Iterable[float]) -> None:
        if self.observations and checks_are_due():
            support.check(self.observations, levels)

    @memory.explained("The interval of GaR", _FEWER_ROWS)
    def _gar_posterior(self, levels: Sequence[float], interval: float) -> NDArray:
        """The mean, the lower end and the upper end, by levels by horizons by countries."""
        interval = as_level(interval, "interval")
        if self.gar_draws is None:
            raise NoPosteriorError(
                f"This {self.model} forecast has no posterior of GaR, so no credible interval. "
                "Use the forecast of one Bayesian model, before any anchor or calendar years."
            )
        draws = self.gar_draws(np.array(levels))
        return np.array([draws.mean(axis=0), *credible.bounds(draws, interval)])

    def _linked_draws(self, method: str | None) -> NDArray:
        """Joint over countries: the forecast's own, or by the copula of its residuals."""
        linked = "country" in self.joint_over
        if method is None and linked:
            return self._paths()
        if method == "copula" and self.residuals is not None:
            return joint.coupled(self.marginals, self.residuals)
        raise joint.not_available(self.model, method, linked, self.residuals is not None)

    def _annual_draws(self) -> tuple[pd.PeriodIndex, NDArray]:
        """The years that the forecast completes, and their growth: draws by years by countries."""
        calendar.check_rates(self.aggregation, self.target)
        history, units = calendar.past_rates(self._level_paths)
        years = calendar.years_within(self.origin, self.horizons, units)
        if "horizon" not in self.joint_over:
            raise calendar.not_joint(self.model)
        paths = calendar.rates(self._level_paths, self._paths())
        history = pd.DataFrame(history).reindex(columns=self.countries)
        return years, calendar.annual_draws(paths, history, self.origin, years, units)

    @printed
    @checks_postponed()
    def __repr__(self) -> str:
        table = tables.overview(self.to_frame(), words(self)).to_string(
            max_rows=48, float_format="{:.3g}".format
        )
        return f"{forecast_in_words(self)}\n{table}\n{extrapolation_note(self)}".rstrip()

    @printed
    @checks_postponed()
    def _repr_html_(self) -> str:
        table = tables.overview(self.to_frame(), words(self)).to_html(
            max_rows=48, float_format="{:.3g}".format
        )
        remark = f"<p>{html.escape(note)}</p>" if (note := extrapolation_note(self)) else ""
        return f"<p><b>{html.escape(forecast_in_words(self))}</b></p>{table}{remark}"


def words(forecast: Forecast) -> Words:
    return Words(forecast.target, forecast.aggregation)


def prob_beyond(forecast: Forecast) -> pd.DataFrame:
    """The chance of a bad outcome: one beyond the target's threshold, in its tail."""
    return forecast.prob_above() if is_upper(forecast.target) else forecast.prob_below()


def is_extrapolated(forecast: Forecast) -> pd.DataFrame:
    """Whether `prob_beyond` comes from a tail beyond the quantiles that were estimated."""
    below = forecast.prob_below()
    return forecast._table(support.is_extrapolated(forecast.marginals, below.to_numpy()))


def extrapolation_note(forecast: Forecast) -> str:
    """For a table that prints `prob_beyond`; empty unless some of it is extrapolated."""
    if not is_extrapolated(forecast).any(axis=None):
        return ""
    lower, upper = map(percent, support.estimated_levels(forecast.marginals))
    return (
        f"Chances beyond the {lower} and {upper} quantiles are extrapolated from an assumed tail: "
        "read them as orders of magnitude."
    )


def levels_of(forecast: Forecast) -> Levels:
    return forecast._level_paths


def joint_paths(forecast: Forecast) -> NDArray:
    """The draws, if they are joint over horizons."""
    if "horizon" not in forecast.joint_over or forecast._draws is None:
        raise OptionError(
            f"The {forecast.model} forecast has no paths: it does not say how one "
            f"{frequency_of(forecast.origin).noun} goes with the next. Use an iterated model, such "
            "as ms-ar or garch."
        )
    return forecast._paths()


def sources_of(forecast: Forecast, cell: tuple[int, int]) -> NDArray | None:
    """The posterior draw behind each draw of one horizon and country, unless they are in order."""
    if (sources := forecast._sources) is None or sources.ndim == 1:
        return sources
    return np.broadcast_to(sources, forecast._paths().shape)[(slice(None), *cell)]


def is_exact(forecast: Forecast) -> bool:
    """Whether its quantiles owe nothing to simulation."""
    return forecast._exact or forecast._draws is None


def fall_directions(forecast: Forecast, country: str | None = None) -> NDArray:
    """Paths by periods from the origin's by countries: -1 for a change towards the bad tail."""
    paths, levels = joint_paths(forecast), forecast._level_paths
    if forecast.horizons[-1] != len(forecast.horizons):
        raise OptionError(
            f"Falls in a row need every horizon, and these are {listing(forecast.horizons)}. "
            f"Use horizon={forecast.horizons[-1]} (--horizon {forecast.horizons[-1]})."
        )
    if country is not None:
        paths = paths[..., [forecast.countries.index(country)]]
        levels = replace(levels, countries=[country])
    directions = levels.directions(paths)
    if (unknown := np.isnan(directions[0, 1:]).any(axis=0)).any():
        raise levels.unknown_past(np.array(levels.countries)[unknown])
    return sign(forecast.target) * directions


def forecast_in_words(forecast: Forecast) -> str:
    what = words(forecast).noun
    when = f"{forecast.origin}" + ("" if forecast.as_of is None else f" as of {forecast.as_of}")
    text = f"{forecast.model} forecast of {what} from {when}, in {forecast.units}"
    return f"{text}. {forecast.note}" if forecast.note else text


def mc_deviations(forecast: Forecast, level: float) -> NDArray:
    """The parts of `mc_error`, as in `monte_carlo.deviations`."""
    if hasattr(marginals := forecast.marginals, "deviations"):  # it is made of other forecasts
        return marginals.deviations(level)
    if is_exact(forecast):
        return np.zeros((monte_carlo.BATCHES, len(forecast.horizons), len(forecast.countries)))
    draws = forecast._paths()
    sample = marginals if isinstance(marginals, Sample) else Sample(draws)
    return monte_carlo.deviations(draws, sample, level, forecast._sources, forecast._strata)
