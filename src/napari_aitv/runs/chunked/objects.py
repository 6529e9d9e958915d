"""From each chunk's own objects to final numbers, tracks, cells and the table."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.measurements.detector_columns import with_detector_columns
from napari_aitv.analysis.measurements.objects import measure_objects
from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.analysis.tracks.table import with_parent_tracks
from napari_aitv.analysis.tracks.tracking import find_tracks
from napari_aitv.detection.detector import PointMeasures
from napari_aitv.detection.objects.detector import ObjectDetector
from napari_aitv.detection.objects.finder import ObjectFinder
from napari_aitv.runs.chunked.cells import grow_cells
from napari_aitv.runs.chunked.chunk import ChunkWork
from napari_aitv.runs.chunked.draft import Draft, Stored
from napari_aitv.runs.chunked.seams import join_objects
from napari_aitv.runs.chunked.tiling import Tiling
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack


def finish_objects(
    stack: Stack, work: ChunkWork, draft: Draft, job: Job, *, chunk: int | None
) -> tuple[Table, Settings]:
    pipeline, settings, cores = work.pipeline, work.pipeline.settings, work.tiling.cores()
    finder = pipeline.detector.finder if isinstance(pipeline.detector, ObjectDetector) else None
    assert pipeline.object_filter
    were_split = finder is not None and finder.splitting is not None
    tables = join_objects(cores, draft.load, pipeline.object_filter, were_split=were_split)
    pieces = draft.pieces()

    def write(stage: str, dtype: np.dtype, finish: Callable[[ndarray, Window], ndarray]) -> Stored:
        draft.forget_final_numbers()
        labels, report = draft.labels(dtype), job.stage(stage, len(cores))
        for number, core in enumerate(cores):
            labels[core] = finish(tables[number][pieces[core]], core)
            report(number, 1.0)
        return labels

    labels = write("Joining objects", tables[0].dtype, lambda joined, _: joined)
    cells = parent_tracks = None
    if settings.track:
        tracks = find_tracks(labels, stack, settings, job)
        parent_tracks = tracks.parents
        labels = write(
            "Numbering tracks",
            tracks.numbers.dtype,
            lambda joined, core: tracks.renumbered(joined, _corner_of(core)),
        )
    if settings.has_cells:
        cells, settings = grow_cells(stack, labels, draft, settings=settings, chunk=chunk, job=job)

    table = measure_objects(labels, stack, job, blank=draft.blank(), cells=cells)
    if parent_tracks is not None:
        table = with_parent_tracks(table, parent_tracks)
    if finder is None or finder.by_network:
        measures, owners = _gather_measures(cores, draft, labels)
        table = with_detector_columns(table, measures, owners, find=settings.find, stack=stack)
    if finder is not None:
        _warn_of_wide_objects(table, finder, tiling=work.tiling, stack=stack, job=job)
    return table, settings


def _corner_of(window: Window) -> tuple[int, ...]:
    return tuple(cut.start for cut in window)


def _gather_measures(
    cores: list[Window], draft: Draft, labels: Stored
) -> tuple[PointMeasures, ndarray]:
    """With the final label at the place of each."""
    parts = []
    for number, core in enumerate(cores):
        summary = draft.load(number)
        within = summary["places"] - _corner_of(core)
        parts.append((summary["places"], summary["values"], labels[core][tuple(within.T)]))
    places, values, owners = map(np.concatenate, zip(*parts, strict=True))
    return PointMeasures(places, values), owners


def _warn_of_wide_objects(
    table: Table, finder: ObjectFinder, *, tiling: Tiling, stack: Stack, job: Job
) -> None:
    reach = finder.reach[1:].max()
    widest = reach * stack.pixel_width
    is_cut_up = tiling.core[1:] != tiling.shape[1:] and (finder.splitting or finder.fill_holes)
    if is_cut_up and (count := np.count_nonzero(table["axis_major"] > widest)):
        job.warn(
            f"{count} object(s) are wider than the {reach:.0f} pixels that a chunk sees "
            "around itself, and may be split or filled otherwise than in memory. "
            "Look at the largest."
        )
