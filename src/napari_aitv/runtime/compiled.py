"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Kernels are serial and run on our own threads: napari runs parallel kernels itself, and
# numba's default threading layer aborts the process when two of those meet.
# The fast-math flags allow vectorised sums, and leave NaN and infinity their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "reassoc"},
    # Without numba's runtime a kernel cannot allocate, and threads do not fight over the
    # reference counts of shared arrays.
    "_nrt": False,
    "forceinline": True,  # a call left inside a loop would keep it from being vectorised
    "no_cfunc_wrapper": True,  # never used, and slow to compile
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at first use. Call only kernels of the same file, or the cache goes stale."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return numba.njit(**_OPTIONS)(function)


@kernel
def larger(a: Any, b: Any) -> Any:
    """One instruction, where `max` takes several to look after NaN. Any kernel may call it."""
    return a if a > b else b


@kernel
def smaller(a: Any, b: Any) -> Any:
    return a if a < b else b
