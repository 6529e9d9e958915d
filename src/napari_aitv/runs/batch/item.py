"""One image of a batch: whether it is done, and doing it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

from napari_aitv.io.csv_file import plain_columns
from napari_aitv.io.ctc import save_ctc
from napari_aitv.io.files import labels_extension, write_labels
from napari_aitv.io.image import ImageFile
from napari_aitv.runs.batch.fit import aligned_mask, fit_to_file, with_spacing
from napari_aitv.runs.batch.output_folder import OutputFolder
from napari_aitv.runs.batch.outputs import Outputs, outputs_in_memory
from napari_aitv.runs.batch.records import ENDING, Record, read_record, write_record
from napari_aitv.runs.batch.source import Source
from napari_aitv.runtime.atomic import remove
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.memory import fits
from napari_aitv.runtime.team import usable_cores
from napari_aitv.settings.file import AS_IN_VERSION_1
from napari_aitv.settings.options import Settings
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.loading import bytes_needed, suits_chunks
from napari_aitv.stack.stack import Stack

EXTRAS = {
    "overview": "_overview.png",
    "rois": "_rois.zip",
    "geojson": "_outlines.geojson",
    "ctc": "_ctc",
}
"""The files that can be asked for beside the labels, and how their names end."""
_NO_PARENTS: dict[str, list[int]] = {"label": [], "parent_track": []}
_SMALL = 2**23  # values
_OUTLINES, _CELLS = ("rois", "geojson"), "_cells"


@dataclass(frozen=True, kw_only=True)
class Opened:
    """An image that was read, with the settings as they fit it."""

    image: ImageFile
    stack: Stack
    settings: Settings
    warnings: tuple[str, ...]

    @property
    def is_small(self) -> bool:
        """Whether it is quickly done on one thread, and one for each core would fit in memory."""
        needed = bytes_needed(self.stack, self.settings)
        return prod(self.stack.pixels.shape) <= _SMALL and fits(needed * usable_cores())


@dataclass(frozen=True)
class _Made:
    """What the extra files are made from."""

    labels: Any
    cells: Any
    axes: str
    tracks: Any


@dataclass(frozen=True)
class Item:
    source: Source
    series: int
    settings: Settings
    mask: Source | None
    folder: OutputFolder
    extras: tuple[str, ...]
    """Keys of `EXTRAS`."""

    @cached_property
    def name(self) -> str:
        return self.folder.name_for(self.source, self.series)

    @cached_property
    def earlier(self) -> Record:
        return read_record(self._record_path) or {}

    @property
    def _record_path(self) -> Path:
        return self.folder.path / (self.name + ENDING)

    @cached_property
    def _task(self) -> Record:
        return {
            "input": str(self.source.path),
            "series": self.series,
            "stack": self.source.planes is not None,
            "mask": self.mask and str(self.mask.path),
            "fingerprint": self.source.fingerprint()
            + (self.mask.fingerprint() if self.mask else []),
            "asked": self.settings.to_dict(),
        }

    def is_done(self) -> bool:
        """A result of another task is an error, unless it may be overwritten."""
        record = self.earlier
        if self.folder.overwrite or not record.get("complete"):
            return False
        if not (self.folder.path / record["files"][0]).exists():
            return False
        # A record of an earlier release lacks the options that came later.
        before = {
            "stack": False,
            **record,
            "asked": Settings().replace(**record["asked"]).to_dict(),
        }
        # Settings that were stored with it are loaded as they then ran.
        if self.settings == Settings().replace(**AS_IN_VERSION_1 | record["asked"]):
            before["asked"] = self._task["asked"]
        task = {key: value for key, value in self._task.items() if key != "input"}  # it may move
        if changed := [key for key, value in task.items() if before[key] != value]:
            how = "another version of the file" if changed == ["fingerprint"] else "other settings"
            raise ValueError(
                f"{record['files'][0]} was made from {how}; allow overwriting (--overwrite), "
                "or choose another folder."
            )
        return True

    @property
    def _extra_files(self) -> list[str]:
        of_cells = [e for e in self.extras if e in _OUTLINES and self.settings.has_cells]
        return [
            *(self.name + EXTRAS[extra] for extra in self.extras),
            *(self.name + _CELLS + EXTRAS[extra] for extra in of_cells),
        ]

    def add_missing_extras(self) -> None:
        """For labels that are done, and which the user may have edited since."""
        files = self.earlier["files"]
        missing = [name for name in self._extra_files if not (self.folder.path / name).exists()]
        if not missing:
            return
        _, image = fit_to_file(self.settings, self._image)
        stored = [
            Source((self.folder.path / name,)).read(0)
            for name in files[: 1 + self.settings.has_cells]
        ]
        made = _Made(
            labels=stored[0].data,
            cells=stored[-1].data,
            axes=stored[0].axes.replace("C", "P"),  # as OME-TIFF stores positions
            tracks=self.earlier.get("tracks") or _NO_PARENTS,
        )
        claimed = list(dict.fromkeys([*files, *missing]))
        write_record(self._record_path, {**self.earlier, "files": claimed})
        for name in missing:
            self._write_extra(name, image, made)

    def n_series(self) -> int:
        """Of its file; 1 if that cannot be read."""
        try:
            return self.earlier.get("n_series") or self._image.n_series
        except Exception:
            return 1

    @cached_property
    def _image(self) -> ImageFile:
        return self.source.read(self.series)

    def open(self, mask: ImageFile | None) -> Opened:
        """On one thread at a time, since it catches the warnings of all."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            settings, image = fit_to_file(self.settings, self._image)
        inside = None if mask is None else aligned_mask(mask, image)
        of_sizes = () if self.settings.spacing else image.doubts
        of_reading = [str(each.message) for each in caught if each.category is UserWarning]
        _ = self.earlier, self._task  # these too are read here, and in the order of the files
        return Opened(
            image=with_spacing(image, self.settings.spacing),
            stack=open_stack(image.data, inside, settings),
            settings=settings,
            warnings=(*of_sizes, *dict.fromkeys(of_reading)),
        )

    def segment(
        self,
        opened: Opened,
        job: Job,
        *,
        force_chunks: bool = False,
        in_memory: Callable[[Stack, Settings, Job], Outputs] = outputs_in_memory,
    ) -> Record:
        image, stack, settings = opened.image, opened.stack, opened.settings
        axes = stack.label_layout.axes
        if force_chunks or suits_chunks(stack, settings):
            from napari_aitv.runs.chunked.run import run_in_chunks

            record = self._claim(".ome.zarr", image)
            path = self.folder.path / record["files"][0]
            stored = run_in_chunks(stack, settings, job, path=path, like=image)
            result = Outputs.of(stored, labels=stored.labels)
        else:
            result = in_memory(stack, settings, job)
            record = self._claim(labels_extension(self.source.path, image, result.labels), image)
            write_labels(self.folder.path / record["files"][0], result.labels, axes, image)
            if result.cells is not None:
                write_labels(self.folder.path / record["files"][1], result.cells, axes, image)
        made = _Made(labels=result.labels, cells=result.cells, axes=axes, tracks=result.track_table)
        for name in self._extra_files:
            self._write_extra(name, image, made)

        tables = {"class": result.class_table, "object": result.object_table}
        record |= {
            "complete": True,
            "name": self.source.shown.name,
            "settings": result.settings.to_dict(),
            "unit": image.unit or ("" if image.spacing else "pixel"),
            "time_step": image.time_step,
            "photons_per_pixel": result.photons,
            "corrections": result.corrections,
            "warnings": [*opened.warnings, *result.warnings],
            "measurements": {kind: plain_columns(table) for kind, table in tables.items() if table},
            "tracks": result.track_table and plain_columns(result.track_table),
        }
        write_record(self._record_path, record)
        return record

    def _claim(self, extension: str, image: ImageFile) -> Record:
        """Name the files before writing them, so that a rerun knows them for its own."""
        kinds = ("_labels", _CELLS)[: 1 + self.settings.has_cells]
        files = [*(self.name + kind + extension for kind in kinds), *self._extra_files]
        before = [Path(file).name for file in self.earlier.get("files", ())]
        ours = [self._record_path.name, *before] if self.earlier else []
        self.folder.require_writable([self._record_path.name, *files, *before], ours)
        record = {**self._task, "n_series": image.n_series, "files": files, "complete": False}
        write_record(self._record_path, record)
        for stale in set(before) - set(files):
            remove(self.folder.path / stale)
        return record

    def _write_extra(self, name: str, image: ImageFile, made: _Made) -> None:
        path, ending = self.folder.path / name, name.removeprefix(self.name)
        if ending == EXTRAS["overview"]:
            from napari_aitv.runs.batch.overview import write_overview

            write_overview(path, (image.data, image.axes), (made.labels, made.axes), self.name)
        elif ending == EXTRAS["ctc"]:
            save_ctc(path, made.labels, made.axes, made.tracks)
        else:
            from napari_aitv.io.outlines import write_outlines

            write_outlines(
                path, made.cells if ending.startswith(_CELLS) else made.labels, made.axes
            )
