"""`Model` and `Fit`: what users call, and what a new model writes. Each type names the other."""

from __future__ import annotations

import html
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.checks import review
from bayesgar.checks.finding import Finding
from bayesgar.checks.growth import REPLACED
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.panel import Panel, named_as, newer_figures
from bayesgar.errors import (
    ConvergenceWarning,
    NoPosteriorError,
    OptionError,
    checks_are_due,
    checks_postponed,
    listing,
    warn,
)
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.levels import period_history
from bayesgar.models.core import arviz_bridge, convergence
from bayesgar.models.core.alignment import Terms, aligned, edges, places_as_terms
from bayesgar.models.core.former_names import keep_former_names
from bayesgar.models.core.options import Options
from bayesgar.models.core.task import Sampling, Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesgar.analysis.drivers import Drivers
    from bayesgar.analysis.effects import Effects
    from bayesgar.analysis.history import History
    from bayesgar.analysis.scenario import Scenario
    from bayesgar.models.indices.index import Index

Holder = TypeVar("Holder", bound="Model")
_MODEL_HOOKS = ("estimate", "restore", "predictor_places", "natural_places", "links_countries")
_FIT_HOOKS = ("shifted", "gar_draws", "check", "findings", "derived_groups", "details", "charts")
_FORMER_OF_MODEL = {f"_{name}": name for name in _MODEL_HOOKS}
_FORMER_OF_FIT = {f"_{name}": name for name in _FIT_HOOKS} | {
    "_updated": "carried_to",
    "_describe": "annotate",
    "_sample": "estimation_sample",
}


