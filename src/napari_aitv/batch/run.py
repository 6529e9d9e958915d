"""Segmenting many files with one set of settings."""

import errno
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.atomic import remove
from napari_aitv.batch.output import OutputFolder
from napari_aitv.batch.records import ENDING, Record, read_record, write_record
from napari_aitv.batch.sources import Source, find_sources
from napari_aitv.io.files import labels_extension, read_image, write_labels
from napari_aitv.io.image import ImageFile
from napari_aitv.job import Job
from napari_aitv.measure.csv_file import is_our_csv, plain_columns, write_csv
from napari_aitv.pipeline import run, suits_chunks
from napari_aitv.prepare.axes import CHANNELS, SPATIAL, Layout
from napari_aitv.settings import Settings

TABLE = "measurements.csv"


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

    def run(
        self, progress: Callable[[str, float], object], say: Callable[[str], object]
    ) -> Summary:
        """`progress` gets the file in hand and the share done of all; `say`, warnings and errors."""
        folder = OutputFolder(self.output, self.overwrite)
        mask = read_image(self.mask) if self.mask else None
        sources, problems = find_sources(self.inputs, self.recursive, folder.is_ours)
        sources = [
            s for s in sources if not (self.mask and s.path.resolve() == self.mask.resolve())
        ]
        summary = Summary()

        def fail(message: str) -> None:
            summary.failures.append(message)
            say(f"Error: {message}")

        for problem in problems:
            fail(problem)
        if not sources:
            return summary
        folder.prepare([*sources, *([Source((self.mask,))] if self.mask else [])])
        table = folder.path / TABLE
        folder.require_writable([TABLE], [TABLE] if table.is_file() and is_our_csv(table) else [])
        reached = 0.0
        try:
            for number, source in enumerate(sources):

                def report(stage: str, fraction: float, number: int = number) -> None:
                    nonlocal reached
                    share = fraction * (stage in ("Smoothing", "Segmenting chunks"))
                    reached = max(reached, (number + 0.95 * share) / len(sources))
                    progress(sources[number].shown.name, reached)

                try:
                    for message in self._all_series(source, mask, folder, report, summary):
                        say(f"Warning: {source.shown}: {message}")
                except Exception as error:
                    fail(_describe(source, error))
                    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                        say("The disk is full. Make room and run this again; it goes on from here.")
                        break
            else:
                progress("", 1.0)
        finally:
            try:
                _write_table(folder)
            except OSError as error:
                fail(f"Cannot write {table}: {error.strerror}.")
        return summary

    def _all_series(
        self, source: Source, mask: ImageFile | None, folder: OutputFolder,
        report: Callable[[str, float], None], summary: Summary,
    ) -> Iterator[str]:  # fmt: skip
        """Segment each image in a file, and yield the warnings."""
        series, n_series = 0, 1
        while series < n_series:
            report("Reading", 0)
            name = folder.name_for(source, series)
            task = {
                "input": str(source.path),
                "series": series,
                "fingerprint": source.fingerprint()
                + (Source((self.mask,)).fingerprint() if self.mask else []),
                "mask": self.mask and str(self.mask.resolve()),
                "asked": self.settings.to_dict(),
            }
            record = read_record(folder.path / (name + ENDING)) or {}
            if self._is_done(record, task, folder):
                summary.skipped += 1
            else:
                record = self._segment(source, mask, folder, name, task, record, report)
                summary.done += 1
                yield from record["warnings"]
            series, n_series = series + 1, record["n_series"]

    def _is_done(self, record: Record, task: Record, folder: OutputFolder) -> bool:
        if self.overwrite or not record.get("complete"):
            return False
        # A record of an earlier release lacks the options that came later.
        before = {**record, "asked": Settings().replace(**record["asked"]).to_dict()}
        if not (folder.path / record["files"][0]).exists():
            return False
        if changed := [key for key in task if before[key] != task[key]]:
            how = "another version of the file" if changed == ["fingerprint"] else "other settings"
            raise ValueError(
                f"{record['files'][0]} was made from {how}; allow overwriting (--overwrite), "
                "or choose another folder."
            )
        return not self.overview or len(record["files"]) > 1

    def _segment(
        self, source: Source, mask: ImageFile | None, folder: OutputFolder, name: str,
        task: Record, earlier: Record, report: Callable[[str, float], None],
    ) -> Record:  # fmt: skip
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            image = source.read(task["series"])
        settings, image = _fit_to_file(self.settings, image)
        inside = mask and _aligned(mask, image)
        in_chunks = self.chunked or suits_chunks(image.data, inside, settings)
        record_path = folder.path / (name + ENDING)

        def claim(extension: str) -> Record:
            """Name the files before writing them, so that a rerun knows them for its own."""
            files = [f"{name}_labels{extension}", *[f"{name}_overview.png"] * self.overview]
            ours = [record_path.name, *earlier["files"]] if earlier else []
            folder.require_writable([record_path.name, *files], ours)
            stale = set(earlier.get("files", ())) - set(files)
            folder.require_writable(stale, ours)
            for file in stale:
                remove(folder.path / Path(file).name)
            record = {**task, "n_series": image.n_series, "files": files, "complete": False}
            write_record(record_path, record)
            return record

        result: Any
        with Job(report, self.workers) as job:
            if in_chunks:
                from napari_aitv.chunked.run import run_in_chunks

                record = claim(".ome.zarr")
                result = run_in_chunks(
                    image.data, inside, settings, folder.path / record["files"][0], job, image
                )
                labels = result.labels
            else:
                result = run(image.data, inside, settings, job)
                labels = result.labels if result.objects is None else result.objects
                record = claim(labels_extension(source.path, image, labels))
                axes = Layout(image.axes, image.data.shape).without(CHANNELS).axes
                write_labels(folder.path / record["files"][0], labels, axes, image)
        if self.overview:
            from napari_aitv.batch.overview import write_overview

            write_overview(folder.path / record["files"][1], image.data, labels, image.axes, name)
        tables = {"class": result.class_table, "object": result.object_table}
        record |= {
            "complete": True,
            "name": source.shown.name,
            "settings": result.settings.to_dict(),
            "unit": image.unit or ("" if image.spacing else "pixel"),
            "photons_per_pixel": result.photons,
            "warnings": [
                *(str(w.message) for w in caught if w.category is UserWarning),
                *result.warnings,
            ],
            "measurements": {kind: plain_columns(table) for kind, table in tables.items() if table},
        }
        write_record(record_path, record)
        return record


