"""Whether a file can hold the pixels that its header claims, and whether memory can."""

from collections.abc import Sequence
from math import prod
from pathlib import Path

from napari_aitv.runtime.memory import free_bytes, require_memory

DEFLATE = 2000
"""More than gzip or PNG can pack into one byte, which is 1032."""
_BEST_COMPRESSION = 50_000  # zstd on nothing but zeros
_MOST_BYTES = 2**47


def require_beside(data_file: Path) -> int:
    """The bytes in a file that a header names."""
    if not data_file.is_file():
        raise ValueError(f"its pixels are in {data_file.name}, which is missing.")
    return data_file.stat().st_size


def check_claim(
    shape: Sequence[int],
    itemsize: float,
    stored: int | None,
    compression: float = _BEST_COMPRESSION,
) -> int:
    """The bytes that a header claims, unless the `stored` bytes cannot hold them."""
    claimed = int(prod(map(int, shape)) * itemsize)
    most = _MOST_BYTES if stored is None else min(_MOST_BYTES, compression * stored)
    if min(shape, default=0) < 0 or claimed > most:
        holder = "any store" if stored is None else f"a file of {stored:,} bytes"
        raise ValueError(
            f"its header claims shape {tuple(map(int, shape))}, or {claimed:,} bytes, which "
            f"{holder} cannot hold; it is cut short or damaged."
        )
    return claimed


def is_large(size: int) -> bool:
    """Whether so many bytes are better left on disk."""
    return size > min(2**29, free_bytes() // 4)


def require_room(size: int) -> None:
    require_memory(3 * size, "Reading it", "Convert it to OME-Zarr, which is read in chunks.")