@dataclass(frozen=True, kw_only=True)
class Model(Options, ABC):
    """Choices and priors, with no data and no results. Its `fit` makes a `Fit`.

    A model of your own is a frozen dataclass that sets `name` and `method`, declares its options
    with `option`, and writes `estimate` and `restore`. For one with a posterior, start from
    `PyMCModel` or `BayesianModel`, which write those two.

    Attributes
    ----------
    name
        Its name on the command line and in files.
    method
        "direct": an estimate for each horizon. "iterated": one estimate, simulated forward.
    version
        Of its numbers. It rises when the same call on the same data gives another forecast.
    links_countries
        Whether its draws are joint over countries.
    resumes_chains
        Whether a backtest can carry its chains from origin to origin, by `Chains.resume`.
    natural_places
        The options that take a predictor whose place the user has not chosen.

    Examples
    --------
    >>> import bayesgar as bg
    >>> model = bg.Quantile(predictors=["nfci"])
    >>> model.name, model.method, model.predictor_places()
    ('quantile', 'direct', {'the regression': ('nfci',)})
    """

    name: ClassVar[str]
    method: ClassVar[str]
    version: ClassVar[int] = 1
    links_countries: ClassVar[bool] = False
    resumes_chains: ClassVar[bool] = False
    natural_places: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        keep_former_names(cls, _FORMER_OF_MODEL)

    def __post_init__(self) -> None:
        super().__post_init__()
        for place, names in self.predictor_places().items():
            if len(set(names)) < len(names):
                raise OptionError(f"A predictor is named twice in {place}. Name each once.")

    @memory.explained("The fit")
    def fit(
        self,
        panel: Panel,
        horizon: int | Iterable[int] = 4,
        *,
        aggregation: str = "period",
        seed: int | None = 0,
        sampler: str = "fast",
        chains: int = 4,
        draws: int | None = None,
        tune: int | None = None,
        jobs: int | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Estimate the model, warning of doubtful data, chains or forecasts.

        Parameters
        ----------
        panel
            The data, which end at the origin of the forecast. If it comes from `Panel.as_of`,
            the model takes the terms of the predictors that it names, and nowcasts.
        horizon
            4 means horizons 1 to 4; a list picks some.
        aggregation
            "period": growth in the target period. "yoy": on a year before it. From the origin to
            the target: its "average", or compounded, "cumulative" or "annualised".
        seed
            Fixes every number. None picks one, which is kept as `fit.seed`.
        sampler
            "fast", the model's own sampler if it has one, or "pymc" to sample its definition.
        chains, draws, tune
            Chains, the draws kept from each, and warm-up iterations. By default 500 draws are
            kept (250 by `FactorSV`), and a fast sampler runs longer if it has not converged.
        jobs
            Chains run at once; by default as many as there are cores. It changes no number.
        progress
            Show a progress bar; by default in a terminal or a notebook.

        Returns
        -------
        Fit
            The estimate. Its `forecast()` gives the predictive distribution.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.GARCH().fit(bg.datasets.us().until("2019Q4"), horizon=[1, 4])
        >>> fit.forecast().gar(0.05).shape
        (2, 1)
        """
        task = Task.checked(panel, horizon, aggregation, seed)
        sampling = Sampling(sampler, chains, draws, tune, jobs, progress)
        with checks_postponed():
            fit = aligned(self, panel).estimate(task.mended(), sampling)
        fit._sampling = sampling
        fit.check()
        return reviewed(fit)

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition of the posterior, if the model has one.

        Parameters
        ----------
        panel, horizon, aggregation
            As in `BayesianModel.to_pymc`.
        """
        raise NoPosteriorError(self.no_posterior)

    def from_posterior(
        self, idata: Any, panel: Panel, *, seed: int | None = 0, definition: Any = None
    ) -> Fit:
        """A fit from a posterior that you sampled from `to_pymc(panel)`.

        Parameters
        ----------
        idata, panel, seed, definition
            As in `BayesianModel.from_posterior`.
        """
        raise NoPosteriorError(self.no_posterior)

    def prior_predictive(
        self, panel: Panel, horizon: int = 1, *, aggregation: str = "period", seed: int | None = 0
    ) -> Any:
        """Draws of the prior and of the growth that it implies.

        Parameters
        ----------
        panel, horizon, aggregation, seed
            As in `BayesianModel.prior_predictive`.
        """
        raise NoPosteriorError(self.no_posterior)

    def with_indices(self, *indices: Index) -> Model:
        """The same model, with indices that are estimated anew in each fit.

        Parameters
        ----------
        *indices
            Each goes where the model names it as a predictor, or else in its natural place.

        Returns
        -------
        Model
            Its fits have `loadings()` and `indices()`, besides the methods of this model's.

        Examples
        --------
        >>> import bayesgar as bg
        >>> model = bg.Quantile().with_indices(bg.Index("conditions", ["nfci", "term_spread"]))
        >>> list(model.fit(bg.datasets.us(), 1).coefficients(0.05, draws=0)["term"])
        ['constant', 'lag1', 'conditions']
        """
        from bayesgar.models.indices.model import with_indices

        return with_indices(self, indices)

    # What a new model writes.

    @abstractmethod
    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        """For a new model: estimate from `task.panel` alone, with random numbers from `task.rng`.

        Put all that a forecast needs in xarray Datasets, and return `self.restore` of them.
        """

    @abstractmethod
    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        """For a new model: the fit that has these estimates. `bayesgar.load` calls it too."""

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        """The predictors in each part of the model that takes some, as {"the mean": ("nfci",)}."""
        return {}

    def with_terms(self, terms: Terms) -> Self:
        """For a new model: with terms in place of the predictors that it names, as of a date.

        `terms` has the names of each predictor's. By default every option that `predictor_places`
        lists takes those of the running period and of the last whole one.
        """
        return with_inner(self, lambda x: x.with_terms(terms), **places_as_terms(self, terms))

    def inner_models(self) -> dict[str, Any]:
        """The options that hold another model, or a tuple of them, as a pool's `models` does."""
        return {}

    @property
    def no_posterior(self) -> str | None:
        """Why the model has no posterior, with the remedy; None if it has one."""
        return f"The {self.name} model has no posterior. Use a Bayesian model, such as skew-sv."

    @classmethod
    def from_options(cls, options: Mapping[str, Any], predictors: Iterable[str] = ()) -> Self:
        """The model as the command line and study files make it.

        Parameters
        ----------
        options
            Values by name, which may be text as it is typed.
        predictors
            They go in their natural place, unless `options` fill it.
        """
        return cls(**{**dict.fromkeys(cls.natural_places, tuple(predictors)), **options})


class Fit(ABC):
    """A model estimated on a panel. `Model.fit` and `bayesgar.load` make one.

    The fit of a new model writes `forecast` and `carried_to`. With `shifted` it has drivers and
    scenarios, and with a group "posterior" among its estimates a summary and a convergence check.

    Attributes
    ----------
    model
        The `Model` that was estimated.
    task
        The `Task` that it answers: the panel, horizons, aggregation and seed.
    estimates
        xarray Datasets by name, ArviZ's where it has one. They are what `save` adds to the task.
    version
        The version of the model that made the estimate: for a loaded fit, maybe an older one.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.MSAR().fit(bg.datasets.us().until("2019Q4"))
    >>> fit.converged, fit.horizons
    (True, [1, 2, 3, 4])
    """

    _model, _task, _estimates = map(property, map(attrgetter, ("model", "task", "estimates")))
    _posterior = property(lambda self: self.estimates["posterior"])
    _sampling = Sampling()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        keep_former_names(cls, _FORMER_OF_FIT)

    def __init__(self, model: Model, task: Task, estimates: Mapping[str, xr.Dataset]) -> None:
        self.model, self.task, self.version = model, task, model.version
        self.estimates = dict(estimates)

    @property
    def panel(self) -> Panel:
        """The data, up to the origin."""
        return self.task.panel

    @property
    def horizons(self) -> list[int]:
        """Those that are forecast."""
        return list(self.task.horizons)

    @property
    def aggregation(self) -> str:
        """As given to `Model.fit`."""
        return self.task.aggregation

    @property
    def seed(self) -> int:
        """Behind every random number of the fit and its forecasts."""
        return self.task.seed

    @abstractmethod
    def forecast(self) -> Forecast:
        """The predictive distribution from the panel's origin; the same on every call."""

    def gar_posterior(
        self, levels: float | Iterable[float] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """The posterior of GaR itself, with a credible interval.

        Parameters
        ----------
        levels, interval
            As in `Forecast.gar_posterior`.

        Returns
        -------
        DataFrame
            Columns: `country, horizon, level, mean, lower, upper`.
        """
        return self.forecast().gar_posterior(levels, interval)

    @memory.explained("The update")
    def update(self, panel: Panel, *, jobs: int | None = None, progress: bool | None = None) -> Fit:
        """Move to a later origin: parameters stay as estimated, and states follow the new data.

        As of a date the origin may stay the same. Where the predictors now end at other points of
        the period, their effects are estimated again: for the default model only its nowcast
        equations, and for the others the whole model.

        Parameters
        ----------
        panel
            The fitted panel with periods added, or as of a later date.
        jobs, progress
            As in `Model.fit`, for what is estimated again. By default they are as in the fit.

        Returns
        -------
        Fit
            A new one, made far more quickly than by estimating again.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().until("2019Q4")
        >>> str(bg.GARCH().fit(panel.until("2018Q4")).update(panel).forecast().origin)
        '2019Q4'
        """
        task = Task.checked(panel, self.horizons, self.aggregation, self.seed)
        task = replace(task, panel=(panel := named_as(panel, self.panel.countries)))
        if self.task.hindsight is not None and panel.origin < self.task.hindsight:
            raise OptionError(
                f"This fit has the parameters of {self.task.hindsight}. Take `at` of the fit that "
                "it came from, in place of an update."
            )
        undated = ("date", "predictor_lags") if panel.date is None else ()
        for path in ("frequency", "units", "target.tail", "target.transform", *undated, "origin"):
            then, now = map(attrgetter(path), (self.panel, panel))
            aspect = path.removeprefix("target.")
            if now < then if aspect == "origin" else now != then:
                raise OptionError(
                    f"The fit has the {aspect} {then}, and this panel {now}. "
                    "Give a panel that continues the fitted one, or fit again."
                )
        used = predictors_of(self.model)
        if edges(panel, used) != edges(self.panel, used):
            running: dict[str, Any] = {"jobs": jobs, "progress": progress}
            sampling = replace(
                self._sampling, **{x: y for x, y in running.items() if y is not None}
            )
            with checks_postponed():
                fit = self.realigned(aligned(self.model, panel), task.mended(), sampling)
            fit._sampling = self._sampling
            fit.check()
            return reviewed(fit)
        with checks_postponed():
            fit = self.carried_to(task.mended())
        fit.version, fit._sampling = self.version, self._sampling
        if set(self.estimation_sample.countries) <= set(panel.countries):
            fit.estimation_sample = self.estimation_sample
        return reviewed(fit)

    def at(self, origin: str | int | pd.Period) -> Fit:
        """Today's model at an earlier date: its parameters, with only the data up to that origin.

        The parameters have seen later data, so this is not the forecast that could have been made
        then. For that, fit `panel.until(origin)`.

        Parameters
        ----------
        origin
            The last period of growth that the forecast starts from, such as "2008Q3".

        Returns
        -------
        Fit
            The `note` of its forecast says whose parameters it has.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> fit.at("2008Q4").forecast().note
        'With parameters estimated on data to 2019Q4.'
        """
        from bayesgar.analysis.rewinding import at

        return at(self, origin)

    def history(
        self,
        level: float | None = None,
        *,
        start: str | int | pd.Period | None = None,
        horizon: int | Iterable[int] | None = None,
        groups: Mapping[str, Iterable[str]] | None = None,
        progress: bool | None = None,
    ) -> History:
        """GaR at each past origin under today's parameters, in parts. It is not a backtest.

        Parameters
        ----------
        level, groups
            As in `drivers`.
        start
            The first origin; by default the first that the model was estimated from.
        horizon
            One of the fit's horizons, or a list of them; by default all.
        progress
            As in `Model.fit`.

        Returns
        -------
        History
            With `to_frame()`, `standing()` and `plot()`. Its last point is today's GaR.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 4)
        >>> fit.history(start="1990Q1", horizon=4).standing()["periods"].tolist()
        [119]
        """
        from bayesgar.analysis.history import history

        return history(self, level, start, horizon, groups, progress)

    def drivers(
        self,
        level: float | None = None,
        *,
        since: Fit | str | pd.Period | None = None,
        groups: Mapping[str, Iterable[str]] | None = None,
        interval: float | None = 0.9,
        progress: bool | None = None,
    ) -> Drivers:
        """GaR, or its change, split into contributions that add up.

        Parameters
        ----------
        level
            The probability of the lower tail. By default 0.05, or 0.95 for an upper tail.
        since
            None splits GaR itself, against each predictor at its sample mean. An earlier fit
            splits the change since it; so does an earlier origin or day, at which the model is
            refitted. As of two days with one origin, the parts are each series' new figures,
            revisions and re-estimation, and the result's `median` splits the median likewise.
        groups
            Predictors that count as one part, as {"financial": ["nfci", "term_spread"]}. The
            others keep a part each.
        interval
            The coverage of each contribution's interval. None leaves them out, and is quicker.
            As of a date there are none for more than three series.
        progress
            As in `Model.fit`.

        Returns
        -------
        Drivers
            With `to_frame()` and `plot()`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"), 1)
        >>> list(fit.drivers().to_frame()["part"])
        ['baseline', 'nfci', 'GaR']
        """
        from bayesgar.analysis.drivers import drivers

        return drivers(self, level, since, interval, progress, groups)

    def scenario(
        self,
        shocks: Mapping[str, float | str | Sequence[float | str]],
        *,
        countries: str | Iterable[str] | None = None,
        comove: bool = False,
    ) -> Scenario:
        """The forecast if predictors were different: conditional, not causal.

        Parameters
        ----------
        shocks
            By predictor, what is added at the origin: 0.5 in its units, or "+2sd". An iterated
            model also takes a list, for the origin and the periods after it.
        countries
            Those that are shocked; all by default.
        comove
            Let the other predictors move with the shocked ones, as they did in the sample.

        Returns
        -------
        Scenario
            The forecasts with and without the shocks, from the same random numbers.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> scenario = fit.scenario({"nfci": "+2sd"})
        >>> bool((scenario.forecast.gar() < scenario.baseline.gar()).all(axis=None))
        True
        """
        from bayesgar.analysis.scenario import scenario

        return scenario(self, shocks, countries, comove)

    def effects(
        self,
        level: float | None = None,
        *,
        predictors: str | Iterable[str] | None = None,
        size: float | str = "1sd",
        horizon: int | Iterable[int] | None = None,
        interval: float | None = 0.9,
        progress: bool | None = None,
    ) -> Effects:
        """What a rise in each predictor does to GaR and to the median: conditional, not causal.

        Parameters
        ----------
        level
            The probability of the lower tail. By default 0.05, or 0.95 for an upper tail.
        predictors
            Those that are moved, one at a time; by default all of the model's.
        size
            What is added at the origin: 0.5 in the predictor's units, or "1sd".
        horizon
            As in `Model.fit`, and by default the fit's own. It may go beyond them.
        interval
            The coverage of the bands. None leaves them out, and is quicker.
        progress
            As in `Model.fit`.

        Returns
        -------
        Effects
            By horizon, with `to_frame()` and `plot()`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> table = fit.effects(horizon=4, interval=None).to_frame()
        """
        from bayesgar.analysis.effects import effects

        return effects(self, level, predictors, size, horizon, interval, progress, self._sampling)

    @cached_property
    @memory.explained("Making idata")
    def idata(self) -> Any:
        """All that ArviZ needs, in the installed version's own container.

        The groups are `posterior`, `sample_stats`, `posterior_predictive`, `log_likelihood`,
        `prior`, `prior_predictive`, `log_prior` and `observed_data`. None costs anything until
        `idata` is asked for, and the two pointwise groups of the posterior wait until read.

        Examples
        --------
        >>> import arviz as az, bayesgar as bg
        >>> fit = bg.MSAR().fit(bg.datasets.us().until("2019Q4"))
        >>> loo = az.loo(fit.idata)
        """
        if "posterior" not in self.estimates:
            raise NoPosteriorError(self.model.no_posterior)
        groups = {name: x.copy(deep=True) for name, x in self.estimates.items() if "/" not in name}
        return arviz_bridge.container(groups | self.derived_groups())

    def summary(self) -> pd.DataFrame:
        """The static parameters, with the diagnostics of Vehtari and others (2021).

        Returns
        -------
        DataFrame
            Columns: `parameter, horizon, mean, sd, q05, q95, ess, rhat, ess_tail`. `ess` is the
            bulk effective sample size. `horizon` is empty where one estimate serves them all.
        """
        return self._summary.copy()

    @property
    def converged(self) -> bool:
        """Whether every static parameter has R-hat under 1.02, ESS over 400, tail ESS over 200."""
        if precisions := convergence.precisions(self.estimates):
            return not any(map(convergence.forecast_failures, precisions))
        return convergence.failures(self.summary()).empty

    def convergence(self) -> pd.DataFrame:
        """Convergence by country, so that one of them does not condemn the panel.

        Returns
        -------
        DataFrame
            Columns: `country, converged, rhat, ess, ess_tail`, the worst of its own parameters.
            The row "all" has those that countries share. If they fail, so does every country.

        Examples
        --------
        >>> import bayesgar as bg
        >>> table = bg.MSAR().fit(bg.datasets.us().until("2019Q4")).convergence()
        >>> bool(table.set_index("country").loc["USA", "converged"])
        True
        """
        summary = self.summary().reindex(columns=convergence.COLUMNS)
        # A pool's point estimates have no diagnostics; a sampled parameter without them has failed.
        sampled = summary.dropna(subset="rhat") if self.converged or not self.sampled else summary
        return convergence.by_country(sampled, self.panel.countries)

    @property
    def sampled(self) -> bool:
        """Whether the estimate is draws from Markov chains, rather than a point."""
        return any(name.endswith("posterior") for name in self.estimates)

    def plot_diagnostics(self, parameters: str | Iterable[str] | None = None) -> Figure:
        """One page of the usual checks of a posterior, where ArviZ would draw every state.

        Parameters
        ----------
        parameters
            Those whose chains are drawn: names in `summary()`, or whole variables. By default
            the four that mix worst.

        Returns
        -------
        Figure
            Traces and densities by chain, the energy, LOO-PIT and Pareto k.

        Examples
        --------
        >>> import bayesgar as bg
        >>> figure = bg.MSAR().fit(bg.datasets.us().until("2019Q4")).plot_diagnostics()
        """
        from bayesgar.plots.diagnostics import plot_diagnostics

        return plot_diagnostics(self.idata, self.summary(), self.headline(), parameters)

    @memory.explained("Saving the fit")
    def save(self, path: str | os.PathLike) -> None:
        """Write a netCDF file that `bayesgar.load` and ArviZ open.

        Parameters
        ----------
        path
            The file, such as "fit.nc". One that exists is replaced once the new one is whole.
        """
        from bayesgar.models.storage import save

        if self.task.hindsight is not None:
            raise OptionError(
                f"This fit has the parameters of {self.task.hindsight}, and in a file it would "
                f"pass for an estimate of {self.panel.origin}. Save the fit that it came from."
            )
        save(path, self)

    # What the fit of a new model writes, or calls.

    @abstractmethod
    def carried_to(self, task: Task) -> Fit:
        """For a new model: the same parameters with the panel of `task`, as `update` needs."""

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """For a new model: the same parameters at earlier origins, as `at` and `history` need.

        Each task has this panel up to its origin, oldest first, and some of these horizons. States
        must be filtered: they may rest on no data after that origin. `draws`, if given, is about
        as many posterior draws as are needed. A model without states returns
        `map(self.carried_to, tasks)`. The default refuses, as it cannot tell.
        """
        raise cannot_rewind(
            self.model,
            "its fit does not say how",
            "Give the fit a method rewound (see the guide to adding a model), or run a backtest",
        )

    def past_quantiles(self, shifts: Mapping[str, NDArray], level: float) -> NDArray | None:
        """For a new model, if it is quicker than `rewound`: the quantile from every origin at once.

        The panel's periods by horizons by its countries, with NaN where there is none. `shifts`
        are periods by countries, and are added to `panel.known` of their predictors.
        """
        return None

    def realigned(self, model: Model, task: Task, sampling: Sampling) -> Fit:
        """For a new model: an update whose predictors have another ragged edge than the fit's.

        `model` has the new terms. By default it is estimated afresh.
        """
        return model.estimate(task, sampling)

    def annotate(self, forecast: Forecast) -> Forecast:
        """For a new model: its forecast with the name, units and history of this fit."""
        aggregation = Aggregation.of(self.panel, self.aggregation)
        growth = aggregation.history(self.panel.growth)
        everyone = forecast.countries == self.panel.countries
        return replace(
            forecast,
            model=self.model.name,
            as_of=self.panel.date,
            aggregation=self.aggregation,
            units=aggregation.units,
            target=self.panel.target,
            history=growth if everyone else growth[forecast.countries],
            period_history=period_history(self.panel, self.aggregation),
            observations=self.estimation_sample.counts,
            note=with_hindsight(forecast.note, self.task),
        )

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        """For a new model: the forecast with predictors moved, for drivers and scenarios.

        The names are among those of `model.predictor_places()`. Each array is steps by the
        panel's countries, in the predictor's own units. Row 0 is added to the value known at the
        origin, and row k (iterated models only) to the model's own projection k periods later.
        After the last row, the model's rule of projection carries the last shift on.

        Estimates, states and random numbers stay as in `forecast`, so zero shifts give exactly it.
        """
        if shifts:
            raise OptionError(
                f"The {self.model.name} model cannot move its predictors. Use one that can, "
                "such as quantile or skew-sv."
            )
        return self.forecast()

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray | None:
        """For a new model: the quantiles under `shifts` for each draw of the estimates, or None.

        Draws by levels by horizons by the forecast's countries. Only their differences between
        shifts are used, so the draws and the random numbers must be the same on every call.
        """
        return None

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        """What was really estimated on; by default all the growth of the estimates' countries."""
        labelled = (
            x["country"].values.tolist() for x in self.estimates.values() if "country" in x.dims
        )
        return EstimationSample.whole(self.panel, next(labelled, self.panel.countries))

    def check(self) -> None:
        """Warn of anything that makes the estimate doubtful, as `Model.fit` has done."""
        if not self.converged and not convergence.precisions(self.estimates):  # a backtest says it
            text = convergence.complaint(self.summary(), self.estimates, self.panel.countries)
            warn(text, ConvergenceWarning)
        statistics = self.estimates.get("sample_stats")
        if statistics and (complaint := convergence.of_divergences(statistics)):
            warn(complaint, ConvergenceWarning)

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        """For a new model: what the checks find in the data and the forecast, to add its own."""
        used = predictors_of(self.model)
        return review.findings(self.panel, self.estimation_sample, used, forecast, levels)

    def derived_groups(self) -> dict[str, xr.Dataset]:
        """For a new model: the groups of `idata` that can be recomputed, and so are not saved."""
        return {}

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        """For a new model: its own tables at these levels, by the file that `--details` writes."""
        return {}

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        """For a new model: its charts of `details`, by file. Each takes `country=` and `ax=`."""
        return {}

    def inner_fits(self) -> tuple[Fit, ...]:
        """The fits of the model's `inner_models`, in their order."""
        return ()

    def headline(self) -> str:
        """One line on what was fitted, and whether it converged."""
        if (table := self.summary()).empty:
            return title(self)
        verdict = "converged" if self.converged else f"NOT CONVERGED{whose_fault(self)}"
        return (
            f"{title(self)}: {verdict} (highest R-hat {table['rhat'].max():.3f}, "
            f"lowest ESS {table['ess'].min():.0f})"
        )

    @cached_property
    def _summary(self) -> pd.DataFrame:
        if "posterior" not in self.estimates:
            return pd.DataFrame(columns=convergence.COLUMNS)
        return convergence.summarise(self.estimates["posterior"])

    @printed
    def __repr__(self) -> str:
        table, lines = self.summary().round(3), [self.headline(), _remarks(self)]
        return "\n".join(lines + [table.to_string(index=False, max_rows=24)] * (not table.empty))

    @printed
    def _repr_html_(self) -> str:
        table = self.summary().round(3)
        headline, sample = map(html.escape, (self.headline(), _remarks(self)))
        rows = "" if table.empty else table.to_html(max_rows=24)
        return f"<p><b>{headline}</b><br>{sample}</p>{rows}"


keep_former_names(Model, _FORMER_OF_MODEL)
keep_former_names(Fit, _FORMER_OF_FIT)


def with_inner(model: Holder, change: Callable[[Model], Model], /, **options: Any) -> Holder:
    """With `change` applied to each model that it holds, other than a user's plain object."""

    def changed(inner: Any) -> Any:
        if isinstance(inner, tuple):
            return tuple(map(changed, inner))
        return change(inner) if isinstance(inner, Model) else inner

    options |= {name: changed(x) for name, x in model.inner_models().items()}
    return replace(model, **options) if options else model


def predictors_of(model: Model) -> list[str]:
    """Those of the panel that the model responds to, each once."""
    return list(dict.fromkeys(x for names in model.predictor_places().values() for x in names))


def cannot_rewind(model: Model, reason: str, remedy: str) -> OptionError:
    return OptionError(
        f"The {model.name} model cannot be taken back to an earlier date, as {reason}. {remedy}."
    )


def with_hindsight(note: str, task: Task) -> str:
    """A forecast's note, which must say so if its parameters have seen later data."""
    remark = f"With parameters estimated on data to {task.hindsight}."
    return note if task.hindsight is None or remark in note else f"{note} {remark}".strip()


def title(fit: Fit) -> str:
    when = f"{fit.panel.origin}" + ("" if fit.panel.date is None else f" as of {fit.panel.date}")
    if fit.task.hindsight is not None:
        when = f"{fit.task.hindsight}, taken back to {when}"
    return f"{fit.model.name} fit to {when}, horizons {listing(fit.horizons)}"


def countries_at_fault(fit: Fit) -> list[str]:
    """Those that have not converged, if others have."""
    return convergence.at_fault(Fit.convergence(fit))  # a user's subclass may have taken the name


def whose_fault(fit: Fit) -> str:
    return f" for {listing(some)}" if (some := countries_at_fault(fit)) else ""


def sample_in_words(fit: Fit) -> str:
    sample = fit.estimation_sample
    replaced = [note for note in fit.panel.notes if note.startswith(REPLACED)]
    return " ".join([f"Estimated on {sample.in_words()}.", *replaced, sample.note]).strip()


def _remarks(fit: Fit) -> str:
    """The sample, and any figures that the model could have used as of a date."""
    unused = newer_figures(fit.panel) if predictors_of(fit.model) else None
    return " ".join(filter(None, [sample_in_words(fit), unused]))


def warn_of_findings(fit: Fit, forecast: Forecast | None, levels: Sequence[float] = ()) -> None:
    review.warn_of(fit.findings(forecast, levels), fit.estimation_sample, levels)


def reviewed(fit: Fit) -> Fit:
    """The fit, after warning of what the checks find, unless the caller is to do that."""
    if checks_are_due():
        forecast = None
        with suppress(Exception), checks_postponed():  # `forecast()` will say it when asked
            forecast = fit.forecast()
        warn_of_findings(fit, forecast)
    return fit
