"""Maximum likelihood for the logit behind the dynamic binary test."""

import numpy as np
from scipy.special import logit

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
    memory = np.where(np.isnan(surprise), 0, surprise) * np.ones((PERSISTENCES.size, 1))
    # Each pass doubles the past that is summed, which is far quicker than a loop over periods.
    for lag in 2 ** np.arange(len(hits).bit_length()):
        memory[:, lag:] += PERSISTENCES[:, None] ** lag * memory[:, :-lag]
    used = ~np.isnan(hits + surprise)
    return float(_logit_log_likelihoods(hits[used], memory.compress(used, axis=1)).max())


def _logit_log_likelihoods(outcome: Array, regressors: Array) -> Array:
    """Fit a logit on a constant and each row of `regressors`, all at once, by Newton's method."""
    sign = 2 * outcome - 1
    index = np.full(regressors.shape, logit(outcome.mean()))
    value = _log_likelihoods(sign * index)
    effect, damping = np.zeros(len(regressors)), np.ones(len(regressors))
    for _ in range(100):
        chance = (1 + np.tanh(index / 2)) / 2
        weight, residual = chance * (1 - chance) + 1e-12, outcome - chance
        # Centring the regressor under the weights makes the Hessian diagonal, so δ can be clipped.
        total = weight.sum(axis=1)
        centred = regressors - (_dots(weight, regressors) / total)[:, None]
        slope = _dots(centred, residual) / (_dots(weight * centred, centred) + 1e-20)
        slope = np.clip(effect + slope, -LARGEST_EFFECT, LARGEST_EFFECT) - effect
        step = (residual.sum(axis=1) / total)[:, None] + slope[:, None] * centred
        if _dots(step, residual).max() < 1e-7:
            break
        trial = index + damping[:, None] * step
        trial_value = _log_likelihoods(sign * trial)
        better = trial_value >= value
        index[better], value[better] = trial[better], trial_value[better]
        effect += better * damping * slope
        damping = np.where(better, np.minimum(2 * damping, 1), damping / 4)
    return value


def _log_likelihoods(signed: Array) -> Array:
    """The sum of SciPy's `log_expit` along each row, several times quicker."""
    return (np.minimum(signed, 0) - np.log1p(np.exp(-abs(signed)))).sum(axis=1)


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)
