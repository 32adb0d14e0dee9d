"""How every kernel is compiled."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba

from bayesgar.arguments import as_choice

Function = TypeVar("Function", bound=Callable)

_LANES = os.environ.get("BAYESGAR_LANES") or "vector"
as_choice("value of BAYESGAR_LANES", _LANES, ("vector", "plain"))
PLAIN_LANES = _LANES == "plain" or bool(numba.config.DISABLE_JIT)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that chains share threads.

    Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning:
    Metropolis steps rely on them to reject an impossible proposal.
    """
    compiled = numba.njit(
        function,
        cache=not PLAIN_LANES,  # it could not tell code for one kind of lanes from the other's
        nogil=True,
        error_model="numpy",
        fastmath={"contract", "reassoc"},
    )
    if not PLAIN_LANES:
        _forget_older_code(Path(function.__code__.co_filename), Path(compiled.stats.cache_path))
    return compiled


@cache
def _forget_older_code(source: Path, folder: Path) -> None:
    """Numba opens an index before it checks its age, and fails on a module that is gone."""
    with suppress(OSError):
        for index in folder.glob(f"{source.stem}.*.nbi"):
            if index.stat().st_mtime < source.stat().st_mtime:
                index.unlink(missing_ok=True)
