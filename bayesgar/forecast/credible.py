"""The posterior of GaR itself: its draws, and their credible interval."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bayesgar.errors import DataError


class Remembered:
    """A forecast's `gar_draws`, which can take seconds, called only for levels that are new.

    Copies of the forecast hold the same object, so its tables, charts and report share the work.
    """

    def __init__(self, compute: Callable[[NDArray], NDArray], cells: tuple[int, int]) -> None:
        self._compute, self._cells = compute, cells
        self._by_level: dict[float, NDArray] = {}

    def __call__(self, levels: NDArray) -> NDArray:
        asked = np.ravel(levels).tolist()
        if new := sorted(set(asked) - set(self._by_level)):
            draws = np.asarray(self._compute(np.array(new)), float)
            if draws.shape[1:] != (len(new), *self._cells):
                raise DataError(
                    f"gar_draws gave the shape {draws.shape}. Give draws by {len(new)} levels by "
                    f"{self._cells[0]} horizons by {self._cells[1]} countries."
                )
            self._by_level.update(zip(new, draws.swapaxes(0, 1), strict=True))
        return np.stack([self._by_level[level] for level in asked], axis=1)


def bounds(draws: NDArray, interval: float) -> NDArray:
    """The lower and the upper end of the equal-tailed interval. The draws come first."""
    return np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
