"""Limits far above real use, so that a wrong file is refused at once."""

from bayesgar.errors import DataError

FILE_BYTES = 500 * 10**6
UNPACKED_BYTES = 1000 * 10**6
CELLS = 50 * 10**6
COUNTRIES = 10_000
PERIODS = 10_000
"""Of growth. Daily predictors are bounded by `CELLS`."""


def check(count: int, most: int, what: str, name: str) -> None:
    if count > most:
        raise DataError(
            f"{name} has more {what} than the limit of {most:,}. "
            "Check that it is the right data, and keep only the part that you need."
        )
