"""Between a (Z, Y, X) array and a coarse copy of it, on which slow filters are cheap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.runtime.compiled import kernel

Block = tuple[int, int, int]


def shrink(values: ndarray, counts: ndarray, block: Block) -> ndarray:
    """Block means of `values` where `counts` holds data. An empty block copies the nearest."""
    shape = [-(-n // b) for n, b in zip(values.shape, block, strict=True)]
    total, weight = np.zeros((2, *shape), np.float32)
    add_blocks(values, counts, block, np.empty((2, values.shape[2]), np.float32), total, weight)
    means, empty = total / np.maximum(weight, 1), weight == 0
    if empty.any() and not empty.all():
        nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
        means = means[tuple(nearest)]
    return means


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
    start: Sequence[float] = (0, 0, 0), extend: bool = False,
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
    along_z, along_y, (left, right, share) = neighbours
    wide = np.ascontiguousarray(coarse[..., left] * (1 - share) + coarse[..., right] * share)
    out = np.empty(shape, np.float32)
    blend_rows(wide.astype(np.float32, copy=False), along_z, along_y, out)
    return out


@kernel
def add_blocks(
    values: ndarray, counts: ndarray, block: Block, rows: ndarray, total: ndarray, weight: ndarray
) -> None:
    depth, height, width = values.shape
    sums, weights = rows[0], rows[1]
    for z in range(depth):
        for top in range(0, height, block[1]):
            for x in range(width):
                sums[x], weights[x] = 0, 0
            for y in range(top, min(top + block[1], height)):
                value, count = values[z, y], counts[z, y]
                for x in range(width):
                    has_data = np.float32(count[x] >= 0)
                    sums[x] += has_data * value[x]
                    weights[x] += has_data
            row = z // block[0], top // block[1]
            for column in range(total.shape[2]):
                for x in range(column * block[2], min((column + 1) * block[2], width)):
                    total[row][column] += sums[x]
                    weight[row][column] += weights[x]


@kernel
def blend_rows(
    wide: ndarray, along_z: tuple[ndarray, ...], along_y: tuple[ndarray, ...], out: ndarray
) -> None:
    for z in range(out.shape[0]):
        front, back, deep = wide[along_z[0][z]], wide[along_z[1][z]], along_z[2][z]
        for y in range(out.shape[1]):
            up, down, low = along_y[0][y], along_y[1][y], along_y[2][y]
            a, b, c, d, row = front[up], front[down], back[up], back[down], out[z, y]
            for x in range(len(row)):
                near, far = a[x] + low * (b[x] - a[x]), c[x] + low * (d[x] - c[x])
                row[x] = near + deep * (far - near)
