"""From image values to photon counts, without hot pixels."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.recording.camera.model import Camera
from napari_aitv.runtime.compiled import helper, kernel, larger
from napari_aitv.runtime.team import Team
from napari_aitv.stack.images import NO_DATA
from napari_aitv.stack.stack import Stack

_MOST = np.float32(1e15)  # beyond this, squares overflow float32
_SPILL = np.float32(0.05)  # of a point's peak, that even a blur one pixel wide puts beside it
_SPILL_OF_SEVERAL = np.float32(0.001)  # a point between pixels puts far less beyond them
_LEAST = np.float32(20)  # photons; a lesser pixel could prove nothing
_HOT = 1.5  # the least factor by which a hot pixel outshines its neighbours
_AS_HOT = 0.9  # of the peak, from which the next pixel is hot too


@dataclass(frozen=True)
class Photons:
    counts: ndarray
    """Float32 (frame, channel, Z, Y, X), with `NO_DATA` outside the mask and for NaN."""
    mean: ndarray
    """Per channel, like `peak`. It is NaN without any data."""
    peak: ndarray
    hot_pixels: int
    """How many were mended."""


def count_photons(stack: Stack, cameras: tuple[Camera, ...], team: Team, *, mend: bool) -> Photons:
    counts = np.empty(stack.pixels.shape, np.float32)
    statistics = np.zeros((*counts.shape[:3], 4))
    exact_in_float32 = stack.pixels.dtype.kind != "f" and stack.pixels.itemsize <= 2

    def convert(index: tuple[int, ...]) -> None:
        camera = cameras[index[1]]
        plane = counts[index]
        with np.errstate(over="ignore", invalid="ignore"):
            if exact_in_float32:
                np.subtract(stack.pixels[index], np.float32(camera.zero), out=plane)
                plane *= np.float32(1 / camera.gain)
            else:
                plane[...] = (stack.pixels[index].astype(float) - camera.zero) / camera.gain
        if stack.mask is not None:
            plane[~stack.mask[index[0], index[2]]] = np.nan
        statistics[index] = clean(plane, mend)

    team.map(convert, list(np.ndindex(counts.shape[:3])))
    totals, sizes, peaks, mended = np.moveaxis(statistics, -1, 0)
    with np.errstate(invalid="ignore"):
        mean = totals.sum(axis=(0, 2)) / sizes.sum(axis=(0, 2))
    return Photons(counts, mean=mean, peak=peaks.max(axis=(0, 2)), hot_pixels=int(mended.sum()))


@kernel
def clean(plane: ndarray, mend: bool) -> tuple[float, float, float, float]:
    """Mark what is not finite, and clip at zero. Return sum, count, maximum and hot pixels."""
    height, width = plane.shape
    total, count, mended, top_bits = 0.0, 0.0, 0.0, np.int32(0)
    for y in range(height + 3):  # each step trails the last, while the rows are in the cache
        if y < height:
            row = plane[y]
            for x in range(width):
                is_data = abs(row[x]) < _MOST
                row[x] = larger(row[x], np.float32(0)) if is_data else np.float32(NO_DATA)
        if mend and 2 <= y < height + 2 and min(height, width) > 2:
            mended += _mend_row(plane, y - 2)
        if y < 3:
            continue
        row = plane[y - 3]
        row_total, row_count = np.float32(0), np.float32(0)
        for x in range(width):
            row_total += larger(row[x], np.float32(0))
            row_count += np.float32(row[x] >= 0)
            # Positive floats order like their bits, and an integer maximum vectorises.
            top_bits = np.int32(max(top_bits, np.float32(row[x]).view(np.int32)))
        total, count = total + float(row_total), count + float(row_count)
    return total, count, float(np.int32(top_bits).view(np.float32)), mended


@helper
def _mend_row(plane: ndarray, y: int) -> float:
    row, above, suspects, mended = plane[y], plane[abs(y - 1)], np.float32(0), 0.0
    above = above if y else plane[2]
    for x in range(len(row)):
        suspects += np.float32(row[x] > np.float32(_HOT) * above[x] + _LEAST)
    for x in range(len(row) if suspects else 0):
        if row[x] > _HOT * max(above[x], row[x - 1 if x else 2]) + _LEAST:
            mended += _mend(plane, y, x)
    return mended


@helper
def _mend(plane: ndarray, top: int, left: int) -> float:
    """Up to 2 x 2 pixels are hot if those beside them have, beyond noise, none of their light."""
    height, width = plane.shape
    peak = plane[top, left]
    bottom = top + (top + 1 < height and plane[top + 1, left] > _AS_HOT * peak)
    right = left + (left + 1 < width and plane[top, left + 1] > _AS_HOT * peak)
    beside, sides, across, corners = 0.0, 0, 0.0, 0
    for y in range(max(top - 1, 0), min(bottom + 2, height)):
        for x in range(max(left - 1, 0), min(right + 2, width)):
            steps_outside = (y < top or y > bottom) + (x < left or x > right)
            if steps_outside and not 0 <= _HOT * plane[y, x] < peak:
                return 0.0
            if steps_outside == 1:
                beside, sides = beside + plane[y, x], sides + 1
            elif steps_outside == 2:
                across, corners = across + plane[y, x], corners + 1
    beside, across = beside / sides, across / corners
    spilt = abs(beside - across) + np.sqrt(beside + across + 1)
    is_single = bottom == top and right == left
    if spilt > (_SPILL if is_single else _SPILL_OF_SEVERAL) * (peak - across):
        return 0.0
    plane[top : bottom + 1, left : right + 1] = beside
    return 1.0
