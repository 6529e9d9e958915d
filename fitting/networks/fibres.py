"""Generated fibres in a plane or a volume: lone ones, meshes and trees.

Lengths are in pixels of the finest axis, and `spacing` gives each axis in that unit.
"""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.random import Generator
from scipy import ndimage

from fitting.networks.chance import log_uniform, one_of

_STEP = 0.4  # along a path


@dataclass(frozen=True)
class Fibre:
    """An entry for each point of its path."""

    points: np.ndarray
    radii: np.ndarray
    """To half of its height."""
    brightness: np.ndarray


@dataclass(frozen=True)
class Drawing:
    light: np.ndarray
    """About 1 on a usual fibre's crest."""
    cover: np.ndarray
    """The share of each pixel that lies within a fibre's radius."""


def _wobble(rng: Generator, count: int, length: float, columns: int = 1) -> np.ndarray:
    """Smooth random values along a path, of a deviation near 1."""
    knots = rng.normal(size=(int(count * _STEP / length) + 4, columns))
    places = 1 + np.arange(count) * _STEP / length
    return np.stack([ndimage.map_coordinates(each, [places]) for each in knots.T], axis=1)


def _path(
    rng: Generator, start: np.ndarray, way: np.ndarray, *, length: float, turn: float
) -> np.ndarray:
    count = int(length / _STEP) + 2
    bends = _wobble(rng, count, 25, len(start)).cumsum(axis=0) * _STEP * turn
    bends += _wobble(rng, count, rng.uniform(4, 12), len(start)) * 8 * turn * rng.random()
    ways = way / np.linalg.norm(way) + bends
    return start + _STEP * (ways / np.linalg.norm(ways, axis=1, keepdims=True)).cumsum(axis=0)


def fibres_in(rng: Generator, extent: np.ndarray, radius: float) -> list[Fibre]:
    kind = one_of(rng, {"lone": 4, "mesh": 3 * (radius < 2.2), "trees": 3.5})
    turn = one_of(rng, {0.0: 1, 0.008: 3, 0.025: 3, 0.06: 1.5}) / max(radius / 2, 1)
    spread, fading = one_of(rng, {0.05: 1, 0.3: 2, 0.6: 1.5}), one_of(rng, {0.0: 2, 0.2: 2, 0.5: 1})
    beads = one_of(rng, {0.0: 3, 0.2: 1.5, 0.45: 1})
    flatness = np.array([rng.choice([0.15, 0.5, 1]), 1, 1])[-len(extent) :]
    heading = rng.normal(size=len(extent)) * rng.choice([0, 0, 3])
    found: list[Fibre] = []

    def add(start: np.ndarray, way: np.ndarray, *, own: float, level: float, forks: int) -> None:
        length = max(
            extent.max() * log_uniform(rng, 0.2, 1.6) / (1 + (forks == 0) * (kind == "trees")),
            14 * own,
        )
        points = _path(rng, start, way, length=length, turn=turn)
        points -= (kind != "trees") * (points[len(points) // 2] - start)
        count = len(points)
        taper = np.linspace(1, rng.uniform(0.5, 1) if kind == "trees" else 1, count)
        logs = fading * _wobble(rng, count, 25) + beads * _wobble(rng, count, 3 * own + 1)
        radii = np.maximum(own * taper * np.exp(0.25 * fading * _wobble(rng, count, 20)[:, 0]), 0.6)
        found.append(Fibre(points, radii, level * taper * np.exp(logs[:, 0])))
        for at in rng.integers(1, count, rng.integers(4) if forks else 0):
            onward = (points[at] - points[at - 1]) / _STEP + flatness * rng.normal(size=len(extent))
            thinner = rng.uniform(0.45, 0.95)
            add(points[at], onward, own=radii[at] * thinner, level=level * thinner, forks=forks - 1)

    most = {"lone": max(14 / radius, 4), "mesh": 75 / radius, "trees": 4}[kind]
    for _ in range(int(log_uniform(rng, most / 4, most + 1))):
        add(
            rng.uniform(0, extent),
            flatness * (heading + rng.normal(size=len(extent))),
            own=radius * np.exp(rng.normal(0, 0.08 if kind == "mesh" else 0.6 * spread)),
            level=np.exp(np.clip(rng.normal(0, spread), -1.1, 1.5)),
            forks=2 * (kind == "trees"),
        )
    return found


def winding_fibres(rng: Generator, side: int, radius: float) -> list[Fibre]:
    """In a plane, with bends as tight as the outline of a nucleus."""
    found = []
    for _ in range(rng.integers(3, 8)):
        count = int(rng.uniform(0.5, 1.5) * side / _STEP)
        turns = rng.uniform(0.3, 1) * _wobble(rng, count, rng.uniform(20, 60))[:, 0]
        headings = rng.uniform(0, 7) + turns
        points = _STEP * np.stack([np.sin(headings), np.cos(headings)], axis=1).cumsum(axis=0)
        points += rng.uniform(0, side, 2) - points[count // 2]
        found.append(Fibre(points, np.full(count, radius), np.full(count, rng.uniform(0.6, 1.4))))
    return found


def drawn(
    fibres: list[Fibre], shape: tuple[int, ...], *, spacing: np.ndarray, power: float
) -> Drawing:
    """A `power` of 2 gives a bell across a fibre, and a high one a flat band."""
    light, cover = np.zeros((2, *(1, *shape)[-3:]), np.float32)
    steps = np.r_[1.0, spacing][-3:]
    for fibre in fibres:
        own = np.zeros_like(light)
        points = np.pad(fibre.points, ((0, 0), (3 - len(shape), 0)))
        _stamp(points, fibre.radii, fibre.brightness, steps, power, own, cover)
        light = np.sqrt(light**2 + own**2)  # brighter at a crossing, but no bead at each fork
    return Drawing(light.reshape(shape), cover.reshape(shape))


@numba.njit
def _stamp(
    points: np.ndarray, radii: np.ndarray, brightness: np.ndarray, steps: np.ndarray,
    power: float, light: np.ndarray, cover: np.ndarray,
) -> None:  # fmt: skip
    nearest, shape = np.full(light.shape, np.inf), np.array(light.shape)
    for n in range(len(points)):
        reach = radii[n] * 7 ** (1 / power) + 1
        low = np.maximum(np.ceil((points[n] - reach) / steps), 0).astype(np.int64)
        high = np.minimum(np.floor((points[n] + reach) / steps) + 1, shape).astype(np.int64)
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                above = (z * steps[0] - points[n, 0]) ** 2 + (y - points[n, 1]) ** 2
                for x in range(low[2], high[2]):
                    distance = np.sqrt(above + (x - points[n, 2]) ** 2)
                    if distance < nearest[z, y, x]:
                        nearest[z, y, x] = distance
                        light[z, y, x] = brightness[n] * 0.5 ** ((distance / radii[n]) ** power)
                        share = min(max(0.5 + 1.5 * (radii[n] - distance), 0.0), 1.0)
                        cover[z, y, x] = max(cover[z, y, x], share)
