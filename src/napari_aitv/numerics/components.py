"""Connected regions of (Z, Y, X) arrays. Pixels are neighbours if they share a face."""

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import kernel


def index_type(size: int) -> type:
    return np.int32 if size < 2**31 - 1 else np.int64


def components(values: ndarray) -> tuple[ndarray, int]:
    """The connected parts of each value but 0, numbered in the order in which they begin."""
    numbers: ndarray = np.empty(values.shape, index_type(values.size))
    values = values.view(np.uint8) if values.dtype == bool else values
    return numbers, number_parts(np.ascontiguousarray(values), numbers, numbers.reshape(-1))


def filled(region: ndarray) -> ndarray:
    """Holes are filled in each plane, since a thin stack often cuts them open along Z."""
    out = np.empty_like(region)
    for z, plane in enumerate(region):
        gaps, count = components(~plane[None])
        is_filled = np.ones(count + 1, bool)
        is_filled[gaps[0, [0, -1]]] = is_filled[gaps[0, :, [0, -1]]] = False
        is_filled[0] = True
        out[z] = is_filled.take(gaps[0]) if is_filled[1:].any() else plane
    return out


@kernel
def _root(parents: ndarray, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def _join(parents: ndarray, i: int, j: int) -> None:
    first, second = _root(parents, i), _root(parents, j)
    parents[max(first, second)] = min(first, second)


@kernel
def number_parts(values: ndarray, numbers: ndarray, parents: ndarray) -> int:
    """Union-find over runs along X. `parents` is `numbers`, flat; a root is its part's first."""
    depth, height, width = values.shape
    for z in range(depth):
        for y in range(height):
            row, start = values[z, y], (z * height + y) * width
            above, before = values[z, max(y - 1, 0)], values[max(z - 1, 0), y]
            run = start
            for x in range(width):
                value = row[x]
                if value == 0:
                    parents[start + x] = -1
                    continue
                is_new = x == 0 or row[x - 1] != value
                run = start + x if is_new else run
                parents[start + x] = run
                if y > 0 and above[x] == value and (is_new or above[x - 1] != value):
                    _join(parents, run, start + x - width)
                if z > 0 and before[x] == value and (is_new or before[x - 1] != value):
                    _join(parents, run, start + x - width * height)
    count = 0
    for i in range(len(parents)):  # a parent comes first, and so holds its number by now
        parent = parents[i]
        count += parent == i
        parents[i] = 0 if parent < 0 else count if parent == i else parents[parent]
    return count
