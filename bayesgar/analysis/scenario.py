"""The forecast if predictors were different, beside the baseline."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis import predictors, shocks
from bayesgar.analysis.measure import Measure, labels
from bayesgar.arguments import DEFAULT_LEVELS, as_level, as_levels
from bayesgar.data.target import Target, level_or_usual, thresholds
from bayesgar.errors import listing, warn
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast, forecast_in_words, prob_beyond, words
from bayesgar.forecast.headings import chance_heading, heading
from bayesgar.forecast.tables import column
from bayesgar.models.core.protocol import Fit, predictors_of
from bayesgar.output import decimals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """What the model forecasts given other predictors. It is conditional, not causal.

    `Fit.scenario` makes one.

    Attributes
    ----------
    baseline, forecast
        Without the shocks and with them, from the same random numbers.
    shifts
        What was added: `country, period, predictor, shift, shocked`. The last is false for a
        predictor that only moves with the others.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
    >>> fit.scenario({"nfci": "+2sd"}).note
    'Scenario, conditional and not causal: nfci +2 sd.'
    """

    baseline: Forecast
    forecast: Forecast
    shifts: pd.DataFrame
    _fit: Fit
    _shifts: Mapping[str, NDArray]

    @property
    def note(self) -> str:
        """What was added to each predictor, in words."""
        return self.forecast.note

    def to_frame(
        self, levels: float | Iterable[float] = DEFAULT_LEVELS, *, interval: float | None = 0.9
    ) -> pd.DataFrame:
        """The quantiles of the baseline and of the scenario, by country, horizon and level.

        Parameters
        ----------
        levels
            Probabilities of the lower tail.
        interval
            The coverage of the interval of the difference. None leaves it out, and is quicker.

        Returns
        -------
        DataFrame
            Columns: `model, country, origin, target, horizon, level, baseline, scenario,
            difference, mc_error, lower, upper, units, note`. `mc_error`, `lower` and `upper` are of
            the difference. Any series but GDP growth adds `name, tail, threshold`, and the chance
            beyond that as `prob_beyond_baseline` and `prob_beyond_scenario`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> table = fit.scenario({"nfci": "+2sd"}).to_frame(0.05, interval=None)
        >>> bool(table["difference"].item() < 0)
        True
        """
        levels = as_levels(levels)
        interval = None if interval is None else as_level(interval, "interval")
        before, after = (
            Measure.of(self._fit, shifts, levels, with_draws=bool(interval), forecast=forecast)
            for shifts, forecast in (({}, self.baseline), (self._shifts, self.forecast))
        )
        difference = after - before
        lower, upper = difference.bounds(interval)
        numbers = {
            "baseline": before.value,
            "scenario": after.value,
            "difference": difference.value,
            "mc_error": difference.error,
            "lower": lower,
            "upper": upper,
        }
        table = labels(self.baseline, levels, self.baseline.countries).assign(
            **{name: column(values) for name, values in numbers.items()},
            units=self.baseline.units,
            note=self.note,
        )
        if (target := self.baseline.target) == Target():
            return table
        bad = {
            "threshold": thresholds(
                target.threshold, self.baseline.horizons, self.baseline.countries
            ),
            "prob_beyond_baseline": prob_beyond(self.baseline),
            "prob_beyond_scenario": prob_beyond(self.forecast),
        }
        by_row = {name: column([values] * len(levels)) for name, values in bad.items()}
        return table.assign(name=target.name, tail=target.tail, **by_row)

    def plot(
        self, country: str | None = None, *, level: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """The median and the GaR at `level` by horizon, in the baseline and in the scenario.

        Parameters
        ----------
        country
            Needed if there are several.
        level
            A probability of the lower tail; by default 0.05, or 0.95 if the upper is the bad one.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            The baseline is blue, and the scenario red. Arrows give the move in GaR.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> ax = fit.scenario({"nfci": "+2sd"}).plot()
        """
        from bayesgar.plots.scenario import plot_scenario

        return plot_scenario(self, country, level_or_usual(self.baseline.target, level), ax)

    def _overview(self) -> pd.DataFrame:
        """Text: a row for each country and target."""
        pair = {"baseline": self.baseline, "scenario": self.forecast}
        named, level = words(self.baseline), self.baseline.target.level
        columns = {
            f"{name} {which}": forecast.gar(at).set_axis(forecast.targets.astype(str)).unstack()
            for name, at in ((heading(named, level), level), ("Median", 0.5))
            for which, forecast in pair.items()
        }
        table = pd.DataFrame(columns)
        digits = decimals(table.abs().max().max())
        table = table.map(lambda value: f"{value:z.{digits}f}")
        for which, forecast in pair.items():
            chances = prob_beyond(forecast).unstack()
            table[f"{chance_heading(named)} {which}"] = [f"{x:.1%}" for x in chances]
        return table

    @printed
    def __repr__(self) -> str:
        return f"{forecast_in_words(self.forecast)}\n{self._overview().to_string(max_rows=48)}"

    @printed
    def _repr_html_(self) -> str:
        table = self._overview().to_html(max_rows=48)
        return f"<p><b>{html.escape(forecast_in_words(self.forecast))}</b></p>{table}"


def scenario(
    fit: Fit, given: Mapping[str, Any], countries: str | Iterable[str] | None, comove: bool
) -> Scenario:
    paths = shocks.read(given, fit.model, fit.panel, fit.horizons, comove)
    baseline = fit.forecast()
    chosen = shocks.chosen_countries(countries, baseline.countries)
    followers = shocks.followers(fit.model, fit.panel, paths) if comove else []
    moves = shocks.shifts(paths, fit.panel, chosen, followers)
    shifts = {name: moves[name] for name in predictors_of(fit.model) if name in moves}
    _warn_beyond_the_sample(fit, shifts, chosen)
    what = "; ".join(f"{name} {', '.join(map(str, path))}" for name, path in paths.items())
    what += "" if len(chosen) == len(baseline.countries) else f" in {listing(chosen, 4)}"
    what += f", with {listing(followers, 4)} moving too" if followers else ""
    first = fit.panel.origin + int(fit.panel.date is not None)  # as of a date, the running period
    rows = [
        (country, str(first + step), name, shift, name in paths)
        for country in chosen
        for name, values in moves.items()
        for step, shift in enumerate(values[:, fit.panel.countries.index(country)])
    ]
    note = f"Scenario, conditional and not causal: {what}."
    return Scenario(
        baseline=baseline,
        forecast=replace(fit.shifted(shifts), note=note),
        shifts=pd.DataFrame(rows, columns=["country", "period", "predictor", "shift", "shocked"]),
        _fit=fit,
        _shifts=shifts,
    )


def _warn_beyond_the_sample(
    fit: Fit, shifts: Mapping[str, NDArray], countries: Sequence[str]
) -> None:
    for name, shift in shifts.items():
        sample, now = predictors.sample(fit.panel, name), predictors.latest(fit.panel, name)
        lowest, highest = np.fmin(sample.min(), now), np.fmax(sample.max(), now)
        outside = (now + shift[0] < lowest) | (now + shift[0] > highest)
        if beyond := [country for country in countries if outside[country]]:
            warn(
                f"The scenario takes {name} beyond all its past values in {listing(beyond)}, so "
                "the model extrapolates. Read the result with care, or use a smaller shock."
            )
