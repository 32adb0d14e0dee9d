"""One file at a time. On Windows, another program that has it open can keep it from us."""

import errno
import hashlib
import os
import re
import socket
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from bayesgar.errors import BayesgarError, listing

PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0, 1.0, 2.0)
"""Seconds between attempts. A virus scanner or an indexer lets go within them; Excel does not."""
SCRATCH = re.compile(
    r"\.bayesgar-(?P<machine>[0-9a-f]{6})-(?P<process>[0-9]{1,9})-[0-9a-f]{8}\.part(\.[^.]*)?"
)
EARLIER_SCRATCH = re.compile(r"\.[0-9a-f]{32}\.part(\.[^.]*)?")
"""As earlier releases named theirs."""
IS_WINDOWS = os.name == "nt"
_ABANDONED = 24 * 3600
"""Seconds after which a scratch file is no live run's, even by a server's wrong clock."""
_MACHINE = hashlib.sha256(ascii(socket.gethostname()).encode()).hexdigest()[:6]
Result = TypeVar("Result")


def probe(folder: Path) -> None:
    """Raise OSError unless a file can be made in this folder, which exists.

    Not by `tempfile`, which on Windows tries for ever where access is denied (CPython issue 66305).
    """
    scratch = _scratch(folder)
    scratch.touch(exist_ok=False)
    discard([scratch])


@contextmanager
def atomic(path: str | os.PathLike, *, sweep: bool = True) -> Iterator[Path]:
    """A scratch path that replaces `path` only once it has been written whole.

    With `sweep`, scratch files that killed runs left beside it are removed.
    """
    path = Path(path).expanduser()
    scratch = _scratch(path.parent, path.suffix)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        refuse_folder(path)
        with changing(path):
            flush(scratch)
            patiently(scratch.replace, path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        discard([scratch])
    if sweep:
        discard(abandoned(path.parent))


def patiently(action: Callable[..., Result], *arguments: Any) -> Result:
    """Do it, and for a few seconds try again while access is refused. Then a PermissionError."""
    for pause in PAUSES:
        with suppress(PermissionError), _busy_as_refused():
            return action(*arguments)
        time.sleep(pause)
    with _busy_as_refused():
        return action(*arguments)


@contextmanager
def changing(path: Path) -> Iterator[None]:
    """Explain a failure in a folder that we may write to, where a refusal means an open file."""
    try:
        yield
    except PermissionError as error:
        raise in_use([path]) from error
    except OSError as error:
        raise unwritable(path, error) from error


def check_closed(paths: Iterable[Path]) -> None:
    """Refuse now, rather than after the work, if any of these could not be replaced."""
    busy = [path for path in paths if os.path.lexists(path)]
    for path in busy:
        refuse_folder(path)
        if IS_WINDOWS and not os.access(path, os.W_OK):
            raise BayesgarError(
                f"{path} is read-only. Clear that in its properties, or choose another folder."
            )
    for pause in (*PAUSES, 0):
        if not (busy := [path for path in busy if _is_open(path)]):
            return
        time.sleep(pause)
    raise in_use(busy)


def refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise unwritable(path, OSError(errno.EISDIR, "it is a folder"))


def flush(path: Path) -> None:
    with patiently(path.open, "rb+") as file:
        os.fsync(file.fileno())


def digest(path: Path) -> str:
    with patiently(lambda: path.open("rb")) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def discard(paths: Iterable[Path]) -> None:
    """Remove files that do no harm if they stay. After one that will not go, none is waited for."""
    with suppress(OSError):
        for path in paths:
            if os.path.lexists(path):
                patiently(path.unlink, True)


def named(folder: Path, pattern: re.Pattern) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if pattern.fullmatch(path.name))
    except OSError:
        return []


def abandoned(folder: Path) -> Iterator[Path]:
    """Scratch files whose process has gone. Of another machine's, only the age shows that."""
    for path in named(folder, SCRATCH):
        with suppress(OSError):
            is_old = time.time() - path.stat().st_mtime > _ABANDONED
            if (is_old or _is_orphan(path)) and os.access(path, os.W_OK):
                yield path


def in_use(paths: list[Path]) -> BayesgarError:
    it, them = ("it is", "it") if len(paths) == 1 else ("they are", "them")
    return BayesgarError(
        f"Cannot write {listing(paths)}: {it} open in another program, such as Excel or a virus "
        f"scanner, or not yours to change. Close {them} and try again. Nothing was replaced."
    )


def unwritable(path: Path, error: OSError) -> BayesgarError:
    return BayesgarError(
        f"Could not write {path}: {error.strerror or error}. "
        "Choose a place that you may write to and that has free space."
    )


def _is_open(path: Path) -> bool:
    """Giving a file its own name changes nothing, but Windows refuses it like any other move."""
    try:
        with _busy_as_refused():
            path.replace(path)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


@contextmanager
def _busy_as_refused() -> Iterator[None]:
    """On a share, Linux and macOS call a file busy if a colleague has it open in Excel."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.EBUSY, errno.ETXTBSY):
            raise PermissionError(error.errno, error.strerror, error.filename) from error
        raise


def _scratch(folder: Path, suffix: str = "") -> Path:
    return folder / f".bayesgar-{_MACHINE}-{os.getpid()}-{uuid.uuid4().hex[-8:]}.part{suffix}"


def _is_orphan(scratch: Path) -> bool:
    import psutil  # here, as every import of bayesgar reads this file

    owner = SCRATCH.fullmatch(scratch.name)
    if owner is None or owner["machine"] != _MACHINE:
        return False
    return not psutil.pid_exists(int(owner["process"]))
