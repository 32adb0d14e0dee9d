"""Today's parameters at earlier origins.

The recursions only look back, so it is enough to run them on the earlier panel. The long-run
variances, loadings, correlations and the residuals that are resampled all stay today's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError, listing
from bayesgar.models.bayes.model import BayesianFit, keeping
from bayesgar.models.bayes.thinning import thinned
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.garch.inputs import RESIDUALS, Autoregression, GARCHInputs, Layout
from bayesgar.models.garch.pointwise import Filter
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS


def rewound(
    fit: BayesianFit[GARCHInputs], main: str, tasks: Sequence[Task], draws: int | None
) -> Iterator[Fit]:
    """`main` is the group that holds the parameters."""
    [(inputs, posterior)], estimates = fit.parts, fit.estimates[main]
    residuals = posterior.once(Filter.of, inputs).resampled_residuals()
    if draws and fit.sampled:
        estimates = thinned(estimates, draws)
    groups: dict[tuple[int, ...], dict[str, xr.Dataset]] = {}
    for task in tasks:
        if (kept := _ready(inputs, task.panel)) not in groups:
            groups[kept] = _of_countries(inputs, main, estimates, residuals, list(kept))
        past = fit.model.restore(task, groups[kept])
        past.estimation_sample = fit.estimation_sample.of([inputs.countries[n] for n in kept])
        yield past


def _ready(inputs: GARCHInputs, panel: Panel) -> tuple[int, ...]:
    """The countries whose recursions have run for a while, and reach the origin."""
    mean, everyone = inputs.spec.mean, inputs.countries
    ready = [x for x in everyone if x in panel.countries]
    if ready:
        regression = Autoregression(mean, panel, ready)
        recent = regression.delays <= frequency_of(panel.origin).longest_delay
        usable = recent & (regression.observed.sum(axis=1) >= FEWEST_OBSERVATIONS)
        ready = [x for x, is_usable in zip(ready, usable, strict=True) if is_usable]
    if not ready or (mean.vector and ready != everyone):
        short = listing([x for x in everyone if x not in ready])
        raise DataError(f"The model needs {FEWEST_OBSERVATIONS} figures for {short}, some recent.")
    return tuple(map(everyone.index, ready))


def _of_countries(
    inputs: GARCHInputs, main: str, estimates: xr.Dataset, residuals: NDArray, kept: list[int]
) -> dict[str, xr.Dataset]:
    """The estimates of some countries. Any factor is a further series, and stays."""
    old = inputs.layout
    series = kept + [len(old.countries)] * bool(old.loadings.size)
    clusters, groups = np.unique(old.groups[series], return_inverse=True)
    layout = Layout(
        [old.countries[n] for n in kept],
        groups,
        old.targets[series],
        old.predictors[:, kept],
        old.spreads[kept],
    )
    if old.loadings.size:
        layout = replace(layout, loadings=old.loadings[kept])
    if old.correlations.size:
        layout = replace(layout, correlations=old.correlations[np.ix_(kept, kept)])
    places = {"country": kept, "cluster": clusters[: groups[: len(kept)].max() + 1]}
    learned = {
        "layout": layout.to_json(),
        RESIDUALS: xr.Dataset({"residual": (("series", "sample_period"), residuals[series])}),
    }
    return keeping(learned, {main: estimates.isel(places, missing_dims="ignore")}, main)
