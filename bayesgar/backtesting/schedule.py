"""Which origins are forecast on which days, as far as the data can serve them."""

from typing import TypeAlias

import pandas as pd

from bayesgar.backtesting.history import History
from bayesgar.backtesting.origins import date_of
from bayesgar.errors import OptionError, listing, warn

Schedule: TypeAlias = dict[int | None, list[pd.Period]]
"""The origins of each day. A backtest that is not by day has the one day None."""


def scheduled(
    history: History, origins: list[pd.Period], days: tuple[int, ...], last_is_given: bool
) -> Schedule:
    """Each day's origins are its own, so that they do not depend on the other days."""
    for day in days or [None]:
        history.check(origins, day)
    if not days:
        return {None: origins}
    end = min(history.last_days(), default=date_of(origins[-1], days[-1]))
    reached: Schedule = {day: [x for x in origins if date_of(x, day) <= end] for day in days}
    beyond = {day: origins[len(own)] for day, own in reached.items() if own != origins}
    cases = listing(f"day {day} from the origin {origin} on" for day, origin in beyond.items())
    short = f"The data hold what was published by {end}, which falls short of {cases}."
    if not last_is_given and not all(reached.values()):
        raise OptionError(f"{short} Choose earlier days or an earlier first origin.")
    if assumptions := history.assumptions():
        warn(" ".join(assumptions))
    if last_is_given:
        if beyond:
            warn(f"{short} Those forecasts see less than was known then.")
        return dict.fromkeys(days, origins)
    # The very last origin has no outcome, so no score misses it.
    if any(origin < history.panel.origin for origin in beyond.values()):
        warn(f"{short} Those are left out. To have them, give last_origin (--last-origin).")
    return reached
