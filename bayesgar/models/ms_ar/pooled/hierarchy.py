"""The pooled prior, on vectors of unconstrained parameters: one that is shared, and one a country.

A vector holds the free coefficients, the log variances, the log odds of each move against staying,
and the transition's coefficients. Of the part that orders the regimes it holds the first value,
and then the logarithms of the gaps. Each country's vector is normal around the shared one.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import polygamma, softmax

from bayesgar.models.ms_ar.kernels import Prior, Structure
from bayesgar.models.ms_ar.priors import MSARPriors

SPREADS = {
    "constant": 0.25,
    "lag": 0.2,
    "predictor": 0.1,
    "variance": 0.5,
    "gap": 0.25,
    "odds": 0.5,
    "transition": 0.25,
}
"""The standard deviation of countries around a shared value. One country could not estimate it."""
CORRELATION = 0.75
"""Between regimes, of a country's deviations in one coefficient: its habits outlast a regime."""
SHARED_CORRELATION = 0.9
"""The same, of the shared values. It holds the coefficients of a regime that has few periods."""
TINY = np.finfo(float).tiny


class Parameters(NamedTuple):
    """As the paper's form has them, with the predictors' effects on the transition."""

    mean_coefficient: NDArray
    variance: NDArray
    transition_probability: NDArray
    transition_coefficient: NDArray


class Slots(NamedTuple):
    """Where each parameter lies in a vector."""

    coefficient: NDArray
    variance: NDArray
    odds: NDArray
    """Regimes by next regimes. Staying has no slot, and is marked -1."""
    effect: NDArray
    ordered: NDArray
    direction: float
    """1 if the ordered part rises with the regime, and -1 if it falls."""

    @classmethod
    def of(cls, structure: Structure, effects: int, direction: float) -> Self:
        coefficient, regimes = structure.slots, len(structure.slots)
        variance = coefficient.max() + 1 + np.arange(regimes) * structure.variance_switches
        odds = np.full((regimes, regimes), -1)
        odds[~np.eye(regimes, dtype=bool)] = variance[-1] + 1 + np.arange(regimes * (regimes - 1))
        effect = odds.max() + 1 + np.arange(effects)
        ordered = variance if structure.by_variance else coefficient[:, 0].copy()
        return cls(coefficient, variance, odds, effect, ordered, direction)

    @property
    def size(self) -> int:
        return int(self.odds.max()) + 1 + len(self.effect)

    @property
    def moves(self) -> NDArray:
        return self.odds[self.odds >= 0]

    def parameters(self, vectors: NDArray) -> Parameters:
        """From vectors on the last axis."""
        values, gaps = vectors.copy(), self.ordered[1:]
        steps = self.direction * np.exp(vectors[..., gaps])
        values[..., gaps] = vectors[..., self.ordered[:1]] + steps.cumsum(axis=-1)
        return Parameters(
            values[..., self.coefficient],
            np.exp(values[..., self.variance]),
            softmax(values[..., self.odds] * (self.odds >= 0), axis=-1),
            values[..., self.effect],
        )

    def vectors(self, parameters: Parameters) -> NDArray:
        """The inverse of `parameters`."""
        coefficients, variance, transition, effects = parameters
        values, logs = np.empty((*variance.shape[:-1], self.size)), np.log(transition.clip(TINY))
        values[..., self.coefficient], values[..., self.variance] = coefficients, np.log(variance)
        values[..., self.moves] = (logs - np.linalg.diagonal(logs)[..., None])[..., self.odds >= 0]
        values[..., self.effect] = effects
        values[..., self.ordered[1:]] = np.log(self.direction * np.diff(values[..., self.ordered]))
        return values


