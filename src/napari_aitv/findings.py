"""What a run learnt beyond its labels, and which a table of those labels needs."""

from dataclasses import dataclass
from typing import Any

from numpy import ndarray

from napari_aitv.analysis.tracks.table import with_parent_tracks
from napari_aitv.objects.measuring import measure_objects
from napari_aitv.objects.tables import Table
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.small.table import Notes, notes_on, with_notes


@dataclass(frozen=True, eq=False)
class Findings:
    """They hold for the labels after an edit too."""

    blank: ndarray | None = None
    """(frame, Z, Y, X): where nothing was recorded."""
    find: str = "regions"
    notes: Notes | None = None
    """Of spots or filaments, in counts that `gain` turns into image values."""
    gain: float = 1
    parent_tracks: ndarray | None = None

    def measure(self, labels: Any, stack: Stack, job: Job, **relatives: Any) -> Table:
        """The table of objects, with the columns of spots or filaments if they are such."""
        table = measure_objects(labels, stack, job, self.blank, **relatives)
        if self.parent_tracks is not None:
            table = with_parent_tracks(table, self.parent_tracks)
        if self.notes is None:
            return table
        notes = notes_on(self.find, labels, self.notes, stack)
        return with_notes(table, self.find, notes, labels[tuple(notes.places.T)], stack, self.gain)
