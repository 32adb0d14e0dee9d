"""Growth from one basis to another, transforms of predictors, and the check for seasons."""

import re

import numpy as np
import pandas as pd

from bayesgar.data.frequency import frequency_of
from bayesgar.data.units import BASES
from bayesgar.errors import DataError, OptionError, listing, unknown, warn

TRANSFORMS = {
    "log": "as its logarithm",
    "difference": "as its change on the previous {period}",
    "growth": "as percent on the previous {period}",
    "yoy": "as percent on a year earlier",
    "last": "as its last value in each {period}",
    "second-difference": "as the change in its change on the previous {period}",
    "growth-change": "as the change in its percent growth on the previous {period}",
    "none": "as it is",
}
FOR_ANY_SIGN = {
    "log": "none",
    "growth": "difference",
    "yoy": "difference",
    "growth-change": "second-difference",
}
"""The transforms that need positive values, each with the nearest that does not."""
_SEASONAL_SHARE = 0.3
_SEASONAL_P = 1e-5


def checked_basis(convert: object) -> str | None:
    if convert is None:
        return None
    basis = str(convert).strip().lower().replace("annualized", "annualised")
    if basis not in BASES:
        raise unknown("basis to convert to (--convert)", convert, BASES)
    return basis


def checked_transform(transform: object) -> str:
    name = re.sub("[ _]", "-", str(transform).strip().lower())
    name = "difference" if name == "diff" else name
    if name not in TRANSFORMS:
        raise OptionError(
            f"{unknown('transform (--predictor-transform)', transform, TRANSFORMS)} For a lag or a "
            'longer change, derive one (--derive "NAME=difference(NAME,3y)").'
        )
    return name


def from_levels(levels: pd.DataFrame, basis: str) -> pd.DataFrame:
    """Percent growth of levels on an unbroken run of periods."""
    per_year = frequency_of(levels.index).per_year
    ratio = levels / levels.shift(per_year if basis == "yoy" else 1)
    return 100 * (ratio ** (per_year if basis == "annualised" else 1) - 1)


def converted(rates: pd.DataFrame, basis: str, wanted: str, scale: float) -> pd.DataFrame:
    """Compounded exactly. `scale` is 100 for percent, and 1 for fractions."""
    per_year = frequency_of(rates.index).per_year
    if basis == wanted or per_year == 1:
        return rates
    if basis == "yoy":
        raise OptionError(
            "Growth on a year earlier does not determine growth on the previous period, so it "
            "cannot be converted. Read levels, or drop convert (--convert)."
        )
    if fault := first_fault(rates, rates <= -scale):
        raise DataError(f"Growth of {fault}, a fall of everything or more. Correct that value.")
    logs = np.log1p(rates / scale) / (per_year if basis == "annualised" else 1)
    if wanted == "yoy":
        logs = sum(logs.shift(lag) for lag in range(per_year))
    return scale * np.expm1(logs * (per_year if wanted == "annualised" else 1))


def transformed(values: pd.DataFrame, transform: str | None) -> pd.DataFrame:
    """Of values on an unbroken run of periods, positive where the transform needs it."""
    match transform:
        case "log":
            return np.log(values)
        case "difference":
            return values.diff()
        case "growth" | "yoy":
            return from_levels(values, transform)
        case "second-difference":
            return values.diff().diff()
        case "growth-change":
            return from_levels(values, "growth").diff()
    return values


def warn_of_seasons(growth: pd.DataFrame, are_rates: bool = True) -> None:
    """An F test of the quarter or month on ranks, so that one crisis neither makes nor hides it."""
    per_year = frequency_of(growth.index).per_year
    growth = growth.loc[:, growth.count() >= 3 * per_year]
    if per_year == 1 or growth.empty:
        return
    centred = growth.rank() - (growth.count() + 1) / 2
    seasons = centred.groupby(growth.index.asi8 % per_year)
    share = (seasons.mean() ** 2 * seasons.count()).sum() / (centred**2).sum()
    share = share[share > _SEASONAL_SHARE].clip(upper=1)
    if share.empty:
        return
    from scipy.special import betaincc

    residual = growth.count()[share.index] - per_year
    seasonal = share.index[betaincc((per_year - 1) / 2, residual / 2, share) < _SEASONAL_P]
    if len(seasonal):
        what = "Growth of" if are_rates else "The series for"
        other = "growth" if are_rates else "with the transform difference, the change"
        warn(
            f"{what} {listing(seasonal)} follows the seasons, so it looks not to be seasonally "
            "adjusted, and models would take the seasons for risk. Use an adjusted series, or "
            f"{other} on a year earlier: convert='yoy' (--convert yoy)."
        )


def first_fault(numbers: pd.DataFrame, faulty: pd.DataFrame) -> str | None:
    """The first faulty value in words, if there is one."""
    for row, column in np.argwhere(faulty.to_numpy())[:1]:
        return (
            f"{numbers.columns[column]} is {numbers.iat[row, column]:.10g} in {numbers.index[row]}"
        )
    return None
