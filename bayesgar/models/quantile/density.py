"""The second step of Adrian, Boyarchenko and Giannone (2019): a skewed t through four quantiles.

Location and scale enter linearly, so least squares picks the shape whose quantiles, centred and
scaled to length one, lie nearest to those given. A table of shapes is searched whole: there is no
starting value and no local minimum, and the sign and units of growth play no part.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.interpolate import BSpline, RectBivariateSpline, make_interp_spline
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from bayesgar.distributions import skewed_t

MATCHED = np.array([0.05, 0.25, 0.75, 0.95])
DEGREES_OF_FREEDOM = (2.0, 30.0)
STEEPEST_SLANT = 30.0
KNOTS = np.linspace(-5, 5, 41)
"""The normal scores between which `many_quantiles` interpolates."""
_DEGREES = (11, 25)


class SkewedT(NamedTuple):
    """Parameters, each an array of cells."""

    location: NDArray
    scale: NDArray
    degrees_of_freedom: NDArray
    slant: NDArray

    @property
    def shape(self) -> tuple[NDArray, NDArray]:
        return self.degrees_of_freedom, self.slant

    def many_quantiles(self, levels: NDArray) -> NDArray:
        """Quantiles by cubic interpolation, for more levels than could each be solved for."""
        scores = KNOTS.reshape(-1, *[1] * self.scale.ndim)
        # The inverse hyperbolic sine tames the tails. The density gives the slopes.
        values, width = _rough_values(KNOTS, *self.shape), KNOTS[1] - KNOTS[0]
        knots = np.sinh(values)
        slopes = np.exp(-(scores**2) / 2 - skewed_t.logpdf(knots, *self.shape))
        slopes *= width / np.sqrt(2 * np.pi * (1 + knots**2))
        position = (ndtri(levels).clip(KNOTS[0], KNOTS[-1]) - KNOTS[0]) / width
        left = position.astype(int).clip(max=len(KNOTS) - 2)
        places = left * self.scale.size + np.arange(self.scale.size).reshape(self.scale.shape)
        rises = np.diff(values, axis=0)
        start, first, last, rise = (x.take(places) for x in (values, slopes, slopes[1:], rises))
        t = position - left
        bend = (1 - t) * (first - rise) - t * (last - rise)
        return self.location + self.scale * np.sinh(start + t * (rise + (1 - t) * bend))

    def distances_to_tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        """Shortfall and longrise less the quantile."""
        guess = np.sinh(_rough_values(ndtri([level]), *self.shape)[0])
        below, above = skewed_t.distances_to_tail_means(level, *self.shape, guess)
        return self.scale * below, self.scale * above


def match(quantiles: NDArray) -> SkewedT:
    """The closest skewed t in each cell. The last axis holds the sorted quantiles at `MATCHED`."""
    tree, shapes = _table()
    nu, alpha = np.moveaxis(shapes[tree.query(_direction(quantiles))[1]], -1, 0)
    guess = np.moveaxis(np.sinh(_rough_values(ndtri(MATCHED), nu, alpha)), 0, -1)
    standard = skewed_t.quantile_from(guess, MATCHED, nu[..., None], alpha[..., None])
    centred = _centred(standard)
    scale = (centred * _centred(quantiles)).sum(axis=-1) / (centred**2).sum(axis=-1)
    # Heavily tied data can give four equal quantiles: all but a point mass.
    scale = np.maximum(scale, 1e-9 * abs(quantiles).max(axis=-1) + 1e-100)
    return SkewedT(quantiles.mean(axis=-1) - scale * standard.mean(axis=-1), scale, nu, alpha)


def misses_at_bound(fitted: SkewedT, quantiles: NDArray) -> NDArray:
    """Where the shape is at a bound, its worst miss of `quantiles` over their range; else 0."""
    nu, alpha = fitted.shape
    # The most degrees of freedom are a normal's tails, which is no limit to speak of.
    bound = np.isclose(nu, DEGREES_OF_FREEDOM[0]) | np.isclose(abs(alpha), STEEPEST_SLANT)
    if not bound.any():
        return np.zeros(bound.shape)
    own = fitted.location + fitted.scale * np.sinh(_rough_values(ndtri(MATCHED), nu, alpha))
    miss = abs(np.moveaxis(own, 0, -1) - quantiles).max(axis=-1)
    return np.where(bound, miss / np.maximum(np.ptp(quantiles, axis=-1), fitted.scale), 0)


@cache
def _table() -> tuple[KDTree, NDArray]:
    """Shapes on a fine grid, even in 1/ν and asinh α, interpolated from a coarse one."""
    (fewest, most), edge = DEGREES_OF_FREEDOM, np.arcsinh(STEEPEST_SLANT)
    coarse = np.linspace(1 / most, 1 / fewest, 8), np.linspace(-edge, edge, 41)
    fine = np.linspace(1 / most, 1 / fewest, 141), np.linspace(-edge, edge, 601)
    exact = skewed_t.quantile(MATCHED[:, None, None], 1 / coarse[0][:, None], np.sinh(coarse[1]))
    quantiles = np.stack([RectBivariateSpline(*coarse, x)(*fine).ravel() for x in exact], axis=1)
    shapes = np.stack(np.meshgrid(1 / fine[0], np.sinh(fine[1]), indexing="ij"), axis=-1)
    return KDTree(_direction(quantiles)), shapes.reshape(-1, 2)


def _rough_values(scores: NDArray, nu: NDArray, alpha: NDArray) -> NDArray:
    """The inverse hyperbolic sine of the quantiles, to 1e-5. Normal scores are the first axis."""
    inverse_nu = 2 * DEGREES_OF_FREEDOM[0] / nu - 1
    slant = 2 * np.arcsinh(abs(alpha)) / np.arcsinh(STEEPEST_SLANT) - 1
    terms = chebyshev.chebvander2d(inverse_nu, slant, _DEGREES)
    series = _series()(np.multiply.outer([1, -1], scores.clip(KNOTS[0], KNOTS[-1])))
    values, mirrored = (np.moveaxis(terms @ side.T, -1, 0) for side in series)
    return np.where(alpha < 0, -mirrored, values)


@cache
def _series() -> BSpline:
    """By normal score, a Chebyshev series in 1/ν and asinh α for α ≥ 0: quicker than solving."""
    nodes = [x.ravel() for x in np.meshgrid(*(chebyshev.chebpts1(n + 1) for n in _DEGREES))]
    nu = 2 * DEGREES_OF_FREEDOM[0] / (nodes[0] + 1)
    alpha = np.sinh(np.arcsinh(STEEPEST_SLANT) * (nodes[1] + 1) / 2)
    values = np.arcsinh(skewed_t.quantile(ndtr(KNOTS), nu[:, None], alpha[:, None]))
    # The terms are orthogonal over these nodes.
    terms = chebyshev.chebvander2d(nodes[0], nodes[1], _DEGREES)
    return make_interp_spline(KNOTS, values.T @ (terms / (terms**2).sum(axis=0)), k=7)


def _centred(quantiles: NDArray) -> NDArray:
    return quantiles - quantiles.mean(axis=-1, keepdims=True)


def _direction(quantiles: NDArray) -> NDArray:
    centred = _centred(quantiles)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    return centred / np.where(length > 0, length, 1)
