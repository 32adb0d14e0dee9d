"""The members' weights, and how they are learned from forecasts made at past origins."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import linprog

from bayesgar.errors import BayesgarWarning, DataError, OptionError
from bayesgar.models import sample
from bayesgar.models.base import Task
from bayesgar.models.pool import members
from bayesgar.models.sampling import Sampling
from bayesgar.output import progress_bar

if TYPE_CHECKING:
    from bayesgar.models.pool.spec import Pool


def chosen(pool: Pool, task: Task, sampling: Sampling) -> xr.Dataset:
    """`weight` by horizon and member, and for learned ones the record behind it."""
    coords = {"horizon": list(task.horizons), "member": list(pool._members)}
    if pool.weights == "learned":
        return xr.Dataset(_learned(pool, task, sampling), coords)
    given = np.ones(len(pool.models)) if pool.weights == "equal" else np.array(pool.weights)
    weights = np.tile(given / given.sum(), (len(task.horizons), 1))
    return xr.Dataset({"weight": (("horizon", "member"), weights)}, coords)


def lowest_tick_loss(errors: NDArray, levels: NDArray) -> NDArray:
    """The weights on the simplex with the least tick loss. `errors` are outcomes less quantiles.

    They are the prices of the dual linear programme, which has only a constraint for each member:
    maximise z such that z ≤ Σ d · error for every member, with level - 1 ≤ d ≤ level.
    """
    count, size = errors.shape[1], abs(errors).mean() or 1.0
    solution = linprog(
        np.append(np.zeros(len(levels)), -1),
        A_ub=np.column_stack([-errors.T / size, np.ones(count)]),
        b_ub=np.zeros(count),
        bounds=[*zip(levels - 1, levels, strict=True), (None, None)],
    )
    weights = (-solution.ineqlin.marginals).clip(0)
    return weights / weights.sum()


def _learned(pool: Pool, task: Task, sampling: Sampling) -> dict[str, Any]:
    panel, count = task.panel, len(pool.models)
    recent = panel.periods[:-1][-min(pool.origins, len(panel.periods) // 2) :]
    usable = panel.estimation_growth.dropna(how="all").index
    past = [replace(task, panel=panel.until(origin)) for origin in recent if origin in usable]
    shape = (len(task.horizons), len(past), len(panel.countries), len(pool.scored_levels), count)
    quantiles, unconverged = np.full(shape, np.nan), np.zeros(count, int)
    quiet = replace(sampling, progress=False)
    with progress_bar("Learning the weights", count * len(past), sampling.progress) as advance:
        for number, (label, model) in enumerate(pool._members.items()):
            with members.speaking_as(label):
                # A shorter sample's remarks would repeat the final fit's, or not concern it.
                warnings.simplefilter("ignore", BayesgarWarning)
                for step, (fit, new) in enumerate(_past_fits(model, past, pool.refit_every, quiet)):
                    if fit is not None:
                        quantiles[:, step, ..., number] = _quantiles(fit, past[step], pool, task)
                        unconverged[number] += new and not getattr(fit, "converged", True)
                    advance(1)

    weights, losses, scored = [], [], []
    for horizon, forecasts in zip(task.horizons, quantiles, strict=True):
        # The panel ends at the origin, so an outcome that is not known yet is blank.
        outcomes = sample.outcomes(panel.estimation_growth, horizon, task.aggregation)
        actual = outcomes.reindex([each.panel.origin + horizon for each in past]).to_numpy()
        errors = actual[..., None, None] - forecasts
        known = np.isfinite(errors).all(axis=(2, 3))
        origins = int(known.any(axis=1).sum())
        weight, loss = np.full(count, 1 / count), np.full(count, np.nan)
        if origins:
            errors, levels = (
                errors[known].reshape(-1, count),
                np.tile(pool.scored_levels, known.sum()),
            )
            trust = origins / (origins + pool.shrinkage)
            weight = trust * lowest_tick_loss(errors, levels) + (1 - trust) * weight
            loss = (errors * (levels[:, None] - (errors < 0))).mean(axis=0)
        weights.append(weight)
        losses.append(loss)
        scored.append(origins)
    return {
        "weight": (("horizon", "member"), weights),
        "tick_loss": (("horizon", "member"), losses),
        "origins": ("horizon", scored),
        "unconverged": ("member", unconverged),
    }


def _past_fits(
    model: Any, past: list[Task], refit_every: int, sampling: Sampling
) -> Iterator[tuple[Any, bool]]:
    """At each origin the fit, None if the data then were too few, and whether it is a new one."""
    first, since = None, 0
    for step, task in enumerate(past):
        fit = None
        if first is not None and step - since < refit_every:
            with suppress(OptionError, DataError):
                fit = members.updated(first, task)
        if new := fit is None:
            with suppress(DataError):
                first = fit = members.fitted(model, task, sampling)
                since = step
        yield fit, new


def _quantiles(fit: Any, then: Task, pool: Pool, now: Task) -> NDArray:
    """Horizons by countries by levels; NaN for a country that was not forecast."""
    forecast = members.forecast_of(fit, then)
    cells = {"index": now.horizons, "columns": now.panel.countries}
    return np.stack([forecast.gar(level).reindex(**cells) for level in pool.scored_levels], axis=-1)
