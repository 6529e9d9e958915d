"""The Euclidean distance to the outside of a region, up to a limit."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import helper, kernel, smaller
from napari_aitv.runtime.team import Team

_PIECE = 128  # pixels of a row, which stop trying together


def distance_inside(region: ndarray, spacing: Sequence[float], most: float, team: Team) -> ndarray:
    """Of a (Z, Y, X) region, which is taken to run on beyond the array."""
    _, height, width = region.shape
    deep, tall, wide = map(np.float32, spacing)
    inside, out = np.ascontiguousarray(region).view(np.uint8), np.empty(region.shape, np.float32)
    team.share(partial(along_columns, inside, tall, np.float32(most), out), width, region.size)

    def finish(start: int, stop: int) -> None:
        margin = min(int(most / wide) + 1, width)
        row = np.full(width + 2 * margin, 1e30, np.float32)
        across_columns(out, deep, wide, np.empty_like(out[:, 0], order="C"), row, start, stop)

    team.share(finish, height, region.size)
    return out


@kernel
def along_columns(
    inside: ndarray, step: np.float32, most: np.float32, out: ndarray, start: int, stop: int
) -> None:
    height = inside.shape[1]
    for z in range(len(inside)):
        for y in range(height):
            row, own, above = inside[z, y, start:], out[z, y, start:], out[z, y - 1, start:]
            for x in range(stop - start):
                own[x] = np.float32(row[x]) * (smaller(above[x] + step, most) if y else most)
        for y in range(height - 2, -1, -1):
            own, below = out[z, y, start:], out[z, y + 1, start:]
            for x in range(stop - start):
                own[x] = smaller(own[x], below[x] + step)


@helper
def _try(best: ndarray, one: ndarray, other: ndarray, way: np.float32) -> bool:
    """Return whether anything farther could still be nearer."""
    left = np.int32(0)
    for x in range(len(best)):
        best[x] = smaller(best[x], smaller(one[x], other[x]) + way)
        left = np.int32(left | np.int32(best[x] > way))
    return bool(left)


@kernel
def across_columns(
    out: ndarray, deep: np.float32, wide: np.float32, own: ndarray, row: ndarray, start: int,
    stop: int,
) -> None:  # fmt: skip
    """Try ever farther columns, until none can be nearer. Unlike an envelope, this vectorises."""
    depth, _, width = out.shape
    margin = (len(row) - width) // 2
    inner = row[margin:]
    for y in range(start, stop):
        for z in range(depth):
            given, squared = out[z, y], own[z]
            for x in range(width):
                squared[x] = given[x] * given[x]
        for z in range(depth):
            best, squared = out[z, y], own[z]
            for x in range(width):
                best[x] = squared[x]
            for k in range(1, depth):
                back, front = own[max(z - k, 0)], own[min(z + k, depth - 1)]
                if not _try(best, back, front, np.float32(k * deep) ** 2):
                    break
            for x in range(width):
                inner[x] = best[x]
            for left in range(0, width, _PIECE):
                piece, at = best[left : left + _PIECE], margin + left
                for k in range(1, margin + 1):
                    if not _try(piece, row[at - k :], row[at + k :], np.float32(k * wide) ** 2):
                        break
            for x in range(width):
                best[x] = np.sqrt(best[x])
