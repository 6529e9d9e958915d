"""Sums over the pieces of a mask, and over the borders between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import kernel, larger, smaller
from napari_aitv.runtime.team import SOLO, Team

# A piece's columns: pixels; first and second moments; light and its square; pixels of the mask
# proper; faces on the ground, with the light either side of them; faces on the array's border.
# The last two are maxima, of the distance and of the light.
PIXELS, PLACE, MOMENTS, LIGHT, SQUARES, SURE, OPEN, INNER, OUTER, CUT, DEEPEST, BRIGHTEST = (
    0, 1, 4, 10, 11, 12, 13, 14, 15, 16, 17, 18,
)  # fmt: skip
# A border's columns: area; its integrals of light, distance, dip and step; and again two maxima.
AREA, SEAM, WIDTH, DIP, STEP, NECK, SADDLE = range(7)
MAXIMA = 2


@dataclass(frozen=True)
class Pieces:
    """Row 0 of `sums` is the ground's, and empty."""

    sums: ndarray
    pairs: ndarray
    """(border, 2): the pieces that touch, the lower number first."""
    borders: ndarray

    def joined(self, numbers: ndarray) -> "Pieces":
        """With each piece as part of its new number."""
        (a, b), count = numbers.take(self.pairs.T), int(numbers.max()) + 1
        is_left, keys = a != b, np.minimum(a, b) * count + np.maximum(a, b)
        keys, rows = np.unique(keys[is_left], return_inverse=True)
        pairs = np.stack(np.divmod(keys, count), axis=1)
        borders = _gathered(self.borders[is_left], rows, len(keys))
        return Pieces(_gathered(self.sums, numbers, count), pairs, borders)


def _gathered(table: ndarray, rows: ndarray, count: int) -> ndarray:
    out = np.zeros((count, table.shape[1]))
    gather(table, rows.astype(np.int64), out)
    return out


def united(first: ndarray, second: ndarray) -> ndarray:
    both = first + second
    both[:, -MAXIMA:] = np.maximum(first[:, -MAXIMA:], second[:, -MAXIMA:])
    return both


def sum_pieces(
    numbers: ndarray, count: int, light: ndarray, distance: ndarray, sure: ndarray,
    spacing: Sequence[float], reach: Sequence[int], team: Team = SOLO,
) -> Pieces:  # fmt: skip
    """`reach` is, along each axis, how many pixels from a seam its banks lie."""
    sums, steps = np.zeros((count + 1, BRIGHTEST + 1)), np.array(spacing, float)

    def faces() -> tuple[ndarray, ndarray, ndarray]:
        slots, places = 1 << (4 * count + 16).bit_length(), np.empty(numbers.shape[2], np.int64)
        while True:
            tables = np.zeros_like(sums), np.zeros(slots, np.int64), np.zeros((slots, SADDLE + 1))
            if add_faces(numbers, light, distance, steps, np.array(reach), places, *tables):
                return tables
            slots *= 4

    pixels = partial(add_pixels, numbers, light, distance, sure.view(np.uint8), steps, sums)
    both: list[Callable[[], Any]] = [faces, pixels]
    (outlines, keys, borders), _ = team.map(lambda work: work(), both)
    sums += outlines
    used = np.flatnonzero(keys)
    used = used[np.argsort(keys[used])]
    return Pieces(sums, np.stack(np.divmod(keys[used], count + 1), axis=1), borders[used])


@kernel
def gather(table: ndarray, rows: ndarray, out: ndarray) -> None:
    columns = table.shape[1]
    for n in range(len(table)):
        own, total = table[n], out[rows[n]]
        for c in range(columns - MAXIMA):
            total[c] += own[c]
        for c in range(columns - MAXIMA, columns):
            total[c] = max(total[c], own[c])


