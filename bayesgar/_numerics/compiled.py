"""How every kernel is compiled."""

import os
from collections.abc import Callable
from typing import TypeVar

import numba

from bayesgar._numerics.cache import CachedKernel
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
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    if PLAIN_LANES:  # not cached, lest they replace the code for vector lanes
        return numba.njit(function, **options)
    compiled = CachedKernel(function, targetoptions={"nopython": True, **options})
    compiled.enable_caching()
    return compiled
