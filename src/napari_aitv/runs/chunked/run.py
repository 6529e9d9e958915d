"""Segmenting an array of any size into OME-Zarr."""

import warnings
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np

from napari_aitv.analysis.measurements.tables import Table, class_table
from napari_aitv.analysis.tracks.table import track_table
from napari_aitv.detection.warnings import warn_if_unsure, warn_of_none_found
from napari_aitv.io import ngff
from napari_aitv.io.ctc import save_ctc
from napari_aitv.io.image import ImageFile, calibrated
from napari_aitv.pipeline import fit
from napari_aitv.recording.brain import with_brain
from napari_aitv.runs.chunked.chunk import ChunkWork, checksum
from napari_aitv.runs.chunked.draft import Draft, cells_path
from napari_aitv.runs.chunked.objects import finish_objects
from napari_aitv.runs.chunked.tiling import Tiling, plan_tiling
from napari_aitv.runs.first_run import compile_ahead_for
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job, Progress
from napari_aitv.runtime.lazy import Window, compute_each
from napari_aitv.runtime.validation import whole
from napari_aitv.settings.implied import with_prerequisites
from napari_aitv.settings.options import Settings
from napari_aitv.settings.signature import takes_settings
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.axes import SPATIAL
from napari_aitv.stack.loading import without_grey_copies
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True, eq=False)
class StoredResult:
    """What `segment_to_zarr` returns. The fields are those of `Result`."""

    path: Path
    levels: list[Any]
    """Dask arrays in the image's order of axes, each about half as wide as the one before."""
    settings: Settings
    class_table: Table
    object_table: Table | None
    photons: float | None
    corrections: dict[str, str]
    warnings: tuple[str, ...]
    sureness: float | None = None
    cell_levels: list[Any] | None = None

    @property
    def cells(self) -> Any | None:
        """They are stored beside the labels, under a name that ends in `_cells`."""
        return self.cell_levels[0] if self.cell_levels else None

    @property
    def track_table(self) -> Table | None:
        if self.object_table is None or not self.settings.track:
            return None
        return track_table(self.object_table, self.settings.time_step)

    def save_ctc(self, folder: str | PathLike[str]) -> None:
        save_ctc(Path(folder), self.labels, self.settings.axes or "", self.track_table)

    @property
    def labels(self) -> Any:
        """The classes, or with `objects=True` the numbered objects."""
        return self.levels[0]


@takes_settings
def segment_to_zarr(
    image: Any,
    path: str | PathLike[str],
    n_classes: int | str = 2,
    *,
    mask: Any | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    chunk: int | None = None,
    overwrite: bool = False,
    **options: Any,
) -> StoredResult:
    """Like `segment`, but in overlapping chunks, and into multiscale OME-Zarr labels at `path`.

    `image` and `mask` may be dask, zarr or NumPy arrays. One noise model and one set of
    thresholds serve all chunks. They run on the active `distributed` client, and else on
    `workers` local threads. A run that was cut off goes on where it stopped.

    `chunk` is the side of a chunk in pixels; by default each thread needs about 0.7 GB.
    """
    settings, path = Settings().replace(n_classes=n_classes, **options), Path(path)
    for target in (path, cells_path(path))[: 1 + settings.has_cells]:
        if target.exists() and not ngff.holds_labels(target):
            raise FileExistsError(f"{target} exists; choose another path.")
        if target.exists() and not overwrite:
            raise FileExistsError(f"{target} exists; pass overwrite=True to replace it.")
    with Job(progress, workers) as job:
        result = run_in_chunks(
            open_stack(image, mask, settings), settings, job, path=path, chunk=chunk
        )
    for message in result.warnings:
        warnings.warn(message, stacklevel=2)
    return result


