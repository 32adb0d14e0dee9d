"""The three parts that compose a model: a mean, a variance and shocks; and their parameters.

`model.py` resolves the options into these once, and all else reads only them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar.models.garch.recursions import (
    ALPHA,
    BETA,
    COEFFICIENTS,
    FREEDOM,
    GAMMA,
    MEAN_ABSOLUTE,
    OMEGA,
    STAYING,
    Form,
)
from bayesgar.models.inputs.terms import lagged, stacked, term_names


@dataclass(frozen=True, kw_only=True)
class Mean:
    """A constant and lags of growth."""

    lags: int
    vector: bool
    """It is a VAR: the one lag is of every country."""
    pooled: bool
    joint: bool
    """It is estimated with the variance, not by least squares beforehand."""
    switching: bool
    """Each regime has its own."""

    def term_names(self, countries: Sequence[str]) -> list[str]:
        if self.vector:
            return term_names(0, [f"lag1 {country}" for country in countries])
        return term_names(self.lags, [])

    def terms(self, growth: NDArray) -> NDArray:
        """Countries by periods by terms, from countries by periods."""
        before, count = lagged(growth.T, 1), len(growth) * self.vector
        everyone = np.broadcast_to(before[:, None, :count], (*before.shape, count))
        terms = stacked(before, 0 if self.vector else self.lags, everyone)
        return np.ascontiguousarray(terms.swapaxes(0, 1))

    def largest_roots(self, lags: NDArray) -> NDArray:
        """In modulus, countries by regimes, from the lags' coefficients on a further axis."""
        if not lags.shape[2]:
            return np.zeros(lags.shape[:2])
        if self.vector:
            return np.full(lags.shape[:2], abs(np.linalg.eigvals(lags[:, 0])).max())
        companion = np.tile(np.eye(lags.shape[2], k=-1), (*lags.shape[:2], 1, 1))
        companion[:, :, 0] = lags
        return abs(np.linalg.eigvals(companion)).max(axis=2)


@dataclass(frozen=True, kw_only=True)
class Variance:
    """A recursion in past errors: what it takes, and who shares its parameters."""

    exponential: bool
    asymmetric: bool
    targeting: bool
    predictors: tuple[str, ...]
    regimes: int
    klaassen: bool
    """A regime follows the past variance of the mixture, not its own."""
    factor: bool
    bekk: bool
    by_country: bool
    clusters: int | None
    """With neither these nor `by_country`, all countries share the parameters."""

    @property
    def columns(self) -> int:
        """How many columns of theta come before the mean's."""
        return COEFFICIENTS + len(self.predictors)

    def targeted_omega(self, theta: NDArray, target: NDArray) -> NDArray:
        """The intercept that makes `target` the long-run variance."""
        alpha, gamma, beta = (theta[..., column] for column in (ALPHA, GAMMA, BETA))
        if self.exponential:
            return (1 - beta) * np.log(target) - alpha * MEAN_ABSOLUTE
        return target * (1 - alpha - gamma / 2 - beta)

    def persistence(self, theta: NDArray) -> NDArray:
        alpha, gamma, beta = (theta[..., column] for column in (ALPHA, GAMMA, BETA))
        return beta if self.exponential else alpha + gamma / 2 + beta


@dataclass(frozen=True, kw_only=True)
class Shocks:
    """Of unit variance. Only Student t shocks use the degrees of freedom that they are given."""

    student: bool
    resampled: bool
    """The likelihood is normal, but forecasts draw past residuals."""

    def draw(self, freedom: NDArray, size: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        if self.student:
            return rng.standard_t(freedom, size) * np.sqrt(1 - 2 / freedom)
        return rng.standard_normal(size)

    def cdf(self, freedom: NDArray, shocks: NDArray) -> NDArray:
        if self.student:
            return special.stdtr(freedom, shocks / np.sqrt(1 - 2 / freedom))
        return special.ndtr(shocks)

    def quantile(self, freedom: NDArray, level: float) -> NDArray:
        if self.student:
            return special.stdtrit(freedom, level) * np.sqrt(1 - 2 / freedom)
        return special.ndtri(level)


class Specification(NamedTuple):
    mean: Mean
    variance: Variance
    shocks: Shocks

    @property
    def form(self) -> Form:
        x = self.variance
        return Form(x.exponential, x.asymmetric, x.klaassen, self.shocks.student, x.targeting)

    @property
    def links_countries(self) -> bool:
        return self.shocks.resampled or self.variance.factor or self.variance.bekk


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
    """Between every series' theta and the labelled estimates, which hold each parameter once.

    Here theta always ends in the mean's terms, however they are estimated. `groups` and `targets`
    are by series, as in a `Layout`.
    """

    def __init__(
        self, spec: Specification, countries: list[str], groups: NDArray, targets: NDArray
    ) -> None:
        self.variance, self.targets = spec.variance, targets
        groups, terms = groups[: len(countries)], spec.mean.term_names(countries)
        self.shape = (len(targets), spec.variance.regimes, spec.variance.columns + len(terms))
        self.variables = list(_variables(spec, groups, factor=len(targets) > len(countries)))
        every: dict[str, list] = {
            "country": countries,
            "cluster": [f"cluster {n + 1}" for n in range(groups.max() + 1)],
            "regime": [1, 2],
            "predictor": list(spec.variance.predictors),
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

    def thetas(self, estimates: xr.Dataset) -> NDArray:
        """With all the axes in front joined into one."""
        first = estimates.variables["alpha"]
        count = int(np.prod(first.shape[: first.ndim - len(self.dimensions["alpha"])]))
        theta = np.zeros((count, *self.shape))
        for name, axes, series, owners, columns in self.variables:
            shape = [len(self.coords[axis]) if axis else 1 for axis in axes]
            values = estimates.variables[name].to_numpy().reshape(count, *shape)
            theta[:, series, :, columns] = values[:, owners]
        if self.variance.targeting:
            theta[..., OMEGA] = self.variance.targeted_omega(theta, self.targets[:, None])
        return theta


def _variables(spec: Specification, groups: NDArray, factor: bool) -> Iterator[Variable]:
    (mean, variance, shocks), countries = spec, np.arange(len(groups))
    regime = "regime" if variance.regimes > 1 else None
    owner = "cluster" if variance.clusters else "country" if variance.by_country else None
    axes = (None if mean.pooled else "country", regime if mean.switching else None, "mean_term")
    owners = countries * (not mean.pooled)
    yield Variable("mean_coefficient", axes, countries, owners, slice(variance.columns, None))
    present = {
        "omega": (OMEGA, not variance.targeting),
        "alpha": (ALPHA, True),
        "gamma": (GAMMA, variance.asymmetric),
        "beta": (BETA, True),
        "staying_probability": (STAYING, bool(regime)),
    }
    dynamics = {name: slice(at, at + 1) for name, (at, there) in present.items() if there}
    for name, column in dynamics.items():
        yield Variable(name, (owner, regime, None), countries, groups, column)
    if variance.predictors:
        axes, columns = (owner, regime, "predictor"), slice(COEFFICIENTS, variance.columns)
        yield Variable("predictor_coefficient", axes, countries, groups, columns)
    if shocks.student:
        column = slice(FREEDOM, FREEDOM + 1)
        yield Variable(
            "degrees_of_freedom", ("country", regime, None), countries, countries, column
        )
    for name, column in dynamics.items() if factor else ():
        last = np.array([len(groups)])
        yield Variable(f"factor_{name}", (None, None, None), last, last * 0, column)
