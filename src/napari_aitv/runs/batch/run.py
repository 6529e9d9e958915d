"""Segmenting many files with one set of settings."""

import errno
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from napari_aitv.io.image import ImageFile
from napari_aitv.runs.batch.inputs import Say, find_sources
from napari_aitv.runs.batch.item import EXTRAS, Item
from napari_aitv.runs.batch.output import OutputFolder
from napari_aitv.runs.batch.records import Record
from napari_aitv.runs.batch.source import Source
from napari_aitv.runtime.job import Job, Progress
from napari_aitv.settings.options import Settings


@dataclass
class Summary:
    done: int = 0
    skipped: int = 0
    failures: list[str] = field(default_factory=list)

    def fail(self, message: str, say: Say) -> None:
        self.failures.append(message)
        say(f"Error: {message}")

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

    def run(self, progress: Progress, say: Say) -> Summary:
        """`progress` gets the file in hand and the share done of all; `say`, each problem."""
        folder, summary = OutputFolder(self.output, self.overwrite), Summary()
        mask = self._mask_source.read(0) if self._mask_source else None
        sources, problems = find_sources(self.inputs, self.recursive, self.stack, say)
        sources = [source for source in sources if source != self._mask_source]
        for problem in problems:
            summary.fail(problem, say)
        if not sources:
            return summary
        inputs = [*sources, *filter(None, [self._mask_source])]
        with folder.in_use(inputs, _waiting(self.output, progress, say)):
            self._each_source(sources, mask, folder, progress, summary, say)
        return summary

    def _each_source(
        self, sources: Sequence[Source], mask: ImageFile | None, folder: OutputFolder,
        progress: Progress, summary: Summary, say: Say,
    ) -> None:  # fmt: skip
        try:
            for number, source in enumerate(sources):
                report = _share_of(progress, source.shown.name, number, len(sources))
                try:
                    self._each_series(source, mask, folder, report, summary, say)
                except Exception as error:
                    summary.fail(_describe(source, error), say)
                    if _is_disk_full(error):
                        say("The disk is full. Make room and run this again; it goes on from here.")
                        return
            progress("", 1.0)
        finally:
            try:
                folder.write_table()
                folder.write_summary(self.overview, say)
            except OSError as error:
                summary.fail(f"Cannot write the measurements: {error}", say)

    @property
    def _mask_source(self) -> Source | None:
        return Source((self.mask.resolve(),)) if self.mask else None

    def _each_series(
        self, source: Source, mask: ImageFile | None, folder: OutputFolder, report: Progress,
        summary: Summary, say: Say,
    ) -> None:  # fmt: skip
        series, n_series = 0, 1
        extras = tuple(extra for extra in EXTRAS if getattr(self, extra))
        while series < n_series:
            report("Reading", 0)
            item = Item(source, series, self.settings, self._mask_source, folder, extras)
            try:
                n_series = self._one(item, mask, report, summary, say)["n_series"]
            except ValueError as error:
                n_series = n_series if series else item.n_series()
                if n_series == 1:
                    raise
                summary.fail(f"{source.shown}, series {series}: {error}", say)
            series += 1

    def _one(
        self, item: Item, mask: ImageFile | None, report: Progress, summary: Summary, say: Say
    ) -> Record:
        item.folder.failures.forget(item.source, item.series)
        try:
            if item.is_done():
                item.add_missing_extras()
                summary.skipped += 1
                return item.earlier
            with Job(report, self.workers) as job:
                record = item.segment(mask, self.chunked, job)
        except Exception as error:
            item.folder.failures.add(item.source, item.series, _cause(error))
            raise
        summary.done += 1
        for message in record["warnings"]:
            say(f"Warning: {item.source.shown}: {message}")
        return record


def _waiting(output: Path, progress: Progress, say: Say) -> Callable[[], None]:
    """Says so once, and keeps calling `progress`, in which a caller may cancel."""
    say_once = cache(say)

    def wait() -> None:
        say_once(f"The folder {output} is in use by another run; waiting for it to end.")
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