def run_in_chunks(
    stack: Stack,
    settings: Settings,
    job: Job,
    *,
    path: Path,
    like: ImageFile | None = None,
    chunk: int | None = None,
) -> StoredResult:
    """`segment_to_zarr` within a job. The labels are placed `like` a file, if one is given."""
    if settings.preset == "paper" or settings.per_slice:
        option = "preset='paper'" if settings.preset == "paper" else "per_slice=True"
        raise ValueError(
            f"{option} needs the whole image in memory; leave it out to run in chunks."
        )
    settings = with_prerequisites(settings)
    compile_ahead_for(settings, threads=job.size)
    stack = with_brain(without_grey_copies(stack), settings, job)
    work = _plan(stack, settings, job, chunk=chunk)
    draft = Draft(path, stack, work)
    if not _is_of_this_input(draft, stack, work.tiling, job):
        draft.start_anew()
    _label_chunks(stack, work, draft, job)
    object_table, chosen = None, work.pipeline.settings
    if chosen.objects:
        object_table, chosen = finish_objects(stack, work, draft, job, chunk=chunk)
    classes = _gather_classes(work.tiling, draft, job)
    sureness = _mean_sureness(object_table)
    warn_if_unsure(sureness, work.pipeline.settings, job)
    if settings.find != "regions" and not classes[:, -1, 0].any():
        warn_of_none_found(settings.find, job)

    report = partial(job.stage("Writing the pyramid"), 0)
    for folder in (draft.folder, draft.cells_folder)[: 1 + chosen.has_cells]:
        ngff.add_pyramid(folder, draft.layout, like or _placed_by(stack, settings), report)
    draft.finish()
    return StoredResult(
        path=path,
        levels=ngff.open_levels(path, stack.label_layout),
        settings=chosen,
        class_table=class_table(classes, stack),
        object_table=object_table,
        photons=work.pipeline.photons,
        corrections=work.pipeline.corrections,
        warnings=tuple(job.warnings),
        sureness=sureness,
        cell_levels=ngff.open_levels(cells_path(path), stack.label_layout)
        if chosen.has_cells
        else None,
    )


def _plan(stack: Stack, settings: Settings, job: Job, *, chunk: int | None) -> ChunkWork:
    chunk = None if chunk is None else whole(8)("chunk", chunk)
    pipeline, sample = fit(stack, settings, job, cache=Cache())
    iterations = median_high(history.iteration[-1] for history in sample.signal.history)
    tiling = plan_tiling(stack, pipeline, iterations=iterations, chunk=chunk)
    if tiling.core[-stack.ndim :] != tiling.shape[-stack.ndim :]:
        # Chunks that each stopped by their own residual would differ at their seams.
        pipeline = replace(pipeline, smoother=replace(pipeline.smoother, iterations=iterations))
    template = replace(stack, pixels=None, mask=None, picked_from=None)
    return ChunkWork(pipeline, template, tiling)


def _is_of_this_input(draft: Draft, stack: Stack, tiling: Tiling, job: Job) -> bool:
    """Whether the chunks that an earlier run finished still hold the same pixels."""

    def arguments(core: Window) -> tuple[Any, ...]:
        padded = stack.cut(tiling.padded(core))
        return padded.pixels, padded.mask

    done = {number: core for number, core in enumerate(tiling.cores()) if draft.has(number)}
    if not done:
        return True
    report = job.stage("Checking the finished chunks", len(done))
    with closing(compute_each(checksum, arguments, list(done.values()), job.size)) as checksums:
        for place, (number, now) in enumerate(zip(done, checksums, strict=True)):
            if not np.array_equal(now, draft.load(number)["input"]):
                return False
            report(place, 1.0)
    return True


def _label_chunks(stack: Stack, work: ChunkWork, draft: Draft, job: Job) -> None:
    def arguments(core: Window) -> tuple[Any, ...]:
        padded = stack.cut(work.tiling.padded(core))
        return core, padded.pixels, padded.mask

    cores, report = work.tiling.cores(), job.stage("Segmenting chunks")
    target = draft.pieces() if work.pipeline.object_filter else draft.labels(np.uint8)
    waiting = [number for number in range(len(cores)) if not draft.has(number)]
    outcomes = compute_each(work, arguments, [cores[number] for number in waiting], job.size)
    with closing(outcomes):  # so that a cancelled run leaves no thread at work
        for done, (number, (labels, summary)) in enumerate(zip(waiting, outcomes, strict=True), 1):
            target[cores[number]] = labels
            if "blank" in summary:
                draft.blank()[cores[number]] = summary.pop("blank")
            draft.save(number, summary)
            report(0, 1 - (len(waiting) - done) / len(cores))


def _gather_classes(tiling: Tiling, draft: Draft, job: Job) -> np.ndarray:
    """The chunks' sums of each frame's classes. What the chunks warned of is passed on."""
    classes = np.zeros((tiling.shape[0], *draft.load(0)["classes"].shape[1:]))
    for number, (frames, *_) in enumerate(tiling.cores()):
        summary = draft.load(number)
        classes[frames] += summary["classes"]
        for message in summary["warnings"].tolist():
            job.warn(message)
    return classes


def _mean_sureness(table: Table | None) -> float | None:
    values = np.asarray((table or {}).get("sureness", ()), float)
    return float(np.nanmean(values)) if np.isfinite(values).any() else None


def _placed_by(stack: Stack, settings: Settings) -> ImageFile:
    axes = stack.layout.only(SPATIAL).axes
    sizes = dict(zip(axes, settings.spacing or (), strict=False))
    return ImageFile(None, axes, "zarr", **calibrated(axes, sizes))
