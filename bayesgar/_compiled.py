"""How every kernel is compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that chains share threads.

    Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning:
    Metropolis steps rely on them to reject an impossible proposal.
    """
    return numba.njit(
        function, cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"}
    )
