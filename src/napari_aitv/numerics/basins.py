"""The watershed of a (Z, Y, X) array, by the steepest way up from each pixel."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import index_type
from napari_aitv.runtime.compiled import kernel, larger
from napari_aitv.runtime.team import Team

_FAVOUR = np.float32(1e-30)


def basins(elevation: ndarray, spacing: Sequence[float], team: Team) -> tuple[ndarray, int]:
    """Number the positive pixels by the peak that the steepest way up leads to."""
    numbers: ndarray = np.empty(elevation.shape, index_type(elevation.size))
    weights = (1 / np.r_[spacing, np.hypot(spacing[1], spacing[2])]).astype(np.float32)
    team.share(partial(climb, elevation, weights, numbers), elevation.shape[1], elevation.size)
    return numbers, follow(numbers.reshape(-1))


@kernel
def _better(
    way: tuple[np.float32, np.int32], rise: np.float32, weight: np.float32, jump: np.int32
) -> tuple[np.float32, np.int32]:
    # On a plateau the way leads to a neighbour that comes earlier, and so never in a ring.
    slope = rise * weight + (_FAVOUR * weight if jump < 0 else np.float32(0))
    return larger(slope, way[0]), np.int32(jump) if slope > way[0] else way[1]


@kernel
def climb(elevation: ndarray, weights: ndarray, out: ndarray, start: int, stop: int) -> None:
    """Write one more than the flat index of the next pixel on the way up, or 0 on the ground."""
    depth, height, width = elevation.shape
    line, plane, none = np.int32(width), np.int32(width * height), np.float32(0)
    for z in range(depth):
        for y in range(start, stop):
            # A way that would leave the array weighs nothing.
            back, front = int(z > 0), int(z < depth - 1)
            up, down = int(y > 0), int(y < height - 1)
            to_back, to_front = np.float32(back) * weights[0], np.float32(front) * weights[0]
            to_up, to_down = np.float32(up), np.float32(down)
            for first, last in ((0, 1), (1, width - 1), (max(width - 1, 1), width)):
                left, right = int(first > 0), int(last < width)
                to_left, to_right = np.float32(left), np.float32(right)
                tall, wide, slant = weights[1], weights[2], weights[3]
                own, above = elevation[z, y], elevation[z, y - up]
                below, at = elevation[z, y + down], (z * height + y) * width + first + 1
                w, c, e = own[first - left :], own[first:], own[first + right :]
                nw, n, ne = above[first - left :], above[first:], above[first + right :]
                sw, s, se = below[first - left :], below[first:], below[first + right :]
                b, f = elevation[z - back, y, first:], elevation[z + front, y, first:]
                steps = out[z, y, first:]
                for x in range(last - first):
                    way = _better((none, np.int32(0)), b[x] - c[x], to_back, -plane)
                    way = _better(way, nw[x] - c[x], to_up * to_left * slant, -line - 1)
                    way = _better(way, n[x] - c[x], to_up * tall, -line)
                    way = _better(way, ne[x] - c[x], to_up * to_right * slant, 1 - line)
                    way = _better(way, w[x] - c[x], to_left * wide, np.int32(-1))
                    way = _better(way, e[x] - c[x], to_right * wide, np.int32(1))
                    way = _better(way, sw[x] - c[x], to_down * to_left * slant, line - 1)
                    way = _better(way, s[x] - c[x], to_down * tall, line)
                    way = _better(way, se[x] - c[x], to_down * to_right * slant, line + 1)
                    way = _better(way, f[x] - c[x], to_front, plane)
                    steps[x] = (at + x + way[1]) * (c[x] > 0)


@kernel
def follow(steps: ndarray) -> int:
    """Replace each step by the number of its peak, and return how many there are."""
    count = 0
    for i in range(len(steps)):
        if steps[i] <= 0:
            continue
        at = i
        while steps[at] > 0 and steps[at] != at + 1:
            at = steps[at] - 1
        if steps[at] > 0:
            count += 1
            steps[at] = -count
        number, at = steps[at], i
        while steps[at] > 0:
            following = steps[at] - 1
            steps[at] = number
            at = following
    for i in range(len(steps)):
        steps[i] = -steps[i]
    return count
