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

from napari_aitv.analysis.tracks.table import track_table, with_parent_tracks
from napari_aitv.analysis.tracks.tracking import find_tracks
from napari_aitv.api import takes_settings
from napari_aitv.axes import SPATIAL
from napari_aitv.classify.brain import with_brain
from napari_aitv.detection.finder import ObjectFinder
from napari_aitv.doubt import warn_if_none_found, warn_if_unsure
from napari_aitv.io import ngff
from napari_aitv.io.ctc import save_ctc
from napari_aitv.io.image import ImageFile, calibrated
from napari_aitv.objects.measuring import measure_objects
from napari_aitv.objects.tables import Table, class_table
from napari_aitv.recipe import describe_recording, make_recipe, smooth_sample
from napari_aitv.recording.describe import Recording
from napari_aitv.recording.stack import Stack, open_stack, without_grey_copies
from napari_aitv.runs.chunked.cells import grow_cells
from napari_aitv.runs.chunked.chunk import ChunkWork, checksum
from napari_aitv.runs.chunked.draft import Draft, Stored, cells_path
from napari_aitv.runs.chunked.seams import join_objects
from napari_aitv.runs.chunked.tiling import Tiling, plan_tiling
from napari_aitv.runtime.job import Job, Progress
from napari_aitv.runtime.lazy import Window, compute_each
from napari_aitv.runtime.validation import whole
from napari_aitv.settings.options import Settings
from napari_aitv.small.table import Notes, with_notes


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
        result = run_in_chunks(image, mask, settings, path, job, chunk=chunk)
    for message in result.warnings:
        warnings.warn(message, stacklevel=2)
    return result


def run_in_chunks(
    image: Any, mask: Any | None, settings: Settings, path: Path, job: Job,
    like: ImageFile | None = None, chunk: int | None = None,
) -> StoredResult:  # fmt: skip
    """`segment_to_zarr` within a job. The labels are placed `like` a file, if one is given."""
    if settings.preset == "paper" or settings.per_slice:
        option = "preset='paper'" if settings.preset == "paper" else "per_slice=True"
        raise ValueError(
            f"{option} needs the whole image in memory; leave it out to run in chunks."
        )
    settings = settings.with_implied()
    stack = with_brain(without_grey_copies(open_stack(image, mask, settings)), settings, job)
    work, recording = _plan(stack, settings, job, chunk)
    draft = Draft(path, stack, work)
    if not _is_of_this_input(draft, stack, work.tiling, job):
        draft.start_anew()
    _label_chunks(stack, work, draft, job)
    object_table, chosen = None, work.recipe.settings
    if chosen.objects:
        object_table, chosen = _finish_objects(stack, work, draft, chunk, job)
    classes = _gather_classes(work.tiling, draft, job)
    sureness = _mean_sureness(object_table)
    warn_if_unsure(sureness, work.recipe.settings, job)
    warn_if_none_found(settings, bool(classes[:, -1, 0].any()), job)

    report = partial(job.stage("Writing the pyramid"), 0)
    for folder in (draft.folder, draft.cells_folder)[: 1 + chosen.has_cells]:
        ngff.add_pyramid(folder, draft.layout, like or _placed_by(stack, settings), report)
    draft.finish()
    return StoredResult(
        path=path,
        levels=ngff.open_levels(path, stack.label_layout),
        settings=chosen,
        class_table=class_table(classes, stack, int(stack.mask is not None)),
        object_table=object_table,
        photons=recording.photons,
        corrections=recording.corrections,
        warnings=tuple(job.warnings),
        sureness=sureness,
        cell_levels=ngff.open_levels(cells_path(path), stack.label_layout)
        if chosen.has_cells
        else None,
    )


def _plan(
    stack: Stack, settings: Settings, job: Job, chunk: int | None
) -> tuple[ChunkWork, Recording]:
    chunk = None if chunk is None else whole(8)("chunk", chunk)
    smoothing = smooth_sample(describe_recording(stack, settings, job), job)
    recipe, _, recording = make_recipe(smoothing, settings, job)
    iterations = median_high(history.iteration[-1] for history in smoothing.sample.history)
    tiling = plan_tiling(stack, recipe, iterations, chunk)
    if tiling.core[-stack.ndim :] != tiling.shape[-stack.ndim :]:
        # Chunks that each stopped by their own residual would differ at their seams.
        recipe = replace(recipe, smoother=replace(recipe.smoother, iterations=iterations))
    template = replace(stack, pixels=None, mask=None, picked_from=None)
    return ChunkWork(recipe, template, tiling), recording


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
    target = draft.pieces() if work.recipe.labeller.object_filter else draft.labels(np.uint8)
    waiting = [number for number in range(len(cores)) if not draft.has(number)]
    outcomes = compute_each(work, arguments, [cores[number] for number in waiting], job.size)
    with closing(outcomes):  # so that a cancelled run leaves no thread at work
        for done, (number, (labels, notes)) in enumerate(zip(waiting, outcomes, strict=True), 1):
            target[cores[number]] = labels
            if "blank" in notes:
                draft.blank()[cores[number]] = notes.pop("blank")
            draft.save(number, notes)
            report(0, 1 - (len(waiting) - done) / len(cores))


