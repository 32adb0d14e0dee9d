"""Compiled kernels on disk. This is the only code that relies on how Numba keeps them.

Numba's own cache misses changes in other files, fails on a damaged or full one, and on Windows
hangs at a folder where access is denied.
"""

import hashlib
import os
import pickle
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.registry import CPUDispatcher

from bayesgar._numerics.stamps import digest, layout, stamp
from bayesgar.caches import folders
from bayesgar.disk import atomic
from bayesgar.errors import BayesgarError

DAYS_KEPT = 200
"""Without use. More than half a year, which is how often many forecasts are made."""


class CachedKernel(CPUDispatcher):
    """What `numba.njit` returns, with our cache in place of Numba's."""

    def enable_caching(self) -> None:
        self._cache = _Files(self.py_func, self.targetoptions)


class _Packing(CompileResultCacheImpl):
    def __init__(self) -> None:
        """Numba's would look for a folder."""


class _Files(NullCache):
    """One for each signature and processor, which newer code replaces.

    There is no index for processes to fight over. A file starts with a checksum of the stamp and
    the code together, so nothing stale or damaged is ever unpickled.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.function = function
        self.options = {x: sorted(y) if isinstance(y, set) else y for x, y in options.items()}

    @property
    def cache_path(self) -> str | None:
        return None if (folder := folders.for_kernels()) is None else str(folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (path := self._path(signature, context)) is None:
            return None
        current = stamp(self.function)
        try:
            checksum, _, code = path.read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != self._checksum(current, code):
            return None
        try:
            parts = pickle.loads(code)
        except (ImportError, AttributeError):  # it names something that has since moved
            return None
        with suppress(OSError):
            os.utime(path)
        context.refresh()
        return _Packing().rebuild(context, parts)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.target_context)
        if path is None or compiled.library.has_dynamic_globals:  # addresses in this process
            return
        _clear_out(path.parents[1])
        code = serialize.dumps(_Packing().reduce(compiled))
        try:
            with atomic(path) as scratch:
                scratch.write_bytes(self._checksum(stamp(self.function), code) + b"\n" + code)
        except BayesgarError as error:
            # On Windows a file is locked while another process reads it, which is no news.
            if not (isinstance(error.__cause__, PermissionError) and os.access(path, os.F_OK)):
                folders.say(
                    f"Compiled code could not be kept in {path.parent}, so the next run will be "
                    "slow too. The results are the same. Free some space there, or set the "
                    "environment variable NUMBA_CACHE_DIR to another folder."
                )

    def _path(self, signature: Any, context: Any) -> Path | None:
        if (folder := folders.for_kernels()) is None:
            return None
        name = self.function.__module__, self.function.__qualname__
        variant = digest(name, layout(signature), context.codegen().magic_tuple())
        return folder / f"{self.function.__name__.strip('<>')}-{variant[:16]}.nbc"

    def _checksum(self, current: str, code: bytes) -> bytes:
        return digest(current, self.options, hashlib.sha256(code).digest()).encode()


@cache
def _clear_out(kernels: Path) -> None:
    """Remove what no installation has used for long, and what earlier releases kept."""
    with suppress(OSError):  # another process may be doing the same
        for file in [*kernels.glob("*/*.nbc")]:
            with suppress(OSError):
                if time.time() - file.stat().st_mtime > DAYS_KEPT * 86_400:
                    file.unlink()
                    file.parent.rmdir()  # if that was the last
        for file in folders.PACKAGE.glob("**/__pycache__/*.nb[ic]"):
            file.unlink(missing_ok=True)
