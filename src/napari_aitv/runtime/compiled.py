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
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at first use. Call only kernels of the same file, or the cache goes stale."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of kernels. A call left inside a loop would keep it from being vectorised.

    It gets no entry from Python, which takes longer to compile than most parts do. So a call from
    Python would crash.
    """
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
