"""Rates on a year earlier are nowcast through each period's own growth.

What drops out of a rate is history. It is the growth equations that know it, so a base effect such
as that of 2021 does not rest on the predictors.
"""

from dataclasses import replace

import pandas as pd

from bayesgar.data.alignment import NEXT
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel, altered, timing

BASES = ("growth_a_year_before", "growth_a_year_before" + NEXT)
"""The running period and the next. These terms undo the base effects of predictors' own rates."""


def by_period(panel: Panel, growth: pd.DataFrame) -> Panel:
    """A panel of such rates, with the `growth` behind them in their place, and with `BASES`."""
    growth, own = growth.reindex_like(panel.growth), timing(panel)
    per_year = frequency_of(panel.origin).per_year
    bases = {name: growth.shift(per_year - horizon) for horizon, name in enumerate(BASES, 1)}
    if own.outcomes is not None:
        own = replace(own, outcomes=growth + (own.outcomes - panel.growth).diff().fillna(0.0))
    return altered(
        panel,
        growth=growth.where(panel.estimation_growth.notna()),
        predictors=panel.predictors | bases,
        lags=panel.predictor_lags | dict.fromkeys(bases, 0),
        units="log change on the previous period",
        timing=own,
    )
