"""Errors and warnings. Each message names the cause and the remedy."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bayesgar.escaping import printable

_POSTPONED = ContextVar("postponed", default=False)


class BayesgarError(Exception):
    """Base of every error that bayesgar raises on purpose. Each names its cause and a remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class DataError(BayesgarError, ValueError):
    """The data cannot be read, or cannot support what was asked of them."""


class OptionError(BayesgarError, ValueError):
    """An option or argument is unknown, out of range, or does not apply."""


class NoPosteriorError(BayesgarError):
    """A posterior was asked of a fit that has none."""


class BayesgarWarning(UserWarning):
    """Base of every warning that bayesgar gives."""

    def __str__(self) -> str:
        return printable(super().__str__())


class DataWarning(BayesgarWarning):
    """The data were used in a way that the user might not expect."""


class ConvergenceWarning(BayesgarWarning):
    """The chains have not been shown to converge."""


def warn(message: str, category: type[BayesgarWarning] = DataWarning) -> None:
    """Warn, pointing at the user's own line."""
    frame, depth = inspect.currentframe(), 1
    ours = ("bayesgar.", "contextlib")  # the second runs our context managers
    while frame and frame.f_globals.get("__name__", "").startswith(ours):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)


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


@contextmanager
def checks_postponed() -> Iterator[None]:
    """Fits and forecasts do not check themselves here: the caller checks the whole, once."""
    token = _POSTPONED.set(True)
    try:
        yield
    finally:
        _POSTPONED.reset(token)


def checks_are_due() -> bool:
    return not _POSTPONED.get()


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[object]) -> OptionError:
    """The error for a name that is not among the choices."""
    choices = {str(choice).lower(): str(choice) for choice in known}
    close = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {choices[close[0]]!r}?" if close else ""
    remedy = f"Choose from: {listing(choices.values(), 30)}." if choices else "There are none."
    return OptionError(f"Unknown {kind} {name!r}.{hint} {remedy}")
