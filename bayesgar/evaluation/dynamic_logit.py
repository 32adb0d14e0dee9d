"""Maximum likelihood for the logit behind the dynamic binary test."""

import math

import numpy as np

from .._numerics.compiled import kernel
from .checks import Array
from .series import lagged, mean

# The persistence β is not identified under the null, where an optimiser would wander. Given β the
# model is an ordinary logit, with a concave likelihood.
PERSISTENCES = np.linspace(-0.95, 0.95, 39)

# An unbounded δ can single out the few hits of a short sample by minute differences in the index,
# and the test then rejects a third of right forecasts. At this bound a hit multiplies the odds
# of the next by about 150.
LARGEST_EFFECT = 5.0


def best_log_likelihood(hits: Array) -> float:
    """The highest log-likelihood of ``π[t] = c + β π[t-1] + δ hit[t-1]`` over a grid of β.

    The index starts at its mean (Kauppi and Saikkonen 2008), and decays towards it in a gap.
    Periods count if they and the one before are present; both outcomes must be among them.
    """
    surprise = lagged(hits, 1) - mean(hits)
    outcomes = np.where(np.isnan(surprise), np.nan, hits)
    return _best_over_persistences(outcomes, surprise, np.empty(len(hits)))


@kernel
def _best_over_persistences(outcomes: Array, surprise: Array, memory: Array) -> float:
    best, constant, effect = -math.inf, 0.0, 0.0
    for persistence in PERSISTENCES:
        carried = 0.0
        for t in range(len(memory)):
            carried = persistence * carried + (0.0 if math.isnan(surprise[t]) else surprise[t])
            memory[t] = carried
        height, constant, effect = _climb(outcomes, memory, constant, effect)
        best = max(best, height)
    return best


@kernel
def _climb(
    outcomes: Array, regressor: Array, constant: float, effect: float
) -> tuple[float, float, float]:
    """The maximum of a logit's likelihood and where it lies, by Newton's method with damping."""
    height, shift, turn, gain = _newton_step(outcomes, regressor, constant, effect)
    damping = 1.0
    for _ in range(100):
        if gain < 1e-7:
            break
        trial = constant + damping * shift, effect + damping * turn
        found = _newton_step(outcomes, regressor, trial[0], trial[1])
        if found[0] >= height:
            (constant, effect), (height, shift, turn, gain) = trial, found
            damping = min(2 * damping, 1.0)
        else:
            damping /= 4
    return height, constant, effect


@kernel
def _newton_step(
    outcomes: Array, regressor: Array, constant: float, effect: float
) -> tuple[float, float, float, float]:
    """The log-likelihood, the steps in the constant and the effect, and the slope along them."""
    height = total = first = second = excess = covariance = 0.0
    for t in range(len(outcomes)):
        if math.isnan(outcomes[t]):
            continue
        x, sign = regressor[t], 2 * outcomes[t] - 1
        likelihood = 1 / (1 + math.exp(-sign * (constant + effect * x)))
        weight, residual = likelihood * (1 - likelihood) + 1e-12, sign * (1 - likelihood)
        height += math.log(likelihood)
        total, first, second = total + weight, first + weight * x, second + weight * x * x
        excess, covariance = excess + residual, covariance + residual * x
    # Centring the regressor under the weights makes the Hessian diagonal, so δ can be clipped.
    centre = first / total
    turn = (covariance - centre * excess) / (max(second - centre * first, 0.0) + 1e-20)
    turn = min(max(effect + turn, -LARGEST_EFFECT), LARGEST_EFFECT) - effect
    shift = excess / total - centre * turn
    return height, shift, turn, shift * excess + turn * covariance
