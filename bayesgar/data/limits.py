"""Limits far above real use, so that a wrong file or a slip of the finger is refused at once."""

from bayesgar.errors import DataError, OptionError

FILE_BYTES = 500 * 10**6
UNPACKED_BYTES = 1000 * 10**6
CELLS = 50 * 10**6
COUNTRIES = 10_000
PERIODS = 10_000
"""Of growth. Daily predictors are bounded by `CELLS`."""
CHAINS = 1000
DRAWS = 10**7
"""Over all chains, and the same again for warm-up."""


def check(count: int, most: int, what: str, name: str) -> None:
    if count > most:
        raise DataError(
            f"{name} has more {what} than the limit of {most:,}. "
            "Check that it is the right data, and keep only the part that you need."
        )


def check_sampling(chains: int, draws: int | None, tune: int | None) -> None:
    if chains > CHAINS:
        raise OptionError(f"chains is {chains:,}, past the limit of {CHAINS:,}. Give fewer.")
    for name, count in (("draws", draws), ("tune", tune)):
        if count is not None and int(chains) * int(count) > DRAWS:
            raise OptionError(
                f"{name} is {count:,} for each of {chains} chains, past the limit of {DRAWS:,} "
                "in all. Give fewer."
            )
