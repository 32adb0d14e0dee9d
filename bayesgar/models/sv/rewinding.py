"""Today's parameters at earlier origins, with h and δ from one pass of the filter."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.errors import DataError
from bayesgar.models.bayes.groups import Joiner
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianFit
from bayesgar.models.bayes.thinning import FewPaths, thinned
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.sv.filtering import filtered
from bayesgar.models.sv.inputs import REWOUND, State, SVInputs, regressors


class Filtered(NamedTuple):
    """One horizon, up to the last of the origins."""

    inputs: SVInputs
    posterior: xr.Dataset
    mean_terms: NDArray
    skew_terms: NDArray
    known: NDArray
    """The last three are by target, as `regressors` gives them to a forecast."""

    def seen(self, task: Task) -> int:
        """How many periods of the sample lie up to the origin."""
        return task.panel.origin.ordinal - self.inputs.periods[0].ordinal + 1

    def can_forecast(self, task: Task) -> NDArray:
        """By country: whether an outcome has been observed, and the origin has every term."""
        seen = max(self.seen(task), 0)
        has_data = self.inputs.data.observed[:, :seen].any(axis=1)
        return has_data & self.known[seen + self.inputs.horizon - 1]

    def until(self, task: Task, kept: NDArray) -> tuple[SVInputs, xr.Dataset]:
        """What `prepare` would give for these countries, and the posterior that goes with it."""
        whole, seen = self.inputs, self.seen(task)
        ahead, places = slice(seen, seen + whole.horizon), slice(None) if kept.all() else kept
        growth = whole.growth.iloc[:seen, places]
        mean_terms, skew_terms = (
            np.concatenate([past[places, :, :seen], future[places, :, ahead]], axis=2)
            for past, future in (
                (whole.mean_terms, self.mean_terms),
                (whole.skew_terms, self.skew_terms),
            )
        )
        inputs = replace(
            whole,
            task=replace(task, horizons=(whole.horizon,), learned=whole.task.learned),
            growth=growth,
            coords={
                **whole.coords,
                "country": growth.columns.tolist(),
                "period": whole.coords["period"][:seen],
            },
            mean_terms=mean_terms,
            skew_terms=skew_terms,
        )
        return inputs, self.posterior.isel(country=places, period=slice(seen))


def rewound(fit: BayesianFit[SVInputs], tasks: Sequence[Task], draws: int | None) -> Iterator[Fit]:
    wanted = {horizon for task in tasks for horizon in task.horizons}
    passes = {
        inputs.horizon: _filtered(fit, inputs, thinned(own.posterior, draws), tasks[-1])
        for inputs, own in fit.parts
        if inputs.horizon in wanted
    }
    for task in tasks:
        kept = np.all([passes[h].can_forecast(task) for h in task.horizons], axis=0)
        if not kept.any():
            raise _too_early(task)
        inputs, posteriors = zip(*(passes[h].until(task, kept) for h in task.horizons), strict=True)
        facts = fit.posterior.attrs | {REWOUND: json.dumps(inputs[0].countries)}
        posterior = Joiner(inputs, direct=True).group(posteriors).assign_attrs(facts)
        earlier = fit.model.restore(task, {"posterior": posterior})
        if draws and isinstance(earlier, BayesianFit):
            earlier.parts = list(zip(inputs, map(FewPaths, posteriors), strict=True))
        yield earlier


def _filtered(
    fit: BayesianFit[SVInputs], today: SVInputs, posterior: xr.Dataset, last: Task
) -> Filtered:
    layout, present = today.layout, set(last.panel.countries)
    countries = [x for x in today.countries if x in present]
    if not countries or str(last.panel.origin) not in today.coords["period"]:
        raise _too_early(last)
    learned = {**today.task.learned, REWOUND: countries}
    inputs = fit.model.prepare(replace(last, horizons=(today.horizon,), learned=learned))
    parameters = today.states(Draws(posterior.sel(country=countries)), slice(0))
    front = posterior.sizes["chain"], posterior.sizes["draw"]
    states = State._make(x.reshape(*front, *x.shape[1:]) for x in filtered(inputs, parameters))
    terms = regressors(layout, last.panel, today.horizon, countries, estimating=False)
    return Filtered(inputs, inputs.posterior(states), *terms)


def _too_early(task: Task) -> DataError:
    return DataError(
        f"At {task.panel.origin} no country has both an earlier outcome and all its lags and "
        "predictors. Choose a later origin."
    )
