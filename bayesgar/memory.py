"""Refusing work that cannot fit in memory, and explaining a shortage that was not foreseen.

Needs are estimated from below and the room from above, so that nothing is refused that would fit.
"""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from bayesgar.errors import BayesgarError, OptionError

VARIABLE = "BAYESGAR_MEMORY_GB"
TRIFLE = 10e6
"""Bytes that are not worth asking the system about."""
SMALLER = (
    "Ask for fewer draws (--draws), chains (--chains), horizons (--horizon) or countries "
    "(--countries), or close other programs."
)
_HIDDEN = OSError, RuntimeError, psutil.Error
"""A locked-down machine may hide /proc, or turn off Windows' performance counters."""
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class OutOfMemoryError(MemoryError, BayesgarError):
    """The work needs more memory than there is. With the bases swapped, Dask cannot send it."""


class Need(NamedTuple):
    """The fewest bytes that some work takes at its peak."""

    size: float
    work: str
    remedy: str


class Limit(NamedTuple):
    """A limit in bytes, and how much of it this process has not taken."""

    left: float
    size: float
    name: str

    def __str__(self) -> str:
        return f"{in_words(self.size)} ({self.name})" if self.size < math.inf else "not known"


def require(*needs: Need) -> None:
    """Refuse the largest of needs that follow one another, if there is no room for it."""
    if not needs or (need := max(needs)).size < TRIFLE:
        return
    if need.size > (limit := tightest()).left:
        raise OutOfMemoryError(
            f"{need.work} would take at least {in_words(need.size)} of memory, but only "
            f"{in_words(limit.left)} is left of {limit}. {need.remedy}"
        )


@contextmanager
def explained(work: str, remedy: str = SMALLER) -> Iterator[None]:
    """Gives any `MemoryError` the limit and a remedy. It is also a decorator."""
    try:
        yield
    except OutOfMemoryError:
        raise
    except MemoryError as error:
        raise explanation(error, work, remedy) from error


def explanation(error: MemoryError, work: str, remedy: str = SMALLER) -> OutOfMemoryError:
    if isinstance(error, OutOfMemoryError):
        return error
    cause = str(error).rstrip(".") or "MemoryError"
    return OutOfMemoryError(
        f"{work} ran out of memory ({cause}). The limit is {tightest()}. {remedy}"
    )


def tightest() -> Limit:
    return min([shared(), *_own_limits()])


def shared() -> Limit:
    """What this process and its workers have between them. Other programs are not counted."""
    if text := os.environ.get(VARIABLE):
        size, name = _gigabytes(text) * 1e9, f"set by {VARIABLE}"
    else:
        size, name = _of_machine()
    taken = 0
    with suppress(*_HIDDEN):
        used = psutil.Process().memory_info()
        taken = used.rss - getattr(used, "shared", 0)
    return Limit(max(size - taken, 0), size, name)


def in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _gigabytes(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise OptionError(f"{VARIABLE} is {text!r}. Give a number of gigabytes, as 16, or unset it.")


def _of_machine() -> tuple[float, str]:
    ram, swap = math.inf, 0
    with suppress(*_HIDDEN), warnings.catch_warnings(action="ignore"):  # of figures we do not use
        ram = psutil.virtual_memory().total
        swap = psutil.swap_memory().total
    allowed = min(
        min(ram, _of_group("memory.max", "memory.limit_in_bytes"))
        + min(swap, _of_group("memory.swap.max")),
        _of_group("memory.memsw.limit_in_bytes"),
    )
    if allowed < ram + swap:
        return allowed, "the limit of this container or job"
    return allowed, "this machine's memory" + " and swap" * bool(swap)


def _of_group(*files: str) -> float:
    """The lowest limit in these files of Linux's control groups: ours, and those above them."""
    limits = [math.inf]
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text(encoding="utf-8").splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):  # versions 2 and 1
                own = PurePosixPath(group.lstrip("/"))
                for path in (x / name for x in (own, *own.parents) for name in files):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        limits.append(int((_GROUPS / controllers / path).read_bytes()))
    return min(limits)


def _own_limits() -> Iterator[Limit]:
    """Those of `ulimit`, of which each process has its own. Only Linux enforces them."""
    if not psutil.LINUX:
        return
    with suppress(*_HIDDEN):
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken, flag in (
            (psutil.RLIMIT_AS, used.vms, "-v"),
            (psutil.RLIMIT_DATA, used.data, "-d"),
        ):
            if (size := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield Limit(max(size - taken, 0), size, f"set by ulimit {flag}")
