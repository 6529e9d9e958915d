"""The Gaussian blur of float32 (Z, Y, X) arrays, with reflecting borders."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import helper, kernel
from napari_aitv.runtime.team import Team


def gaussian(
    values: ndarray, sigma: Sequence[float] | ndarray, team: Team, reach: float = 2.2
) -> ndarray:
    """A blurred copy. The bell ends at `reach` deviations, or at half the array's length."""
    values = np.ascontiguousarray(values, np.float32)
    along_z, along_y, along_x = map(partial(_half_bell, reach), sigma, values.shape)
    out, (_, height, width) = np.empty_like(values), values.shape

    def blur(start: int, stop: int) -> None:
        ring = np.empty((2 * len(along_y) - 1 if len(along_z) > 1 else 0, width), np.float32)
        row = np.empty(width + 2 * len(along_x) - 2, np.float32)
        blur_rows(values, along_z, along_y, along_x, ring, row, out, start, stop)

    team.share(blur, height, values.size)
    return out


def _half_bell(reach: float, sigma: float, length: int) -> ndarray:
    """From the centre outward."""
    steps = np.arange(min(round(reach * sigma), (length - 1) // 2) + 1)
    half = np.exp(-(steps**2) / (2 * sigma**2 + 1e-30))
    return (half / (2 * half.sum() - 1)).astype(np.float32)


@helper
def _mirrored(index: int, length: int) -> int:
    return min(max(index, -1 - index), 2 * length - 1 - index)


@helper
def _scale(total: ndarray, weight: np.float32, own: ndarray) -> None:
    for x in range(len(total)):
        total[x] = weight * own[x]


@helper
def _add_pair(total: ndarray, weight: np.float32, one: ndarray, other: ndarray) -> None:
    for x in range(len(total)):
        total[x] += weight * (one[x] + other[x])


@kernel
def blur_rows(
    values: ndarray, along_z: ndarray, along_y: ndarray, along_x: ndarray, ring: ndarray,
    row: ndarray, out: ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """`ring` holds the last rows that were blurred along Z; `row`, one with its margins."""
    depth, height, width = values.shape
    tall, wide = len(along_y) - 1, len(along_x) - 1
    inner = row[wide : wide + width]
    for z in range(depth):
        rows, ready = (ring, max(start - tall, 0)) if len(ring) else (values[z], height)
        count = len(rows)
        for y in range(start, stop):
            while ready < min(y + tall + 1, height):
                total = ring[ready % count]
                _scale(total, along_z[0], values[z, ready])
                for k in range(1, len(along_z)):
                    back, front = _mirrored(z - k, depth), _mirrored(z + k, depth)
                    _add_pair(total, along_z[k], values[back, ready], values[front, ready])
                ready += 1
            _scale(inner, along_y[0], rows[y % count])
            for k in range(1, tall + 1):
                up, down = _mirrored(y - k, height), _mirrored(y + k, height)
                _add_pair(inner, along_y[k], rows[up % count], rows[down % count])
            for k in range(wide):
                row[wide - 1 - k], row[wide + width + k] = inner[k], inner[width - 1 - k]
            _scale(out[z, y], along_x[0], inner)
            for k in range(1, wide + 1):
                _add_pair(out[z, y], along_x[k], row[wide - k :], row[wide + k :])
