"""The one way that kernels are compiled."""

import getpass
import os
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Kernels are serial and run on our own threads: napari runs parallel kernels itself, and
# numba's default threading layer aborts the process when two of those meet.
# The fast-math flags allow vectorised sums, and leave NaN and infinity their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "reassoc"},
    # Without numba's runtime a kernel cannot allocate, and threads do not fight over the
    # reference counts of shared arrays.
    "_nrt": False,
    "no_cfunc_wrapper": True,  # never used, and slow to compile
}
_NO_CACHE = "napari-aitv can write neither to its own folder nor to your cache folder, so {}"
_MEND = "Set NUMBA_CACHE_DIR to a folder that you can write to."


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at first use. Call only helpers of the same file, or the cache goes stale."""
    compile_it = numba.njit(cache=True, nogil=True, **_OPTIONS)
    try:
        return compile_it(function)
    except RuntimeError:  # numba found no folder that it can write to
        folder = _private_folder()
    if folder is None:
        return numba.njit(nogil=True, **_OPTIONS)(function)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        return compile_it(function)
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """For what only kernels call. It compiles faster, as it needs no way in from Python."""
    # A call left inside a loop would keep that from being vectorised.
    return register_jitable(forceinline=True, **_OPTIONS)(function)


@cache
def _private_folder() -> Path | None:
    """In the temporary folder. Compiled code is run, so nobody else may be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    try:
        folder = Path(tempfile.gettempdir()) / f"napari-aitv-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        state = folder.lstat()
        is_private = os.name == "nt" or (state.st_uid == user and not state.st_mode & 0o077)
    except OSError:
        is_private = False
    is_usable = is_private and os.access(folder, os.W_OK)
    outcome = f"it keeps compiled code in {folder}." if is_usable else "every run compiles anew."
    warnings.warn(f"{_NO_CACHE.format(outcome)} {_MEND}", RuntimeWarning, stacklevel=1)
    return folder if is_usable else None


@helper
def larger(a: Any, b: Any) -> Any:
    """One instruction, where `max` takes several to look after NaN. Any kernel may call it."""
    return a if a > b else b


@helper
def smaller(a: Any, b: Any) -> Any:
    return a if a < b else b
