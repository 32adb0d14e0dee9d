"""The mean: its terms, its least-squares estimate, and growth from simulated errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import DataError

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily


class Sample:
    """Growth and the terms of its mean, countries by periods."""

    def __init__(self, model: GARCHFamily, panel: Panel, countries: list[str]) -> None:
        self.model, self.countries, self.periods = model, countries, panel.periods
        place = {country: n for n, country in enumerate(panel.countries)}
        self.columns = [place[country] for country in countries]
        """Where the countries stand in the panel."""
        self.history = np.ascontiguousarray(panel.growth.to_numpy(float).T[self.columns])
        """With the excluded periods, from which a forecast may start; NaN where missing."""
        self.excluded = np.isin(self.periods.asi8, panel.excluded.asi8)
        growth = np.where(self.excluded, np.nan, self.history)
        terms = _terms(model, growth)
        self.observed = np.isfinite(growth + terms.sum(axis=2))
        self.growth = np.where(self.observed, growth, 0)
        self.terms = np.where(self.observed[..., None], terms, 0)

        complete = np.isfinite(self.history)
        for lag in range(1, model._lags):
            complete[:, lag:] &= np.isfinite(self.history[:, :-lag])
        complete[:, : max(model._lags - 1, 0)] = False
        if model.mean == "var":
            complete[:] = complete.all(axis=0)
        self.delays = np.where(complete.any(axis=1), complete[:, ::-1].argmax(axis=1), 10**6)
        """The periods since all of a forecast's lags were last known. Simulation starts there."""

    def least_squares(self) -> NDArray:
        """The estimates and White's standard errors, by countries by terms."""
        pooled = self.model.mean_pooling == "pooled"
        terms, across = self.terms, self.terms.transpose(0, 2, 1)
        products, moments = across @ terms, across @ self.growth[..., None]
        if pooled:
            products, moments = (x.sum(axis=0, keepdims=True) for x in (products, moments))
        size = np.sqrt(np.diagonal(products, axis1=1, axis2=2)) + 1e-300
        smallest = np.linalg.eigvalsh(products / size[:, None] / size[..., None])[:, 0]
        if smallest.min() < 1e-12:
            raise DataError(
                f"The lags in the mean of {self.countries[smallest.argmin()]} are collinear, so "
                "their effects cannot be estimated. Use fewer lags, or drop a series that repeats "
                "another."
            )
        inverse = np.linalg.inv(products)
        coefficients = (inverse @ moments)[..., 0]
        scores = terms * (self.growth - (terms @ coefficients[..., None])[..., 0])[..., None]
        # Summed over countries first, as they may move together.
        influence = (scores.sum(axis=0, keepdims=True) if pooled else scores) @ inverse
        both = np.stack([coefficients, np.sqrt((influence**2).sum(axis=1))])
        return np.broadcast_to(both, (2, len(self.countries), terms.shape[2]))

    def errors(self, coefficients: NDArray) -> NDArray:
        """Zero where unobserved."""
        return self.growth - (self.terms @ coefficients[..., None])[..., 0]

    def add_mean(self, coefficients: NDArray, paths: NDArray) -> None:
        """Turn errors into growth, in place. `paths` is countries by steps by paths.

        Its first step follows the longest delay. Growth that is known is kept.
        """
        first, lags = len(self.periods) - self.delays.max(), self.model._lags
        for step in range(paths.shape[1]):
            now = paths[:, step]
            now += coefficients[:, :1]
            for lag in range(1, lags + 1):
                at = step - lag
                before = paths[:, at] if at >= 0 else self.history[:, max(first + at, 0), None]
                if self.model.mean == "var":
                    now += coefficients[:, 1:] @ before
                else:
                    now += coefficients[:, lag, None] * before
            if first + step < len(self.periods):
                actual = self.history[:, first + step, None]
                np.copyto(now, actual, where=np.isfinite(actual))


def term_names(model: GARCHFamily, countries: list[str]) -> list[str]:
    if model.mean == "var":
        return ["constant", *(f"lag1 {country}" for country in countries)]
    return ["constant", *(f"lag{lag + 1}" for lag in range(model._lags))]


def largest_roots(model: GARCHFamily, lags: NDArray) -> NDArray:
    """In modulus, countries by regimes, from the lags' coefficients on a further axis."""
    if not lags.shape[2]:
        return np.zeros(lags.shape[:2])
    if model.mean == "var":
        return np.full(lags.shape[:2], abs(np.linalg.eigvals(lags[:, 0])).max())
    companion = np.tile(np.eye(lags.shape[2], k=-1), (*lags.shape[:2], 1, 1))
    companion[:, :, 0] = lags
    return abs(np.linalg.eigvals(companion)).max(axis=2)


def _terms(model: GARCHFamily, growth: NDArray) -> NDArray:
    terms = np.full((*growth.shape, 1 + (len(growth) if model.mean == "var" else model._lags)), 1.0)
    terms[..., 1:] = np.nan
    if model.mean == "var":
        terms[:, 1:, 1:] = growth.T[:-1]
    else:
        for lag in range(1, model._lags + 1):
            terms[:, lag:, lag] = growth[:, :-lag]
    return terms
