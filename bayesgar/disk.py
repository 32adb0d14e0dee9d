"""Writing files so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayesgar.errors import BayesgarError


def probe(folder: Path) -> None:
    """Raise OSError unless a file can be made in this folder, which exists.

    Not by `tempfile`, which on Windows tries for ever where access is denied (CPython issue 66305).
    """
    scratch = folder / f".{uuid.uuid4().hex}.part"
    scratch.touch(exist_ok=False)
    with suppress(OSError):
        scratch.unlink()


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
