"""From a mask to separate objects: cut it into too many pieces, join them, place the outlines."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.numerics.basins import basins
from napari_aitv.numerics.components import Runs, filled
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.numerics.parts import bands
from napari_aitv.objects.faint import faint_candidates, is_unsure, object_features
from napari_aitv.objects.merging import border_features, merge
from napari_aitv.objects.outlining import place_outlines
from napari_aitv.objects.pieces import Pieces, sum_pieces
from napari_aitv.objects.shapes import Scale
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team

_DEEPEST = 4  # usual radii; it bounds the work, and what a chunk must see
_LARGEST_RADIUS = 100  # pixels


@dataclass(frozen=True)
class Levels:
    """Of the ground and of the usual object, in counts."""

    ground: float
    objects: float
    is_counted: bool = True
    """Whether the values have photon noise."""

    def noise(self, at: float) -> float:
        """At a share of the way up, as a share of the whole way."""
        height = self.objects - self.ground
        noise = np.sqrt(max(self.ground + at * height, 0.05)) / abs(height) * self.is_counted
        return float(max(noise, 0.003))


@dataclass(frozen=True)
class Cut:
    """A mask in pieces. The light runs from 0 on the ground to 1 in the usual object."""

    numbers: ndarray
    pieces: Pieces
    light: ndarray
    soft: ndarray


@dataclass(frozen=True)
class Splitter:
    scale: Scale
    levels: Levels | None
    """None if the mask's shape is all that there is to go by."""
    refines: bool
    """Whether outlines may move, and faint objects be added."""
    splitting: float

    def split(self, mask: ndarray, counts: ndarray, values: ndarray, team: Team) -> ndarray:
        """All (Z, Y, X). The numbers have gaps, and no order."""
        cut, bias = self.cut(mask, counts, values, team), 3 * np.log(self.splitting)
        joins = fitted.network("borders")
        numbers, objects = merge(
            cut.pieces, lambda now, which, _: joins(border_features(now, which, self.scale)) - bias
        )
        if not self.refines:
            return _renumbered(cut.numbers, numbers, team)
        is_real = fitted.network("faint")(self.object_features(objects)) > 0
        numbers *= (is_real | ~is_unsure(objects, self.scale))[numbers]
        found = _renumbered(cut.numbers, numbers, team)
        is_inside = fitted.network("outlines").of_columns
        place_outlines(
            found, objects.sums, cut.light, cut.soft, counts, self.scale,
            lambda features, *_: is_inside(features), team,
        )  # fmt: skip
        return found

    def cut(self, mask: ndarray, counts: ndarray, values: ndarray, team: Team) -> Cut:
        scale, levels = self.scale, self.levels
        if levels is None:
            light = mask.astype(np.float32)
        else:
            light = np.subtract(values, levels.ground, dtype=np.float32)
            light *= np.float32(1 / (levels.objects - levels.ground))
        soft = gaussian(light, np.divide(scale.softness, scale.spacing), team)
        region = mask
        if self.refines and levels:
            region = mask | faint_candidates(soft, mask, counts, scale, levels.noise(0), team)
        distance = distance_inside(region, scale.spacing, _DEEPEST * scale.radius, team)
        # A seam shows as a neck in the shape, or as a dip in the light.
        elevation = np.empty_like(distance)

        def weigh(band: tuple[slice, slice]) -> None:
            own = soft[band].clip(0.01, np.inf, out=elevation[band])
            own *= own
            own *= distance[band]

        team.map(weigh, bands(mask.shape))
        elevation = gaussian(elevation, np.divide(max(scale.radius / 14, 0.7), scale.spacing), team)
        elevation *= region
        numbers, count = basins(elevation, scale.spacing, team)
        reach = scale.pixels(max(scale.radius / 5, 1.5 * scale.softness))
        pieces = sum_pieces(numbers, count, soft, distance, mask, scale.spacing, reach, team)
        return Cut(numbers, pieces, light, soft)

    def object_features(self, objects: Pieces) -> ndarray:
        assert self.levels is not None
        return object_features(objects, self.scale, self.levels.noise(0))


def _renumbered(pieces: ndarray, numbers: ndarray, team: Team) -> ndarray:
    """In place."""
    flat, table = pieces.reshape(-1), numbers.astype(pieces.dtype)
    team.share(lambda start, stop: look_up(flat[start:stop], table), len(flat), len(flat))
    return pieces


@kernel
def look_up(numbers: ndarray, table: ndarray) -> None:
    for i in range(len(numbers)):
        numbers[i] = table[np.uintp(numbers[i])]


def usual_radius(masks: ndarray, spacing: tuple[float, ...], team: Team) -> float:
    """From (frame, Z, Y, X) masks: that of a disc or ball with the same median depth."""
    stride = int(np.clip(np.sqrt(masks.size / 2**19), 1, 2))
    masks = np.ascontiguousarray(masks[..., ::stride, ::stride])
    shares = np.array([np.count_nonzero(mask) for mask in masks])
    count = max(2**20 // masks[0].size, 1)
    steps, depths = (spacing[0], stride * spacing[1], stride * spacing[2]), []
    for mask in masks[np.argsort(-shares, kind="stable")[:count]]:
        # Noise frays the outlines, and its many specks would pass for the usual object.
        soft = gaussian(mask.astype(np.float32), np.divide(1.2, steps), team)
        solid = filled(soft > 0.5)
        runs = Runs.of(solid)
        parts, _ = runs.parts(runs.values)
        sizes = np.bincount(parts, runs.lengths * runs.values)
        solid = runs.painted((sizes > min((sizes**2).sum() / max(sizes.sum(), 1) / 20, 50))[parts])
        depths.append(distance_inside(solid, steps, _LARGEST_RADIUS, team)[solid])
    depth = np.concatenate(depths)
    if not len(depth):
        return 3.0
    ordered = np.sort(depth[:: len(depth) // 2**14 + 1])
    middle = ordered[len(ordered) // 4 : len(ordered) - len(ordered) // 4].mean() - 0.4 * stride
    share = 1 - 0.5 ** (1 / (2 + (masks.shape[1] > 1)))
    return float(np.clip(middle / share, 2, _LARGEST_RADIUS))
