"""Generated fields of numbered objects, of many shapes and any crowding.

A shape is drawn as its `reach` in a square around its centre: 0 at the core, 1 on the outline.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from fitting.networks.chance import grain, log_uniform, one_of

Shape = Callable[[float, float], np.ndarray]
"""From a radius and a heading to a reach."""

_MOST_TRIES = 420


@dataclass(frozen=True)
class Field:
    objects: np.ndarray
    kind: str
    radius: float
    """Of the usual object; for a long one, half its width."""


def _grid(rng: Generator, extent: float, heading: float) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates along the heading and across it, about a centre between the pixels."""
    steps = np.arange(-int(extent + 2), int(extent + 2) + 1, dtype=np.float32)
    y, x = steps[:, None] + rng.uniform(-0.5, 0.5), steps + rng.uniform(-0.5, 0.5)
    cos, sin = float(np.cos(heading)), float(np.sin(heading))
    return x * cos + y * sin, y * cos - x * sin


def _round(rng: Generator) -> Shape:
    """Discs, ellipses, kidneys and lobed nuclei."""
    longest = one_of(rng, {1.02: 2, 1.5: 4, 2.2: 3, 3.5: 1})
    lobes = one_of(rng, {0.0: 2, 0.04: 4, 0.1: 3, 0.2: 1})
    bend = one_of(rng, {0.0: 3, 0.3: 1})

    def shape(radius: float, heading: float) -> np.ndarray:
        stretch = np.sqrt(rng.uniform(1, longest))
        along, across = _grid(rng, radius * stretch * (1.1 + 2 * lobes + bend / 2), heading)
        across = across + rng.uniform(0, bend) * (along**2 / radius - radius / 3)
        along, across = along / stretch, across * stretch
        angle, outline = np.arctan2(across, along), 1.0
        for order in (2, 3, int(rng.integers(4, 8))) if lobes else ():
            depth = rng.uniform(0, 2.5 * lobes) / order
            outline = outline + depth * np.cos(order * angle + rng.uniform(0, 7))
        return np.hypot(along, across) / (radius * outline)

    return shape


def _polygon(rng: Generator) -> Shape:
    """Crystals and plates."""
    corners, longest = int(rng.integers(3, 8)), one_of(rng, {1.1: 3, 2.0: 1, 5.0: 1})
    irregular = rng.choice([0.02, 0.25])

    def shape(radius: float, heading: float) -> np.ndarray:
        stretch = np.sqrt(rng.uniform(1, longest))
        along, across = _grid(rng, 1.7 * radius * stretch, heading)
        faces = 2 * np.pi * (np.arange(corners) + rng.uniform(-1, 1, corners) * irregular) / corners
        heights = [along / stretch * np.cos(a) + across * stretch * np.sin(a) for a in faces]
        corner = np.hypot(along / stretch, across * stretch) / 1.6
        return np.max([*heights, corner], axis=0) / (0.9 * radius)

    return shape


