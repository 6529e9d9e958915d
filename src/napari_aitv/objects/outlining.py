"""Placing each object's outline by its own light. A fitted model moves it, a pixel at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.objects.shapes import Scale, Shapes
from napari_aitv.runtime.compiled import kernel, larger, smaller
from napari_aitv.runtime.team import Team

Judge = Callable[[ndarray, ndarray, ndarray], ndarray]
"""From (feature, pixel) values, flat indices and objects, to a score that is positive inside."""

# An object's row: its light, centre and inverse covariance, and then features as they stand.
_CENTRE, _INVERSE, _OWN = 1, 4, 10
_OF_PIXEL, _OF_OBJECT = 22, 11
_SLICES, _FACES = 32, 34  # where those steps begin among the ways
_EIGHTH = np.float32(1 / 8)
_BATCH = 4000  # pixels, whose features stay in the cache; a power of two would thrash it
_COMPASS = np.array([(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)])


def most_steps(scale: Scale) -> int:
    return int(np.clip(scale.radius / 2, 2, 10))


def place_outlines(
    objects: ndarray, sums: ndarray, light: ndarray, soft: ndarray, counts: ndarray, scale: Scale,
    judge: Judge, team: Team,
) -> None:  # fmt: skip
    """Change (Z, Y, X) `objects` in place. Each pixel is judged once, as the outline reaches it."""
    table, ways = _object_table(Shapes(sums, scale)), _ways(scale)
    seen, flat = np.asarray(counts < 0).view(np.uint8), objects.reshape(-1)
    spacing = np.array(scale.spacing, np.float32)
    team.share(partial(mark_outlines, objects, seen), objects.shape[1], objects.size)
    front = np.flatnonzero(seen == 2)

    def decide(step: int, start: int) -> ndarray:
        pixels = front[start : start + _BATCH]
        features = np.empty((_OF_PIXEL + _OF_OBJECT, len(pixels)), np.float32)
        owners = np.empty(len(pixels), objects.dtype)
        describe(
            flat, light.reshape(-1), soft.reshape(-1), objects.shape, table, ways,
            np.empty(len(ways), np.int64), spacing, step, pixels, owners, features,
        )  # fmt: skip
        return owners * (judge(features, pixels, owners) > 0)

    for step in range(1, most_steps(scale) + 1):
        if not len(front):
            break
        decided = np.concatenate(team.map(partial(decide, step), range(0, len(front), _BATCH)))
        moved = front[decided != flat[front]]
        flat[front] = decided
        front = np.empty(2 * scale.ndim * len(moved), np.int64)
        front = np.sort(front[: advance(objects, seen, moved, front)])


def _ways(scale: Scale) -> ndarray:
    """(Z, Y, X) steps: four rings of eight in the plane, one each way along Z, and six faces."""
    radii = 1.2, max(2, 1.5 * scale.softness), max(3, scale.radius / 3), max(5, 0.7 * scale.radius)
    ring = np.pad(_COMPASS / np.hypot(*_COMPASS.T)[:, None], ((0, 0), (1, 0))) / scale.spacing
    along_z = np.outer((-1, 1), (scale.pixels(radii[1])[0], 0, 0))
    faces = np.vstack([np.eye(3), -np.eye(3)])
    return np.rint(np.vstack([*(radius * ring for radius in radii), along_z, faces])).astype(
        np.int64
    )


def _object_table(shapes: Shapes) -> ndarray:
    scale, constant = shapes.scale, np.ones(len(shapes.sums))
    inverse = shapes.inverse / (scale.ndim + 2)
    own = [
        shapes.clarity, shapes.relative(shapes.radius), 4 / np.maximum(shapes.radius, 2),
        shapes.texture, shapes.irregularity.clip(-2, 3), *shapes.banks, shapes.cut,
        np.log(shapes.light).clip(-2, 1.5), constant * (scale.ndim - 2),
        constant * (scale.ndim - 2) * min(np.log(scale.spacing[0]), 1.5),
    ]  # fmt: skip
    return np.column_stack([shapes.light, *shapes.centre, *inverse, *own]).astype(np.float32)


@kernel
def mark_outlines(objects: ndarray, seen: ndarray, start: int, stop: int) -> None:
    """Set `seen` to 2 on either side of each face between an object and the ground, if it is 0."""
    depth, height, width = objects.shape
    for z in range(depth):
        for y in range(start, stop):
            row, marks = objects[z, y], seen[z, y]
            _mark(row[1:], row, marks[1:])
            _mark(row[: width - 1], row[1:], marks)
            for zz, yy in ((z, y - 1), (z, y + 1), (z - 1, y), (z + 1, y)):
                if 0 <= zz < depth and 0 <= yy < height:
                    _mark(row, objects[zz, yy], marks)


@kernel
def _mark(row: ndarray, beside: ndarray, marks: ndarray) -> None:
    for x in range(len(row)):
        is_new = ((row[x] == 0) != (beside[x] == 0)) & (marks[x] == 0)
        marks[x] |= np.uint8(2) * np.uint8(is_new)


@kernel
def advance(objects: ndarray, seen: ndarray, moved: ndarray, front: ndarray) -> int:
    """Gather the pixels that the outline has now reached for the first time."""
    depth, height, width = objects.shape
    count = 0
    for index in moved:
        z, y, x = index // (height * width), index // width % height, index % width
        for zz, yy, xx in (
            (z - 1, y, x), (z + 1, y, x), (z, y - 1, x), (z, y + 1, x),
            (z, y, x - 1), (z, y, x + 1),
        ):  # fmt: skip
            if not (0 <= zz < depth and 0 <= yy < height and 0 <= xx < width) or seen[zz, yy, xx]:
                continue
            if (objects[zz, yy, xx] == 0) != (objects[z, y, x] == 0):
                seen[zz, yy, xx], front[count] = 2, (zz * height + yy) * width + xx
                count += 1
    return count


@kernel
def _offsets(shape: tuple[int, ...], z: int, y: int, x: int, ways: ndarray, out: ndarray) -> None:
    """From a pixel to its neighbours in the flat array, or to the border if that is nearer."""
    for k in range(len(ways)):
        deep = min(max(z + ways[k, 0], 0), shape[0] - 1) - z
        tall = min(max(y + ways[k, 1], 0), shape[1] - 1) - y
        out[k] = (deep * shape[1] + tall) * shape[2] + min(max(x + ways[k, 2], 0), shape[2] - 1) - x


@kernel
def _ring(
    objects: ndarray, soft: ndarray, at: int, offsets: ndarray, first: int, owner: int
) -> tuple[np.float32, np.float32, np.float32, np.float32, np.float32]:
    """The least, most and mean light on a ring; the shares of this object, and of any."""
    low, high, total, own, taken = np.float32(np.inf), np.float32(-np.inf), np.float32(0), 0, 0
    for k in range(first, first + 8):
        near = np.uintp(at + offsets[k])
        low, high, total = smaller(low, soft[near]), larger(high, soft[near]), total + soft[near]
        own, taken = own + (objects[near] == owner), taken + (objects[near] != 0)
    return low, high, total * _EIGHTH, np.float32(own) * _EIGHTH, np.float32(taken) * _EIGHTH


@kernel
def describe(
    objects: ndarray, light: ndarray, soft: ndarray, shape: tuple[int, ...], table: ndarray,
    ways: ndarray, offsets: ndarray, spacing: ndarray, step: int, pixels: ndarray, owners: ndarray,
    out: ndarray,
) -> None:  # fmt: skip
    """The object that each pixel is in or beside, and the features of the pixel as a part of it."""
    deep, tall, wide, root = 0, 0, 0, np.float32(np.sqrt(step))
    for k in range(len(ways)):
        deep, tall, wide = max(deep, ways[k, 0]), max(tall, ways[k, 1]), max(wide, ways[k, 2])
    deep *= shape[0] > 1
    z, y, row_start, are_plain, are_for_row = 0, 0, -shape[2], False, False
    for n in range(len(pixels)):  # they rise
        at = pixels[n]
        if at >= row_start + shape[2]:
            z, y = divmod(at // shape[2], shape[1])
            row_start, are_for_row = at - at % shape[2], False
        x = at - row_start
        # Only near the border do the offsets change.
        is_inner = wide <= x < shape[2] - wide
        is_plain = is_inner and deep <= z < shape[0] - deep and tall <= y < shape[1] - tall
        if not (is_plain and are_plain) and not (is_inner and are_for_row):
            _offsets(shape, z, y, x, ways, offsets)
        are_plain, are_for_row = is_plain, is_inner
        owner, brightest = objects[at], np.float32(-np.inf)
        out[20, n] = root if owner else -root
        for k in range(_FACES, _FACES + 6 * (owner == 0)):
            near = at + offsets[k]
            if objects[near] and soft[near] > brightest:
                owner, brightest = objects[near], soft[near]
        owners[n], row = owner, table[owner]
        unit, here, raw = np.float32(1) / row[0], soft[at], np.float32(0)
        for k in range(8):
            raw += light[np.uintp(at + offsets[k])]
        out[0, n], out[1, n], out[18, n] = here * unit, light[at] * unit, raw * _EIGHTH * unit
        low, high, _, out[3, n], _ = _ring(objects, soft, at, offsets, 0, owner)
        out[2, n] = (high - low) * unit
        low, high, mean, out[6, n], _ = _ring(objects, soft, at, offsets, 8, owner)
        out[4, n], out[5, n], out[13, n] = low * unit, high * unit, (mean - here) * unit
        low, high, _, own, taken = _ring(objects, soft, at, offsets, 16, owner)
        out[7, n], out[8, n], out[9, n], out[19, n] = low * unit, high * unit, own, taken - own
        out[14, n] = (here - low) / (high - low + np.float32(0.05) * row[0])
        low, high, _, out[12, n], _ = _ring(objects, soft, at, offsets, 24, owner)
        out[10, n], out[11, n] = low * unit, high * unit
        back, front = at + offsets[_SLICES], at + offsets[_SLICES + 1]
        out[15, n] = (larger(soft[back], soft[front]) - here) * unit
        out[16, n] = (smaller(soft[back], soft[front]) - here) * unit
        out[17, n] = (shape[0] > 1) * (
            int(objects[back] == owner) + int(objects[front] == owner) - 1
        )
        a, b = np.float32(z) * spacing[0] - row[1], np.float32(y) * spacing[1] - row[2]
        c, inverse = np.float32(x) * spacing[2] - row[3], row[_INVERSE:]
        mixed = inverse[3] * a * b + inverse[4] * a * c + inverse[5] * b * c
        squared = inverse[0] * a * a + inverse[1] * b * b + inverse[2] * c * c + mixed + mixed
        out[21, n] = np.sqrt(larger(squared, np.float32(0))) - np.float32(1)
    for k in range(_OF_PIXEL):
        values = out[k]
        for n in range(len(values)):
            values[n] = smaller(larger(values[n], np.float32(-3)), np.float32(3))
    for k in range(_OF_OBJECT):
        for n in range(len(pixels)):
            out[_OF_PIXEL + k, n] = table[owners[n], _OWN + k]
