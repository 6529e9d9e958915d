"""Pixels that stay in their file until a part of them is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_CHUNK = {"Z": 32, "Y": 512, "X": 512, "S": -1}


@dataclass(frozen=True)
class _OnDisk:
    """Holds no open file, so it can be sent to the workers of a cluster."""

    opener: Callable[[], Any]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        return np.array(self.opener()[window], self.dtype)


def on_disk(
    path: Path,
    series: int,
    opener: Callable[[], Any],
    shape: tuple[int, ...],
    dtype: Any,
    axes: str,
) -> Any:
    """A dask array over what `opener` returns."""
    import dask.array
    from dask.base import tokenize

    native = np.dtype(dtype).newbyteorder("=")
    status = path.stat()
    return dask.array.from_array(
        _OnDisk(opener, tuple(shape), native),
        chunks=tuple(_CHUNK.get(axis, 1) for axis in axes),
        name="file-" + tokenize(str(path.resolve()), series, status.st_size, status.st_mtime_ns),
        meta=np.empty((0,) * len(shape), native),
        fancy=False,
    )