def _tube(along: np.ndarray, across: np.ndarray, path: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The reach of a tube of changing radius around a path of (along, across) points."""
    reach = np.full(along.shape, np.inf, np.float32)
    ends = zip(path.tolist(), np.diff(path, axis=0).tolist(), strict=False)
    for ((a, b), (step_a, step_b)), near, far in zip(ends, radii, radii[1:], strict=False):
        from_a, from_b = along - a, across - b
        share = ((from_a * step_a + from_b * step_b) / (step_a**2 + step_b**2)).clip(0, 1)
        squared = (from_a - share * step_a) ** 2 + (from_b - share * step_b) ** 2
        np.minimum(reach, squared / (float(near) + share * float(far - near)) ** 2, out=reach)
    return np.sqrt(reach)


def _path(
    rng: Generator, length: float, points: int, turn: float, heading: float = 0
) -> np.ndarray:
    headings = heading + np.cumsum(rng.normal(rng.normal(0, turn), turn, points - 1))
    steps = length / (points - 1) * np.stack([np.cos(headings), np.sin(headings)], axis=1)
    return np.vstack([[0, 0], np.cumsum(steps, axis=0)])


def _long(rng: Generator, lengths: tuple[float, float], points: int, turn: float) -> Shape:
    """`lengths` bound the usual length, in radii."""
    usual, taper = rng.uniform(*lengths), rng.choice([0, 0.7]) if points > 3 else 0

    def shape(radius: float, heading: float) -> np.ndarray:
        path = _path(rng, min(radius * usual * rng.uniform(0.6, 1.4), 170), points, turn)
        path -= path.mean(axis=0)
        radii = radius * (1 - taper * np.abs(np.linspace(-1, 1, points)) ** 3)
        return _tube(*_grid(rng, np.hypot(*path.T).max() + radius, heading), path, radii)

    return shape


def _spread(rng: Generator) -> Shape:
    """A body with tapering arms, as a cell on glass has."""
    most_arms, arm_length = int(rng.integers(2, 6)), rng.uniform(1.3, 3.2)

    def shape(radius: float, heading: float) -> np.ndarray:
        along, across = _grid(rng, radius * (1.3 * arm_length + 0.3), heading)
        nearness = (np.hypot(along / 1.2, across * 1.2) / (0.75 * radius) + 1e-3) ** -3
        for arm in range(rng.integers(2, most_arms + 1)):
            direction = np.pi * arm + rng.normal(0, 0.3) if arm < 2 else rng.uniform(0, 7)
            path = _path(rng, radius * arm_length * rng.uniform(0.5, 1.3), 4, 0.2, direction)
            radii = np.geomspace(rng.uniform(0.35, 0.7), rng.uniform(0.06, 0.4), 4) * radius
            nearness += (_tube(along, across, path, np.maximum(radii, 1.2)) + 1e-3) ** -3
        return nearness ** (-1 / 3)

    return shape


def _crawling(rng: Generator) -> Shape:
    """A spindle or a fan, whose thin arms may be many times as long as it is wide, and may fork."""

    def shape(radius: float, heading: float) -> np.ndarray:
        stretch, longest = np.sqrt(log_uniform(rng, 1, 7)), min(rng.uniform(1, 9) * radius, 130)
        along, across = _grid(rng, max(1.1 * longest, 1.3 * radius * stretch) + 3, heading)
        ragged = np.exp(rng.uniform(0, 0.2) * grain(rng, along.shape, 0.5 * radius))
        nearness = (ragged * np.hypot(along / stretch, across * stretch) / radius + 1e-3) ** -3
        for arm in range(rng.integers(5)):
            direction = np.pi * arm + rng.normal(0, 0.2 if arm < 2 else 0.7)
            path = _path(rng, longest * rng.uniform(0.4, 1), 5, 0.13, direction)
            tip = max(radius * rng.uniform(0.05, 0.2), 1.3)
            radii = tip + radius / stretch * rng.uniform(0.2, 0.7) * np.array(
                [1, 0.45, 0.15, 0.05, 0]
            )
            radii[-1] *= rng.choice([1, 1, 2])
            nearness += (_tube(along, across, path, radii) + 1e-3) ** -3
        return nearness ** (-1 / 3)

    return shape


class _Canvas:
    def __init__(self, side: int, *, overlap: float, is_piled: bool) -> None:
        self.objects, self._reach = np.zeros((side, side), np.int32), np.ones((side, side))
        self._overlap, self._is_piled = overlap, is_piled
        self.count = self.area = 0

    def is_taken(self, centre: np.ndarray) -> bool:
        y, x = centre.clip(0, len(self.objects) - 1).astype(int)
        return bool(self.objects[y, x])

    def add(self, reach: np.ndarray, centre: np.ndarray) -> bool:
        """Unless it overlaps the others too much. Objects press together, or else pile up."""
        corner = np.rint(centre).astype(int) - len(reach) // 2
        low, high = corner.clip(0), np.minimum(corner + len(reach), len(self.objects))
        if (high <= low).any():
            return False
        box = tuple(map(slice, low, high))
        reach = reach[tuple(map(slice, low - corner, high - corner))]
        inside, others = reach < 1, self.objects[box]
        size = np.count_nonzero(inside)
        if not size or np.count_nonzero(others[inside]) > self._overlap * size:
            return False
        self.count, self.area = self.count + 1, self.area + size
        others[inside if self._is_piled else reach < self._reach[box]] = self.count
        np.minimum(self._reach[box], reach, out=self._reach[box])
        return True


def _scattered(rng: Generator, side: int, shape: Shape, radius: float, is_long: bool) -> np.ndarray:
    """At random, in clumps, or end to end in chains."""
    canvas = _Canvas(
        side,
        overlap=one_of(rng, {0.0: 1, 0.06: 3, 0.15: 4, 0.28: 2}),
        is_piled=rng.random() < (0.5 if is_long else 0.2),
    )
    cover, clumping = log_uniform(rng, 0.02, 1.0), one_of(rng, {0.0: 3, 0.5: 3, 0.95: 3})
    spread = one_of(rng, {0.04: 2, 0.13: 5, 0.25: 3, 0.55: 1.5})
    placed: list[tuple[np.ndarray, float, float]] = []
    for _ in range(_MOST_TRIES):
        own = float(np.clip(radius * np.exp(rng.normal(0, spread)), 1.6 if is_long else 2.2, 58))
        centre, heading = rng.uniform(-0.03 * side, 1.03 * side, 2), rng.uniform(0, 2 * np.pi)
        if placed and rng.random() < clumping:
            beside, other_heading, other = placed[rng.integers(len(placed))]
            direction, distance = rng.uniform(0, 7), (own + other) * rng.uniform(0.75, 1.15)
            if is_long:
                heading, is_chained = other_heading + rng.normal(0, 0.15), rng.random() < 0.5
                direction = other_heading + np.pi * (rng.integers(2) + (0 if is_chained else 0.5))
                distance *= rng.uniform(1.5, 4) if is_chained else 1
            centre = beside + distance * np.array([np.sin(direction), np.cos(direction)])
        if not canvas.is_taken(centre) and canvas.add(shape(own, heading), centre):
            placed.append((centre, heading, own))
        if canvas.area > cover * side**2:
            break
    return canvas.objects


def _packed(rng: Generator, side: int, radius: float, *, is_lattice: bool) -> np.ndarray:
    """A colony, a sheet of cells or an array: each pixel belongs to the nearest centre."""
    step = radius * (rng.uniform(2, 4.5) if is_lattice else rng.uniform(1.6, 2.2))
    rows, columns = np.indices((int(3 * side / step),) * 2).reshape(2, -1) - int(1.5 * side / step)
    is_hexagonal = not is_lattice or rng.random() < 0.4
    places = step * (columns + 1j * rows + is_hexagonal * (rows % 2 / 2 - 0.134j * rows))
    places = places * np.exp(1j * rng.choice([0, rng.uniform(0, 7)])) + (1 + 1j) * side / 2
    jitter = rng.choice([0, 0.05]) if is_lattice else rng.uniform(0.08, 0.25)
    centres = np.stack([places.real, places.imag]) + rng.normal(0, jitter * step, (2, len(places)))
    centres = np.rint(centres[:, ((centres > 0) & (centres < side - 1)).all(axis=0)]).astype(int)
    if rng.random() < 0.6 and not is_lattice:
        centres = centres[:, grain(rng, (side, side), 30)[tuple(centres)] > rng.uniform(-1, 0.5)]
    seeds = np.zeros((side, side), np.int32)
    seeds[tuple(centres)] = np.arange(1, centres.shape[1] + 1)
    distance, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    objects = seeds[tuple(nearest)]
    variety = 0.04 if is_lattice else 0.15
    radii = (
        radius * rng.uniform(1, 1.3 - 0.3 * is_lattice) * rng.normal(1, variety, seeds.max() + 1)
    )
    objects *= distance < radii[objects]
    if is_lattice:
        return objects
    warp = [0.3 * radius * grain(rng, objects.shape, 1.5 * radius) for _ in range(2)]
    return ndimage.map_coordinates(
        objects, np.indices(objects.shape) + warp, order=0, mode="mirror"
    )


def crowded_field(rng: Generator, side: int, radius: float) -> np.ndarray:
    """Round objects that fill much of it."""
    if rng.random() < 0.3:
        return _packed(rng, side, radius, is_lattice=False)
    canvas = _Canvas(side, overlap=rng.uniform(0.03, 0.2), is_piled=False)
    shape, cover = _round(rng), rng.uniform(0.2, 0.65)
    for centre in rng.uniform(0, side, (4 * _MOST_TRIES, 2)):
        if canvas.area < cover * side**2 and not canvas.is_taken(centre):
            canvas.add(shape(radius * np.exp(rng.normal(0, 0.15)), rng.uniform(0, 7)), centre)
    return canvas.objects


def crawling_field(rng: Generator, side: int, radius: float) -> np.ndarray:
    """A few cells, which seldom touch."""
    canvas = _Canvas(side, overlap=rng.choice([0, 0.03, 0.1]), is_piled=False)
    shape, cover = _crawling(rng), log_uniform(rng, 0.04, 0.3)
    for centre in rng.uniform(0, side, (30, 2)):
        if canvas.area < cover * side**2 and not canvas.is_taken(centre):
            canvas.add(shape(radius * np.exp(rng.normal(0, 0.25)), rng.uniform(0, 7)), centre)
    return canvas.objects


def generated_field(rng: Generator, side: int) -> Field:
    kind = one_of(
        rng,
        {
            "round": 46,
            "packed": 12,
            "spread": 14,
            "rods": 10,
            "worms": 8,
            "polygons": 5,
            "array": 3,
        },
    )
    if kind in ("packed", "array"):
        radius = log_uniform(rng, 2.6, 26 if kind == "packed" else 14)
        return Field(_packed(rng, side, radius, is_lattice=kind == "array"), kind, radius)
    shape, radii = {
        "round": (_round(rng), (2.8, 50)),
        "polygons": (_polygon(rng), (4, 40)),
        "spread": (_spread(rng), (7, 28)),
        "rods": (_long(rng, (1.5, 8), points=3, turn=0.08), (2, 13)),
        "worms": (_long(rng, (10, 28), points=9, turn=rng.uniform(0.03, 0.3)), (2.2, 8)),
    }[kind]
    radius = log_uniform(rng, *radii)
    return Field(_scattered(rng, side, shape, radius, kind in ("rods", "worms")), kind, radius)
