"""Running a user's definition, refusing one that cannot forecast, and drawing growth from it."""

import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from numpy.typing import NDArray
from pymc.initial_point import make_initial_point_fn
from pytensor.graph.replace import clone_replace

from bayesgar.errors import BayesgarError, DataError, OptionError, listing
from bayesgar.models.bayes.compiled import OfDraw, growth_given_a_draw
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.pymc_model.inputs import PyMCInputs

_PATHS = (
    "Give a latent variable dims='period' or dims=('country', 'period'), and index it with "
    "data['country'] and data['period']."
)


class _Data(dict):
    def __missing__(self, name: str) -> Any:
        raise OptionError(
            f"The definition asks for data[{name!r}], and the data hold {listing(self, 30)}. "
            "Name what it needs in PyMCModel's lags and predictors."
        )


def define(function: Callable[[Mapping[str, Any]], object], rows: PyMCInputs) -> pm.Model:
    with pm.Model(coords={"observation": range(len(rows.observed)), **rows.coords}) as definition:
        data = {x: pm.Data(_named(x), y, dims="observation") for x, y in rows.data.items()}
        try:
            function(_Data(data))
        except BayesgarError:
            raise
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[:2][-1]
            raise OptionError(
                f"The definition failed in {place.filename}, line {place.lineno}: "
                f"{_in_a_line(error)} It takes one argument, a mapping of PyTensor vectors."
            ) from error
    _check_variables(definition, rows)
    start = make_initial_point_fn(
        model=definition, jitter_rvs=set(definition.free_RVs), return_transformed=False
    )
    with np.errstate(all="ignore"):
        point = start(0)
        values = [np.asarray(point[x.name], x.dtype) for x in definition.free_RVs]
        _check_rows(definition, rows, values)
        _check_draws(definition, values)
        _label(definition, rows, values)
    return definition


class Predictive:
    """The definition's own draws of growth, for rows that it has not seen."""

    def __init__(self, definition: pm.Model, draws: Draws) -> None:
        self._function = OfDraw(
            definition, lambda growth, values: [growth, pm.logp(growth, growth)]
        )
        self._values = self._function.values(draws)

    def draw(
        self, columns: Mapping[str, NDArray], sources: NDArray, rng: np.random.Generator
    ) -> NDArray:
        """Arrays are paths by rows. All the paths from one posterior draw make one call."""
        growth = np.zeros(columns["country"].shape)
        self._function.seed(rng)
        starts = np.flatnonzero(np.diff(sources, prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(sources)], strict=True):
            own = {x: y[start:stop].ravel() for x, y in {"growth": growth, **columns}.items()}
            drawn, density = self._function.with_data(_as_data(own))(*self._values[sources[start]])
            if not density.min() > -np.inf:
                raise DataError(
                    "The definition gives growth an impossible distribution in a period that is "
                    "forecast, such as one with a negative scale. Keep each parameter in its range "
                    "for any lags and predictors, as pm.math.exp does, or use a smaller shock."
                )
            growth[start:stop] = drawn.reshape(stop - start, -1)
        return growth


def _named(name: str) -> str:
    """Apart from the user's own variables, and fit for netCDF."""
    return f"data_{name}".replace("/", "_")


def _as_data(columns: Mapping[str, NDArray]) -> dict[str, Any]:
    return {_named(x): y for x, y in columns.items()} | {"observation": len(columns["growth"])}


def _in_a_line(error: Exception) -> str:
    return f"{type(error).__name__}: {(str(error).splitlines() or [''])[0].rstrip('.')}."


