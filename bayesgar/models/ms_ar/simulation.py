"""Paths of growth after the origin, and draws of the prior. Parameters have draws in front."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import softmax

from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.inputs.predictors import faded
from bayesgar.models.ms_ar.inputs import MSARInputs, Start
from bayesgar.models.ms_ar.kernels import Parameters, Prior, Structure, put_in_order
from bayesgar.models.ms_ar.series import Series


class Inference(NamedTuple):
    """What the filter and the smoother say of one country."""

    series: Series
    draws: Any
    probabilities: NDArray
    """Predicted, filtered and smoothed, by periods and regimes."""
    at_start: NDArray
    """Draws by regimes, filtered where simulation starts."""


def infer(inputs: MSARInputs, draws: Draws) -> list[Inference]:
    return [
        Inference(x, own, *x.probabilities(own, x.start)) for x, own in inputs.by_country(draws)
    ]


def residuals(series: Series, draws: Any, predicted: NDArray, periods: int) -> NDArray:
    """The last `periods` one-step errors over their standard deviation, at the mean parameters."""
    means = series.data.terms @ draws.mean_coefficient.mean(axis=0).T
    mean = (predicted * means).sum(axis=1)
    squares = draws.variance.mean(axis=0) + (means - mean[:, None]) ** 2
    variance = (predicted * squares).sum(axis=1) + series.aftershock
    scores = np.where(series.data.observed, (series.data.growth - mean) / np.sqrt(variance), np.nan)
    return np.append(np.full(periods, np.nan), scores)[-periods:]


def simulate(inputs: MSARInputs, draws: Draws, shifts: Mapping[str, NDArray]) -> Paths:
    """Each country has a stream of its own, so that the others change no number."""
    task, countries, sources = (
        inputs.task,
        inputs.starts or draws.once(_starts, inputs),
        draws.chosen,
    )
    if sources is None:
        sources = np.arange(len(draws.sources())) % draws.count
    slopes = [x.layout.persistence for x in inputs.series]
    moves = faded(shifts, inputs.predictors, task.panel, inputs.countries, slopes, inputs.horizon)
    parts = [
        _paths(x, sources, moves[:, n], task.rng(f"forecast {x.series.country}"))
        for n, x in enumerate(countries)
    ]
    growth, kept = (np.stack(x, axis=-1) for x in zip(*parts, strict=True))
    return Paths(growth, residuals=np.column_stack([x.residuals for x in countries]), sources=kept)


def draw_prior(
    inputs: MSARInputs, count: int, rng: np.random.Generator
) -> tuple[xr.Dataset, NDArray]:
    """Of the paper's form, with the sample that each draw gives."""
    draws, growth = [], []
    for series in inputs.series:
        own = _from_prior(series.own_prior(inputs.prior), inputs.structure, count, rng)
        growth.append(new_sample(series, series.unscaled(own), rng))
        draws.append(Parameters._make(x[None] for x in own))
    return inputs.labelled(inputs.series, draws), np.hstack(growth)


def new_sample(series: Series, draws: Any, rng: np.random.Generator) -> NDArray:
    """Draws by observations: new regimes and errors on the actual terms."""
    return growth_in(regime_paths(series.transitions(draws), rng), series, draws, rng)


def regime_paths(transitions: NDArray, rng: np.random.Generator) -> NDArray:
    """Draws by periods, from the chain alone. `transitions` are moves by draws."""
    path: list[Any] = [rng.integers(transitions.shape[-1], size=transitions.shape[1])]
    for transition in transitions:
        path.append(choose(transition[np.arange(len(transition)), path[-1]], rng))
    return np.column_stack(path)


def growth_in(regimes: NDArray, series: Series, draws: Any, rng: np.random.Generator) -> NDArray:
    """Draws by observations, given regimes that are draws by periods."""
    data = series.data
    regimes, means = regimes[:, data.observed], draws.mean_coefficient @ data.terms[data.observed].T
    mean = np.take_along_axis(means, regimes[:, None], axis=1)[:, 0]
    variance = np.take_along_axis(draws.variance, regimes, axis=1)
    return series.draw_growth(mean, variance + series.aftershock[data.observed], rng)


