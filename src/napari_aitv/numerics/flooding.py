"""A seeded watershed of 8-bit heights. With a queue per height it needs no heap, and so is fast."""

from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import index_type
from napari_aitv.runtime.compiled import helper, kernel
from napari_aitv.runtime.team import SOLO, Team

UNREACHED = -1


def flooded(
    seeds: ndarray, heights: ndarray, region: ndarray, *, along_z: bool = True, team: Team = SOLO
) -> ndarray:
    """Seeds spread through a (Z, Y, X) region from the greatest heights down.

    Outside the region is 0, and a part of it without a seed is `UNREACHED`.
    """
    along_z = along_z and len(seeds) > 1
    margins = (along_z * 1,) * 2, (1, 1), (1, 1)  # so that every pixel has all its neighbours
    inner = np.s_[slice(1, -1) if along_z else slice(None), 1:-1, 1:-1]
    heights = np.pad(np.maximum(heights, 1) * region, margins)
    numbers: ndarray = np.zeros(heights.shape, np.int32)
    np.subtract(seeds, region & (seeds == 0), out=numbers[inner], casting="unsafe")

    _, height, width = numbers.shape
    steps = np.array([1, -1, width, -width] + [height * width, -height * width] * along_z)
    flat, heights = numbers.ravel(), heights.ravel()
    # Most pixels reach a seed by going straight uphill, which is far quicker than a flood.
    team.share(partial(climb, flat, heights, steps), flat.size, flat.size)

    waiting, index = np.flatnonzero(flat == UNREACHED), index_type(flat.size)
    queues: ndarray = np.full((2, 256), -1, index)
    flood(flat, heights, waiting, steps, queues, np.empty(flat.size, index))
    return numbers[inner]


@kernel
def climb(numbers: ndarray, heights: ndarray, steps: ndarray, start: int, stop: int) -> None:
    """A path ends at the same seed wherever it is joined, so threads may share `numbers`."""
    for pixel in range(start, stop):
        if numbers[pixel] != UNREACHED:
            continue
        here = pixel
        while numbers[here] == UNREACHED:
            best = np.int64(heights[here]) * 8 + 7  # a height, and the step that leads to it
            for way in range(len(steps)):
                best = max(best, np.int64(heights[here + steps[way]]) * 8 + way)
            if best & 7 == 7:
                break
            here += steps[best & 7]
        if numbers[here] > 0:
            numbers[pixel] = numbers[here]


@helper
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
    queued = UNREACHED - 1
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
                if numbers[other] == UNREACHED:
                    numbers[other] = queued
                    _enqueue(queues, behind, min(np.int64(heights[other]), level), other)
                elif numbers[other] > 0 and heights[other] > highest:
                    numbers[pixel], highest = numbers[other], heights[other]
