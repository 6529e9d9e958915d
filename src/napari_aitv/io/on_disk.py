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
from uuid import uuid4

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


def fresh_name(path: Path, part: int | str) -> str:
    """napari caches chunks by their array's name, and any file of an image may be rewritten."""
    return f"{path.name}[{part}]-{uuid4().hex}"


def on_disk(
    path: Path,
    series: int,
    opener: Callable[[], Any],
    shape: tuple[int, ...],
    dtype: Any,
    axes: str,
    whole: str = "",
) -> Any:
    """A dask array over what `opener` returns. No chunk divides the axes in `whole`."""
    import dask.array

    native = np.dtype(dtype).newbyteorder("=")
    return dask.array.from_array(
        _OnDisk(opener, tuple(shape), native),
        chunks=tuple(-1 if axis in whole else _CHUNK.get(axis, 1) for axis in axes),
        name=fresh_name(path, series),
        meta=np.empty((0,) * len(shape), native),
        fancy=False,
    )


def mapped(path: Path, dtype: np.dtype, offset: int, shape: tuple[int, ...], axes: str) -> Any:
    """Pixels that lie in the file as they would in memory."""
    size = check_claim(shape, dtype.itemsize, max(path.stat().st_size - offset, 0), 1)
    opener = partial(np.memmap, path.resolve(), dtype, "r", offset, shape)
    if is_large(size):
        return on_disk(path, 0, opener, shape, dtype, axes)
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
    path: Path, series: int, read: ReadPart, shape: tuple[int, ...], dtype: Any, axes: str,
    leading: int, whole: bool = False,
) -> Any:  # fmt: skip
    """An image that is stored as a part for each index of its `leading` axes.

    `whole` says that a window of a part costs as much to read as all of it.
    """
    dtype = np.dtype(dtype).newbyteorder("=")
    parts = partial(_Parts, read, shape, dtype, leading)
    if not is_large(prod(shape) * dtype.itemsize):
        try:
            return parts()[(slice(None),) * len(shape)]
        finally:
            _close_open_file()
    chunked_as = "T" * leading + axes[leading:] if whole else axes  # one part at a time
    return on_disk(path, series, parts, shape, dtype, chunked_as, axes[leading:] * whole)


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
