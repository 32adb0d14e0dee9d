"""`BayesianModel` and its fit: all that follows from a definition and a way to simulate."""

from __future__ import annotations

import json
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from importlib import import_module
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import Panel
from bayesgar.errors import (
    DataError,
    NoPosteriorError,
    OptionError,
    checks_postponed,
    listing,
    warn,
)
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes import carried, footprint, imported, nested
from bayesgar.models.bayes.chains import Chains, run_until_converged
from bayesgar.models.bayes.groups import PRIOR_DRAWS, Joiner, with_energy
from bayesgar.models.bayes.imported import GIVEN
from bayesgar.models.bayes.inputs import Draws, Groups, Inputs, at_horizons
from bayesgar.models.bayes.thinning import FewPaths, thinned
from bayesgar.models.core import arviz_bridge
from bayesgar.models.core.alignment import aligned
from bayesgar.models.core.protocol import Fit, Model, cannot_rewind, reviewed
from bayesgar.models.core.relay import Relay, can_carry
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.core.wrapper import inside

Own = TypeVar("Own", bound=Inputs)
Shifts = Mapping[str, NDArray]


@dataclass(frozen=True, kw_only=True)
class BayesianModel(Model, Generic[Own]):
    """A model with a PyMC definition: the base of the built-in ones, and of `PyMCModel`.

    A subclass writes `prepare`, `define` and `simulate`, and maybe `learn`. The base chooses the
    sampler, estimates a direct model at each horizon, reads posteriors that were sampled
    elsewhere, and gives forecasts, intervals, drivers, scenarios, ArviZ's groups and saved fits.
    The other methods have defaults that use the definition; write them to be quicker.

    Examples
    --------
    >>> import pymc as pm, bayesgar as bg
    >>> class Normal(bg.BayesianModel):
    ...     name, method = "normal", "iterated"
    ...
    ...     def prepare(self, task):
    ...         return bg.Inputs(task=task, growth=task.panel.estimation_growth)
    ...
    ...     def define(self, inputs):
    ...         with pm.Model() as definition:
    ...             mean, sd = pm.Normal("mean"), pm.HalfNormal("sd")
    ...             pm.Normal("growth", mean, sd, observed=inputs.observed)
    ...         return definition
    ...
    ...     def simulate(self, inputs, draws, shifts, rng):
    ...         shape = (inputs.horizon, len(inputs.countries), len(draws["mean"]))
    ...         return bg.Paths(rng.normal(draws["mean"], draws["sd"], shape).transpose(2, 0, 1))
    >>> Normal().to_pymc(bg.datasets.us()).observed_RVs
    [growth]
    """

    # What a model writes.

    def learn(self, task: Task) -> Mapping[str, Any]:
        """What is read off the data once, before sampling, such as which countries can be used.

        Values are JSON's types or xarray Datasets. They are saved with the fit, and `prepare`
        finds them in `task.learned`, also when the fit is updated with new data.
        """
        return {}

    @abstractmethod
    def prepare(self, task: Task) -> Own:
        """The arrays and labels that the other methods need; for a direct model, of one horizon."""

    @abstractmethod
    def define(self, inputs: Own) -> Any:
        """A `pm.Model` in which a variable named "growth" observes `inputs.observed`."""

    @abstractmethod
    def simulate(
        self, inputs: Own, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        """Growth after the origin, a path for each of `draws.sources()`.

        `shifts` move the predictors as `Fit.shifted` describes, and must not change which random
        numbers are used. Further streams come from `inputs.task.rng`.
        """

    def chains(self, inputs: Own, sampling: Sampling) -> list[Chains]:
        """A fast sampler's chains for each independent part of the posterior; none means NUTS."""
        return []

    def gather(self, inputs: Own, runs: Sequence[Any]) -> Groups:
        """The estimates of the finished `chains`; by default, of one or of each country in turn."""
        first, *others = (run.estimates() for run in runs)
        if not others:
            return first
        posteriors = [x["posterior"] for x in (first, *others)]
        return {"posterior": xr.concat(posteriors, "country", data_vars="all", join="exact")}

    def sample_definition(self, inputs: Own, sampling: Sampling) -> Groups:
        """ArviZ's groups from sampling `define(inputs)` with NUTS."""
        return with_pymc("nuts").sample_nuts(self.define(inputs), sampling, stream(self, inputs))

    def carry(self, inputs: Own, draws: Draws) -> xr.Dataset:
        """For `Fit.update`: the posterior with its latent paths run on over the new `inputs`."""
        if "period" in draws.posterior.dims:
            raise DataError(
                f"The latent paths of {self.name} end with the data that it was fitted to, so it "
                "cannot be moved to a later origin. Fit again."
            )
        return draws.posterior

    def log_likelihood(self, inputs: Own, draws: Draws) -> NDArray:
        """Draws by observations, each with its own latent states integrated out if it has any."""
        if "period" in draws.posterior.dims:
            warn(
                f"The log-likelihood of {self.name} is conditional on its latent paths, which have "
                "seen each observation. Trust LOO only where Pareto k is under 0.7, or backtest."
            )
        return with_pymc("compiled").log_likelihood(self.define(inputs), draws)

    def replicate(self, inputs: Own, draws: Draws, rng: np.random.Generator) -> NDArray:
        """Draws by observations: each again, from the distribution that `log_likelihood` is of."""
        return with_pymc("compiled").replicate(self.define(inputs), draws, rng)

    def log_prior(self, inputs: Own, draws: Draws) -> dict[str, NDArray]:
        """By static variable, its log prior density with the draws first; other axes are summed."""
        return with_pymc("compiled").log_prior(self.define(inputs), draws)

    def log_density(self, inputs: Own, draws: Draws) -> NDArray:
        """Each draw's log posterior density, up to a constant, if the sampler did not record it.

        The default is right where the pointwise log-likelihoods add up to the whole.
        """
        parts = [self.log_likelihood(inputs, draws), *self.log_prior(inputs, draws).values()]
        return np.sum([x.reshape(draws.count, -1).sum(axis=1) for x in parts], axis=0)

    def draw_prior(
        self, inputs: Own, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        """One chain of so many draws of the prior, and the draws by observations that they give."""
        return with_pymc("compiled").draw_prior(self.define(inputs), count, rng)

    # What follows from it.

    @property
    def no_posterior(self) -> str | None:
        """None, unless the options ask for a point estimate: then why there is no posterior."""
        return None

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        """Run the fast sampler, or sample the definition."""
        if sampling.sampler == "pymc":
            arviz_bridge.arviz()  # as `with_pymc` does, for a model that samples in its own way
        parts = self._parts(task)
        memory.require(*footprint.of_fit(self, parts, sampling))
        fast = sampling.sampler == "fast" and _is_current(self, "chains")
        if fast and (fit := self._carried_fit(parts, sampling)):
            return fit
        if any(runs := [self.chains(x, sampling) if fast else [] for x in parts]):
            every = [run for own in runs for run in own]
            run_until_converged(self.name, every, sampling)
            found = list(map(self.gather, parts, runs))
            return self._fit(parts, found, doublings=max(run.doublings for run in every))
        found = []
        for inputs in parts:
            groups = self.sample_definition(inputs, sampling)
            if not _is_current(self, "simulate"):
                own, sampled = self._forecasting_definition(inputs), self.define(inputs)
                with_pymc("changes").priors_differ(own, sampled, (), groups)  # or it refuses
            found.append(imported.estimates(groups, inputs))
        return self._fit(parts, found)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        """A `BayesianFit`. Override it to return a subclass with tables and charts of your own."""
        return BayesianFit(self, task, estimates)

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition, to read, to sample yourself, or to give other priors.

        Parameters
        ----------
        panel, aggregation
            As in `fit`.
        horizon
            A direct model has a definition for each. An iterated one's serves them all, and
            `from_posterior` then forecasts horizons 1 to this.

        Returns
        -------
        pymc.Model
            Growth is observed by the variable "growth".

        Examples
        --------
        >>> import bayesgar as bg
        >>> bg.SV().to_pymc(bg.datasets.us()).observed_RVs
        [growth]
        """
        task = self._task_of_one_posterior(panel, horizon, aggregation, 0)
        if (model := aligned(self, panel)) != self:
            return model.to_pymc(panel, horizon, aggregation=aggregation)
        [inputs] = self._parts(task)
        handed_out = with_pymc("changes").HANDED_OUT
        definition = self.define(inputs)
        imported.record_task(definition, inputs.task, self.method == "direct")
        handed_out.append(((self, inputs.observed.tobytes()), definition))
        return definition

    def from_posterior(
        self, idata: Any, panel: Panel, *, seed: int | None = 0, definition: Any = None
    ) -> Fit:
        """A fit from a posterior that you sampled from `to_pymc(panel)`, maybe with other priors.

        Forecasts use the model's own equations, so a changed likelihood is refused.

        Parameters
        ----------
        idata
            All that `pm.sample` returned; for a direct model, maybe a list with one for each
            horizon. The fit's `idata` keeps its groups, and any variables that you added.
        panel
            The one that `to_pymc` was given.
        seed
            For the forecast's random numbers.
        definition
            The PyMC model that was sampled, or a list by rising horizon. It is needed only if it
            is a changed copy of what `to_pymc` returned, or comes from another process.

        Returns
        -------
        Fit
            As from `fit`.
        """
        if reason := self.no_posterior:
            raise NoPosteriorError(reason)
        task, runs = imported.read(idata, panel, seed, self.method == "direct")
        if (model := aligned(self, panel)) != self:
            return model.from_posterior(idata, panel, seed=seed, definition=definition)
        given = definition if isinstance(definition, list) else [definition] * len(runs)
        if len(given) != len(runs):
            raise OptionError("The definitions and the posteriors differ in number. Give one each.")
        with checks_postponed():
            parts, found, changed = self._parts(task.mended()), [], False
            for inputs, groups, sampled in zip(parts, runs, given, strict=True):
                kept, own = imported.estimates(groups, inputs), self._forecasting_definition(inputs)
                key = self, inputs.observed.tobytes()
                changed |= with_pymc("changes").priors_differ(own, sampled, key, groups)
                found.append(imported.with_the_rest(kept, groups, own.named_vars))
            fit = self._fit(parts, found, changed_priors=changed)
        fit.check()
        return reviewed(fit)

    def prior_predictive(
        self, panel: Panel, horizon: int = 1, *, aggregation: str = "period", seed: int | None = 0
    ) -> Any:
        """Draws of the prior, and of the sample that each implies, with nothing estimated.

        Parameters
        ----------
        panel, horizon, aggregation
            As in `to_pymc`. Lags and predictors take their actual values.
        seed
            Fixes the draws.

        Returns
        -------
        InferenceData or DataTree
            With the groups `prior`, `prior_predictive` and `observed_data`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> idata = bg.MSAR().prior_predictive(bg.datasets.us())
        >>> idata["prior_predictive"]["growth"].dims
        ('chain', 'draw', 'observation')
        """
        task = self._task_of_one_posterior(panel, horizon, aggregation, seed)
        model = aligned(self, panel)
        parts = model._parts(task)
        observed = {"observed_data": Joiner(parts, self.method == "direct").observed()}
        return arviz_bridge.container(_prior_groups(model, parts) | observed)

    def _task_of_one_posterior(
        self, panel: Panel, horizon: int, aggregation: str, seed: int | None
    ) -> Task:
        horizons = [horizon] if self.method == "direct" else horizon
        return Task.checked(panel, horizons, aggregation, seed).mended()

    def _parts(self, task: Task) -> list[Own]:
        if reason := self.no_posterior:
            raise NoPosteriorError(reason)
        return prepared(self, with_learned(self, task))

    def _carried_fit(self, parts: Sequence[Own], relay: Sampling) -> Fit | None:
        if not (isinstance(relay, Relay) and can_carry(self, relay)):
            return None

        def simulate(inputs: Own, draws: Draws) -> Paths:
            return self.simulate(inputs, draws, {}, stream(self, inputs, "forecast"))

        runs = [run for x in parts if (run := carried.sample(self, x, relay, partial(simulate, x)))]
        if not runs:
            return None
        fit = self._fit(parts, [run.estimates for run in runs])
        if isinstance(fit, BayesianFit):
            fit._own_paths = [run.paths for run in runs]
        return fit

    def _fit(self, parts: Sequence[Own], found: Sequence[Groups], **facts: int) -> Fit:
        groups = Joiner(parts, self.method == "direct").groups(found)
        groups["posterior"].attrs = {name: int(value) for name, value in facts.items() if value}
        task = replace(parts[0].task, horizons=tuple(h for x in parts for h in x.task.horizons))
        return self.restore(task, keeping(task.learned, groups))

    def _forecasting_definition(self, inputs: Own) -> Any:
        return _author(self, "simulate").define(self, inputs)


class BayesianFit(Fit, Generic[Own]):
    """The `Fit` of a `BayesianModel`: its posterior, and all that is simulated from it."""

    model: BayesianModel[Own]
    _own_paths: list[Paths] | None = None
    """Those of `forecast`, if sampling has simulated them already."""

    @property
    def posterior(self) -> xr.Dataset:
        """The draws as they are saved. A direct model's have a dimension of horizons."""
        return self.estimates["posterior"]

    @cached_property
    def parts(self) -> list[tuple[Own, Draws]]:
        """For a new model: its inputs with their draws; if it is direct, at each horizon."""
        return [(inputs, self._draws(inputs)) for inputs in self._inputs(self.task)]

    def forecast(self) -> Forecast:
        """The posterior predictive distribution; the same on every call."""
        return self.shifted({})

    @memory.explained("The forecast")
    def shifted(self, shifts: Shifts) -> Forecast:
        paths = (not shifts and self._own_paths) or self._simulated(shifts)
        direct = self.model.method == "direct"
        linked, sources = paths[0].links_countries, paths[0].sources
        linked = self.model.links_countries if linked is None else linked
        forecast = Forecast.from_draws(
            self._at_horizons([x.growth for x in paths], self.aggregation),
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=self.parts[0][0].countries,
            joint_over=["country"] * linked + ["horizon"] * (not direct),
            residuals=self._residuals(paths),
            sources=sources if sources is None or sources.ndim == 1 else sources[:, None],
            strata=self._at_horizons([x.strata for x in paths]),
            gar_draws=partial(self.posterior_of_gar, shifts) if self.sampled else None,
        )
        return self.annotate(forecast)

    @memory.explained("The interval")
    def gar_draws(self, shifts: Shifts, levels: NDArray) -> NDArray | None:
        return self._nested(shifts, levels, self.seed) if self.sampled else None

    def posterior_of_gar(self, shifts: Shifts, levels: NDArray) -> NDArray:
        """For a new model: as `gar_draws`, but right in level. Override both if GaR is exact."""
        parts = [x for x, _ in self.parts]
        memory.require(footprint.of_interval(parts, nested.ROUNDS * nested.DRAWS, len(levels)))
        seeds = self.task.rng("posterior of GaR").integers(2**32, size=nested.ROUNDS).tolist()
        rounds = np.array([self._nested(shifts, nested.unbiased(levels), x) for x in seeds])
        if np.isnan(rounds).any():
            warn(
                "GaR has no interval where growth is known at the origin but a lag or a predictor "
                "is not. If a predictor is always published late, say so with predictor_lags "
                "(--predictor-lag)."
            )
        return nested.without_noise(rounds)

    def carried_to(self, task: Task) -> Fit:
        inputs, before = self._inputs(task), [draws for _, draws in self.parts]
        author = type(self.model) if _has_its_equations(self.model, "carry") else BayesianModel
        after = list(map(partial(author.carry, self.model), inputs, before))
        estimates = {x: group for x, group in self.estimates.items() if not x.startswith(GIVEN)}
        if any(new is not old.posterior for new, old in zip(after, before, strict=True)):
            posterior = Joiner(inputs, self.model.method == "direct").group(after)
            estimates["posterior"] = posterior.drop_attrs().assign_attrs(self.posterior.attrs)
        return self.model.restore(task, estimates)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """Only if it has no states: `prepare` then takes all that moves from the earlier panel."""
        is_ours = type(self).carried_to.__module__.startswith("bayesgar.")
        is_static = "period" not in self.posterior.dims
        if not (is_ours and is_static and _author(self.model, "carry") is BayesianModel):
            raise cannot_rewind(
                self.model,
                "its latent states have seen the later data",
                "Fit panel.until(origin) instead, or run a backtest",
            )
        groups = {x: y for x, y in self.estimates.items() if not x.startswith(GIVEN)}
        if draws:
            groups["posterior"] = thinned(self.posterior, draws)
            groups.pop("sample_stats", None)
        for task in tasks:
            if absent := [x for x in self.parts[0][0].countries if x not in task.panel.countries]:
                raise DataError(f"There are no figures yet for {listing(absent)}.")
            fit = self.model.restore(task, groups)
            assert isinstance(fit, BayesianFit)
            fit.parts = [(x, FewPaths(y.posterior) if draws else y) for x, y in fit.parts]
            yield fit

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        x = self.parts[-1][0]
        horizon = x.horizon if self.model.method == "direct" else None
        observed = ~np.isnan(x.growth.to_numpy())
        return EstimationSample(x.growth.index, x.countries, observed, x.lags, horizon)

    def derived_groups(self) -> Groups:
        """Those of another likelihood or prior than the one that was sampled are left out."""
        model, inputs = self.model, [x for x, _ in self.parts]
        parts = [(x, replace(draws, chosen=np.arange(draws.count))) for x, draws in self.parts]
        join = Joiner(inputs, model.method == "direct")
        front = self.posterior.sizes["chain"], self.posterior.sizes["draw"]
        log_density = cache(lambda: np.sum([model.log_density(*part) for part in parts], axis=0))
        statistics = with_energy(self.estimates.get("sample_stats"), log_density, front)
        groups = {"observed_data": join.observed(), "sample_stats": statistics}
        if _has_its_equations(model, "replicate"):
            groups["posterior_predictive"] = join.pointwise(
                lambda: [model.replicate(x, y, stream(model, x, "replicates")) for x, y in parts],
                front,
                np.float32,
            )
        if _has_its_equations(model, "log_likelihood"):
            groups["log_likelihood"] = join.pointwise(partial(self._pointwise, parts), front)
        if "changed_priors" not in self.posterior.attrs:
            if _is_current(model, "log_prior"):
                groups["log_prior"] = join.totals([model.log_prior(*x) for x in parts], front)
            with suppress(OptionError):  # a flat prior has no draws
                groups |= _prior_groups(model, inputs)
        given = {
            x.removeprefix(GIVEN): y.copy()
            for x, y in self.estimates.items()
            if x.startswith(GIVEN)
        }
        if "posterior" in given:
            given["posterior"] = self.posterior.copy(deep=True).assign(given["posterior"])
        return groups | given

    def _pointwise(self, parts: Sequence[tuple[Own, Draws]]) -> list[NDArray]:
        if len(parts[-1][0].observed) > self.estimation_sample.size:
            warn(
                "This fit was updated, so its parameters have not seen the latest data, and LOO "
                "leaves those out twice. Use the fit from before the update."
            )
        return [self.model.log_likelihood(*part) for part in parts]

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "parts"}  # it may hold code

    def _inputs(self, task: Task) -> list[Own]:
        facts = {x: json.loads(y) for x, y in self.posterior.attrs.items() if isinstance(y, str)}
        return prepared(self.model, replace(task, learned=self.estimates | facts))

    def _draws(self, inputs: Own) -> Draws:
        posterior = self.posterior
        if "horizon" in posterior.dims:
            posterior = posterior.sel(horizon=inputs.horizon, drop=True)
            periods = inputs.coords.get("period", ())
            if len(periods) < posterior.sizes.get("period", 0):  # other horizons reach others
                posterior = posterior.sel(period=periods)
        return Draws(posterior)

    def _simulated(
        self, shifts: Shifts, chosen: NDArray | None = None, seed: int | None = None
    ) -> list[Paths]:
        paths, first = [], self.parts[0][1]
        if not isinstance(first, FewPaths):
            parts, count = [x for x, _ in self.parts], None if chosen is None else len(chosen)
            memory.require(*footprint.of_forecast(self.model, parts, first.count, count))
        for inputs, draws in self.parts:
            if seed not in (None, self.seed):
                inputs = replace(inputs, task=replace(inputs.task, seed=seed))
            rng = stream(self.model, inputs, "forecast")
            paths.append(self.model.simulate(inputs, replace(draws, chosen=chosen), shifts, rng))
        return paths

    def _nested(self, shifts: Shifts, levels: NDArray, seed: int) -> NDArray:
        chosen = nested.sources(self.parts[0][1].count)
        paths = self._simulated(shifts, chosen, seed)
        growth = self._at_horizons([x.growth for x in paths], self.aggregation)
        if len(growth) != len(chosen):
            raise OptionError(
                f"{type(self.model).__name__}.simulate made {len(growth)} paths, not "
                f"{len(chosen)}. Make one for each of draws.sources()."
            )
        # Paths that were reweighted no longer come in equal numbers from each posterior draw.
        sources = chosen if paths[0].sources is None else paths[0].sources
        return np.where(
            (chosen == sources.T).all(axis=-1), nested.quantiles(growth, levels), np.nan
        )

    def _at_horizons(self, arrays: Sequence[Any], aggregation: str = "period") -> Any:
        if arrays[0] is None:
            return None
        inputs, direct = self.parts[0][0], self.model.method == "direct"
        shape = (inputs.horizon,) * (not direct) + (len(inputs.countries),)
        if np.shape(arrays[0])[1:] != shape:
            raise OptionError(
                f"{type(self.model).__name__}.simulate gave the shape {np.shape(arrays[0])}. Give "
                f"paths by {'' if direct else f'{shape[0]} periods by '}{shape[-1]} countries."
            )
        return (
            np.stack(arrays, 1)
            if direct
            else at_horizons(
                arrays[0], replace(self.task, aggregation=aggregation), inputs.countries
            )
        )

    def _residuals(self, paths: Sequence[Paths]) -> NDArray | None:
        if not (own := [x.residuals for x in paths if x.residuals is not None]):
            return None
        return np.stack(own, axis=1).repeat(len(self.horizons) // len(own), axis=1)


def with_learned(model: BayesianModel, task: Task) -> Task:
    """What `learn` returns goes through JSON at once, so that a loaded fit is the same fit."""
    learned = {
        name: value if isinstance(value, xr.Dataset) else json.loads(json.dumps(value))
        for name, value in model.learn(task).items()
    }
    return replace(task, learned=learned)


def prepared(model: BayesianModel[Own], task: Task) -> list[Own]:
    if model.method != "direct":
        return [model.prepare(task)]
    return [model.prepare(replace(task, horizons=(horizon,))) for horizon in task.horizons]


def foreseen(model: Model, task: Task, sampling: Sampling) -> list[memory.Need]:
    """What a fit will need, for a caller that has other long work to do before it."""
    needs = []
    # Any fault in the data is for the fit itself to report.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        model = aligned(model, task.panel)
        if isinstance(model, BayesianModel) and footprint.is_known(model):
            needs += footprint.of_fit(model, prepared(model, with_learned(model, task)), sampling)
    return needs + [x for inner in inside(model) for x in foreseen(inner, task, sampling)]


def keeping(learned: Mapping[str, Any], groups: Groups, main: str = "posterior") -> Groups:
    """Estimates with what was learned: Datasets as groups, and the rest as attributes of `main`."""
    tables = {name: x for name, x in learned.items() if isinstance(x, xr.Dataset)}
    facts = {name: json.dumps(x) for name, x in learned.items() if name not in tables}
    return groups | {main: groups[main].assign_attrs(facts)} | tables


def stream(model: Model, inputs: Inputs, purpose: str = "nuts") -> np.random.Generator:
    """A direct model has one for each horizon, so that the others change no number."""
    return inputs.task.rng(purpose, *inputs.task.horizons * (model.method == "direct"))


def with_pymc(module: str) -> Any:
    """One of this package's modules that import PyMC, which takes seconds and is seldom needed."""
    arviz_bridge.arviz()  # before PyMC does, as a backtest's workers all get here at once
    return import_module(f"{__package__}.{module}")


def _author(model: BayesianModel, method: str) -> type[BayesianModel]:
    return next(kind for kind in type(model).__mro__ if method in vars(kind))


def _is_current(model: BayesianModel, method: str) -> bool:
    """False if a subclass has changed `define` since, so that the method is of another model."""
    author = _author(model, method)
    return author is BayesianModel or author.define is type(model).define


def _has_its_equations(model: BayesianModel, method: str) -> bool:
    """As `_is_current`, for a method that a change of priors alone leaves right."""
    same = _author(model, method).define is _author(model, "simulate").define
    return same or _is_current(model, method)


def _prior_groups(model: BayesianModel[Own], parts: Sequence[Own]) -> Groups:
    draw = (type(model) if _is_current(model, "draw_prior") else BayesianModel).draw_prior
    drawn = (draw(model, x, PRIOR_DRAWS, stream(model, x, "predictive checks")) for x in parts)
    priors, growth = zip(*drawn, strict=True)
    join = Joiner(parts, model.method == "direct")
    predictive = join.pointwise(lambda: growth, (1, PRIOR_DRAWS), np.float32).load()
    return {"prior": join.group(priors), "prior_predictive": predictive}
