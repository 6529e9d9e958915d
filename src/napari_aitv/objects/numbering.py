"""Dropping unwanted objects, and giving the rest numbers that no two frames share."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import Runs
from napari_aitv.objects.border import touches_border
from napari_aitv.settings.options import Settings


@dataclass(frozen=True)
class ObjectFilter:
    min_pixels: float
    max_pixels: float
    exclude_border: bool
    keeps_rejected: bool = False
    """Whether a later stage needs to know where the dropped objects lay."""

    @classmethod
    def of(cls, settings: Settings) -> "ObjectFilter":
        return cls(
            min_pixels=settings.min_size or 0,
            max_pixels=settings.max_size or np.inf,
            exclude_border=settings.exclude_border,
            keeps_rejected=settings.has_cells,
        )

    def rejected(self, frames: list[ndarray], kept: ndarray) -> ndarray | None:
        return (np.stack(frames) > 0) & (kept == 0) if self.keeps_rejected else None


def new_numbers(sizes: ndarray, min_pixels: float) -> ndarray:
    """A look-up table that drops the small objects and numbers the rest from 1."""
    kept = sizes >= max(min_pixels, 1)
    kept[0] = False
    return (np.cumsum(kept) * kept).astype(np.min_scalar_type(int(kept.sum())))


def numbered(
    frames: list[ndarray], counts: ndarray, mask: ndarray | None, rule: ObjectFilter, sift: bool
) -> ndarray:
    """From each frame's own numbers to ones that no two frames share."""
    kept, each = [], list(map(Runs.of, frames))
    for frame, (objects, runs) in enumerate(zip(frames, each, strict=True)):
        sizes = np.bincount(runs.values, runs.lengths)
        if sift:
            sizes *= (sizes >= rule.min_pixels) & (sizes <= rule.max_pixels)
        if sift and rule.exclude_border:
            inside = None if mask is None else mask[frame, None]
            sizes *= ~touches_border(objects[None], counts[frame, None], inside)
        kept.append(sizes[1:])
    numbers = new_numbers(np.concatenate([[0], *kept]), 1)
    out, first = np.empty((len(frames), *frames[0].shape), numbers.dtype), 1
    for planes, runs, sizes in zip(out, each, kept, strict=True):
        table = np.insert(numbers[first : first + len(sizes)], 0, 0)
        planes[...], first = runs.painted(table.take(runs.values)), first + len(sizes)
    return out
