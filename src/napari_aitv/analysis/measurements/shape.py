"""The axes, outline and roundness of objects, from sums that add up over windows."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import pi, prod

import numpy as np
from numpy import ndarray
from scipy.spatial import SphericalVoronoi

from napari_aitv.analysis.measurements.tables import Sums, Table
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.lazy import Window

LONGEST_STEP = 5  # pixels along an axis
_PRODUCTS = np.triu_indices(3)
_OUTLINE = 6  # its column, after those of the products zz, zy, zx, yy, yx and xx


@dataclass(frozen=True)
class Ruler:
    """Crofton's formula: an outline is as long as lines of all directions cross it often."""

    spacing: tuple[float, ...]
    """Along Y and X, or along Z, Y and X."""
    steps: ndarray
    """(direction, 3) in pixels."""
    weights: ndarray

    def sums(self, labels: ndarray, count: int, core: Window, origin: tuple[int, ...]) -> ndarray:
        """A row per label, for the `core` of a (Z, Y, X) array, whose corner is at `origin`."""
        rows = np.zeros((count, _OUTLINE + 1))
        bounds = np.array([(cut.start, cut.stop) for cut in core])
        add_shapes(labels, bounds, np.array(origin) - bounds[:, 0], self.steps, self.weights, rows)
        return rows

    def columns(self, sums: Sums, rows: ndarray) -> Table:
        ndim, centre = len(self.spacing), sums.centres()[:, 1:]
        moments = np.empty((len(rows), 3, 3))
        moments[:, *_PRODUCTS] = moments[:, *_PRODUCTS[::-1]] = rows[:, :_OUTLINE]
        moments = moments / sums.pixels[:, None, None] - centre[:, :, None] * centre[:, None]
        moments = moments[:, -ndim:, -ndim:] * np.outer(self.spacing, self.spacing)
        # Along a half-axis a, a solid ellipse has variance a^2 / 4, and an ellipsoid a^2 / 5.
        axes = 2 * np.sqrt((ndim + 2) * np.maximum(np.linalg.eigvalsh(moments), 0))
        size = sums.pixels * prod(self.spacing)
        least = np.sqrt(4 * pi * size) if ndim == 2 else np.cbrt(36 * pi * size**2)
        # The lines miss some crossings of a tiny object, but none is rounder than a ball.
        outline = np.maximum(rows[:, _OUTLINE], least)
        return {
            "axis_major": axes[:, -1],
            "axis_minor": axes[:, 0],
            "perimeter" if ndim == 2 else "surface": outline,
            "roundness": (least / outline) ** ndim,
        }


@lru_cache(maxsize=16)
def ruler_for(spacing: tuple[float, ...]) -> Ruler:
    """Directions that are spread evenly in space, however oblong the pixels are."""
    ndim, sizes = len(spacing), np.array(spacing)
    aims = np.array([aim for aim in product((-1, 0, 1), repeat=ndim) if any(aim)])
    if ndim == 2:  # the knight's moves too
        aims = np.vstack([aims, *(aims[aims.all(axis=1)] * leap for leap in ((1, 2), (2, 1)))])
    coarsest = np.max(sizes * (aims != 0), axis=1, keepdims=True)
    steps = np.rint(np.clip(aims * coarsest / sizes, -LONGEST_STEP, LONGEST_STEP)).astype(int)
    steps = np.unique(steps // np.gcd.reduce(steps, axis=1, keepdims=True), axis=0)
    lengths = np.linalg.norm(steps * sizes, axis=1)
    shares = _shares(steps * sizes / lengths[:, None])
    # A step leaves the object once for each chord, and the chords fill its shadow. By Cauchy, the
    # outline is pi times the mean shadow in a plane, and 4 times in space.
    weights = (pi if ndim == 2 else 4) * shares / shares.sum() * prod(spacing) / lengths
    half = len(steps) // 2  # they are in order, and the opposite step leaves just as often
    return Ruler(spacing, np.pad(steps[half:], ((0, 0), (3 - ndim, 0))), 2 * weights[half:])


def _shares(directions: ndarray) -> ndarray:
    """How much of the circle or sphere lies nearest to each unit vector."""
    if directions.shape[1] == 3:
        return SphericalVoronoi(directions, threshold=1e-12).calculate_areas()
    # On a circle SciPy gives the arcs between the points, and not those around them.
    angles = np.arctan2(*directions.T)
    ahead = (angles - angles[:, None]) % (2 * pi) + np.diag(np.full(len(angles), np.inf))
    return (ahead.min(axis=0) + ahead.min(axis=1)) / 2


@kernel
def add_shapes(
    labels: ndarray, core: ndarray, shift: ndarray, steps: ndarray, weights: ndarray, rows: ndarray
) -> None:
    depth, height, width = labels.shape
    for z in range(core[0, 0], core[0, 1]):
        for y in range(core[1, 0], core[1, 1]):
            line, stop = labels[z, y], core[2, 0]
            while stop < core[2, 1]:
                start, label = stop, line[stop]
                while stop < core[2, 1] and line[np.uintp(stop)] == label:
                    stop += 1
                if label == 0:
                    continue
                row, count, outline = rows[label], stop - start, 0.0
                a, b, c = z + shift[0], y + shift[1], (start + stop - 1) / 2 + shift[2]
                row[0] += count * a * a
                row[1] += count * a * b
                row[2] += count * a * c
                row[3] += count * b * b
                row[4] += count * b * c
                row[5] += count * (c * c + (count * count - 1) / 12)
                for k in range(len(steps)):
                    deep, tall, wide, staying = z + steps[k, 0], y + steps[k, 1], steps[k, 2], 0
                    if 0 <= deep < depth and 0 <= tall < height:
                        beyond = labels[deep, tall]
                        for x in range(max(start + wide, 0), min(stop + wide, width)):
                            staying += beyond[np.uintp(x)] == label
                    outline += weights[k] * (count - staying)
                row[_OUTLINE] += outline
