"""Rates on a year earlier, as sums of growth on the previous period.

Arrays are countries by periods, with NaN where there is nothing.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

REWEIGHTINGS = 6


def summing(periods: int, span: int) -> sparse.csr_array:
    """The matrix that adds to each period those before it in its span."""
    lags = range(min(span, periods))
    return sparse.csr_array(sum(sparse.eye_array(periods, k=-lag) for lag in lags))


def guessed_growth(sums: NDArray, span: int) -> NDArray:
    """Growth that nearly gives these centred sums, in the periods that they cover.

    Any seasonal pattern could be added. This is the growth of least absolute size, by reweighted
    least squares, so that a crash is not spread over the same season of every year.
    """
    matrix, growth = summing(sums.shape[1], span), np.full(sums.shape, np.nan)
    for row, rates in zip(growth, sums, strict=True):
        published = np.flatnonzero(np.isfinite(rates))
        if not len(published):
            continue
        rows, usual = matrix[published], np.mean(abs(rates[published])) / span + 1e-12
        variances, ridge = np.ones(len(row)), 1e-3 * sparse.eye_array(len(published))
        for _ in range(REWEIGHTINGS):
            weighted = sparse.diags_array(variances) @ rows.T
            guess = weighted @ spsolve(sparse.csc_array(rows @ weighted + ridge), rates[published])
            variances = abs(guess) / usual + 0.3
        row[:] = np.where(rows.sum(axis=0) > 0, guess, np.nan)
    return growth
