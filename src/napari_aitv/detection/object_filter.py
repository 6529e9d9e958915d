"""Dropping unwanted objects, and giving the rest numbers that no two frames share."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.detection.detector import Detection, PointMeasures
from napari_aitv.numerics.components import Runs
from napari_aitv.settings.options import Settings
from napari_aitv.stack.border import touches_border
from napari_aitv.stack.images import Images
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class Objects:
    """Arrays of (frame, Z, Y, X)."""

    numbers: ndarray
    rejected: ndarray | None = None
    """Where the filter dropped some, if a later stage needs to know."""
    measures: PointMeasures | None = None


@dataclass(frozen=True, kw_only=True)
class ObjectFilter:
    """By default it keeps all."""

    min_pixels: float = 0
    max_pixels: float = np.inf
    exclude_border: bool = False
    notes_rejected: bool = False

    @classmethod
    def of(cls, settings: Settings) -> "ObjectFilter":
        return cls(
            min_pixels=settings.min_size or 0,
            max_pixels=settings.max_size or np.inf,
            exclude_border=settings.exclude_border,
            notes_rejected=settings.has_cells,
        )

    def keeps(self, sizes: ndarray, is_at_border: ndarray) -> ndarray:
        is_kept = (sizes >= max(self.min_pixels, 1)) & (sizes <= self.max_pixels)
        return is_kept & ~is_at_border if self.exclude_border else is_kept

    def apply(self, detection: Detection, images: Images, part: Stack) -> Objects:
        frames, kept = list(map(Runs.of, detection.frames)), []
        for number, runs in enumerate(frames):
            sizes = np.bincount(runs.values, runs.lengths)
            is_at_border = np.zeros(len(sizes), bool)
            if self.exclude_border:
                mask = None if part.mask is None else part.mask[number, None]
                frame = detection.frames[number][None]
                is_at_border = touches_border(frame, images.counts[number, None], mask)
            kept.append(self.keeps(sizes, is_at_border)[1:])

        table = new_numbers(np.concatenate([[False], *kept]))
        numbers, first = np.empty((len(frames), *frames[0].shape), table.dtype), 1
        for planes, runs, is_kept in zip(numbers, frames, kept, strict=True):
            renumbering = np.insert(table[first : first + len(is_kept)], 0, 0)
            planes[...] = runs.painted(renumbering.take(runs.values))
            first += len(is_kept)
        rejected = None
        if self.notes_rejected:
            rejected = (np.stack(detection.frames) > 0) & (numbers == 0)
        return Objects(numbers, rejected, detection.measures)


def new_numbers(is_kept: ndarray) -> ndarray:
    """A look-up table that numbers the kept objects from 1, in the narrowest type."""
    return (np.cumsum(is_kept) * is_kept).astype(np.min_scalar_type(int(is_kept.sum())))
