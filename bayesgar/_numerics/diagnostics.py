"""R-hat and ESS as in Vehtari and others (2021), for chains by draws by parameters.

They equal ArviZ's. It takes one parameter at a time, which costs more than many of our fits.
A parameter that never moves gives NaN.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft, special


def ess_and_rhat(values: NDArray) -> tuple[NDArray, NDArray]:
    split = _split(values)
    bulk, tails = _normal_scores(split), _normal_scores(abs(split - np.median(split, axis=(0, 1))))
    with np.errstate(invalid="ignore", divide="ignore"):
        return _ess(bulk), np.maximum(_rhat(bulk), _rhat(tails))


def tail_ess(values: NDArray) -> NDArray:
    """The lower of the effective sample sizes for the 5% and the 95% quantile."""
    below = (_split(values <= x) * 1.0 for x in np.quantile(values, [0.05, 0.95], axis=(0, 1)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.fmin(*map(_ess, below))


def mcse_and_rhat(values: NDArray) -> tuple[NDArray, NDArray]:
    """The Monte Carlo standard error of the mean, and split R-hat without ranks.

    Here a quantity that never moves is known exactly, and gives 0 and 1.
    """
    split, deviation = _split(values), values.std(axis=(0, 1), ddof=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mcse, rhat = deviation / np.sqrt(_ess(split)), _rhat(split)
    return np.where(deviation == 0, 0.0, mcse), np.where(deviation == 0, 1.0, rhat)


def _split(values: NDArray) -> NDArray:
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def _normal_scores(values: NDArray) -> NDArray:
    ranks = pd.DataFrame(values.reshape(-1, values.shape[2])).rank().to_numpy()
    return special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(values.shape)


def _variances(values: NDArray) -> tuple[NDArray, NDArray]:
    """Within chains, and over all of them."""
    within, between = values.var(axis=1, ddof=1).mean(axis=0), values.mean(axis=1).var(0, ddof=1)
    return within, within * (1 - 1 / values.shape[1]) + between


def _rhat(values: NDArray) -> NDArray:
    within, overall = _variances(values)
    return np.sqrt(overall / within)


def _ess(values: NDArray) -> NDArray:
    chains, draws, count = values.shape
    length = fft.next_fast_len(2 * draws)
    power = abs(fft.rfft(values - values.mean(axis=1, keepdims=True), length, axis=1)) ** 2
    covariance = fft.irfft(power.mean(axis=0), length, axis=0)[:draws] / draws
    within, overall = _variances(values)
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1

    # Geyer's rule: sum pairs of lags while they are positive, and make them fall.
    most = max((draws - 1) // 2, 1)
    even = correlation[: 2 * most : 2]
    pairs = even + correlation[1 : 2 * most : 2]
    summed = np.logical_and.accumulate(pairs[:-1] > 0)
    end = summed.sum(axis=0), np.arange(count)
    last = np.where((even[end] > 0) | (pairs[end] >= 0), even[end], 0)
    inefficiency = 2 * (np.minimum.accumulate(pairs[:-1]) * summed).sum(axis=0) - 1 + last
    return chains * draws / np.maximum(inefficiency, 1 / np.log10(chains * draws))
