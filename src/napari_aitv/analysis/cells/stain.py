"""The two kinds of stain that show a cell, and how each tells where its cells end.

Lengths are in pixels of the finer axis of a plane, and arrays are (Z, Y, X).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy import ndarray

from napari_aitv.detection.objects.grey import Grey
from napari_aitv.detection.objects.maps import Mapper
from napari_aitv.numerics.components import components, filled
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.numerics.extremes import opened
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.runtime.team import Team

# Shares of the way from the background to the usual cytoplasm.
_DIMMEST_CYTOPLASM = 0.19
_NETWORK_WEIGHT = 0.15  # a sure network moves that limit by so much, up or down
_FLOOR = 0.1
# In the logarithm of a step's cost: the network's maps, log brightness, and its thin valleys.
_MAPS_WEIGHT, _BRIGHTNESS_WEIGHT, _VALLEY_WEIGHT = 4, 2, 20
_VALLEY_BLURS, _DEEPEST_VALLEY = (1.0, 1.8), 0.1

_LEAST_WALL = 0.6  # of the usual membrane's threshold
_WALL_COST = 27  # of a step on a membrane at that threshold, where one in the clear costs 1
_HALF_GAP = 1.5  # a hole in a membrane that is up to twice as wide lets no cell out
_RIDGE_BLUR = 0.7


@dataclass(frozen=True)
class Landscape:
    """What a cell meets as it spreads from its nucleus."""

    costs: ndarray
    """Of a step on each pixel; infinite where no cell can lie."""
    foreign: ndarray | None = None
    """What surely belongs to no nucleus, and spreads against the cells."""
    holes: ndarray | None = None
    """Unstained places. One that lies within a single cell is part of it."""


@dataclass(frozen=True)
class Cytoplasm:
    """Cells are where the stain is, and meet where it dips or the network sees a seam."""

    NAME: ClassVar = "cytoplasm"
    REACH: ClassVar = 6
    """The default, in diameters of a nucleus."""

    mapper: Mapper
    background: float
    level: float
    """Just outside the nuclei."""

    def landscape(self, stain: Grey, nuclei: ndarray, team: Team) -> Landscape:
        maps = self.mapper.maps(stain, team, lambda _: None)
        shares = (stain.smoothed - self.background) / np.float32(self.level - self.background)
        vote = _NETWORK_WEIGHT * (maps.inside / np.float32(127.5) - 1)
        is_stained = (shares + vote > _DIMMEST_CYTOPLASM) | (nuclei > 0)
        region = filled(is_stained)
        logs = np.log(shares.clip(_FLOOR))
        narrow, wide = (gaussian(logs, (0, blur, blur), team) for blur in _VALLEY_BLURS)
        barriers = _MAPS_WEIGHT * (maps.seam.astype(np.float32) - maps.depth) / 255
        barriers += (
            _VALLEY_WEIGHT * (wide - narrow).clip(0, _DEEPEST_VALLEY) - _BRIGHTNESS_WEIGHT * logs
        )
        return Landscape(np.where(region, np.exp(barriers), np.inf), holes=region & ~is_stained)


@dataclass(frozen=True)
class Membranes:
    """Cells meet on the crests of the stain. A compartment without a nucleus is no cell."""

    NAME: ClassVar = "membranes"
    REACH: ClassVar = 4

    width: float
    """Of a usual nucleus."""
    spacing: tuple[float, ...]
    threshold: float
    """Of the `ridges`, between the membranes and the rest."""

    def landscape(self, stain: Grey, nuclei: ndarray, team: Team) -> Landscape:
        heights = ridges(stain.smoothed, self.width, self.spacing, team=team) / self.threshold
        clearance = distance_inside(heights < _LEAST_WALL, self.spacing, 2 * _HALF_GAP, team=team)
        compartments, count = components(clearance > _HALF_GAP)
        is_foreign = np.arange(count + 1) > 0
        is_foreign[compartments[nuclei > 0]] = False
        return Landscape(1 + _WALL_COST * heights**3, foreign=is_foreign[compartments])


def ridges(smoothed: ndarray, width: float, spacing: tuple[float, ...], *, team: Team) -> ndarray:
    """How far the stain stands above its surroundings, where it is under half a nucleus wide."""
    blurred = gaussian(smoothed, _RIDGE_BLUR / np.array(spacing), team)
    sizes = [max(int(width / 2 / step) | 1, 3) for step in spacing]
    return blurred - opened(blurred, sizes)
