"""From nuclei to cells with every choice made, in a whole stack or any part of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import ndimage
from skimage.segmentation import expand_labels

from napari_aitv.analysis.cells.stain import Cytoplasm, Membranes
from napari_aitv.detection.object_filter import Objects
from napari_aitv.detection.objects.choose import speck_size
from napari_aitv.detection.objects.grey import Grey
from napari_aitv.numerics.components import components
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.numerics.geodesic import nearest_seeds
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.stack.border import seen_pixels

_FOREIGN = np.iinfo(np.int32).max  # the number of all that spreads but is no cell
_OFTEN = 0.3  # of the cells
_BARE = 1.15  # a cell under so many times the size of its nucleus has no cytoplasm to speak of
_TRY = "Look at cell_channel and cell_stain, or give cell_reach alone."


class _Faults(NamedTuple):
    """Counts of cells."""

    cells: int = 0
    endless: int = 0
    bare: int = 0


@dataclass(frozen=True)
class CellGrower:
    stain: Cytoplasm | Membranes | None
    """None widens each nucleus by the whole `reach`."""
    reach: float
    """How far a cell may lie from its nucleus, in pixels of the finer axis of a plane."""
    is_reach_given: bool
    width: float
    """Of a usual nucleus, in that unit."""
    spacing: tuple[float, ...]
    """Along Z, Y and X, in that unit."""

    def grow(
        self,
        nuclei: Objects,
        stain: Grey | None,
        *,
        counts: ndarray,
        mask: ndarray | None,
        job: Job,
    ) -> ndarray:
        """The cells, numbered as their nuclei. `counts` are negative where there is no data."""
        is_seen = seen_pixels(counts, mask)
        cells = np.empty_like(nuclei.numbers)
        report = job.stage("Growing cells", len(is_seen))

        def grow_frame(frame: int, team: Team) -> _Faults:
            seeds = seeds_of(nuclei, frame, width=self.width, spacing=self.spacing)
            if stain is None:
                grown, faults = expand_labels(seeds, self.reach, spacing=self.spacing), _Faults()
            else:
                grown, faults = self._by_stain(seeds, stain[frame], is_seen[frame], team=team)
            cells[frame] = grown * ((grown != _FOREIGN) & (is_seen[frame] | (seeds > 0)))
            report(frame, 1.0)
            return faults

        faults = _Faults(*np.sum(job.map_large(grow_frame, range(len(cells))), axis=0))
        if self.stain and not self.is_reach_given and faults.endless > _OFTEN * faults.cells:
            job.warn(
                f"Many cells find no end to them in the {self.stain.NAME}, and were cut off at "
                f"{self.stain.REACH} diameters of a nucleus. {_TRY}"
            )
        if faults.bare > _OFTEN * faults.cells:
            job.warn(f"Many cells are hardly larger than their nuclei. {_TRY}")
        return cells

    def _by_stain(
        self, seeds: ndarray, stain: Grey, is_seen: ndarray, *, team: Team
    ) -> tuple[ndarray, _Faults]:
        assert self.stain
        landscape = self.stain.landscape(stain, seeds, team)
        is_nucleus = seeds > 0
        distances = distance_inside(~is_nucleus, self.spacing, self.reach + 2, team=team)
        region = (is_seen & (distances <= self.reach)) | is_nucleus
        if landscape.foreign is not None:
            seeds = np.where(landscape.foreign & region, _FOREIGN, seeds)
        cells = nearest_seeds(seeds, np.where(region, landscape.costs, np.inf), self.spacing)
        if landscape.holes is not None:
            cells[_between_cells(landscape.holes, cells)] = 0
        cells[cells == _FOREIGN] = 0
        if self.is_reach_given:
            self._keep_near_own_nucleus(cells, seeds)
        sizes = np.bincount(cells.ravel())[1:]
        of_nuclei = np.bincount(cells[is_nucleus], minlength=len(sizes) + 1)[1:]
        return cells, _Faults(
            cells=int(np.count_nonzero(sizes)),
            endless=int(np.count_nonzero(np.unique(cells[distances > self.reach - 1]))),
            bare=int(np.count_nonzero(sizes < _BARE * of_nuclei)),
        )

    def _keep_near_own_nucleus(self, cells: ndarray, seeds: ndarray) -> None:
        """The nearest nucleus may be another's."""
        for number, box in enumerate(ndimage.find_objects(cells), 1):
            if box is not None:
                distances = ndimage.distance_transform_edt(seeds[box] != number, self.spacing)
                cells[box][(cells[box] == number) & (distances > self.reach)] = 0


def _between_cells(holes: ndarray, cells: ndarray) -> ndarray:
    """The holes that several cells share."""
    numbers, count = components(holes)
    some_owner, is_shared = np.zeros(count + 1, cells.dtype), np.zeros(count + 1, bool)
    some_owner[numbers[holes]] = cells[holes]
    is_shared[numbers[holes & (cells != some_owner[numbers])]] = True
    return is_shared[numbers]


def seeds_of(nuclei: Objects, frame: int, *, width: float, spacing: tuple[float, ...]) -> ndarray:
    """A nucleus that was filtered out still claims its cell, so that no neighbour takes it.

    A speck, far smaller than the usual `width`, was no nucleus and claims nothing.
    """
    seeds = nuclei.numbers[frame].astype(np.int32)
    if nuclei.rejected is not None:
        parts, _ = components(nuclei.rejected[frame])
        least = speck_size(width, spacing=spacing, extent=seeds.shape)
        seeds[(parts > 0) & (np.bincount(parts.ravel()) > least)[parts]] = _FOREIGN
    return seeds