def _gather_classes(tiling: Tiling, draft: Draft, job: Job) -> np.ndarray:
    """The chunks' sums of each frame's classes. What the chunks warned of is passed on."""
    classes = np.zeros((tiling.shape[0], *draft.load(0)["classes"].shape[1:]))
    for number, (frames, *_) in enumerate(tiling.cores()):
        notes = draft.load(number)
        classes[frames] += notes["classes"]
        for message in notes["warnings"].tolist():
            job.warn(message)
    return classes


def _finish_objects(
    stack: Stack, work: ChunkWork, draft: Draft, chunk: int | None, job: Job
) -> tuple[Table, Settings]:
    """Turn each chunk's own numbers into the final ones, grow the cells, and measure."""
    settings, cores, finder = work.recipe.settings, work.tiling.cores(), work.recipe.labeller.finder
    were_split = isinstance(finder, ObjectFinder) and finder.splitting is not None
    assert work.recipe.labeller.object_filter
    tables = join_objects(
        cores, draft.load, work.recipe.labeller.object_filter, were_split=were_split
    )
    draft.forget_final_numbers()
    pieces, labels = draft.pieces(), draft.labels(tables[0].dtype)
    report = job.stage("Joining objects", len(cores))
    for number, core in enumerate(cores):
        labels[core] = tables[number][pieces[core]]
        report(number, 1.0)

    cells = parents = None
    if settings.track:
        tracks = find_tracks(labels, stack, settings, job)
        draft.forget_final_numbers()
        labels, parents = draft.labels(tracks.numbers.dtype), tracks.parents
        report = job.stage("Numbering tracks", len(cores))
        for number, core in enumerate(cores):
            origin = tuple(cut.start for cut in core)
            labels[core] = tracks.renumbered(tables[number][pieces[core]], origin)
            report(number, 1.0)
    if settings.has_cells:
        cells, settings = grow_cells(stack, labels, draft, settings=settings, chunk=chunk, job=job)

    table = measure_objects(labels, stack, job, draft.blank(), cells=cells)
    if parents is not None:
        table = with_parent_tracks(table, parents)
    if isinstance(finder, ObjectFinder):
        _warn_of_wide_objects(table, finder, work.tiling, stack, job)
        if not finder.by_network:
            return table, settings
    notes, owners = _gather_notes(cores, draft, labels)
    return with_notes(table, settings.find, notes, owners, stack, work.recipe.gain), settings


def _gather_notes(cores: list[Window], draft: Draft, labels: Stored) -> tuple[Notes, np.ndarray]:
    """With the final label at the place of each."""
    parts = []
    for number, core in enumerate(cores):
        notes = draft.load(number)
        within = notes["places"] - [cut.start for cut in core]
        parts.append((notes["places"], notes["values"], labels[core][tuple(within.T)]))
    places, values, owners = map(np.concatenate, zip(*parts, strict=True))
    return Notes(places, values), owners


def _mean_sureness(table: Table | None) -> float | None:
    values = np.asarray((table or {}).get("sureness", ()), float)
    return float(np.nanmean(values)) if np.isfinite(values).any() else None


def _warn_of_wide_objects(
    table: Table, finder: ObjectFinder, tiling: Tiling, stack: Stack, job: Job
) -> None:
    reach = finder.reach[1:].max()
    widest = reach * min(stack.spacing[1:])
    is_cut_up = tiling.core[1:] != tiling.shape[1:] and (finder.splitting or finder.fill_holes)
    if is_cut_up and (count := np.count_nonzero(table["axis_major"] > widest)):
        job.warn(
            f"{count} object(s) are wider than the {reach:.0f} pixels that a chunk sees "
            "around itself, and may be split or filled otherwise than in memory. "
            "Look at the largest."
        )


def _placed_by(stack: Stack, settings: Settings) -> ImageFile:
    axes = stack.layout.only(SPATIAL).axes
    sizes = dict(zip(axes, settings.spacing or (), strict=False))
    return ImageFile(None, axes, "zarr", **calibrated(axes, sizes))