class Hierarchy(NamedTuple):
    """By slot. A shared value is normal, or the log of an inverse gamma, or a Dirichlet's odds."""

    slots: Slots
    mean: NDArray
    precision: NDArray
    """A matrix, which is zero where the shared value is not normal."""
    shape: NDArray
    scale: NDArray
    """Both are zero where it is not the log of an inverse gamma."""
    transition_weights: NDArray
    root: NDArray
    """Lower triangular: of the covariance of a country's vector around the shared one."""
    pooling: NDArray
    """The inverse of that covariance."""

    @classmethod
    def of(
        cls, slots: Slots, prior: Prior, priors: MSARPriors, lags: int, deviations: list[float]
    ) -> Self:
        """`deviations` are the countries' robust ones of growth, in the priors' unit."""
        (mean, variance), (shape, scale) = _moments(slots, prior, priors), np.zeros((2, slots.size))
        gamma = np.setdiff1d(slots.variance, slots.ordered[1:])
        shape[gamma], scale[gamma] = prior.variance_shape, prior.variance_scale
        inverse_sd = variance**-0.5
        inverse_sd[gamma] = inverse_sd[slots.moves] = 0
        precision = np.linalg.inv(_correlation(slots, SHARED_CORRELATION))
        precision *= np.outer(inverse_sd, inverse_sd)
        # A prior that is made tight holds the countries too.
        usual = _spreads(slots, lags, float(np.float32(np.median(deviations))))
        spread = priors.spread * np.minimum(usual, np.sqrt(variance))
        covariance = _correlation(slots, CORRELATION) * np.outer(spread, spread)
        root, pooling = np.linalg.cholesky(covariance), np.linalg.inv(covariance)
        # Countries often change regime together, so many of them say less than the likelihood
        # supposes. With the weights of one they would make the regimes too persistent.
        weights = prior.transition_weights * np.sqrt(len(deviations))
        return cls(slots, mean, precision, shape, scale, weights, root, pooling)

    def normal_root(self, own: NDArray) -> NDArray:
        """Lower triangular: of the covariance of some shared values that are normal."""
        return np.linalg.cholesky(np.linalg.inv(self.precision[np.ix_(own, own)]))

    def draw(self, countries: int, count: int, rng: np.random.Generator) -> NDArray:
        """Draws by vectors, the shared one first."""
        shared = np.empty((count, self.slots.size))
        normal, gamma = self.precision.diagonal() > 0, self.shape > 0
        shocks = rng.standard_normal((count, normal.sum()))
        shared[:, normal] = self.mean[normal] + shocks @ self.normal_root(normal).T
        precisions = rng.gamma(self.shape[gamma], size=(count, gamma.sum()))
        shared[:, gamma] = np.log(self.scale[gamma] / precisions)
        # A Dirichlet's odds are ratios of independent gammas.
        logs = np.log(rng.gamma(self.transition_weights, size=(count, *self.slots.odds.shape)))
        odds = logs - np.linalg.diagonal(logs)[..., None]
        shared[:, self.slots.moves] = odds[:, self.slots.odds >= 0]
        deviations = rng.standard_normal((count, 1 + countries, self.slots.size))
        deviations[:, 0] = 0
        return shared[:, None] + deviations @ self.root.T

    def log_densities(self, vectors: NDArray) -> tuple[NDArray, NDArray]:
        """Draws by slots, up to constants: of the shared vector, and of the countries' given it."""
        shared, odds = vectors[:, 0], self.slots.odds
        own = -(shared - self.mean) @ self.precision * (shared - self.mean) / 2
        own -= self.shape * shared + self.scale * np.exp(-shared * (self.scale > 0))
        rows = self.transition_weights * np.log(softmax(shared[:, odds] * (odds >= 0), axis=-1))
        own[:, self.slots.moves] = (rows.sum(axis=2) / (len(odds) - 1)).repeat(len(odds) - 1, 1)
        deviations = vectors[:, 1:] - shared[:, None]
        return own, -(deviations @ self.pooling * deviations).sum(axis=1) / 2


def _moments(slots: Slots, prior: Prior, priors: MSARPriors) -> tuple[NDArray, NDArray]:
    """By slot, as the priors state them: the means of those that are normal, and all variances."""
    mean, variance = np.zeros((2, slots.size))
    free, gaps = slice(len(prior.coefficient_mean)), slots.ordered[1:]
    mean[free], variance[free] = prior.coefficient_mean, prior.coefficient_variance
    variance[slots.variance] = polygamma(1, prior.variance_shape)
    variance[slots.moves] = polygamma(1, prior.transition_weights[0, :2]).sum()
    mean[slots.effect], variance[slots.effect] = priors.transition_coefficient
    mean[gaps], variance[gaps] = priors.log_gap
    # More regimes stand closer together, so that they span much the same range.
    mean[gaps] -= np.log(len(slots.ordered) / 2)
    return mean, variance


def _spreads(slots: Slots, lags: int, deviation: float) -> NDArray:
    spread = np.empty(slots.size)
    for kind, own in {
        "predictor": slots.coefficient,
        "constant": slots.coefficient[:, 0],
        "lag": slots.coefficient[:, 1 : 1 + lags],
        "variance": slots.variance,
        "gap": slots.ordered[1:],
        "odds": slots.moves,
        "transition": slots.effect,
    }.items():
        spread[own] = SPREADS[kind] * (deviation if kind in ("constant", "predictor") else 1)
    return spread


def _correlation(slots: Slots, between_regimes: float) -> NDArray:
    correlation = np.zeros((slots.size, slots.size))
    for by_regime in (*slots.coefficient.T, slots.variance):
        own = np.setdiff1d(by_regime, slots.ordered[1:])
        correlation[np.ix_(own, own)] = between_regimes
    np.fill_diagonal(correlation, 1)
    return correlation
