"""From image values to photon counts, without specks."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.paper.model import NO_DATA
from napari_aitv.recording.camera import Camera
from napari_aitv.recording.debris import Debris
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.compiled import kernel, larger
from napari_aitv.runtime.team import Team

_MOST = np.float32(1e15)  # beyond this, squares overflow float32
_HOT = np.float32(3)  # in the square root of a count, noise has deviation 1/2


@dataclass(frozen=True)
class Photons:
    counts: ndarray
    """Float32 (frame, channel, Z, Y, X), with `NO_DATA` outside the mask and for NaN."""
    mean: ndarray
    """Per channel, like `peak`. It is NaN without any data."""
    peak: ndarray
    hot_pixels: int
    specks: int
    """How many were mended, like `hot_pixels`."""


def count_photons(
    stack: Stack, cameras: tuple[Camera, ...], hot_ratio: float,
    debris: tuple[Debris | None, ...], team: Team,
) -> Photons:  # fmt: skip
    counts = np.empty(stack.pixels.shape, np.float32)
    statistics = np.zeros((*counts.shape[:3], 5))
    exact_in_float32 = stack.pixels.dtype.kind != "f" and stack.pixels.itemsize <= 2

    def convert(index: tuple[int, ...]) -> None:
        camera, plane = cameras[index[1]], counts[index]
        with np.errstate(over="ignore", invalid="ignore"):
            if exact_in_float32:
                np.subtract(stack.pixels[index], np.float32(camera.zero), out=plane)
                plane *= np.float32(1 / camera.gain)
            else:
                plane[...] = (stack.pixels[index].astype(float) - camera.zero) / camera.gain
        if stack.mask is not None:
            plane[~stack.mask[index[0], index[2]]] = np.nan
        found = statistics[index]
        found[:4] = clean(plane, np.float32(hot_ratio))
        if debris and (specks := debris[index[1]]) and found[2] > specks.ceiling:
            found[4] = specks.mend(plane)
            found[0], found[2] = plane.sum(where=plane >= 0, dtype=float), plane.max()

    team.map(convert, list(np.ndindex(counts.shape[:3])))
    with np.errstate(invalid="ignore"):
        mean = statistics[..., 0].sum(axis=(0, 2)) / statistics[..., 1].sum(axis=(0, 2))
    hot_pixels, specks = (int(statistics[..., n].sum()) for n in (3, 4))
    return Photons(counts, mean, statistics[..., 2].max(axis=(0, 2)), hot_pixels, specks)


@kernel
def clean(plane: ndarray, hot_ratio: np.float32) -> tuple[float, float, float, float]:
    """Mark what is not finite, and clip at zero. Return sum, count, maximum and hot pixels."""
    height, width = plane.shape
    total, count, mended, top_bits = 0.0, 0.0, 0.0, np.int32(0)
    for y in range(height + 1):
        if y < height:
            row = plane[y]
            for x in range(width):
                row[x] = (
                    larger(row[x], np.float32(0)) if abs(row[x]) < _MOST else np.float32(NO_DATA)
                )
        if y == 0:
            continue
        row = plane[y - 1]
        if hot_ratio < np.inf and height > 2 and width > 2:
            mended += _mend(plane[abs(y - 2)], row, plane[y if y < height else y - 2], hot_ratio)
        row_total, row_count = np.float32(0), np.float32(0)
        for x in range(width):
            row_total += larger(row[x], np.float32(0))
            row_count += np.float32(row[x] >= 0)
            # Positive floats order like their bits, and an integer maximum vectorises.
            top_bits = np.int32(max(top_bits, np.float32(row[x]).view(np.int32)))
        total, count = total + float(row_total), count + float(row_count)
    return total, count, float(np.int32(top_bits).view(np.float32)), mended


@kernel
def _mend(above: ndarray, row: ndarray, below: ndarray, ratio: np.float32) -> float:
    """No optics light one pixel `ratio` times as much as all its neighbours, beyond noise."""
    suspects = np.float32(0)
    for x in range(len(row)):
        suspects += np.float32(row[x] > ratio * larger(above[x], below[x]) + _HOT * _HOT)
    if suspects == 0:
        return 0.0
    mended = 0.0
    for x in range(len(row)):
        left, right = abs(x - 1), x + 1 if x + 1 < len(row) else x - 1
        near = max(above[left], above[x], above[right], below[left], below[x], below[right])
        near = max(near, row[left], row[right])
        if near >= 0 and row[x] > ratio * near and np.sqrt(row[x]) - np.sqrt(near) > _HOT:
            row[x] = NO_DATA if min(row[left], row[right]) < 0 else (row[left] + row[right]) / 2
            mended += 1
    return mended
