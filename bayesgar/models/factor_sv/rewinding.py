"""Today's parameters at earlier origins, with states that rest on the data up to each alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.errors import DataError, OptionError
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.bayes.inputs import Draws, at_horizons
from bayesgar.models.bayes.model import BayesianFit, Shifts, keeping
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv import sampler, simulation
from bayesgar.models.factor_sv.chain import TRAJECTORY_LENGTH
from bayesgar.models.factor_sv.filtering import Filter
from bayesgar.models.factor_sv.inputs import FactorInputs
from bayesgar.models.factor_sv.parameters import EFFECT_NAMES

DRAWS_PER_FILTER, FEWEST_FILTERS, MOST_FILTERS = 12, 8, 32
"""A filter serves one draw of the parameters, and gives many of the states."""
FILTERS_IN_ALL = 300
"""Times countries, which bounds the work in a large panel."""
PARTICLES_ALONE, PARTICLES_IN_PANEL = 256, 64
PATHS, PATHS_IN_ALL, FEWEST_PATHS = 8_000, 48_000, 3_000


def sampled(fit: BayesianFit[FactorInputs], task: Task) -> Fit:
    """A whole fit. Its paths are sampled again for each draw, with later data unobserved.

    The sample keeps its length, because the sizes of shocks are relative to its mean volatility.
    """
    [(inputs, _)], end = fit.parts, len(task.panel.periods)
    growth = inputs.growth.iloc[:end].reindex(inputs.growth.index)
    scores = [x.copy() for x in inputs.scores]
    for each in scores:
        each[end:] = np.nan
    hidden = replace(inputs, growth=growth, given_scores=scores)
    # Shorter trajectories seldom pass between an episode and a crisis.
    posterior = sampler.carry(hidden, fit.posterior, TRAJECTORY_LENGTH)
    kept = _forecast_at(inputs, task)
    posterior = posterior.isel(period=slice(end), country=kept).assign_attrs(fit.posterior.attrs)
    groups = {name: x for name, x in fit.estimates.items() if name == "sample_stats"}
    design = {"design": inputs.layout.of_countries(kept).to_saved()}
    past = fit.model.restore(task, keeping(design, groups | {"posterior": posterior}))
    past.estimation_sample = fit.estimation_sample.of([inputs.countries[i] for i in kept])
    return past


def filtered(fit: BayesianFit[FactorInputs], tasks: Sequence[Task], draws: int) -> Iterator[Fit]:
    """Light fits, from one pass of the particle filter."""
    [(inputs, posterior)] = fit.parts
    count = min(draws // DRAWS_PER_FILTER, FILTERS_IN_ALL // len(inputs.countries), MOST_FILTERS)
    parameters = _typical(inputs, posterior, min(max(count, FEWEST_FILTERS), posterior.count))
    particles = PARTICLES_IN_PANEL if "world" in inputs.layout.parts else PARTICLES_ALONE
    states = Filter(inputs, parameters, particles, fit.task.rng("filter"))
    for task in tasks:
        while states.period < len(task.panel.periods) - 1:
            states.advance()
        yield FilteredFit(fit, task, parameters, *states.states(fit.task.rng("filtered states")))


class FilteredFit(Fit):
    """Enough to forecast from an earlier origin: the last period's states, and no estimates."""

    def __init__(
        self,
        today: BayesianFit[FactorInputs],
        task: Task,
        parameters: Mapping[str, NDArray],
        states: Mapping[str, NDArray],
        earlier: Sequence[NDArray],
    ) -> None:
        super().__init__(today.model, task, {})
        [(inputs, _)], self.version = today.parts, today.version
        kept, end = _forecast_at(inputs, task), len(task.panel.periods)
        self._inputs = replace(
            inputs,
            task=task,
            growth=inputs.growth.iloc[:end, kept],
            layout=inputs.layout.of_countries(kept),
            given_scores=[x[:end, kept] for x in inputs.scores],
        )
        self.estimation_sample = today.estimation_sample.of(self._inputs.countries)
        self._values = {
            name: x[..., kept] if "country" in inputs.variables.get(name, ()) else x
            for name, x in {**parameters, **states}.items()
        }
        self._earlier = [x[..., kept] for x in earlier]

    def forecast(self) -> Forecast:
        return self.shifted({})

    def shifted(self, shifts: Shifts) -> Forecast:
        inputs, (particles, draws, countries) = self._inputs, self._values["trend"].shape
        wanted = min(max(PATHS_IN_ALL // countries, FEWEST_PATHS), PATHS)
        shape = -(-wanted // (particles * draws)), particles, draws

        def paths(x: NDArray) -> NDArray:
            return np.broadcast_to(x, (*shape, x.shape[-1])).reshape(-1, x.shape[-1])

        values, rng = (
            {name: paths(x) for name, x in self._values.items()},
            self.task.rng("forecast"),
        )
        earlier = list(map(paths, self._earlier))
        economies = simulation.Economies(values, inputs.layout, inputs.prior, rng, earlier)
        forecast = Forecast.from_draws(
            at_horizons(simulation.run(economies, inputs, shifts), self.task, inputs.countries),
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=inputs.countries,
            joint_over=["country", "horizon"],
        )
        return self.annotate(forecast)

    def carried_to(self, task: Task) -> Fit:
        raise OptionError("This fit holds one period's states alone. Use fit.at(origin) instead.")

    def save(self, path: object) -> None:
        self.carried_to(self.task)


def _forecast_at(inputs: FactorInputs, task: Task) -> list[int]:
    """The countries that have begun and, unless none has, have what the aggregation rests on."""
    known = ~np.isnan(task.panel.growth.reindex(columns=inputs.countries).to_numpy())
    begun = known.any(axis=0)
    if not begun.any():
        raise DataError(f"None of the fit's countries has a figure by {task.panel.origin}.")
    if task.aggregation == "yoy":
        needed = frequency_of(task.panel.origin).per_year - task.horizons[0]
        whole = begun & known[::-1][: max(needed, 0)].all(axis=0)
        begun = whole if whole.any() else begun
    return np.flatnonzero(begun).tolist()


def _typical(inputs: FactorInputs, draws: Draws, count: int) -> dict[str, NDArray]:
    """Some draws of the parameters, whose means and variances are near those of all.

    Each is picked to make up for those before it (Chen, Welling and Smola 2010). The predictors'
    effects count most, since they are what a history splits GaR into.
    """
    names = [x for x, dims in inputs.variables.items() if "period" not in dims]
    values = {x: draws.flat(x).reshape(draws.count, -1) for x in names if x in draws.posterior}
    features = []
    for name, x in values.items():
        scores = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), np.finfo(float).tiny)
        importance = 3 if name in EFFECT_NAMES else x.shape[1] ** -0.25
        features += [importance * scores, (scores**2 - 1) / 2 * min(importance, 1)]
    scores, rows = np.hstack(features), list[int]()
    for _ in range(count):
        misses = ((scores + scores[rows].sum(axis=0)) ** 2).sum(axis=1)
        misses[rows] = np.inf
        rows.append(int(misses.argmin()))
    return {name: x[rows].astype(float) for name, x in values.items()}
