"""What every kind of detector does, and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.stack.border import clear_wide_gaps
from napari_aitv.stack.images import Classes, Images
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class Found:
    """In one plane or volume."""

    objects: ndarray
    """(Z, Y, X), numbered from 1."""
    places: ndarray
    """(point, 3) pixels, each in an object."""
    values: ndarray
    """(point, column), as in `PointMeasures`."""


@dataclass(frozen=True)
class PointMeasures:
    """What a detector knows of its objects, such as their sureness, pinned to pixels in them.

    Those in an object add up to its columns of the table, whatever renumbers, joins or edits it.
    """

    places: ndarray
    """(point, 4), along (frame, Z, Y, X)."""
    values: ndarray
    """(point, column)"""

    @classmethod
    def of(cls, indices: Sequence[tuple[Any, ...]], found: Sequence[Found]) -> "PointMeasures":
        """From parts of a stack, each with its (frame, slice of Z) index."""
        places = [
            np.insert(np.add(each.places, (depth.start or 0, 0, 0)), 0, frame, axis=1)
            for (frame, depth), each in zip(indices, found, strict=True)
        ]
        return cls(np.concatenate(places), np.concatenate([each.values for each in found]))

    def owners(self, objects: ndarray) -> ndarray:
        return objects[tuple(self.places.T)]


@dataclass(frozen=True)
class Detection:
    """Objects of any size and place, before the filter."""

    frames: list[ndarray]
    """(Z, Y, X) each, and each numbered from 1."""
    measures: PointMeasures | None

    def as_classes(self, images: Images, part: Stack) -> Classes:
        """Two: the background, and all that was found."""
        labels = np.stack([frame > 0 for frame in self.frames]).view(np.uint8)
        labels = labels if part.mask is None else (labels + 1) * part.mask
        clear_wide_gaps(labels, images.counts, part.mask)
        return Classes(labels, thresholds=None)


class Detector(Protocol):
    @property
    def reach(self) -> ndarray:
        """How far, in pixels along Z, Y and X, a result depends on its surroundings."""

    @property
    def grid(self) -> ndarray:
        """A part that starts on this grid is seen as it is in the whole."""

    def detect(
        self, images: Images, classes: Classes | None, part: Stack, job: Job, *, cache: Cache
    ) -> Detection: ...
