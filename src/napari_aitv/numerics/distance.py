"""The Euclidean distance to the outside of a region, up to a limit."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team


def distance_inside(region: ndarray, spacing: Sequence[float], most: float, team: Team) -> ndarray:
    """Of a (Z, Y, X) region, which is taken to run on beyond the array."""
    depth, height, _ = region.shape
    near, far = np.empty((2, *region.shape), np.float32)
    deep, tall, wide = map(np.float32, spacing)
    inside = np.ascontiguousarray(region).view(np.uint8)
    team.share(partial(along_rows, inside, wide, np.float32(most), near), height, region.size)
    team.share(partial(across_rows, near, tall, False, far), height, region.size)
    if depth > 1:
        near, far = far, near
        team.share(partial(across_rows, near, deep, True, far), height, region.size)
    return np.sqrt(far)


@kernel
def along_rows(
    inside: ndarray, step: np.float32, most: np.float32, out: ndarray, start: int, stop: int
) -> None:
    """Squared distances within each row."""
    for z in range(len(inside)):
        for y in range(start, stop):
            row, squares, run = inside[z, y], out[z, y], most
            for x in range(len(row)):
                run = min(run + step, most) if row[x] else np.float32(0)
                squares[x] = run
            run = most
            for x in range(len(row) - 1, -1, -1):
                run = min(run + step, squares[x])
                squares[x] = run * run


@kernel
def across_rows(
    squares: ndarray, step: np.float32, along_z: bool, out: ndarray, start: int, stop: int
) -> None:
    """Try ever farther rows, until none can be nearer. Unlike a lower envelope, this vectorises."""
    depth, height, width = squares.shape
    for z in range(depth):
        for y in range(start, stop):
            best, own = out[z, y], squares[z, y]
            for x in range(width):
                best[x] = own[x]
            for k in range(1, depth if along_z else height):
                if along_z:
                    one, other = squares[max(z - k, 0), y], squares[min(z + k, depth - 1), y]
                else:
                    one, other = squares[z, max(y - k, 0)], squares[z, min(y + k, height - 1)]
                way, left = np.float32(k * step) ** 2, np.float32(0)
                for x in range(width):
                    best[x] = np.minimum(best[x], np.minimum(one[x], other[x]) + way)
                    left += np.float32(best[x] > way)
                if left == 0:
                    break
