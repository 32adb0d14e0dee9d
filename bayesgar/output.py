"""Writing files so that a failure loses nothing, and showing progress and numbers."""

import math
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayesgar.errors import BayesgarError


@contextmanager
def atomic(path: str | os.PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only once it has been written whole."""
    path = Path(path).expanduser()
    scratch = path.parent / f".{uuid.uuid4().hex}.part{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise BayesgarError(
            f"Could not write {path}: {error.strerror or error}. "
            "Choose a place that you may write to and that has free space."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def decimals(largest: float) -> int:
    """How many to print in numbers up to this size: two suit percent, and fractions need more."""
    return 2 - math.floor(math.log10(largest)) if 0 < largest < 0.2 else 2


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def someone_is_watching() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextmanager
def progress_bar(label: str, total: float, show: bool | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar. With `show=None`, only a person sees one."""
    if not (someone_is_watching() if show is None else show):
        yield lambda amount: None
        return

    from rich import progress
    from rich.console import Console

    # Plain terminal output in notebooks too: Rich's own notebook display needs ipywidgets.
    in_notebook = "ipykernel" in sys.modules
    console = Console(stderr=True, force_jupyter=False, force_terminal=in_notebook or None)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)
