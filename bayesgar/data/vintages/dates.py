"""The date by which a user asks for a vintage."""

import pandas as pd

from bayesgar.data.real_time.labels import WRITE_LIKE, label
from bayesgar.errors import OptionError


def as_vintage(value: object) -> pd.Period:
    """The date that a user gives, with its century."""
    found = label(str(value).strip())
    if found is None or found.series or found.year < 100:
        raise OptionError(f"{str(value)!r} is not the date of a vintage. {WRITE_LIKE}.")
    return found.date(found.year)
