"""Showing progress and numbers."""

import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bayesgar.escaping import printable


def decimals(largest: float) -> int:
    """How many to print in numbers up to this size: two suit percent, and fractions need more."""
    return 2 - math.floor(math.log10(largest)) if 0 < largest < 0.2 else 2


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def rounded_chance(probability: float) -> str:
    """Never to certainty."""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def simulation_noise(what: str, error: float) -> str:
    """A note on the largest Monte Carlo error, which is no interval. Empty if there is none."""
    if not error > 0:
        return ""
    size = f"{error:.{max(1 - math.floor(math.log10(error)), 0)}f}" if error > 1e-6 else "0.000001"
    return (
        f"The Monte Carlo error of {what} is at most {size}: noise from simulation, "
        "not uncertainty about the economy."
    )


def pieces(word: str) -> list[str]:
    """A long name cut at its joints, where a line may end: "credit_", "gap/", "Real", "Estate"."""
    joints = r"(?<=[_/:;,=-])(?=[^\W_])|(?<=\.)(?=[^\W\d])|(?<=[a-z])(?=[A-Z][a-z])"
    return re.split(joints, word)


def wrapped(text: str, fits: Callable[[str], bool]) -> list[str]:
    """Lines that fit. A word is cut only if it has no joint and is longer than a line."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        lines.append("")
        for piece in [paragraph] if fits(paragraph) else _parts(paragraph, fits):
            if lines[-1] and not fits((lines[-1] + piece).rstrip()):
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _parts(paragraph: str, fits: Callable[[str], bool]) -> list[str]:
    """Words with their spaces; the pieces of a word that is too long; at worst, letters."""
    parts: list[str] = []
    for word in re.findall(r" *[^ ]+ *", paragraph):
        for piece in [word] if fits(word.rstrip()) else pieces(word):
            parts += [piece] if fits(piece.rstrip()) else list(piece)
    return parts


def left_to_right(text: str) -> str:
    """With unseen marks beside Arabic or Hebrew, lest a name turn the English around it."""
    script = "\u0590-\u08ff"
    before, after = f"^(?=[{script}].*[A-Za-z])", rf"(?<=[{script}])(?=[,:;]\s+[-−]?[0-9])"
    return re.sub(f"{before}|{after}", "\u200e", text)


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
        task = bar.add_task(printable(label), total=total)
        yield lambda amount: bar.advance(task, amount)
