"""From image values to photon counts, without hot pixels."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.recording.camera import Camera
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team

NO_DATA = -1.0
"""The count of a pixel that carries no data. Real counts are never negative."""

_SPECK = 30  # pixels
_MOST = np.float32(1e15)  # beyond this, squares overflow float32
_HOT = np.float32(3)  # in the square root of a count, noise has deviation 1/2


@dataclass(frozen=True)
class Photons:
    counts: ndarray
    """Float32 (frame, channel, Z, Y, X), with `NO_DATA` outside the mask and for NaN."""
    mean: ndarray
    """Per channel, like `peak`. It is NaN without any data."""
    peak: ndarray

    def without_specks(self) -> "Photons":
        """With a mean and a peak that a cluster of hot pixels or a cosmic ray does not move."""
        mean, peak = self.mean.copy(), self.peak.copy()
        for channel, counts in enumerate(self.counts.swapaxes(0, 1)):
            ceiling = plausible_ceiling(counts[len(counts) // 2], 1000)
            if peak[channel] > ceiling and np.count_nonzero(counts > ceiling) < _SPECK:
                rest = counts[(counts >= 0) & (counts <= ceiling)]
                if len(rest) > 10 * _SPECK:
                    mean[channel], peak[channel] = rest.mean(dtype=float), rest.max()
        return Photons(self.counts, mean, peak)


def plausible_ceiling(counts: ndarray, one_in: int) -> float:
    """Three times what all but `one_in` so many pixels stay under."""
    some = counts.ravel()[:: counts.size // 8192 | 1]
    rank = len(some) - 1 - len(some) // one_in
    return 3 * float(np.partition(some, rank)[rank]) + 20 if len(some) else 0.0


def count_photons(stack: Stack, cameras: tuple[Camera, ...], team: Team) -> Photons:
    counts = np.empty(stack.pixels.shape, np.float32)
    statistics = np.empty((*counts.shape[:3], 3))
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
        statistics[index] = clean(plane)

    team.map(convert, list(np.ndindex(counts.shape[:3])))
    with np.errstate(invalid="ignore"):
        mean = statistics[..., 0].sum(axis=(0, 2)) / statistics[..., 1].sum(axis=(0, 2))
    return Photons(counts, mean, statistics[..., 2].max(axis=(0, 2)))


@kernel
def clean(plane: ndarray) -> tuple[float, float, float]:
    """Mark what is not finite, clip at zero and mend hot pixels; return sum, count and maximum."""
    height, width = plane.shape
    total, count, top_bits = 0.0, 0.0, np.int32(0)
    for y in range(height + 1):
        if y < height:
            row = plane[y]
            for x in range(width):
                row[x] = max(row[x], np.float32(0)) if abs(row[x]) < _MOST else np.float32(NO_DATA)
        if y == 0:
            continue
        row = plane[y - 1]
        if height > 2 and width > 2:
            _mend(plane[abs(y - 2)], row, plane[y if y < height else y - 2])
        row_total, row_count = np.float32(0), np.float32(0)
        for x in range(width):
            row_total += max(row[x], np.float32(0))
            row_count += np.float32(row[x] >= 0)
            # Positive floats order like their bits, and an integer maximum vectorises.
            top_bits = np.int32(max(top_bits, np.float32(row[x]).view(np.int32)))
        total, count = total + float(row_total), count + float(row_count)
    return total, count, float(np.int32(top_bits).view(np.float32))


@kernel
def _mend(above: ndarray, row: ndarray, below: ndarray) -> None:
    """No optics can light one pixel twice as much as all its neighbours, far beyond noise."""
    suspects = np.float32(0)
    for x in range(len(row)):
        suspects += np.float32(row[x] > np.float32(2) * max(above[x], below[x]) + _HOT * _HOT)
    if suspects == 0:
        return
    for x in range(len(row)):
        left, right = abs(x - 1), x + 1 if x + 1 < len(row) else x - 1
        near = max(above[left], above[x], above[right], below[left], below[x], below[right])
        near = max(near, row[left], row[right])
        if near >= 0 and row[x] > 2 * near and np.sqrt(row[x]) - np.sqrt(near) > _HOT:
            row[x] = NO_DATA if min(row[left], row[right]) < 0 else (row[left] + row[right]) / 2