def _check_variables(definition: pm.Model, rows: PyMCInputs) -> None:
    observed = {x.name: definition.rvs_to_values[x] for x in definition.observed_RVs}
    if "growth" not in observed:
        raise OptionError(
            f"The definition observes {listing(observed) or 'nothing'}, and no variable named "
            "growth. Add one, as pm.Normal('growth', mu, sigma, observed=data['growth'])."
        )
    seen = observed["growth"].eval(mode="FAST_COMPILE")
    if seen.shape != rows.observed.shape or not np.allclose(seen, rows.observed):
        raise OptionError(
            "The variable growth observes something else than data['growth'], so its draws would "
            "not be of growth. Write observed=data['growth'], and rescale its parameters instead."
        )
    if discrete := [x.name for x in definition.discrete_value_vars]:
        raise OptionError(
            f"NUTS cannot sample {listing(discrete)}, which is discrete. Sum it out of the "
            "likelihood, as pm.Mixture does."
        )
    dims = {x.name: definition.named_vars_to_dims.get(x.name, ()) for x in definition.free_RVs}
    if by_row := [name for name in dims if "observation" in dims[name]]:
        raise OptionError(f"{by_row[0]} has no value in a period that is forecast. {_PATHS}")
    if all("period" in own for own in dims.values()):
        raise OptionError("The definition has no parameter to estimate. Give it one, with a prior.")


def _check_rows(definition: pm.Model, rows: PyMCInputs, values: list[NDArray]) -> None:
    """A forecast is one more row, so each row's distribution must follow from that row alone."""
    data, outcome = rows.data, pytensor.shared(rows.observed, "outcome")
    density = OfDraw(definition, lambda growth, values: [pm.logp(growth, outcome)], "FAST_COMPILE")

    def at(chosen: NDArray, **changes: NDArray) -> NDArray:
        columns = _as_data({name: column[chosen] for name, column in data.items()} | changes)
        return density.with_data(columns | {"outcome": rows.observed[chosen]})(*values)[0]

    every = np.arange(len(rows.observed))
    some = every[:: len(every) // 4]
    try:
        whole, apart = at(every), np.concatenate([at(row) for row in some[:, None]])
        blind = at(every, growth=np.zeros(len(every)))
        at(some, period=np.full(len(some), len(rows.coords["period"]) - 1))
    except (ValueError, IndexError, AssertionError, TypeError) as error:
        raise OptionError(
            f"The definition does not fit other rows than those observed, so it cannot forecast: "
            f"{_in_a_line(error)} {_PATHS}"
        ) from error
    if not np.allclose(blind, whole, equal_nan=True):
        raise OptionError(
            "The distribution of growth depends on data['growth'], which a forecast does not have. "
            "Use it only as observed= and in priors; past growth is data['lag1']."
        )
    if whole.shape != every.shape or not np.allclose(apart, whole[some], equal_nan=True):
        raise OptionError(
            "The distribution of one observation depends on the other rows, as it does when a "
            "predictor is standardised inside the definition. Use fixed numbers for that, or "
            f"transform the predictor in the panel. {_PATHS}"
        )


def _check_draws(definition: pm.Model, values: list[NDArray]) -> None:
    try:
        with suppress(ValueError):  # these values may be impossible ones
            growth_given_a_draw(definition, "FAST_COMPILE").with_data({})(*values)
    except NotImplementedError as error:
        raise OptionError(
            "The distribution of growth has a density but no draws, so it cannot forecast. Give "
            "pm.CustomDist a random= or a dist= function."
        ) from error


def _label(definition: pm.Model, rows: PyMCInputs, values: list[NDArray]) -> None:
    """Name the axes of rows and of periods, which differ by horizon and hold no parameters."""
    dims = definition.named_vars_to_dims
    dims["growth"] = ("observation",)
    bare = [x for x in definition.deterministics if x.ndim and x.name not in dims]
    if not bare:
        return
    shapes = OfDraw(
        definition,
        lambda growth, given: clone_replace([x.shape for x in bare], given),
        "FAST_COMPILE",
    )
    names = {len(rows.observed): "observation", len(rows.coords["period"]): "period"}
    for variable, shape in zip(bare, shapes.with_data({})(*values), strict=True):
        dims[variable.name] = tuple(names.get(length) for length in shape)
