"""Choosing folders that can be written, once in each process."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from bayesgar.disk import probe

PACKAGE = Path(__file__).resolve().parents[1]
REMEDY = "Set the environment variable BAYESGAR_CACHE_DIR to a folder that you may write to."


@cache
def lasting() -> Path | None:
    """The first place for a cache that can be written. Workers come to the same choice."""
    numba = os.environ.get("NUMBA_CACHE_DIR")
    user = os.environ.get("BAYESGAR_CACHE_DIR") or platformdirs.user_cache_dir("bayesgar")
    places = [Path(numba, "bayesgar")] if numba else []
    for place in (*places, PACKAGE / "__pycache__", Path(user)):
        with suppress(OSError, RuntimeError):  # the second, where the user has no home
            folder = place.expanduser() / "compiled"
            if is_writable(folder):
                folder.mkdir(parents=True, exist_ok=True)
                return folder.resolve()
    return None


@cache
def for_kernels() -> Path | None:
    """A folder that no other installation or Python uses. If there is none, the user is told."""
    if (folder := lasting()) is None:
        say(
            "No folder for bayesgar's cache can be written, so every run compiles its models "
            f"again, which can take minutes. The results are the same. {REMEDY}"
        )
        return None
    installation = ascii((str(PACKAGE), os.path.realpath(sys.prefix), sys.implementation.cache_tag))
    return folder / "kernels" / hashlib.sha256(installation.encode()).hexdigest()[:12]


@cache
def passing() -> Path:
    """A private folder that goes when this process ends. Raises OSError if there can be none."""
    # Unlike the rest of tempfile, gettempdir gives up where access is denied.
    folder = Path(tempfile.gettempdir(), f"bayesgar-{uuid.uuid4().hex[:12]}")
    folder.mkdir(mode=0o700)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def is_writable(folder: Path) -> bool:
    """Whether files can be made in it, or, if it is not there yet, in the nearest above it."""
    try:
        folder = folder.expanduser().absolute()
        probe(next((x for x in (folder, *folder.parents) if x.exists()), folder))
    except (OSError, RuntimeError):
        return False
    return True


@cache
def say(message: str) -> None:
    """Once, and not in workers. Not as a warning, which reports and backtests would record."""
    import logging  # here, as every import of bayesgar reads this file
    import multiprocessing

    if multiprocessing.current_process().name == "MainProcess":
        logging.getLogger("bayesgar").warning(message)
