"""What a Bayesian model's methods are handed: its inputs, and draws of its posterior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.aggregation import Aggregation
from bayesgar.models.core.task import Task

PATHS = 20_000
Groups = dict[str, xr.Dataset]
Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """What `BayesianModel.prepare` returns. A model subclasses it to add arrays of its own.

    Parameters
    ----------
    task
        The one that `prepare` was given.
    growth
        Periods by the countries that are forecast: each outcome that enters the likelihood, dated
        by its target, and NaN elsewhere. The definition observes them in the order of `observed`.
    lags
        How many lags of growth each observation needs, for the checks of the data.
    variables, coords
        The variables that a fit keeps, with their dimensions after chain and draw, and the labels
        of those dimensions. By default it keeps all of the definition's. A latent path has the
        dimension "period", and is left out of the summary.
    path_dtype
        In which latent paths that PyMC sampled are kept.

    Examples
    --------
    >>> import bayesgar as bg
    >>> task = bg.Task(bg.datasets.us().until("2019Q4"), (1,), "period", seed=0)
    >>> bg.Inputs(task=task, growth=task.panel.estimation_growth).countries
    ['USA']
    """

    task: Task
    growth: pd.DataFrame
    lags: int = 0
    variables: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    coords: Mapping[str, list] = field(default_factory=dict)
    path_dtype: type = float

    @property
    def countries(self) -> list[str]:
        """Those that are forecast."""
        return list(self.growth.columns)

    @property
    def horizon(self) -> int:
        """A direct model's one horizon, or the longest that an iterated model must reach."""
        return self.task.horizons[-1]

    @cached_property
    def positions(self) -> tuple[NDArray, ...]:
        """Each observation's country and period, as positions in `growth`."""
        return np.nonzero(~np.isnan(self.growth.to_numpy().T))

    @property
    def observed(self) -> NDArray:
        """The observations: one country after another, each from its oldest."""
        return self.growth.to_numpy().T[self.positions]


@dataclass(frozen=True, eq=False)
class Draws:
    """A posterior, of one horizon if the model is direct. `draws[name]` has a value for each path.

    Attributes
    ----------
    posterior
        The labelled draws, by chain and draw.
    chosen
        If the caller needs particular draws, the one for each path, counting the chains end to end.

    Examples
    --------
    >>> import numpy as np, xarray as xr, bayesgar as bg
    >>> posterior = xr.Dataset({"mean": (("chain", "draw"), [[1.0, 2.0], [3.0, 4.0]])})
    >>> bg.Draws(posterior)["mean"].shape
    (20000,)
    >>> bg.Draws(posterior, chosen=np.array([3, 3, 0]))["mean"]
    array([4., 4., 1.])
    """

    posterior: xr.Dataset
    chosen: NDArray | None = None
    _results: dict[Callable, Any] = field(default_factory=dict, repr=False)

    @property
    def count(self) -> int:
        """Of all chains together."""
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    def sources(self, paths: int = PATHS) -> NDArray:
        """The draw behind each path: `chosen`, or else all of them equally often.

        Parameters
        ----------
        paths
            The fewest paths, unless the draws are `chosen`.
        """
        if self.chosen is not None:
            return self.chosen
        return np.arange(self.count).repeat(-(-paths // self.count))

    def flat(self, name: str) -> NDArray:
        """Every draw of a variable once, with the chains end to end.

        Parameters
        ----------
        name
            A variable of the posterior.
        """
        values = self.posterior.variables[name].to_numpy()
        return values.reshape(self.count, *values.shape[2:])

    def once(self, function: Callable[[Any, "Draws"], Result], inputs: Inputs) -> Result:
        """`function(inputs, draws)`, kept for the fit's other forecasts.

        Parameters
        ----------
        function
            It must use no random numbers.
        inputs
            Those that the draws were estimated from.
        """
        if function not in self._results:
            self._results[function] = function(inputs, Draws(self.posterior, None, self._results))
        return self._results[function]

    def __getitem__(self, name: str) -> NDArray:
        return self.flat(name)[self.sources()]


def as_posterior(values: Mapping[str, NDArray], inputs: Inputs) -> xr.Dataset:
    """Labelled, from the arrays of some of `inputs.variables` with chain and draw in front."""
    chains, count = next(iter(values.values())).shape[:2]
    named = {x: dims for x, dims in inputs.variables.items() if x in values}
    variables = {name: (("chain", "draw", *dims), values[name]) for name, dims in named.items()}
    return xr.Dataset(variables, {"chain": range(chains), "draw": range(count), **inputs.coords})


def at_horizons(paths: NDArray, task: Task, countries: list[str]) -> NDArray:
    """What the task asks for, from paths by periods after the origin by countries."""
    past = task.panel.growth[countries] if task.aggregation == "yoy" else pd.DataFrame()
    return Aggregation.of(task.panel, task.aggregation).at_horizons(paths, task.horizons, past)
