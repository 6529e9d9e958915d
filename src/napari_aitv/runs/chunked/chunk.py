"""The work on one chunk, which may run on another machine."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from napari_aitv.objects.border import blank_of, border_of, unrecorded
from napari_aitv.objects.tables import class_sums
from napari_aitv.recipe import Recipe
from napari_aitv.recording.stack import Stack
from napari_aitv.runs.chunked.seams import faces_of
from napari_aitv.runs.chunked.tiling import Tiling
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.small.table import notes_on

Notes = dict[str, np.ndarray]
"""What the whole needs to know of a chunk, besides its labels."""


def checksum(pixels: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """Of a chunk's input. Neither an array's path nor its name in dask says what it holds."""
    return np.array(
        [zlib.crc32(np.ascontiguousarray(a).data) for a in (pixels, mask) if a is not None]
    )


@dataclass(frozen=True)
class ChunkWork:
    recipe: Recipe
    template: Stack
    """The stack without its pixels."""
    tiling: Tiling

    def __call__(
        self, core: Window, pixels: np.ndarray, mask: np.ndarray | None
    ) -> tuple[np.ndarray, Notes]:
        """The core's classes, or its objects numbered from 1, given its padded window."""
        recipe, job = self.recipe, Job(workers=1)
        first, *corner = (cut.start for cut in self.tiling.padded(core))
        origins = tuple((first + frame, *corner) for frame in range(len(pixels)))
        stack = replace(self.template, pixels=pixels, mask=mask, origins=origins)
        found, find = recipe.label(stack, job, sift=False), recipe.settings.find
        labels, objects = found.labels, found.objects
        within, origin = self.tiling.within(core), tuple(cut.start for cut in core)
        raw = stack.cut(within).pixels
        count = int(recipe.settings.n_classes) + (mask is not None)
        counts = found.counts[(within[0], slice(None), *within[1:])]
        gaps = blank_of(counts, None if mask is None else mask[within])
        notes = {
            "classes": class_sums(labels[within], raw, count=count, blank=gaps, origin=origin),
            "input": checksum(pixels, mask),
            "warnings": np.array(job.warnings, str),
        }
        if objects is None:
            return labels[within].copy(), notes
        blank = unrecorded(found.counts < 0, mask)
        own, count = objects[within], int(objects.max()) + 1
        notes["pixels"] = np.bincount(own.ravel(), minlength=count)
        notes["cut"] = np.bincount(own[border_of(blank)[within]], minlength=count)
        notes["blank"] = blank[within]
        if found.notes is not None:
            small = notes_on(find, objects, found.notes, stack)
            places = small.places - [cut.start for cut in within]
            is_own = ((places >= 0) & (places < own.shape)).all(axis=1)
            notes["places"], notes["values"] = places[is_own] + origin, small.values[is_own]
        return own.astype(np.uint32), notes | faces_of(objects, within, find == "filaments")
