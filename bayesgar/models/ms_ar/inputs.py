"""From a panel to each country's arrays, and from its parameters to a labelled posterior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.data.target import Target, is_upper, noun
from bayesgar.errors import DataError
from bayesgar.forecast.words import capitalised
from bayesgar.models.bayes.inputs import Draws, Inputs, as_posterior
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries
from bayesgar.models.inputs.delays import check_recent, find_delays, too_late
from bayesgar.models.inputs.predictors import known, moments, persistence, report_projections
from bayesgar.models.inputs.terms import check_independent, term_names
from bayesgar.models.ms_ar.kernels import Data, Parameters, Prior, Structure, least_squares
from bayesgar.models.ms_ar.series import Layout, Series, as_data

VARIABLES = {
    "mean_coefficient": ("country", "regime", "mean_term"),
    "variance": ("country", "regime"),
    "transition_probability": ("country", "regime", "next_regime"),
}


class Start(NamedTuple):
    """All that one country's forecast needs of the past."""

    series: Series
    draws: Any
    filtered: NDArray
    """Draws by regimes, where simulation starts."""
    residuals: NDArray
    """From the first period of any country."""


@dataclass(frozen=True, kw_only=True, eq=False)
class MSARInputs(Inputs):
    series: Sequence[Series]
    predictors: tuple[str, ...]
    """All that the model uses, wherever it does."""
    structure: Structure
    prior: Prior
    """As it is stated. In the paper's form each series has its `own_prior`."""
    direction: float
    """1 if the ordered part rises with the regime, and -1 if it falls."""
    starts: Sequence[Start] = ()
    """If the filter has run already, as it does once for many earlier origins."""

    def labelled(self, series: Sequence[Series], draws: Sequence[Parameters]) -> xr.Dataset:
        """From some countries' draws in the priors' unit, with chain and draw in front."""
        if self.direction > 0 and not self.structure.by_variance:  # they come by falling intercept
            draws = [
                Parameters(coefficient[:, :, ::-1], variance[..., ::-1], moves[..., ::-1, ::-1])
                for coefficient, variance, moves in draws
            ]
        unscaled = zip(*map(Series.unscaled, series, draws), strict=True)
        values = {name: np.stack(x, axis=2) for name, x in zip(VARIABLES, unscaled, strict=True)}
        coords = {**self.coords, "country": [x.country for x in series]}
        return as_posterior(values, replace(self, coords=coords))

    def by_country(self, draws: Draws) -> Sequence[tuple[Series, Any]]:
        """Each with its draws in the data's units, the chains end to end."""
        values = [draws.flat(name) for name in VARIABLES]
        return [
            (series, Parameters._make(np.array(x[:, n], float, order="C") for x in values))
            for n, series in enumerate(self.series)
        ]


def layouts(
    panel: Panel, lags: int, predictors: Sequence[str], coefficients: int, scale: float | None
) -> dict[str, Layout]:
    """Choose the countries and their samples, refusing what cannot be estimated."""
    delays, growth = find_delays(panel, lags, predictors), panel.estimation_growth
    columns = known(panel, predictors, panel.countries).swapaxes(0, 1)
    values = dict(zip(panel.countries, columns, strict=True))
    data = {x: as_data(growth[x].to_numpy(), lags, values[x]) for x in panel.countries}

    def obstacle(country: str) -> str | None:
        count, needed = int(data[country].observed.sum()), FEWEST_OBSERVATIONS + coefficients
        short = too_short(country, count, needed, "fewer lags or regimes")
        return too_late(panel, delays, country) or short

    found = {}
    for country in usable_countries(panel, obstacle):
        _check_identified(data[country], term_names(lags, predictors), country, panel.target)
        found[country] = _layout(panel, data[country], lags, values[country], scale)
    report_projections(panel, predictors, list(found))
    return found


def prepare(
    task: Task,
    make_series: Callable[[str, dict], Series],
    lags: int,
    predictors: tuple[str, ...],
    structure: Structure,
    prior: Prior,
) -> MSARInputs:
    """`make_series` takes a country and its saved layout. The mean's `predictors` come first."""
    panel, layouts = task.panel, task.learned["layout"]
    check_recent(panel, find_delays(panel, max(lags, 1), predictors), layouts)
    series = [make_series(*each) for each in layouts.items()]
    regimes, terms = list(range(1, len(structure.slots) + 1)), structure.slots.shape[1]
    return MSARInputs(
        task=task,
        growth=pd.DataFrame({x.country: x.dated(x.data.growth) for x in series}, panel.periods),
        lags=lags,
        variables=VARIABLES,
        coords={
            "country": [x.country for x in series],
            "regime": regimes,
            "next_regime": regimes,
            "mean_term": term_names(lags, predictors)[:terms],
        },
        series=series,
        predictors=predictors,
        structure=structure,
        prior=prior,
        direction=1.0 if structure.by_variance or is_upper(panel.target) else -1.0,
    )


def _check_identified(data: Data, terms: list[str], country: str, target: Target) -> None:
    check_independent(data.terms[data.observed], terms, f"the mean of {country}")
    # Standardised, so that a predictor in large units does not hide the others.
    centres, spreads = moments(data.terms[data.observed, 1:])
    standardised = (data.terms - np.append(0, centres)) / np.append(1, spreads)
    if least_squares(data._replace(terms=standardised))[1].std() <= 1e-7 * abs(data.growth).max():
        series = noun(target)
        raise DataError(
            f"{capitalised(series)} in {country} follows its lags and predictors exactly, so it "
            f"says nothing about risk. Check the data, or drop the predictor that repeats {series}."
        )


def _layout(
    panel: Panel, data: Data, lags: int, predictors: NDArray, scale: float | None
) -> Layout:
    growth, first = data.growth[data.observed], int(data.observed.argmax())
    centres, spreads = moments(data.terms[data.observed, 1 + lags :])
    ordinary = np.where(panel.periods.isin(panel.excluded)[:, None], np.nan, predictors)
    return Layout(
        str(panel.periods[first]),
        scale or float(np.sqrt(np.mean(growth**2))),
        1.0 if scale else float(growth.var() / np.mean(growth**2)),
        centres.tolist(),
        spreads.tolist(),
        *_dynamics((ordinary[max(first - 1, 0) :] - centres) / spreads),
    )


def _dynamics(scores: NDArray) -> tuple[list[float], list[list[float]]]:
    """An AR(1) for each standardised predictor, by least squares, with correlated shocks."""
    pairs = np.isfinite(scores[1:] + scores[:-1]).all(axis=1)
    before, after = scores[:-1][pairs], scores[1:][pairs]
    if len(before) < 2:  # nothing shows a persistence, so the values count as independent
        return [0.0] * scores.shape[1], np.eye(scores.shape[1]).tolist()
    slopes = persistence(before, after)
    shocks = after - slopes * before
    values, vectors = np.linalg.eigh(shocks.T @ shocks / len(shocks))
    return slopes.tolist(), (vectors * np.sqrt(values.clip(0)) @ vectors.T).tolist()
