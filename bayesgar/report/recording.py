"""Keeping the warnings of a run for its report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from bayesgar.errors import BayesgarWarning, warn


@contextmanager
def recorded(messages: list[str], repeat: bool = True) -> Iterator[None]:
    """Add our warnings to `messages`, even those that a filter hides, and then give them again."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BayesgarWarning)
            yield
    finally:
        for each in caught:
            if not issubclass(each.category, BayesgarWarning):
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)
            elif str(each.message) not in messages:
                messages.append(str(each.message))
                if repeat:
                    warn(str(each.message), each.category)
