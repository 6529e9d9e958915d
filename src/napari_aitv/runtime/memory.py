"""Whether a job fits in memory, answered before any pixel is read."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

_ALWAYS_FITS = 2**27  # spares small jobs the look-up

# glibc hands freed memory back to the system until it has seen one large block freed. After
# this, a run reuses the last one's pages instead of faulting in new ones, which takes longer
# than smoothing them.
np.empty(30 * 2**20, np.uint8)


class TooLargeError(ValueError):
    """The job needs more memory than is free."""


def free_bytes() -> int:
    free = psutil.virtual_memory().available
    # Containers and cluster jobs are capped below what the machine has.
    with suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= free_bytes()


def require_memory(needed: float, what: str, mend: str) -> None:
    if not fits(needed):
        free = free_bytes()
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {mend}"
        )
