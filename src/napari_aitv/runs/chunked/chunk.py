"""The work on one chunk, which may run on another machine."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from napari_aitv.analysis.measurements.detector_columns import current_measures
from napari_aitv.analysis.measurements.tables import class_sums
from napari_aitv.detection.object_filter import ObjectFilter, Objects
from napari_aitv.pipeline import Pipeline
from napari_aitv.runs.chunked.seams import faces_of
from napari_aitv.runs.chunked.tiling import Tiling
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.settings.kinds import KINDS
from napari_aitv.stack.border import blank_of, border_of, unrecorded
from napari_aitv.stack.stack import Stack

Summary = dict[str, np.ndarray]
"""What the whole needs to know of a chunk, besides its labels."""


def checksum(pixels: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """Of a chunk's input. Neither an array's path nor its name in dask says what it holds."""
    return np.array(
        [zlib.crc32(np.ascontiguousarray(a).data) for a in (pixels, mask) if a is not None]
    )


@dataclass(frozen=True)
class ChunkWork:
    pipeline: Pipeline
    template: Stack
    """The stack without its pixels."""
    tiling: Tiling

    def __call__(
        self, core: Window, pixels: np.ndarray, mask: np.ndarray | None
    ) -> tuple[np.ndarray, Summary]:
        """The core's classes, or its objects numbered from 1, given its padded window."""
        job, within = Job(workers=1), self.tiling.within(core)
        first, *corner = (cut.start for cut in self.tiling.padded(core))
        origins = tuple((first + frame, *corner) for frame in range(len(pixels)))
        part = replace(self.template, pixels=pixels, mask=mask, origins=origins)
        # Objects are filtered only once the chunks are joined.
        keep_all = ObjectFilter() if self.pipeline.object_filter else None
        found = replace(self.pipeline, object_filter=keep_all).apply(part, job)

        origin, own = tuple(cut.start for cut in core), part.cut(within)
        labels = found.classes.labels[within]
        count = int(self.pipeline.settings.n_classes) + part.first_label
        gaps = blank_of(found.images.counts[(within[0], slice(None), *within[1:])], own.mask)
        summary = {
            "classes": class_sums(labels, own.pixels, count=count, blank=gaps, origin=origin),
            "input": checksum(pixels, mask),
            "warnings": np.array(job.warnings, str),
        }
        if found.objects is None:
            return labels.copy(), summary
        summary |= self._of_objects(found.objects, part, counts=found.images.counts, core=core)
        return found.objects.numbers[within].astype(np.uint32), summary

    def _of_objects(
        self, objects: Objects, part: Stack, *, counts: np.ndarray, core: Window
    ) -> Summary:
        within, find = self.tiling.within(core), self.pipeline.settings.find
        own, count = objects.numbers[within], int(objects.numbers.max()) + 1
        blank = unrecorded(counts < 0, part.mask)
        summary = {
            "pixels": np.bincount(own.ravel(), minlength=count),
            "at_border": np.bincount(own[border_of(blank)[within]], minlength=count),
            "blank": blank[within],
        }
        if objects.measures is not None:
            measures = current_measures(objects.measures, objects.numbers, find=find, stack=part)
            places = measures.places - [cut.start for cut in within]
            is_own = ((places >= 0) & (places < own.shape)).all(axis=1)
            summary["places"] = places[is_own] + [cut.start for cut in core]
            summary["values"] = measures.values[is_own]
        return summary | faces_of(objects.numbers, within, joins_corners=KINDS[find].joins_corners)
