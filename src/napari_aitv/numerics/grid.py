"""Between a (Z, Y, X) array and a coarse copy of it, on which slow filters are cheap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import SOLO, Team

Block = tuple[int, int, int]


def block_sums(
    values: ndarray, counts: ndarray, block: Block, team: Team
) -> tuple[ndarray, ndarray]:
    """Of `values` where `counts` holds data; and the number of such pixels."""
    shape = [-(-n // b) for n, b in zip(values.shape, block, strict=True)]
    total, weight = np.zeros((2, *shape), np.float32)

    def add(start: int, stop: int) -> None:
        rows = np.empty((2, values.shape[2]), np.float32)
        add_blocks(values, counts, block, rows, total, weight, start, stop)

    team.share(add, shape[1], values.size)
    return total, weight


def shrink(values: ndarray, counts: ndarray, block: Block, team: Team = SOLO) -> ndarray:
    """Block means of `values` where `counts` holds data. An empty block copies the nearest."""
    total, weight = block_sums(values, counts, block, team)
    means, empty = total / np.maximum(weight, 1), weight == 0
    if empty.any() and not empty.all():
        nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
        means = means[tuple(nearest)]
    return means


def without_gaps(values: ndarray, counts: ndarray) -> ndarray:
    """Where there is no data, the data nearby runs on, so that filters see no edge."""
    if counts.min() >= 0:
        return np.ascontiguousarray(values)
    block = (1, 4, 4)
    return np.where(counts < 0, enlarge(shrink(values, counts, block), block, values.shape), values)


@dataclass(frozen=True)
class Field:
    """A smooth quantity over a whole stack, held at the centres of blocks."""

    values: ndarray
    """(frame, Z, Y, X); an axis along which it is constant may have length 1."""
    block: Block
    extends: bool = False
    """Whether its slope in a plane runs on beyond the outermost centres."""

    def at(self, origin: Sequence[int], shape: Sequence[int], step: Block = (1, 1, 1)) -> ndarray:
        """In a (Z, Y, X) array of bins of `step` pixels, from a (frame, Z, Y, X) `origin`."""
        values = self.values[min(origin[0], len(self.values) - 1)]
        block, start = np.divide(self.block, step), np.divide(origin[1:], step)
        return enlarge(values, block.tolist(), shape, start.tolist(), self.extends)


def enlarge(
    coarse: ndarray, block: Sequence[float], shape: Sequence[int],
    start: Sequence[float] = (0, 0, 0), extend: bool = False, team: Team = SOLO,
) -> ndarray:  # fmt: skip
    """Linear interpolation between the block centres, for the part of `shape` at `start`."""
    neighbours = []
    for axis, count in enumerate(coarse.shape):
        place = (np.arange(shape[axis]) + (start[axis] + 0.5)) / block[axis] - 0.5
        beyond = int(extend and axis > 0 and count > 1)
        place = np.minimum(np.maximum(place, -beyond), count - 1 + beyond)
        before = np.minimum(np.maximum(place, 0), count - 1 - beyond).astype(np.intp)
        after = np.minimum(before + 1, count - 1)
        first = before[0] * (axis < 2)  # only the rows in use are widened
        neighbours.append((before - first, after - first, np.float32(place - before)))
        coarse = coarse[(*[slice(None)] * axis, slice(first, after[-1] + 1))]
    along_z, along_y, along_x = neighbours
    wide, out = (np.empty(size, np.float32) for size in ((*coarse.shape[:2], shape[2]), shape))
    widen(np.ascontiguousarray(coarse, np.float32), *along_x, wide)
    team.share(partial(blend_rows, wide, along_z, along_y, out), shape[1], out.size)
    return out


@kernel
def add_blocks(
    values: ndarray, counts: ndarray, block: Block, rows: ndarray, total: ndarray, weight: ndarray,
    start: int, stop: int,
) -> None:  # fmt: skip
    depth, height, width = values.shape
    sums, weights = rows[0], rows[1]
    for layer in range(len(total)):
        for line in range(start, stop):
            for x in range(width):
                sums[x], weights[x] = 0, 0
            for z in range(layer * block[0], min((layer + 1) * block[0], depth)):
                for y in range(line * block[1], min((line + 1) * block[1], height)):
                    value, count = values[z, y], counts[z, y]
                    for x in range(width):
                        has_data = np.float32(count[x] >= 0)
                        sums[x] += has_data * value[x]
                        weights[x] += has_data
            own_total, own_weight = total[layer, line], weight[layer, line]
            for within in range(block[2]):
                for column in range((width - within + block[2] - 1) // block[2]):
                    at = np.uintp(column * block[2] + within)
                    own_total[column] += sums[at]
                    own_weight[column] += weights[at]


@kernel
def widen(coarse: ndarray, left: ndarray, right: ndarray, share: ndarray, wide: ndarray) -> None:
    for z in range(wide.shape[0]):
        for y in range(wide.shape[1]):
            given, row = coarse[z, y], wide[z, y]
            for x in range(len(row)):
                a, b = given[np.uintp(left[x])], given[np.uintp(right[x])]
                row[x] = a + share[x] * (b - a)


@kernel
def blend_rows(
    wide: ndarray, along_z: tuple[ndarray, ...], along_y: tuple[ndarray, ...], out: ndarray,
    start: int, stop: int,
) -> None:  # fmt: skip
    for z in range(out.shape[0]):
        front, back, deep = wide[along_z[0][z]], wide[along_z[1][z]], along_z[2][z]
        for y in range(start, stop):
            up, down, low = along_y[0][y], along_y[1][y], along_y[2][y]
            a, b, c, d, row = front[up], front[down], back[up], back[down], out[z, y]
            for x in range(len(row)):
                near, far = a[x] + low * (b[x] - a[x]), c[x] + low * (d[x] - c[x])
                row[x] = near + deep * (far - near)
