"""Adding a formula to a panel's predictors."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesgar.data import checks
from bayesgar.data.formulas import Formula, Values, descendants, parsed
from bayesgar.data.frequency import Frequency
from bayesgar.data.predictor import Predictor
from bayesgar.data.timing import Timing
from bayesgar.errors import DataError, OptionError, listing


def with_formula(own: Timing, name: str, text: str, frequency: Frequency) -> Timing:
    """A predictor may give its place to a formula of itself alone, if no other needs it."""
    checks.check_predictor_name(name)
    formula = parsed(text, own.predictors, frequency)
    if name in own.predictors and (name in own.formulas or formula.parents != [name]):
        raise OptionError(f"{name} is a predictor already. Choose another name.")
    if others := descendants([name], own.formulas):
        raise OptionError(
            f"{listing(others)} is made from {name} as it was read. Replace {name} first, or "
            "choose another name."
        )
    # As of a date a level that trends would enter by its growth, and the formula mean another.
    levels: dict[str, Predictor] = {
        x: replace(own.predictors[x], transform=own.predictors[x].transform or "none")
        for x in formula.parents
    }
    formulas = {**own.formulas, name: formula}
    return replace(own, predictors={**own.predictors, **levels}, formulas=formulas)


def computed(
    formula: Formula, tables: Mapping[str, Values], lags: Mapping[str, int], growth: pd.DataFrame
) -> tuple[Values, int]:
    """Its values up to the origin, and its lag: that of the parent that is published last."""
    first = min(growth.index[0], *(tables[x].index[0] + lags[x] for x in formula.parents))
    periods = pd.period_range(first, growth.index[-1], name="period")
    known = {
        x: tables[x].shift(lags[x], freq=periods.freq).reindex(periods) for x in formula.parents
    }
    for part in formula.needing_positive():
        if (lowest := part.of(known).min(axis=None)) <= 0:
            raise DataError(
                f"Growth needs positive values, but {part} falls to {lowest:.4g}. Use difference."
            )
    values, lag = formula.of(known), max(lags[x] for x in formula.parents)
    if values.isna().all(axis=None):
        raise DataError(
            f"{formula} has no value up to {periods[-1]}. Give longer series, or look back less."
        )
    return values.set_axis(periods - lag), lag
