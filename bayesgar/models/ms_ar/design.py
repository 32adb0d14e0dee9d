"""From a panel to each country's arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import DataError, listing, warn
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries
from bayesgar.models.inputs.delays import find_delays, too_late
from bayesgar.models.inputs.terms import GROWTH, check_independent
from bayesgar.models.ms_ar.state import Data, Parameters, least_squares

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR

HIGHEST_PERSISTENCE = 0.99


@dataclass(frozen=True)
class Layout:
    """All that is read off one country's data before estimation. It is saved, as JSON."""

    first_period: str
    scale: float
    """The unit of growth in which the priors are stated."""
    variance_share: float
    """Of the square of that unit, the part to which the prior of σ² refers."""
    centres: list[float]
    """Of the predictors, as is all that follows."""
    spreads: list[float]
    persistence: list[float]
    shock_root: list[list[float]]
    """The symmetric square root of the covariance of their standardised shocks."""


class Series:
    """One country from its first usable period to the origin, in the data's units."""

    def __init__(self, model: MSAR, layout: Layout, panel: Panel, country: str) -> None:
        self.layout, self.country = layout, country
        self.units = model._by_term(layout.scale, 1.0, layout.scale)
        """Of each coefficient: those on lags are pure numbers, the others are growth."""
        self.periods = pd.period_range(layout.first_period, panel.origin, freq=panel.origin.freq)
        dates = pd.period_range(end=panel.origin, periods=len(self.periods) + max(model.lags, 1))
        self.history = panel.growth[country].reindex(dates).to_numpy()
        """Growth with its first lags, excluded periods included; NaN where missing."""
        self.predictors = (_known(model, panel, country, dates) - layout.centres) / layout.spreads
        """On the dates of `history`."""
        growth = panel.estimation_growth[country].reindex(dates).to_numpy()
        self.counts = np.isfinite(growth)
        """Where `history` is neither missing nor excluded."""
        complete = np.isfinite(_rows(self.history, self.predictors, model.lags)).all(axis=1)
        self.delay = int(complete[::-1].argmax())
        """The periods since growth and all its terms were last known. Simulation starts there."""
        self.prior = model._prior._replace(
            variance_scale=model._prior.variance_scale * round(layout.variance_share, 9)
        )
        rows = _rows(growth, self.predictors, model.lags)[-len(self.periods) :]
        observed = np.isfinite(rows).all(axis=1)
        rows[~observed] = 0
        self.data = Data(rows[:, 0].copy(), observed, rows[:, 1:].copy())

    def scaled(self) -> Data:
        """In the priors' unit. Rounding gives the same bits in any units, so the same chains."""
        growth, observed, terms = self.data
        scale = self.layout.scale
        return Data((growth / scale).round(9), observed, (terms * self.units / scale).round(9))

    def unscaled(self, parameters: Parameters) -> Parameters:
        """From the priors' unit to the data's."""
        coefficients, variance, transition = parameters
        return Parameters(coefficients * self.units, variance * self.layout.scale**2, transition)


def lay_out(model: MSAR, panel: Panel) -> list[Series]:
    """Choose the countries and their samples, refusing what cannot be estimated."""
    growth, needed = panel.estimation_growth, FEWEST_OBSERVATIONS + model._widths.sum()
    delays = find_delays(panel, model.lags, model.predictors)
    known = {country: _known(model, panel, country, panel.periods) for country in panel.countries}
    rows = {x: _rows(growth[x].to_numpy(), known[x], model.lags) for x in panel.countries}
    usable = {country: np.isfinite(rows[country]).all(axis=1) for country in panel.countries}

    def obstacle(country: str) -> str | None:
        short = too_short(country, int(usable[country].sum()), needed, "fewer lags or regimes")
        return too_late(panel, delays, country) or short

    chosen = []
    for country in usable_countries(panel, obstacle):
        sample, first = rows[country][usable[country]], int(usable[country].argmax())
        check_independent(sample[:, 1:], model._terms, f"the mean of {country}")
        predictors = sample[:, 2 + model.lags :]
        centres, spreads = predictors.mean(axis=0), predictors.std(axis=0)
        ordinary = np.where(panel.periods.isin(panel.excluded)[:, None], np.nan, known[country])
        layout = Layout(
            str(panel.periods[first]),
            model.priors.scale or float(np.sqrt(np.mean(sample[:, 0] ** 2))),
            1.0 if model.priors.scale else float(sample[:, 0].var() / np.mean(sample[:, 0] ** 2)),
            centres.tolist(),
            spreads.tolist(),
            *_dynamics((ordinary[max(first - 1, 0) :] - centres) / spreads),
        )
        chosen.append(Series(model, layout, panel, country))
        _refuse_exact_rule(chosen[-1])
    report_projections(model, panel, [series.country for series in chosen])
    return chosen


def report_projections(model: MSAR, panel: Panel, countries: list[str]) -> None:
    """Warn of a predictor that ends before growth does."""
    delays = find_delays(panel, 0, [GROWTH, *model.predictors])
    for name in model.predictors:
        if late := [x for x in countries if delays[name][x] > delays[GROWTH][x]]:
            warn(
                f"The predictor {name} is not known at the origin {panel.origin} for "
                f"{listing(late)}, so it is projected from its last value. If it is always "
                "published late, say so with predictor_lags (--predictor-lag)."
            )


def _known(model: MSAR, panel: Panel, country: str, dates: pd.PeriodIndex) -> NDArray:
    """Dates by predictors, each dated by when it becomes known."""
    columns = [panel.known(name)[country].reindex(dates) for name in model.predictors]
    return np.array(columns).reshape(len(columns), len(dates)).T


def _rows(growth: NDArray, predictors: NDArray, lags: int) -> NDArray:
    """For each period its growth, and then its terms."""
    rows = np.full((len(growth), 2 + lags + predictors.shape[1]), np.nan)
    rows[:, 0], rows[:, 1], rows[1:, 2 + lags :] = growth, 1, predictors[:-1]
    for lag in range(1, lags + 1):
        rows[lag:, 1 + lag] = growth[:-lag]
    return rows


def _dynamics(predictors: NDArray) -> tuple[list[float], list[list[float]]]:
    """An AR(1) for each standardised predictor, by least squares, with correlated shocks."""
    pairs = np.isfinite(predictors[1:] + predictors[:-1]).all(axis=1)
    before, after = predictors[:-1][pairs], predictors[1:][pairs]
    if len(before) < 2:  # nothing shows a persistence, so the values count as independent
        return [0.0] * predictors.shape[1], np.eye(predictors.shape[1]).tolist()
    persistence = (before * after).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-12)
    persistence = persistence.clip(-HIGHEST_PERSISTENCE, HIGHEST_PERSISTENCE)
    shocks = after - persistence * before
    values, vectors = np.linalg.eigh(shocks.T @ shocks / len(shocks))
    return persistence.tolist(), (vectors * np.sqrt(values.clip(0)) @ vectors.T).tolist()


def _refuse_exact_rule(series: Series) -> None:
    if least_squares(series.data)[1].std() <= 1e-7 * abs(series.data.growth).max():
        raise DataError(
            f"Growth in {series.country} follows its lags and predictors exactly, so it says "
            "nothing about risk. Check the data, or drop the predictor that repeats growth."
        )
