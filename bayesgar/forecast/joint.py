"""Risk across countries. Draws are draws by horizons by countries."""

import numpy as np
from numpy.typing import NDArray

from bayesgar.errors import DataError, OptionError
from bayesgar.forecast.marginals import Marginals, Sample

COUPLED_DRAWS = 20_000
FEWEST_COMMON_PERIODS = 10


def not_available(model: str, method: str | None, linked: bool, has_residuals: bool) -> OptionError:
    lacks = "has no residuals" if method else "does not say how countries move together"
    choices = ["no method"] * linked + ["method='copula'"] * has_residuals + ["method='bonferroni'"]
    return OptionError(
        f"The {model} forecast {lacks}. Use {' or '.join(choices)} (--joint-method)."
    )


def region(draws: NDArray, level: float, k: int) -> NDArray:
    """The bootstrap joint prediction region of Wolf and Wunderli (2015).

    Every bound lies the same number of standard deviations from its country's mean.
    """
    centre, spread = draws.mean(axis=0), draws.std(axis=0)
    scores = (draws - centre) / np.where(spread > 0, spread, 1)
    kth_lowest = np.partition(scores, k - 1, axis=2)[..., k - 1]
    return centre + Sample(kth_lowest).quantile(level)[:, None] * spread


def coupled(marginals: Marginals, residuals: NDArray) -> NDArray:
    """Draws from `marginals` with the ranks of `residuals`, by the empirical beta copula.

    It keeps the periods in which countries fell together, and its margins are exactly uniform
    (Segers, Sibuya and Tsukahara 2017). The seed is fixed: a forecast always gives one answer.
    """
    levels = np.empty((COUPLED_DRAWS, *residuals.shape[1:]))
    for horizon in range(residuals.shape[1]):
        rows = residuals[np.isfinite(residuals[:, horizon]).all(axis=1), horizon]
        if len(rows) < FEWEST_COMMON_PERIODS:
            raise DataError(
                f"The countries share only {len(rows)} periods, too few to tell how they move "
                "together. Use method='bonferroni' (--joint-method), or drop the shortest."
            )
        rng = np.random.default_rng(0)
        # Ties are broken at random: in order of time, they would pass for dependence.
        order = np.lexsort((rng.random(rows.shape), rows), axis=0)
        ranks = 1 + order.argsort(axis=0)[np.arange(COUPLED_DRAWS) % len(rows)]
        levels[:, horizon] = rng.beta(ranks, len(rows) + 1 - ranks)
    return marginals.quantile(levels)
