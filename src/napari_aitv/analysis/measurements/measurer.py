"""Measuring objects with what their run learnt beyond the labels."""

from dataclasses import dataclass
from typing import Any

from numpy import ndarray

from napari_aitv.analysis.measurements.detector_columns import (
    current_measures,
    with_detector_columns,
)
from napari_aitv.analysis.measurements.objects import measure_objects
from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.analysis.tracks.table import with_parent_tracks
from napari_aitv.detection.detector import PointMeasures
from napari_aitv.runtime.job import Job
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True, eq=False)
class Measurer:
    """It serves for the labels after an edit too."""

    blank: ndarray | None = None
    """(frame, Z, Y, X): where nothing was recorded."""
    find: str = "regions"
    measures: PointMeasures | None = None
    parent_tracks: ndarray | None = None

    def measure(self, labels: Any, stack: Stack, job: Job, **relatives: Any) -> Table:
        """The table of objects, with the columns of their detector and of their lineage."""
        table = measure_objects(labels, stack, job, blank=self.blank, **relatives)
        if self.parent_tracks is not None:
            table = with_parent_tracks(table, self.parent_tracks)
        if self.measures is None:
            return table
        measures = current_measures(self.measures, labels, find=self.find, stack=stack)
        owners = measures.owners(labels)
        return with_detector_columns(table, measures, owners, find=self.find, stack=stack)
