"""Between every series' theta and the labelled estimates, which hold each parameter once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.garch.design import Layout
from bayesgar.models.garch.means import term_names
from bayesgar.models.garch.state import (
    ALPHA,
    BETA,
    FREEDOM,
    GAMMA,
    MEAN_SIZE,
    OMEGA,
    SLOPES,
    STAYING,
)

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily


def coordinates(labels: dict[str, list]) -> xr.Coordinates:
    """Kept from one origin to the next, as building them is a good part of a fit's time."""
    return _coordinates(tuple((dim, tuple(values)) for dim, values in labels.items()))


@lru_cache(16)
def _coordinates(labels: tuple[tuple[str, tuple], ...]) -> xr.Coordinates:
    return xr.Coordinates({dim: list(values) for dim, values in labels})


class Variable(NamedTuple):
    name: str
    axes: tuple[str | None, str | None, str | None]
    """Its dimensions along theta's series, regimes and columns, where it has them."""
    series: NDArray
    owners: NDArray
    """For each of `series`, its place along the first axis."""
    columns: slice

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(axis for axis in self.axes if axis)


class Labels:
    """Here theta always ends in the mean's terms, however they are estimated."""

    def __init__(self, model: GARCHFamily, layout: Layout) -> None:
        self.model, self.layout = model, layout
        self.constant = SLOPES + len(model.predictors)
        terms = term_names(model, layout.countries)
        self.shape = (len(layout.targets), model._regime_count, self.constant + len(terms))
        self.variables = list(self._variables())
        clusters = range(layout.groups[: len(layout.countries)].max() + 1)
        every: dict[str, list] = {
            "country": layout.countries,
            "cluster": [f"cluster {n + 1}" for n in clusters],
            "regime": [1, 2],
            "predictor": list(model.predictors),
            "mean_term": terms,
        }
        self.dimensions = {variable.name: variable.dims for variable in self.variables}
        self.coords = {dim: every[dim] for dims in self.dimensions.values() for dim in dims}

    def values(self, theta: NDArray) -> dict[str, NDArray]:
        """Theta may have any axes in front."""
        found = {}
        for name, axes, series, owners, columns in self.variables:
            each = series[np.unique(owners, return_index=True)[1]]
            picks = tuple(slice(None) if axis else 0 for axis in axes)
            found[name] = theta[..., each, :, :][..., columns][(..., *picks)].copy()
        return found

    def dataset(self, values: dict[str, NDArray], front: dict[str, list]) -> xr.Dataset:
        variables = {
            name: ((*front, *dims), values[name]) for name, dims in self.dimensions.items()
        }
        return xr.Dataset(
            variables, coordinates(front | self.coords), {"layout": self.layout.to_json()}
        )

    def thetas(self, estimates: xr.Dataset) -> NDArray:
        """With all the axes in front joined into one."""
        first = estimates.variables["alpha"]
        count = int(np.prod(first.shape[: first.ndim - len(self.dimensions["alpha"])]))
        theta = np.zeros((count, *self.shape))
        for name, axes, series, owners, columns in self.variables:
            shape = [len(self.coords[axis]) if axis else 1 for axis in axes]
            values = estimates.variables[name].to_numpy().reshape(count, *shape)
            theta[:, series, :, columns] = values[:, owners]
        if self.model.targeting:
            alpha, gamma, beta = (theta[..., column] for column in (ALPHA, GAMMA, BETA))
            target = self.layout.targets[:, None]
            if self.model.variance == "egarch":
                theta[..., OMEGA] = (1 - beta) * np.log(target) - alpha * MEAN_SIZE
            else:
                theta[..., OMEGA] = target * (1 - alpha - gamma / 2 - beta)
        return theta

    def _variables(self) -> Iterator[Variable]:
        model, form, count = self.model, self.model._form, len(self.layout.countries)
        countries, groups = np.arange(count), self.layout.groups[:count]
        regime = None if model.regimes == "none" else "regime"
        pool = {"pooled": None, "country": "country", "clusters": "cluster"}[model.pooling]
        own = model.mean_pooling == "country"
        axes: tuple = ("country" if own else None, "regime" if form.klaassen else None, "mean_term")
        yield Variable(
            "mean_coefficient", axes, countries, countries * own, slice(self.constant, None)
        )
        present = {
            "omega": (OMEGA, not model.targeting),
            "alpha": (ALPHA, True),
            "gamma": (GAMMA, form.asymmetric),
            "beta": (BETA, True),
            "staying_probability": (STAYING, bool(regime)),
        }
        dynamics = {name: slice(at, at + 1) for name, (at, there) in present.items() if there}
        for name, column in dynamics.items():
            yield Variable(name, (pool, regime, None), countries, groups, column)
        if model.predictors:
            axes, columns = (pool, regime, "predictor"), slice(SLOPES, self.constant)
            yield Variable("predictor_coefficient", axes, countries, groups, columns)
        if form.student:
            axes, column = ("country", regime, None), slice(FREEDOM, FREEDOM + 1)
            yield Variable("degrees_of_freedom", axes, countries, countries, column)
        for name, column in dynamics.items() if self.layout.loadings.size else ():
            factor = np.array([count])
            yield Variable(f"factor_{name}", (None, None, None), factor, factor * 0, column)
