"""Exact quantile regression, by a simplex method with long steps (Barrodale and Roberts 1973).

A solution passes through k rows, its basis. Each other row pulls on it with a force of τ from
above or τ - 1 from below, and it is optimal when the basis can balance them with forces inside
that range. Otherwise one row leaves, and the fit moves until the loss stops falling.

Each coefficient has a row of its own, which says that it is zero and pulls with ± its LASSO
penalty. These rows are also the first basis, so a design of any rank has one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.errors import DataError

JITTER = 1e-11
"""Breaks ties among outcomes, on which the simplex could cycle. It only chooses the basis."""
NUDGE = 1e-7
"""Lowers the level a little, so that of many solutions the lowest is found, from any start."""
TOLERANCE = 1e-10


def solve(
    design: NDArray, outcome: NDArray, levels: NDArray, penalties: NDArray | None = None
) -> NDArray:
    """The coefficients, levels by columns, that minimise the sum of tick losses.

    Parameters
    ----------
    design, outcome
        Finite arrays, n by k and n. Of collinear columns, some get a coefficient of zero.
    levels
        Each starts from the solution of the one before, so sorted levels are quickest.
    penalties
        Levels by columns: adds penalty · |coefficient| to the loss.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar.models.quantile.solver import solve
    >>> solve(np.ones((5, 1)), np.array([3.0, 1, 4, 1, 5]), np.array([0.5, 0.9]))
    array([[3.],
           [5.]])
    """
    penalties = None if penalties is None else penalties[None]
    return Batch([design], [outcome]).solve(levels, penalties)[0]


class Batch:
    """Regressions with equally many columns, prepared once and solved in one call."""

    def __init__(self, designs: Sequence[NDArray], outcomes: Sequence[NDArray]) -> None:
        # The shorter are padded with rows of zeros, which pull on nothing.
        count, n, k = len(designs), max(map(len, outcomes)), designs[0].shape[1]
        columns, targets = np.zeros((count, k, n + k)), np.zeros((count, n + k))
        for place, (design, outcome) in enumerate(zip(designs, outcomes, strict=True)):
            columns[place, :, : len(design)], targets[place, : len(design)] = design.T, outcome
        # Columns of one size give the tolerances one meaning.
        sizes = abs(columns).max(axis=2)
        sizes[sizes == 0] = 1
        columns /= sizes[..., None]
        columns[..., n:] = np.eye(k)
        middle = n + k - np.maximum((np.count_nonzero(targets, axis=1) + 1) // 2, 1)
        typical = np.sort(abs(targets))[np.arange(count), middle]
        pattern = 43758.5453 * np.sin(np.arange(n + k) + 1.0) % 1 - 0.5
        self._jittered = targets + JITTER * np.where(typical > 0, typical, 1)[:, None] * pattern
        self._columns, self._targets, self._sizes = columns, targets, sizes[:, None]

    def solve(self, levels: NDArray, penalties: NDArray | None = None) -> NDArray:
        """As the function `solve`, with the regressions in front."""
        (count, k, size), levels = self._columns.shape, np.asarray(levels, float)
        bases = np.empty((count, len(levels), k), np.int64)
        limits = np.zeros(bases.shape) if penalties is None else penalties / self._sizes
        finite = np.isfinite(self._sizes.sum() + self._targets.sum())
        if not (finite and _find_all(self._columns, self._jittered, levels, limits, bases)):
            raise DataError(
                "The quantile regression has no reliable solution: its data are not finite, or are "
                "nearly collinear. Check the data, or drop a predictor."
            )
        # Solved afresh and in order, so that no digit depends on the path to the basis.
        bases.sort()
        each = np.arange(count)[:, None, None]
        rows, targets = self._columns[each, :, bases], self._targets[each, bases, None]
        coefficients = np.linalg.solve(rows, targets)[..., 0]
        own = bases >= size - k
        coefficients[*np.nonzero(own)[:2], bases[own] - (size - k)] = 0
        return coefficients / self._sizes


@kernel
def _find_all(
    columns: NDArray, targets: NDArray, levels: NDArray, limits: NDArray, bases: NDArray
) -> bool:
    for n in range(len(columns)):
        if not _find_bases(columns[n], targets[n], levels, limits[n], bases[n]):
            return False
    return True


@kernel
def _find_bases(
    columns: NDArray, targets: NDArray, levels: NDArray, limits: NDArray, bases: NDArray
) -> bool:
    """Fill `bases` with the optimal rows at each level, and say whether all were found."""
    k, size = columns.shape
    n = size - k
    basis, inverse = np.arange(n, size), np.eye(k)
    residuals, sides = targets.copy(), np.zeros(size)  # 1 above the fit, -1 below, 0 in the basis
    for i in range(n):
        sides[i] = 1 if residuals[i] > 0 else -1
    # A row's force is its centre plus its side times its reach.
    centres, reaches = np.zeros(size), np.full(size, 0.5)
    for position in range(len(levels)):
        level = min(max(levels[position], 1e-6), 1 - 1e-6)
        centres[:n] = level - NUDGE * level * (1 - level) - 0.5
        for j in range(k):
            reaches[n + j] = limits[position, j]
        if not _descend(columns, centres, reaches, residuals, sides, basis, inverse):
            return False
        for j in range(k):
            bases[position, j] = basis[j]
    return True


@kernel
def _descend(
    columns: NDArray,
    centres: NDArray,
    reaches: NDArray,
    residuals: NDArray,
    sides: NDArray,
    basis: NDArray,
    inverse: NDArray,
) -> bool:
    """Pivot to the optimum, updating the last four arguments."""
    k, size = columns.shape
    pull, rates = np.zeros(k), np.empty(size)
    steps, rows = np.empty(size), np.empty(size, np.int64)
    for j in range(k):
        for i in range(size):
            pull[j] += columns[j, i] * (centres[i] + sides[i] * reaches[i])

    def turn(row: int, side: float) -> None:
        for j in range(k):
            pull[j] += columns[j, row] * (side - sides[row]) * reaches[row]
        sides[row] = side

    for _ in range(1000 + 50 * size):
        leaving, direction, gain = _most_strained(pull, inverse, basis, reaches)
        if leaving < 0:
            return True
        rates[:] = 0
        for j in range(k):
            weight = direction * inverse[j, leaving]
            for i in range(size):
                rates[i] += weight * columns[j, i]
        count = 0
        for i in range(size):
            # Written in any case, and kept if the fit nears it: a branch would be mispredicted.
            steps[count], rows[count] = residuals[i] / rates[i], i
            count += (sides[i] * rates[i] > TOLERANCE) & (reaches[i] > 0)
        if count == 0:  # the columns are collinear, and the gain is rounding error
            return gain < 1e-6
        # Rows are crossed nearest first. A heap orders no more of them than are crossed.
        for start in range(count // 2 - 1, -1, -1):
            _sift(steps, rows, start, count)
        while True:
            step, entering = steps[0], rows[0]
            gain -= 2 * reaches[entering] * abs(rates[entering])
            count -= 1
            if gain <= TOLERANCE or count == 0:
                break
            turn(entering, -sides[entering])
            steps[0], rows[0] = steps[count], rows[count]
            _sift(steps, rows, 0, count)
        for i in range(size):
            residuals[i] -= step * rates[i]
        turn(basis[leaving], -direction)
        turn(entering, 0.0)
        basis[leaving] = entering
        _exchange(inverse, leaving, columns[:, entering])
    return False


@kernel
def _most_strained(
    pull: NDArray, inverse: NDArray, basis: NDArray, reaches: NDArray
) -> tuple[int, float, float]:
    """The place in the basis to free (-1 if none), which way, and how fast the loss then falls."""
    leaving, direction, gain = -1, 0.0, TOLERANCE
    for place in range(len(basis)):
        force = 0.0
        for j in range(len(basis)):
            force += pull[j] * inverse[j, place]
        excess = abs(force) - reaches[basis[place]]
        if excess > gain:
            leaving, direction, gain = place, np.sign(force), excess
    return leaving, direction, gain


@kernel
def _exchange(inverse: NDArray, place: int, row: NDArray) -> None:
    """Update the inverse of the basis for a new row at `place`."""
    k = len(row)
    weights = np.zeros(k)
    for j in range(k):
        for other in range(k):
            weights[other] += row[j] * inverse[j, other]
    for j in range(k):
        share = inverse[j, place] / weights[place]
        for other in range(k):
            inverse[j, other] -= share * weights[other]
        inverse[j, place] = share


@kernel
def _sift(keys: NDArray, rows: NDArray, parent: int, count: int) -> None:
    """Restore a min-heap below `parent`."""
    key, row = keys[parent], rows[parent]
    while 2 * parent + 1 < count:
        child = 2 * parent + 1
        if child + 1 < count and keys[child + 1] < keys[child]:
            child += 1
        if key <= keys[child]:
            break
        keys[parent], rows[parent] = keys[child], rows[child]
        parent = child
    keys[parent], rows[parent] = key, row
