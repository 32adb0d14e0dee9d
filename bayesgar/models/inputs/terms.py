"""The terms of a regression: the constant, lags and predictors."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.arguments import as_count
from bayesgar.errors import DataError, OptionError, listing

GROWTH = "growth"
"""Names current growth among the predictors."""


def term_names(lags: int, predictors: Sequence[str]) -> list[str]:
    return ["constant", *(f"lag{lag + 1}" for lag in range(lags)), *predictors]


def check_terms(lags: int, predictors: Sequence[str]) -> None:
    """Refuse a model's options if they cannot name the terms of a regression."""
    as_count("lags", lags, least=0, most=120)
    if "constant" in predictors:
        raise OptionError("The constant is always there, so it would be a term twice. Drop it.")
    for name in predictors:
        if re.fullmatch(r"lag\d+", name):
            raise OptionError(
                f"{name} is the name of one of the series' own lags. Rename the predictor."
            )


def lagged(values: NDArray, periods: int) -> NDArray:
    """Later by `periods` along the first axis, with NaN before."""
    return np.concatenate([np.full((periods, *values.shape[1:]), np.nan), values])[: len(values)]


def stacked(growth: NDArray, lags: int, predictors: NDArray) -> NDArray:
    """The terms known at each origin, on a last axis, in the order of `term_names`.

    `growth` has the periods first, and `predictors` one more axis, last.
    """
    own = [np.ones(growth.shape), *(lagged(growth, lag) for lag in range(lags))]
    return np.stack([*own, *np.moveaxis(predictors, -1, 0)], axis=-1)


def is_constant(values: pd.Series | NDArray) -> bool:
    return bool(values.max() - values.min() <= 1e-9 * abs(values).max())


def check_independent(rows: NDArray, names: Sequence[str], where: str) -> None:
    """Refuse a column of `rows` that the columns before it, the constant first, determine."""
    # Most pass at a glance: this determinant is below the square of every share left unexplained.
    with np.errstate(all="ignore"):
        products = rows.T @ rows
        if np.linalg.det(products / products.diagonal()) > 1e-8:
            return
    for k in range(1, len(names)):
        weights = np.linalg.lstsq(rows[:, :k], rows[:, k])[0]
        size = np.linalg.norm(rows[:, k])
        if np.linalg.norm(rows[:, k] - rows[:, :k] @ weights) <= 1e-6 * size:
            shares = abs(weights) * np.linalg.norm(rows[:, :k], axis=0)
            partners = [names[j] for j in range(1, k) if shares[j] > 1e-6 * size]
            fault = f"collinear with {listing(partners)}" if partners else "constant"
            raise DataError(
                f"{names[k]} is {fault} in {where}, so its effect cannot be estimated. "
                "Drop that predictor, or use fewer lags."
            )
