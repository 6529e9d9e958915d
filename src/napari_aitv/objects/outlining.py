"""Placing each object's outline by its own light. A fitted model moves it, a pixel at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.objects.shapes import Scale, Shapes
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team

Judge = Callable[[ndarray, ndarray, ndarray], ndarray]
"""From (feature, pixel) values, flat indices and objects, to a score that is positive inside."""

# An object's row: its light, centre and inverse covariance, and then features as they stand.
_CENTRE, _INVERSE, _OWN = 1, 4, 10
_OF_PIXEL, _OF_OBJECT = 22, 11
_BATCH = 2**13  # pixels, whose features stay in the cache
_COMPASS = np.array([(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)])


def most_steps(scale: Scale) -> int:
    return int(np.clip(scale.radius / 2, 2, 10))


def place_outlines(
    objects: ndarray, sums: ndarray, light: ndarray, soft: ndarray, counts: ndarray, scale: Scale,
    judge: Judge, team: Team,
) -> None:  # fmt: skip
    """Change (Z, Y, X) `objects` in place. Each pixel is judged once, as the outline reaches it."""
    table, rings = _object_table(Shapes(sums, scale)), _rings(scale)
    seen, flat = np.asarray(counts < 0).view(np.uint8), objects.reshape(-1)
    spacing = np.array(scale.spacing, np.float32)
    mark_outlines(objects, seen)
    front = np.flatnonzero(seen == 2)

    def decide(step: int, start: int) -> ndarray:
        pixels = front[start : start + _BATCH]
        features = np.empty((_OF_PIXEL + _OF_OBJECT, len(pixels)), np.float32)
        owners = np.empty(len(pixels), objects.dtype)
        describe(objects, light, soft, table, rings, spacing, step, pixels, owners, features)
        return owners * (judge(features, pixels, owners) > 0)

    for step in range(1, most_steps(scale) + 1):
        if not len(front):
            break
        decided = np.concatenate(team.map(partial(decide, step), range(0, len(front), _BATCH)))
        moved = front[decided != flat[front]]
        flat[front] = decided
        front = np.empty(2 * scale.ndim * len(moved), np.int64)
        front = front[: advance(objects, seen, moved, front)]


def _rings(scale: Scale) -> ndarray:
    """(ring, 10, 3) offsets: eight in the plane, and one each way along Z."""
    rings = np.zeros((4, 10, 3), np.int64)
    radii = 1.2, max(2, 1.5 * scale.softness), max(3, scale.radius / 3), max(5, 0.7 * scale.radius)
    for ring, radius in zip(rings, radii, strict=True):
        ways = _COMPASS / np.hypot(*_COMPASS.T)[:, None] / scale.spacing[1:]
        ring[:8, 1:] = np.rint(radius * ways)
        ring[8:, 0] = np.array([-1, 1]) * scale.pixels(radius)[0]
    return rings


def _object_table(shapes: Shapes) -> ndarray:
    scale, constant = shapes.scale, np.ones(len(shapes.sums))
    inverse = shapes.cofactors / shapes.determinant[:, None] / (scale.ndim + 2)
    own = [
        shapes.clarity, shapes.relative(shapes.radius), 4 / np.maximum(shapes.radius, 2),
        shapes.texture, shapes.irregularity.clip(-2, 3), *shapes.banks, shapes.cut,
        np.log(shapes.light).clip(-2, 1.5), constant * (scale.ndim - 2),
        constant * (scale.ndim - 2) * min(np.log(scale.spacing[0]), 1.5),
    ]  # fmt: skip
    return np.column_stack([shapes.light, shapes.centre, inverse, *own]).astype(np.float32)


@kernel
def mark_outlines(objects: ndarray, seen: ndarray) -> None:
    """Set `seen` to 2 on either side of each face between an object and the ground, if it is 0."""
    depth, height, width = objects.shape
    for z in range(depth):
        for y in range(height):
            row, marks = objects[z, y], seen[z, y]
            up, down = objects[z, max(y - 1, 0)], objects[z, min(y + 1, height - 1)]
            back, front = objects[max(z - 1, 0), y], objects[min(z + 1, depth - 1), y]
            for x in range(width):
                left, right = row[max(x - 1, 0)], row[min(x + 1, width - 1)]
                least = min(row[x], left, right, up[x], down[x], back[x], front[x])
                most = max(row[x], left, right, up[x], down[x], back[x], front[x])
                marks[x] |= np.uint8(2 * ((least == 0) & (most > 0) & (marks[x] == 0)))


@kernel
def advance(objects: ndarray, seen: ndarray, moved: ndarray, front: ndarray) -> int:
    """Gather the pixels that the outline has now reached for the first time."""
    depth, height, width = objects.shape
    count = 0
    for index in moved:
        z, y, x = index // (height * width), index // width % height, index % width
        for zz, yy, xx in (
            (z - 1, y, x), (z + 1, y, x), (z, y - 1, x), (z, y + 1, x), (z, y, x - 1), (z, y, x + 1),
        ):  # fmt: skip
            if not (0 <= zz < depth and 0 <= yy < height and 0 <= xx < width) or seen[zz, yy, xx]:
                continue
            if (objects[zz, yy, xx] == 0) != (objects[z, y, x] == 0):
                seen[zz, yy, xx], front[count] = 2, (zz * height + yy) * width + xx
                count += 1
    return count


@kernel
def _near(shape: tuple[int, ...], z: int, y: int, x: int, by: ndarray) -> tuple[int, int, int]:
    return (
        min(max(z + by[0], 0), shape[0] - 1),
        min(max(y + by[1], 0), shape[1] - 1),
        min(max(x + by[2], 0), shape[2] - 1),
    )


@kernel
def describe(
    objects: ndarray, light: ndarray, soft: ndarray, table: ndarray, rings: ndarray,
    spacing: ndarray, step: int, pixels: ndarray, owners: ndarray, out: ndarray,
) -> None:  # fmt: skip
    """The object that each pixel is in or beside, and the features of the pixel as a part of it."""
    shape = objects.shape
    for n in range(len(pixels)):
        z, rest = divmod(pixels[n], shape[1] * shape[2])
        y, x = divmod(rest, shape[2])
        owner, brightest = objects[z, y, x], np.float32(-np.inf)
        side = -1 if owner == 0 else 1
        for way in range(10 if owner == 0 else 0):
            by = _COMPASS[way % 8]
            near = (
                min(max(z + (2 * way - 17) * (way > 7), 0), shape[0] - 1),
                min(max(y + by[0] * (way < 8), 0), shape[1] - 1),
                min(max(x + by[1] * (way < 8), 0), shape[2] - 1),
            )
            if (way > 7 or way % 2 == 0) and objects[near] and soft[near] > brightest:
                owner, brightest = objects[near], soft[near]
        owners[n], row = owner, table[owner]
        unit, here = 1 / row[0], soft[z, y, x]
        out[0, n], out[1, n] = here * unit, light[z, y, x] * unit
        raw, others = np.float32(0), 0
        for r in range(4):
            low, high, total, own = np.float32(np.inf), np.float32(-np.inf), np.float32(0), 0
            for way in range(8):
                near = _near(shape, z, y, x, rings[r, way])
                low, high, total = min(low, soft[near]), max(high, soft[near]), total + soft[near]
                own += objects[near] == owner
                if r == 0:
                    raw += light[near]
                elif r == 2:
                    others += objects[near] != owner and objects[near] != 0
            if r == 0:
                out[2, n], out[3, n] = (high - low) * unit, own / 8
            else:
                out[1 + 3 * r, n], out[2 + 3 * r, n], out[3 + 3 * r, n] = (
                    low * unit,
                    high * unit,
                    own / 8,
                )
            if r == 1:
                out[13, n] = (total / 8 - here) * unit
            elif r == 2:
                out[14, n] = (here - low) / (high - low + 0.05 * row[0])
        back, front = _near(shape, z, y, x, rings[1, 8]), _near(shape, z, y, x, rings[1, 9])
        deep = shape[0] > 1
        out[15, n] = (max(soft[back], soft[front]) - here) * unit
        out[16, n] = (min(soft[back], soft[front]) - here) * unit
        out[17, n] = deep * (int(objects[back] == owner) + int(objects[front] == owner) - 1)
        out[18, n], out[19, n], out[20, n] = raw * unit / 8, others / 8, side * np.sqrt(step)
        a, b, c = z * spacing[0] - row[1], y * spacing[1] - row[2], x * spacing[2] - row[3]
        inverse = row[_INVERSE:]
        squared = inverse[0] * a * a + inverse[1] * b * b + inverse[2] * c * c
        squared += 2 * (inverse[3] * a * b + inverse[4] * a * c + inverse[5] * b * c)
        out[21, n] = np.sqrt(max(squared, 0)) - 1
        for k in range(_OF_PIXEL):
            out[k, n] = min(max(out[k, n], -3), 3)
        for k in range(_OF_OBJECT):
            out[_OF_PIXEL + k, n] = row[_OWN + k]
