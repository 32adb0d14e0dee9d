"""Checks of the forecast itself, which need to know nothing of the model."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from bayesgar.checks.finding import Finding, Kind, figure
from bayesgar.data import outliers
from bayesgar.data.aggregation import COMPOUNDED, Aggregation
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.target import GDP, noun
from bayesgar.data.units import Units
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.marginals import QuantileGrid
from bayesgar.output import percent

BAND = (0.05, 0.5, 0.95)
FAR = np.array([2.0, 0.5, 2.0])
"""How far each quantile of `BAND` may lie outside past growth, in widths of its range."""
EXPLOSIVE_ROOT = 1.01
COLLAPSED, RECENT = 0.15, 20
MISSED = 0.2
"""Of the 90% band. Most skewed t at a bound still pass close to their quantiles."""
_OTHER_MODELS = "Compare with other models, or leave out extreme periods (--exclude)."


def findings(forecast: Forecast, panel: Panel, levels: Sequence[float]) -> Iterator[Finding]:
    """`levels` are those asked for."""
    history = _past_outcomes(forecast, panel)
    history[:, np.isfinite(history).sum(axis=0) < outliers.FEWEST_VALUES] = np.nan  # no yardstick
    band = np.array([_quantile(forecast, level) for level in BAND])
    low, high = outliers.extremes(history)
    # What a low base explains is no cause for alarm.
    unexplained = np.fmax(band - _base_effects(forecast, panel), np.fmin(band, high))
    yield from _spiral(forecast, unexplained[1], history)
    lowest = min([BAND[0], *levels])
    if isinstance(forecast.marginals, QuantileGrid):
        lowest = max(lowest, forecast.marginals.levels[0])
    is_growth = panel.target.transform == "growth"
    impossible = list(_impossible(forecast, lowest, panel.units, low)) if is_growth else []
    yield from impossible
    beyond = np.fmax(unexplained - high, low - band) / np.where(high > low, high - low, np.nan)
    excess = np.nan_to_num(beyond / FAR[:, None, None])
    excess[..., np.isin(forecast.countries, [x.countries for x in impossible])] = 0
    if (excess > 1).any():
        past = "growth" if panel.target.name == GDP else "values"
        level, *cell = np.unravel_index(excess.argmax(), excess.shape)
        yield Finding(
            Kind.FAR,
            _named(forecast, (excess > 1).any(axis=0), cell[1]),
            f"{_described(forecast, BAND[level], band[level], *cell)}, against past {past} of "
            f"{figure(low[cell[1]])} to {figure(high[cell[1]])}",
            f"Check the latest data. {_OTHER_MODELS}",
        )
    yield from _collapsed(forecast, band, history)


def explosive(countries: Sequence[str], roots: NDArray) -> Iterator[Finding]:
    """`roots` has the largest root, in modulus, of each country's autoregression."""
    if order := [n for n in np.argsort(-roots) if roots[n] > EXPLOSIVE_ROOT]:
        yield Finding(
            Kind.EXPLOSIVE,
            [countries[n] for n in order],
            f"the lags of {countries[order[0]]} multiply a shock by {roots.max():.3f} each period, "
            "so it never dies out",
            "Leave out extreme periods (--exclude), or use no lags (--set lags=0).",
        )


def skewed_t_at_bound(forecast: Forecast, misses: NDArray) -> Iterator[Finding]:
    """`misses` is horizons by countries: how far a bound keeps it from the quantiles, or 0."""
    if (misses > MISSED).any():
        h, n = np.unravel_index(misses.argmax(), misses.shape)
        yield Finding(
            Kind.SKEWED_T,
            _named(forecast, misses > MISSED, n),
            f"for {forecast.countries[n]} in {forecast.targets[h]} it misses a quantile of the "
            f"regressions by {misses[h, n]:.0%} of the 90% band",
            f"{'GaR stands' if forecast.target.name == GDP else 'The quantiles stand'}, but "
            "shortfall, probabilities and draws come from the skewed t. For those, use fewer "
            "predictors, or bayes-quantile.",
        )


def _past_outcomes(forecast: Forecast, panel: Panel) -> NDArray:
    """Periods by countries, in the forecast's units. Cumulative ones come at two lengths."""
    growth = panel.growth.reindex(columns=forecast.countries)
    if forecast.aggregation not in COMPOUNDED:
        return growth.to_numpy(float, copy=True)
    lengths = [forecast.horizons[-1]] * (forecast.aggregation == "cumulative") + [1]
    outcomes = Aggregation.of(panel, forecast.aggregation).outcomes
    return np.concatenate([outcomes(growth, length) for length in lengths])


