"""Today's parameters at earlier origins, with h and δ from one pass of the filter."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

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
from bayesgar.models.inputs.delays import find_delays
from bayesgar.models.inputs.terms import GROWTH
from bayesgar.models.sv.filtering import filtered
from bayesgar.models.sv.inputs import REWOUND, State, SVInputs, regressors
from bayesgar.output import progress_bar

FEWEST_OUTCOMES = 4
"""Before so many, volatility would say more of its vague prior than of the data."""


class Past:
    """One horizon's inputs up to the last of the origins, from which the others' are cut."""

    def __init__(self, fit: BayesianFit[SVInputs], today: SVInputs, draws: Draws, last: Task):
        self.today, self.draws, present = today, draws, set(last.panel.countries)
        countries = [x for x in today.countries if x in present]
        if not countries or last.panel.origin < today.periods[0]:
            raise _too_early(last)
        learned = {**today.task.learned, REWOUND: countries}
        self.inputs = fit.model.prepare(replace(last, horizons=(today.horizon,), learned=learned))
        self.mean_terms, self.skew_terms, self.known = regressors(
            today.layout, last.panel, today.horizon, countries, estimating=False
        )

    def can_forecast(self, task: Task) -> NDArray:
        """By country: whether enough outcomes have been seen, and the origin has every term."""
        seen = max(self._seen(task), 0)
        has_data = self.inputs.data.observed[:, :seen].sum(axis=1) >= FEWEST_OUTCOMES
        return has_data & self.known[seen + self.inputs.horizon - 1]

    def posterior(self, draws: int | None, delays: dict[str, int]) -> xr.Dataset:
        countries, posterior = self.inputs.countries, thinned(self.draws.posterior, draws)
        parameters = self.today.states(Draws(posterior.sel(country=countries)), slice(0))
        states = filtered(self.inputs, parameters, [delays.get(x, 0) for x in countries])
        front = posterior.sizes["chain"], posterior.sizes["draw"]
        return self.inputs.posterior(State._make(x.reshape(*front, *x.shape[1:]) for x in states))

    def until(self, task: Task, kept: NDArray) -> SVInputs:
        """What `prepare` would give for the countries that are kept."""
        whole, seen = self.inputs, self._seen(task)
        ahead, places = slice(seen, seen + whole.horizon), slice(None) if kept.all() else kept
        growth = whole.growth.iloc[:seen, places]
        mean_terms, skew_terms = (
            np.concatenate([sample[places, :, :seen], future[places, :, ahead]], axis=2)
            for sample, future in (
                (whole.mean_terms, self.mean_terms),
                (whole.skew_terms, self.skew_terms),
            )
        )
        labels = {"country": growth.columns.tolist(), "period": whole.coords["period"][:seen]}
        return replace(
            whole,
            task=replace(task, horizons=(whole.horizon,), learned=whole.task.learned),
            growth=growth,
            coords={**whole.coords, **labels},
            mean_terms=mean_terms,
            skew_terms=skew_terms,
        )

    def _seen(self, task: Task) -> int:
        """How many periods of the sample lie up to the origin."""
        return task.panel.origin.ordinal - self.inputs.periods[0].ordinal + 1


def rewound(fit: BayesianFit[SVInputs], tasks: Sequence[Task], draws: int | None) -> Iterator[Fit]:
    """Light fits share a pass. A full one has its own, so that all its path is of its own panel."""
    for together in [tasks] if draws and tasks else [[task] for task in tasks]:
        yield from _from_one_pass(fit, together, draws)


def _from_one_pass(
    fit: BayesianFit[SVInputs], tasks: Sequence[Task], draws: int | None
) -> Iterator[Fit]:
    wanted = {horizon for task in tasks for horizon in task.horizons}
    pasts = {x.horizon: Past(fit, x, own, tasks[-1]) for x, own in fit.parts if x.horizon in wanted}
    _countries_at(tasks[0], pasts)  # so that a refusal does not wait for the filter
    posteriors, delays = {}, _unpublished(tasks) if draws else {}
    with progress_bar("Filtering", len(pasts), False if draws else None) as advance:
        for horizon, past in pasts.items():
            posteriors[horizon] = past.posterior(draws, delays)
            advance(1)
    joined = Joiner([x.inputs for x in pasts.values()], direct=True).group([*posteriors.values()])
    for task in tasks:
        kept = _countries_at(task, pasts)
        inputs = [pasts[horizon].until(task, kept) for horizon in task.horizons]
        cut = {"period": slice(len(inputs[0].periods))} | ({} if kept.all() else {"country": kept})
        facts = fit.posterior.attrs | {REWOUND: json.dumps(inputs[0].countries)}
        posterior = joined.isel(cut).assign_attrs(facts)
        if len(inputs) < len(pasts):
            posterior = posterior.sel(horizon=list(task.horizons))
        earlier = fit.model.restore(task, {"posterior": posterior})
        if draws and isinstance(earlier, BayesianFit):
            earlier.parts = [(x, FewPaths(posteriors[x.horizon].isel(cut))) for x in inputs]
        yield earlier


def _countries_at(task: Task, pasts: dict[int, Past]) -> NDArray:
    kept = np.all([pasts[horizon].can_forecast(task) for horizon in task.horizons], axis=0)
    if not kept.any():
        raise _too_early(task)
    return kept


def _unpublished(tasks: Sequence[Task]) -> dict[str, int]:
    """By country, the periods by which its growth stops short of every one of the origins."""
    delays: dict[str, int] = {}
    for task in tasks[::-1]:
        own = find_delays(task.panel, 0, [GROWTH])[GROWTH]
        delays = {x: min(y, own.get(x, y)) for x, y in (delays or own).items()}
        if not any(delays.values()):
            break
    return delays


def _too_early(task: Task) -> DataError:
    return DataError(
        f"At {task.panel.origin} no country has {FEWEST_OUTCOMES} earlier outcomes, and all its "
        "lags and predictors."
    )
