"""A seeded watershed of 8-bit heights. With a queue per height it needs no heap, and so is fast."""

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import index_type
from napari_aitv.runtime.compiled import kernel

_WAITING = -1


def flooded(seeds: ndarray, heights: ndarray, region: ndarray, *, along_z: bool = True) -> ndarray:
    """Seeds spread through a (Z, Y, X) region from the greatest heights down. The rest is 0."""
    along_z = along_z and len(seeds) > 1
    margins = (along_z * 1,) * 2, (1, 1), (1, 1)  # so that every pixel has all its neighbours
    inner = np.s_[slice(1, -1) if along_z else slice(None), 1:-1, 1:-1]
    heights = np.pad(heights, margins)
    numbers: ndarray = np.zeros(heights.shape, np.int32)
    np.subtract(seeds, region & (seeds == 0), out=numbers[inner], casting="unsafe")

    _, height, width = numbers.shape
    steps = np.array([1, -1, width, -width] + [height * width, -height * width] * along_z)
    index = index_type(numbers.size)
    waiting = np.flatnonzero(numbers == _WAITING)
    queues: ndarray = np.full((2, 256), -1, index)
    flood(numbers.ravel(), heights.ravel(), waiting, steps, queues, np.empty(numbers.size, index))
    return np.maximum(numbers[inner], 0)


@kernel
def _enqueue(queues: ndarray, behind: ndarray, height: int, pixel: int) -> None:
    """`queues` holds the first and the last pixel of each height."""
    if queues[0, height] < 0:
        queues[0, height] = pixel
    else:
        behind[queues[1, height]] = pixel
    queues[1, height], behind[pixel] = pixel, -1


@kernel
def flood(
    numbers: ndarray, heights: ndarray, waiting: ndarray, steps: ndarray, queues: ndarray,
    behind: ndarray,
) -> None:  # fmt: skip
    """A pixel in a queue is marked as such, and takes its highest numbered neighbour's number."""
    queued = _WAITING - 1
    for pixel in waiting:
        for step in steps:
            if numbers[pixel + step] > 0:
                numbers[pixel] = queued
                _enqueue(queues, behind, np.int64(heights[pixel]), pixel)
                break
    for level in range(255, -1, -1):
        while queues[0, level] >= 0:
            pixel, highest = np.int64(queues[0, level]), -1
            queues[0, level] = behind[pixel]
            for step in steps:
                other = pixel + step
                if numbers[other] == _WAITING:
                    numbers[other] = queued
                    _enqueue(queues, behind, min(np.int64(heights[other]), level), other)
                elif numbers[other] > 0 and heights[other] > highest:
                    numbers[pixel], highest = numbers[other], heights[other]