@kernel
def add_pixels(
    numbers: ndarray,
    light: ndarray,
    distance: ndarray,
    sure: ndarray,
    steps: ndarray,
    sums: ndarray,
) -> None:
    depth, height, width = numbers.shape
    for z in range(depth):
        for y in range(height):
            row, x = numbers[z, y], 0
            while x < width:
                number, first = row[x], x
                total, squares, kept, deepest, brightest = 0.0, 0.0, 0.0, 0.0, 0.0
                while x < width and row[x] == number:
                    if number:
                        value = light[z, y, x]
                        total, squares = total + value, squares + value * value
                        kept += sure[z, y, x]
                        deepest = larger(deepest, distance[z, y, x])
                        brightest = larger(brightest, value)
                    x += 1
                if not number:
                    continue
                own, n = sums[number], x - first
                a, b, c = z * steps[0], y * steps[1], (first + x - 1) / 2 * steps[2]
                along = c * c + (n * n - 1) / 12 * steps[2] ** 2
                for k, term in enumerate((1.0, a, b, c, a * a, b * b, along, a * b, a * c, b * c)):
                    own[k] += n * term
                own[LIGHT] += total
                own[SQUARES] += squares
                own[SURE] += kept
                own[DEEPEST] = max(own[DEEPEST], deepest)
                own[BRIGHTEST] = max(own[BRIGHTEST], brightest)


@kernel
def _differing(row: ndarray, beyond: ndarray, places: ndarray) -> np.int64:
    """Without a branch, which outlines would keep the processor from foreseeing."""
    count = np.uintp(0)
    for x in range(len(beyond)):
        places[count] = x
        count += np.uintp(row[x] != beyond[x])
    return np.int64(count)


@kernel
def add_faces(
    numbers: ndarray, light: ndarray, distance: ndarray, steps: ndarray, reach: ndarray,
    places: ndarray, sums: ndarray, keys: ndarray, borders: ndarray,
) -> bool:  # fmt: skip
    """Borders go into a hash table. Return False if that grows too full."""
    depth, height, width = numbers.shape
    used, last = 0, len(keys) - 1
    for axis in range(0 if depth > 1 else 1, 3):
        dz, dy, dx = int(axis == 0), int(axis == 1), int(axis == 2)
        area, k = steps[0] ** (depth > 1) * steps[1] * steps[2] / steps[axis], reach[axis]
        for z in range(depth - dz):
            for y in range(height - dy):
                row, beyond = numbers[z, y], numbers[z + dz, y + dy, dx:]
                count = _differing(row, beyond, places)
                for x in places[:count]:
                    a, b = row[x], beyond[x]
                    here, there = (z, y, x), (z + dz, y + dy, x + dx)
                    one = light[max(z - k * dz, 0), max(y - k * dy, 0), max(x - k * dx, 0)]
                    other = light[
                        min(z + (k + 1) * dz, depth - 1),
                        min(y + (k + 1) * dy, height - 1),
                        min(x + (k + 1) * dx, width - 1),
                    ]
                    if a == 0 or b == 0:
                        own = sums[a + b]
                        own[OPEN] += area
                        own[INNER] += area * (one if a else other)
                        own[OUTER] += area * (other if a else one)
                        continue
                    key = np.int64(min(a, b)) * len(sums) + max(a, b)
                    slot = (key * 2654435761 >> 12) & last
                    while keys[slot] != key and keys[slot] != 0:
                        slot = (slot + 1) & last
                    used += keys[slot] == 0
                    if 2 * used > last:
                        return False
                    keys[slot], border = key, borders[slot]
                    seam = smaller(light[here], light[there])
                    wide = smaller(distance[here], distance[there])
                    border[AREA] += area
                    border[SEAM] += area * seam
                    border[WIDTH] += area * wide
                    border[DIP] += area * (smaller(one, other) - seam)
                    border[STEP] += area * abs(one - other)
                    border[NECK] = larger(border[NECK], wide)
                    border[SADDLE] = larger(border[SADDLE], seam)
        for z in range(0, depth, depth - 1 if dz else 1):
            for y in range(0, height, max(height - 1, 1) if dy else 1):
                for x in range(0, width, max(width - 1, 1) if dx else 1):
                    sums[numbers[z, y, x], CUT] += area
    return True
