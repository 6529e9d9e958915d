"""Pixels that stay in their file until a part of them is asked for."""

import atexit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np

from napari_aitv.io.limits import check_claim, is_large
from napari_aitv.runtime.lazy import Window

ReadPart = Callable[[tuple[int, ...], Window], np.ndarray]
"""From an index along the leading axes, and a window of the others, to its pixels."""

_CHUNK = {"Z": 32, "Y": 512, "X": 512, "S": -1}
_open_file: dict[tuple[Path, int], Any] = {}
_open_file_lock = RLock()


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
    opener: Callable[[], Any], shape: tuple[int, ...], dtype: Any, *, axes: str, whole: str = ""
) -> Any:
    """A dask array over what `opener` returns. No chunk divides the axes in `whole`."""
    import dask.array

    native = np.dtype(dtype).newbyteorder("=")
    return dask.array.from_array(
        _OnDisk(opener, tuple(shape), native),
        chunks=tuple(-1 if axis in whole else _CHUNK.get(axis, 1) for axis in axes),
        name=False,  # a random one: napari caches chunks by name, and a file may be rewritten
        meta=np.empty((0,) * len(shape), native),
        fancy=False,
    )


def mapped(path: Path, shape: tuple[int, ...], dtype: np.dtype, *, axes: str, offset: int) -> Any:
    """Pixels that lie in the file as they would in memory."""
    size = check_claim(shape, dtype.itemsize, max(path.stat().st_size - offset, 0), compression=1)
    opener = partial(np.memmap, path.resolve(), dtype, mode="r", offset=offset, shape=shape)
    if is_large(size):
        return on_disk(opener, shape, dtype, axes=axes)
    return np.array(opener(), dtype.newbyteorder("="))


@dataclass(frozen=True)
class _Parts:
    read: ReadPart
    shape: tuple[int, ...]
    dtype: np.dtype
    leading: int

    def __getitem__(self, window: tuple[slice | int, ...]) -> np.ndarray:
        picked = [range(length)[cut] for length, cut in zip(self.shape, window, strict=True)]
        runs = [run if isinstance(run, range) else range(run, run + 1) for run in picked]
        inner = tuple(slice(run.start, run.stop, run.step) for run in runs[self.leading :])
        pixels = np.empty([len(run) for run in runs], self.dtype)
        for place in np.ndindex(pixels.shape[: self.leading]) if pixels.size else ():
            index = tuple(run[i] for run, i in zip(runs, place, strict=False))
            pixels[place] = self.read(index, inner)
        return pixels.reshape([len(run) for run in picked if isinstance(run, range)])


def in_parts(
    read: ReadPart, shape: tuple[int, ...], dtype: Any, *, axes: str, leading: int,
    whole: bool = False,
) -> Any:  # fmt: skip
    """An image that is stored as a part for each index of its `leading` axes.

    `whole` says that a window of a part costs as much to read as all of it.
    """
    dtype = np.dtype(dtype).newbyteorder("=")
    parts = partial(_Parts, read=read, shape=shape, dtype=dtype, leading=leading)
    if not is_large(prod(shape) * dtype.itemsize):
        try:
            return parts()[(slice(None),) * len(shape)]
        finally:
            _close_open_file()
    chunked_as = "T" * leading + axes[leading:] if whole else axes  # one part at a time
    return on_disk(parts, shape, dtype, axes=chunked_as, whole=axes[leading:] * whole)


@contextmanager
def kept_open(open_file: Callable[[Path], Any], path: Path) -> Iterator[Any]:
    """Opening a large file takes long, so the last one stays open, for one thread at a time."""
    key = (path, path.stat().st_mtime_ns)
    with _open_file_lock:
        if key not in _open_file:
            _close_open_file()
            _open_file[key] = open_file(path)
        yield _open_file[key]


@atexit.register
def _close_open_file() -> None:
    with _open_file_lock:
        while _open_file:
            _open_file.popitem()[1].close()
