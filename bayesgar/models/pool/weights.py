"""The members' weights, and how they are learned from forecasts made at past origins."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import linprog

from bayesgar.errors import BayesgarWarning, DataError, OptionError
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.relay import fitted, plain
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.pool import members
from bayesgar.output import progress_bar


class Learning(NamedTuple):
    """The options of `Pool` that say how."""

    origins: int
    refit_every: int
    scored_levels: tuple[float, ...]
    shrinkage: float


def given(labels: Iterable[str], shares: NDArray, task: Task) -> xr.Dataset:
    """`weight` by horizon and member."""
    weights = np.tile(shares / shares.sum(), (len(task.horizons), 1))
    coords = {"horizon": list(task.horizons), "member": list(labels)}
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


def learned(
    models: Mapping[str, Model], how: Learning, task: Task, sampling: Sampling
) -> xr.Dataset:
    """As `given`, with the record behind the weights."""
    panel, count = task.panel, len(models)
    recent = panel.periods[:-1][-min(how.origins, len(panel.periods) // 2) :]
    usable = panel.estimation_growth.dropna(how="all").index
    past = [replace(task, panel=panel.until(origin)) for origin in recent if origin in usable]
    shape = (len(task.horizons), len(past), len(panel.countries), len(how.scored_levels), count)
    quantiles, unconverged = np.full(shape, np.nan), np.zeros(count, int)
    quiet = replace(plain(sampling), progress=False)
    with progress_bar("Learning the weights", count * len(past), sampling.progress) as advance:
        for number, (label, model) in enumerate(models.items()):
            with members.speaking_as(label):
                # A shorter sample's remarks would repeat the final fit's, or not concern it.
                warnings.simplefilter("ignore", BayesgarWarning)
                for step, (fit, new) in enumerate(_past_fits(model, past, how.refit_every, quiet)):
                    if fit is not None:
                        quantiles[:, step, ..., number] = _quantiles(fit, past[step], how, task)
                        unconverged[number] += new and not fit.converged
                    advance(1)

    weights, losses, scored = [], [], []
    for horizon, forecasts in zip(task.horizons, quantiles, strict=True):
        # The panel ends at the origin, so an outcome that is not known yet is blank.
        growth = task.outcomes(horizon)
        actual = growth.reindex([each.panel.origin + horizon for each in past]).to_numpy()
        errors = actual[..., None, None] - forecasts
        known = np.isfinite(errors).all(axis=(2, 3))
        origins = int(known.any(axis=1).sum())
        weight, loss = np.full(count, 1 / count), np.full(count, np.nan)
        if origins:
            errors, levels = (
                errors[known].reshape(-1, count),
                np.tile(how.scored_levels, known.sum()),
            )
            trust = origins / (origins + how.shrinkage)
            weight = trust * lowest_tick_loss(errors, levels) + (1 - trust) * weight
            loss = (errors * (levels[:, None] - (errors < 0))).mean(axis=0)
        weights.append(weight)
        losses.append(loss)
        scored.append(origins)
    record = {
        "weight": (("horizon", "member"), weights),
        "tick_loss": (("horizon", "member"), losses),
        "origins": ("horizon", scored),
        "unconverged": ("member", unconverged),
    }
    return xr.Dataset(record, {"horizon": list(task.horizons), "member": list(models)})


def _past_fits(
    model: Model, past: list[Task], refit_every: int, sampling: Sampling
) -> Iterator[tuple[Fit | None, bool]]:
    """At each origin the fit, None if the data then were too few, and whether it is a new one."""
    first, since = None, 0
    for step, task in enumerate(past):
        fit = None
        if first is not None and step - since < refit_every:
            with suppress(OptionError, DataError):
                fit = first.update(task.panel)
        if new := fit is None:
            with suppress(DataError):
                first = fit = fitted(model, task, sampling)
                since = step
        yield fit, new


def _quantiles(fit: Fit, then: Task, how: Learning, now: Task) -> NDArray:
    """Horizons by countries by levels; NaN for a country that was not forecast."""
    forecast = members.forecast_of(fit, then)
    cells = {"index": now.horizons, "columns": now.panel.countries}
    return np.stack([forecast.gar(level).reindex(**cells) for level in how.scored_levels], axis=-1)
