"""Segmenting many files with one set of settings."""

import errno
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from napari_aitv.runs.batch.inputs import Notify, find_sources
from napari_aitv.runs.batch.item import EXTRAS, Item
from napari_aitv.runs.batch.output_folder import OutputFolder
from napari_aitv.runs.batch.records import Record
from napari_aitv.runs.batch.side_by_side import SideBySide
from napari_aitv.runs.batch.source import Source
from napari_aitv.runs.first_run import compile_ahead_for
from napari_aitv.runtime.job import Job, Progress
from napari_aitv.runtime.team import usable_cores
from napari_aitv.settings.implied import with_prerequisites
from napari_aitv.settings.options import Settings

_DISK_FULL = "The disk is full. Make room and run this again; it goes on from here."


@dataclass
class Summary:
    done: int = 0
    skipped: int = 0
    failures: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.done} segmented, {self.skipped} already done, {len(self.failures)} failed."


@dataclass(frozen=True)
class Batch:
    inputs: Sequence[str | Path]
    output: Path
    settings: Settings
    mask: Path | None = None
    overwrite: bool = False
    overview: bool = False
    recursive: bool = False
    chunked: bool = False
    """Take every image in chunks, and not only those that would not fit in memory."""
    workers: int | None = None
    stack: bool = False
    """Take numbered planes for one image."""
    rois: bool = False
    geojson: bool = False
    ctc: bool = False

    def __post_init__(self) -> None:
        if self.ctc and not with_prerequisites(self.settings).track:
            raise ValueError("--ctc saves tracks, so it needs --track or --lineage.")

    def run(self, progress: Progress, notify: Notify) -> Summary:
        """`progress` gets the file in hand and the share done of all; `notify`, each problem."""
        folder = OutputFolder(self.output, self.overwrite)
        mask_source = Source((self.mask.resolve(),)) if self.mask else None
        run = _Run(self, folder, mask_source, notify)
        sources, problems = find_sources(self.inputs, self.recursive, self.stack, notify)
        sources = [source for source in sources if source != mask_source]
        for problem in problems:
            run.fail(problem)
        if sources:
            inputs = [*sources, *filter(None, [mask_source])]
            with folder.in_use(inputs, _waiting(self.output, progress, notify)):
                run.each_source(sources, progress)
        return run.summary


class _Run:
    """One pass of a batch. Files are read here in turn, and small ones segmented side by side."""

    def __init__(
        self, batch: Batch, folder: OutputFolder, mask: Source | None, notify: Notify
    ) -> None:
        self._batch, self._folder, self._notify = batch, folder, notify
        self._mask_source, self._mask = mask, mask.read(0) if mask else None
        self._extras = tuple(extra for extra in EXTRAS if getattr(batch, extra))
        self._is_disk_full = False
        self.summary = Summary()

    def fail(self, message: str) -> None:
        self.summary.failures.append(message)
        self._notify(f"Error: {message}")

    def each_source(self, sources: Sequence[Source], progress: Progress) -> None:
        threads = self._batch.workers or usable_cores()
        compile_ahead_for(self._batch.settings, threads=threads)
        try:
            count = threads if len(sources) >= threads else 1
            with SideBySide(count, n_images=len(sources)) as lanes:
                for number, source in enumerate(sources):
                    report = _share_of(progress, source.shown.name, number, len(sources))
                    self._each_series(source, lanes, report)
                    if self._is_disk_full:
                        return
            progress("", 1.0)
        finally:
            try:
                self._folder.write_tables(self._batch.overview, self._notify)
            except OSError as error:
                self.fail(f"Cannot write the measurements: {error}")

    def _each_series(self, source: Source, lanes: SideBySide, report: Progress) -> None:
        series, n_series = 0, 1
        while series < n_series:
            lanes.wait_for_room()
            if self._is_disk_full:
                return
            report("Reading", 0)
            item = Item(
                source=source,
                series=series,
                settings=self._batch.settings,
                mask=self._mask_source,
                folder=self._folder,
                extras=self._extras,
            )
            self._folder.failures.forget(source, series)
            try:
                self._begin(item, lanes, report)
            except Exception as error:
                lanes.finish()  # so that messages keep the order of the files
                self._note_failure(item, error)
            n_series = max(n_series, item.n_series())
            series += 1

    def _begin(self, item: Item, lanes: SideBySide, report: Progress) -> None:
        if item.is_done():
            item.add_missing_extras()
            self.summary.skipped += 1
            return
        opened = item.open(self._mask)
        if lanes.count > 1 and opened.is_small and not self._batch.chunked:
            segment = partial(item.segment, opened, in_memory=lanes.segment)
            lanes.start(segment, partial(self._note_ending, item))
            return
        lanes.finish()
        with Job(report, self._batch.workers) as job:
            record = item.segment(opened, job, force_chunks=self._batch.chunked)
        self._note_ending(item, record)

    def _note_ending(self, item: Item, ending: Record | Exception) -> None:
        if isinstance(ending, Exception):
            self._note_failure(item, ending)
            return
        self.summary.done += 1
        for message in ending["warnings"]:
            self._notify(f"Warning: {item.source.shown}: {message}")

    def _note_failure(self, item: Item, error: Exception) -> None:
        self._folder.failures.add(item.source, item.series, _cause(error))
        if item.series or item.n_series() > 1:
            self.fail(f"{item.source.shown}, series {item.series}: {_cause(error)}")
        else:
            self.fail(_describe(item.source, error))
        if _is_disk_full(error) and not self._is_disk_full:
            self._is_disk_full = True
            self._notify(_DISK_FULL)


def _waiting(output: Path, progress: Progress, notify: Notify) -> Callable[[], None]:
    """Says so once, and keeps calling `progress`, in which a caller may cancel."""
    notify_once = cache(notify)

    def wait() -> None:
        notify_once(f"The folder {output} is in use by another run; waiting for it to end.")
        progress("Waiting for another run", 0.0)

    return wait


def _share_of(progress: Progress, name: str, number: int, count: int) -> Progress:
    """Turns the stages of one file into progress of the whole batch."""
    reached = 0.0

    def report(stage: str, fraction: float) -> None:
        nonlocal reached
        if stage in ("Smoothing", "Segmenting chunks"):
            reached = max(reached, 0.95 * fraction)
        progress(name, (number + reached) / count)

    return report


def _is_disk_full(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def _describe(source: Source, error: Exception) -> str:
    if str(error).startswith("Cannot read"):
        return str(error)
    return f"{source.shown}: {_cause(error)}"


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError | TypeError | OSError) else repr(error)
