"""The search for objects with every choice made, ready for a whole frame or any chunk of it."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.detection.detector import Found
from napari_aitv.detection.objects.cutting import cut_into_objects
from napari_aitv.detection.objects.maps import Mapper, Maps
from napari_aitv.detection.objects.sureness import Evidence
from napari_aitv.numerics.components import Runs, filled
from napari_aitv.runtime.team import Team

_LEAST_SURENESS, _PLAINLY_INSIDE = 0.4, 0.9
_WIDEST = 4  # usual widths; it bounds the work, and what a chunk must see
_REACH = 2.5  # usual widths


@dataclass(frozen=True)
class ObjectFinder:
    label: int
    """Of the objects' class."""
    by_network: bool
    """Whether the network outlines them. Else they are the pieces of that class."""
    mapper: Mapper | None
    """None if the connected parts of the class will do."""
    splitting: float | None
    """None leaves touching objects joined."""
    fill_holes: bool
    spacing: tuple[float, ...]
    """Along Z, Y and X, in pixels of the finer of the last two."""
    width: float
    """Of the usual object, in that unit."""

    @property
    def reach(self) -> ndarray:
        """How far, in pixels along Z, Y and X, an object depends on its surroundings."""
        of_objects = _REACH * self.width / np.array(self.spacing)
        if self.mapper is None:
            return of_objects
        return np.maximum(of_objects, np.multiply(self.mapper.network.halo, self.mapper.zoom.steps))

    @property
    def grid(self) -> ndarray:
        """A part that starts on this grid is seen as it is in the whole."""
        return np.ones(3, int) if self.mapper is None else self.mapper.zoom.grid

    def find(
        self, maps: Maps | None, labels: ndarray, *, is_seen: ndarray | None, team: Team
    ) -> Found:
        """Number the objects of a (Z, Y, X) frame from 1, small ones included.

        Those that the network outlines have their sureness as their one measure.
        """
        if self.by_network and maps:
            region = self._outlined(maps, labels)
        else:
            region = filled(labels == self.label) if self.fill_holes else labels == self.label
        if is_seen is not None:
            region &= is_seen
        objects = self._cut(region, maps, team)
        if not (self.by_network and maps):
            return Found(objects.painted(objects.values), np.zeros((0, 3), int), np.zeros((0, 1)))
        evidence = self._evidence(objects, maps, team)
        sureness = evidence.sureness
        # A clump that is badly cut is unsure too, but is plainly there.
        is_kept = (sureness > _LEAST_SURENESS) | (evidence.inside > _PLAINLY_INSIDE)
        kept = objects.replaced(objects.values * is_kept[objects.values]).in_order()
        measures = sureness[1:][is_kept[1:], None]
        return Found(kept.painted(kept.values), kept.first_pixels(), measures)

    def _cut(self, region: ndarray, maps: Maps | None, team: Team) -> Runs:
        if maps is None or self.mapper is None or self.splitting is None:
            runs = Runs.of(region)
            return runs.replaced(runs.parts(runs.values)[0])
        is_volume = self.mapper.is_of_volumes
        sides = np.maximum(self.width / np.array(self.spacing), 1)[0 if is_volume else 1 :]
        return cut_into_objects(
            region,
            maps,
            usual_size=float(sides.prod()),
            splitting=self.splitting,
            is_volume=is_volume,
            team=team,
        )

    def _outlined(self, maps: Maps, labels: ndarray) -> ndarray:
        region = maps.is_inside
        if self.fill_holes:
            return filled(region)
        # The network closes holes by itself, so they are taken from the class.
        in_class = labels == self.label
        return region & (in_class | ~filled(in_class))

    def _evidence(self, objects: Runs, maps: Maps, team: Team) -> Evidence:
        assert self.mapper
        return Evidence.of(
            objects,
            maps,
            spacing=self.spacing,
            widest=_WIDEST * self.width,
            is_volume=self.mapper.is_of_volumes,
            team=team,
        )
