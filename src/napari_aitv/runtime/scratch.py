"""One small block of working memory, kept from call to call.

The allocator hands freed memory back to the system, and for a small image fetching it again takes
a third of the run.
"""

from collections import deque
from contextlib import suppress

import numpy as np

_LARGEST = 2**24  # bytes
_kept: deque[np.ndarray] = deque(maxlen=1)


def zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Of float32. Only one caller gets the kept block."""
    with suppress(IndexError):
        if (block := _kept.pop()).shape == shape:
            block.fill(0)
            return block
    return np.zeros(shape, np.float32)


def keep(block: np.ndarray) -> None:
    """The caller must not use it again."""
    if block.nbytes <= _LARGEST:
        _kept.append(block)