def choose(probabilities: NDArray, rng: np.random.Generator) -> NDArray:
    """A regime for each set of probabilities on the last axis."""
    return _regime_at(rng.random(probabilities.shape[:-1]), probabilities)


def _regime_at(uniform: NDArray, probabilities: NDArray) -> NDArray:
    return (uniform[..., None] > probabilities[..., :-1].cumsum(axis=-1)).sum(axis=-1)


def _starts(inputs: MSARInputs, draws: Draws) -> list[Start]:
    periods = max(len(x.periods) for x in inputs.series)
    return [
        Start(series, own, at_start, residuals(series, own, probabilities[0], periods))
        for series, own, probabilities, at_start in draws.once(infer, inputs)
    ]


def _paths(
    past: Start, sources: NDArray, moves: NDArray, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Growth, paths by periods after the origin, and the posterior draw behind each path.

    Each period draws the regime and then the error. Growth that is known, though a term of its
    mean is not, reweights the paths, as in a particle filter. Later periods use later random
    numbers, so a longer horizon changes nothing before it. `moves` are added to the predictors.
    """
    series, draws, at_start, _ = past
    lags, horizon, count = series.lags, len(moves), len(sources)
    start = len(series.history) - 1 - series.delay
    recent = np.tile(series.lag_history[start + 1 - lags : start + 1][::-1], (count, 1))
    last, lag = (np.full(count, x[start]) for x in (series.history, series.lag_history))
    regime = choose(at_start[sources], rng)
    predictors, growth = np.tile(series.predictors[start - 1], (count, 1)), []
    for period, actual in enumerate([*series.history[start + 1 :], *[np.nan] * horizon], start + 1):
        uniform = rng.random(count)
        shifted = predictors = _projected(series, predictors, period - 1, rng)
        if period >= len(series.history):
            shifted = predictors + moves[period - len(series.history)] / series.layout.spreads
        regime = _regime_at(uniform, series.chances(draws, sources, regime, shifted))
        terms = np.column_stack([np.ones(count), recent, shifted])[:, : len(series.units)]
        mean = np.einsum("dm,dm->d", draws.mean_coefficient[sources, regime], terms)
        variance = draws.variance[sources, regime] + series.variance_after(last, lag)
        is_known = not np.isnan(actual)
        last = np.full(count, actual) if is_known else series.draw_growth(mean, variance, rng)
        lag = series.as_lag(last, lag)
        recent = np.column_stack([lag, recent])[:, :lags]
        growth.append(last)
        if period < len(series.history) and series.informative[period]:
            weights = softmax(series.log_density(actual - mean, variance))
            kept = rng.choice(count, count, p=weights)
            sources, regime, lag, recent, predictors = (
                x[kept] for x in (sources, regime, lag, recent, predictors)
            )
    return np.column_stack(growth[-horizon:]), sources


def _projected(series: Series, before: NDArray, period: int, rng: np.random.Generator) -> NDArray:
    """The predictors of a period: as known where they are, and else by their AR(1)s."""
    root = np.reshape(series.layout.shock_root, (before.shape[1],) * 2)
    values = before * series.layout.persistence + rng.standard_normal(before.shape) @ root
    if period >= len(series.predictors):
        return values
    return np.where(np.isnan(series.predictors[period]), values, series.predictors[period])


def _from_prior(
    prior: Prior, structure: Structure, count: int, rng: np.random.Generator
) -> Parameters:
    regimes = len(structure.slots)
    shocks = rng.standard_normal((count, len(prior.coefficient_mean)))
    free = prior.coefficient_mean + np.sqrt(prior.coefficient_variance) * shocks
    variances = regimes if structure.variance_switches else 1
    precision = rng.gamma(prior.variance_shape, size=(count, variances))
    draws = Parameters(
        np.ascontiguousarray(free[:, structure.slots]),
        prior.variance_scale / precision * np.ones(regimes),
        np.stack([rng.dirichlet(row, count) for row in prior.transition_weights], axis=1),
    )
    for draw in zip(*draws, strict=True):
        put_in_order(Parameters(*draw), structure.by_variance)
    return draws