def _base_effects(forecast: Forecast, panel: Panel) -> NDArray | float:
    """Horizons by countries: the rate on a year earlier that only makes good that year's fall."""
    if panel.target.transform != "growth":
        return 0.0
    if not ((units := Units(panel.units)).is_yoy or forecast.aggregation == "yoy"):
        return 0.0
    past = Aggregation.of(panel, forecast.aggregation).history(panel.growth)
    whole = units.whole or 100
    bases = [target - frequency_of(panel.origin).per_year for target in forecast.targets]
    falls = -past.reindex(bases, columns=forecast.countries).to_numpy(float) / whole
    falls = np.nan_to_num(falls).clip(0, 0.9)
    return whole * falls / (1 - falls)


def _impossible(forecast: Forecast, level: float, units: str, low: NDArray) -> Iterator[Finding]:
    everything = Units(units).whole or np.inf
    # A series that has been there is no percentage change, whatever its units say.
    gar = np.where(low <= -everything, np.nan, _quantile(forecast, level))
    if (gar < -everything).any():
        h, n = np.unravel_index(np.nanargmin(gar), gar.shape)
        yield Finding(
            Kind.IMPOSSIBLE,
            _named(forecast, gar < -everything, n),
            f"{_described(forecast, level, gar, h, n)}, and growth cannot be below -100%",
            f"Do not use this forecast. {_OTHER_MODELS}",
        )


def _spiral(forecast: Forecast, medians: NDArray, history: NDArray) -> Iterator[Finding]:
    """An explosive mean as any model shows it: ever faster away, until it leaves all history."""
    low, high = outliers.extremes(history)
    outside = (medians[-1] < low) | (medians[-1] > high)
    if len(medians) < 3 or not outside.any():
        return
    steps = abs(np.diff(medians, axis=0)) / np.diff(forecast.horizons)[:, None]
    growing = outside & (steps[1:] > 1.1 * steps[:-1]).all(axis=0)
    growing &= steps[-1] > 0.2 * (high - low)  # and not by the noise of simulation
    for n in np.flatnonzero(growing)[:1]:
        yield Finding(
            Kind.EXPLOSIVE,
            _named(forecast, growing[None], n),
            f"the median for {forecast.countries[n]} moves further at each horizon, to "
            f"{figure(medians[-1, n])} in {forecast.targets[-1]}",
            "Leave out extreme periods (--exclude), or use fewer lags.",
        )


def _collapsed(forecast: Forecast, band: NDArray, history: NDArray) -> Iterator[Finding]:
    # The narrowest fair band: times may have calmed, and smooth growth is easy to foresee.
    recent = history[-RECENT:]
    changes = np.diff(recent, axis=0, prepend=np.nan)
    series = (history, recent, recent[-outliers.FEWEST_VALUES :], changes)
    usual = np.fmin.reduce([np.ptp(outliers.quantiles(x, 0.1, 0.9), axis=0) for x in series])
    if forecast.aggregation in ("average", "annualised"):
        usual = usual / np.sqrt(forecast.horizons)[:, None]
    share = (band[2] - band[0]) / np.where(usual > 0, usual, np.nan)
    if (share < COLLAPSED).any():
        h, n = np.unravel_index(np.nanargmin(share), share.shape)
        yield Finding(
            Kind.COLLAPSED,
            _named(forecast, share < COLLAPSED, n),
            f"90% of outcomes for {forecast.countries[n]} in {forecast.targets[h]} are put between "
            f"{figure(band[0, h, n])} and {figure(band[2, h, n])}, "
            + (
                "as the quantiles cross"
                if share[h, n] < 0
                else f"far less than {noun(forecast.target)} varies"
            ),
            "Risk is understated. Use fewer predictors or lags, a longer sample, or another model.",
        )


def _quantile(forecast: Forecast, level: float) -> NDArray:
    """Horizons by countries; NaN if the forecast does not reach the level."""
    marginals = forecast.marginals
    if isinstance(marginals, QuantileGrid) and not (
        marginals.levels[0] <= level <= marginals.levels[-1]
    ):
        return np.full(marginals.quantiles.shape[1:], np.nan)
    return marginals.quantile(level)


def _described(forecast: Forecast, level: float, values: NDArray, h: np.intp, n: np.intp) -> str:
    what = "median" if level == 0.5 else f"{percent(level)} quantile"
    return (
        f"the {what} for {forecast.countries[n]} in {forecast.targets[h]} is {figure(values[h, n])}"
    )


def _named(forecast: Forecast, where: NDArray, first: np.intp) -> list[str]:
    places = dict.fromkeys([first, *np.flatnonzero(where.any(axis=0))])
    return [forecast.countries[n] for n in places]
