"""The model confidence set."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError
from . import checks
from .checks import Array
from .comparison import ROUNDING
from .series import mean, shortage, usual_bandwidth


@dataclass(frozen=True)
class ConfidenceSet:
    """The models that cannot be told from the best.

    Attributes
    ----------
    p_values : tuple of float
        One per model, in the order given: the significance at which it would leave the set.
        All NaN if they could not be computed.
    included : tuple of bool
        Whether each model is in the set. Without p-values, none is ruled out.
    observations : int
        The observations for which every model has a loss.
    dropped : int
        Those left out because only some models have one.
    reason : str
        Why there are no p-values; empty if there are.
    """

    p_values: tuple[float, ...]
    included: tuple[bool, ...]
    observations: int
    dropped: int
    reason: str = ""


def model_confidence_set(
    losses: ArrayLike,
    *,
    horizon: int = 1,
    significance: float = 0.1,
    replications: int = 5000,
    seed: int = 0,
) -> ConfidenceSet:
    """The model confidence set of Hansen, Lunde and Nason (2011), by their range statistic.

    Parameters
    ----------
    losses : array of (time, model) or (time, country, model)
        A panel is averaged over countries first, so the countries may move together.
    horizon : int
        How many periods ahead the forecasts were made. It lengthens the bootstrap's blocks.
    significance : float
        The set holds all the best models with probability about ``1 - significance``.
    replications : int
        The number of circular block bootstrap samples.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    ConfidenceSet
        Identical models get the same p-value.

    References
    ----------
    Hansen, Lunde and Nason (2011). The model confidence set. Econometrica.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> losses = np.random.default_rng(0).random((130, 3)) + [0.0, 0.0, 0.5]
    >>> ev.model_confidence_set(losses).included
    (True, True, False)
    """
    losses = checks.array("losses", losses)
    if losses.ndim not in (2, 3) or not losses.shape[-1]:
        raise DataError(
            f"`losses` has shape {losses.shape}. Give (time, model) or (time, country, model), "
            "such as np.stack([first, second], axis=-1)."
        )
    horizon = checks.count("horizon", horizon)
    significance = checks.probability("significance", significance)
    replications = checks.count("replications", replications, least=100)
    rng = np.random.default_rng(checks.count("seed", seed, least=0))

    panel = losses if losses.ndim == 3 else losses[:, None]
    common = np.asarray(~np.isnan(panel).any(axis=-1))
    dropped = int(np.sum(~common & ~np.isnan(panel).all(axis=-1)))
    series = mean(np.where(common[..., None], panel, np.nan), axis=1)
    rows = np.flatnonzero(common.any(axis=1))
    if reason := shortage(rows.size, horizon):
        p_values = np.full(losses.shape[-1], np.nan)
    else:
        series = series[rows[0] : rows[-1] + 1]
        block = min(2 * (horizon - 1) + usual_bandwidth(rows.size) + 1, rows.size // 2)
        errors = _bootstrap_errors(series, block, replications, rng)
        p_values = _eliminate(mean(series, axis=0), errors, ROUNDING * np.nanmax(np.abs(series)))
    included = tuple((~(p_values < significance)).tolist())
    return ConfidenceSet(tuple(p_values.tolist()), included, int(common.sum()), dropped, reason)


def _bootstrap_errors(
    series: Array, block: int, replications: int, rng: np.random.Generator
) -> Array:
    """Bootstrap errors of the mean losses, as (replication, model). Gaps keep their place."""
    span = len(series)
    centred = np.nan_to_num(series - mean(series, axis=0))
    running = np.cumsum(np.concatenate([centred[-1:], centred, centred]), axis=0)
    total = np.zeros((replications, series.shape[1]))
    for filled in range(0, span, block):
        starts = rng.integers(span, size=replications)
        total += running[starts + min(block, span - filled)] - running[starts]
    # Centring takes this share of the variance away, which matters in short samples.
    return total / np.sum(~np.isnan(series[:, 0])) / np.sqrt(1 - block / span)


def _eliminate(means: Array, errors: Array, rounding: float) -> Array:
    """Remove the worst model in turn, and return each model's p-value."""
    gaps, noise = means[:, None] - means, errors[:, :, None] - errors[:, None, :]
    spread = np.sqrt(np.mean(noise**2, axis=0))
    # A pair whose difference never varies is either tied, or ranked with certainty.
    fixed = spread <= rounding
    spread[fixed] = np.inf
    statistics = np.where(fixed & (gaps > rounding), np.inf, gaps / spread)
    noise /= spread

    p_values, highest = np.ones(means.size), 0.0
    remaining = np.arange(means.size)
    while remaining.size > 1:
        worst_gap = statistics[remaining[:, None], remaining].max(axis=1)
        simulated = noise[:, remaining[:, None], remaining].max(axis=(1, 2))
        highest = max(highest, float(np.mean(simulated >= worst_gap.max())))
        p_values[remaining[worst_gap.argmax()]] = highest
        remaining = np.delete(remaining, worst_gap.argmax())
    return p_values