def _fit_to_file(settings: Settings, image: ImageFile) -> tuple[Settings, ImageFile]:
    """Axes and spacing come from the file, unless the settings give them."""
    from dataclasses import replace

    from napari_aitv.io.image import calibrated

    if settings.axes and settings.axes != image.axes:
        sizes = dict(zip(image.spatial_axes, image.spacing or (), strict=False))
        layout = Layout(settings.axes, image.data.shape)
        was = [
            sizes.get(old)
            for old, new in zip(image.axes, layout.axes, strict=True)
            if new in SPATIAL
        ]
        placement = calibrated(layout.axes, dict(zip(layout.only(SPATIAL).axes, was, strict=True)))
        is_same_space = [a in SPATIAL for a in image.axes] == [a in SPATIAL for a in layout.axes]
        image = replace(image, axes=layout.axes, **({} if is_same_space else placement))
    if settings.spacing and not image.spacing and len(settings.spacing) == len(image.spatial_axes):
        image = replace(
            image,
            **calibrated(image.axes, dict(zip(image.spatial_axes, settings.spacing, strict=True))),
        )
    return settings.replace(axes=image.axes, spacing=settings.spacing or image.spacing), image


def _aligned(mask: ImageFile, image: ImageFile) -> Any:
    """The mask in the image's order of axes."""
    layout = Layout(mask.axes, mask.data.shape)
    if "S" in mask.axes:
        colours = mask.data.take(range(3 if layout.size("S") > 2 else 1), mask.axes.index("S"))
        return np.any(colours, axis=mask.axes.index("S"))
    if set(mask.axes) <= set(image.axes):
        return mask.data.transpose([mask.axes.index(a) for a in image.axes if a in mask.axes])
    return mask.data


def _describe(source: Source, error: Exception) -> str:
    if str(error).startswith("Cannot read"):
        return str(error)
    is_expected = isinstance(error, ValueError | TypeError | OSError)
    return f"{source.shown}: {error if is_expected else repr(error)}"


def _write_table(folder: OutputFolder) -> None:
    """From every finished record in the folder, so that it also holds those of earlier runs."""
    tables = [
        (
            {
                "file": record["name"],
                "kind": kind,
                "unit": record["unit"],
                "labels_file": record["files"][0],
            },
            columns,
        )
        for _, record in folder.records()
        if record["complete"]
        for kind, columns in record["measurements"].items()
    ]
    if tables:
        write_csv(folder.path / TABLE, tables)
