"""A result in the making, from which a run that was cut off goes on."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.io import ngff
from napari_aitv.runs.chunked.chunk import ChunkWork, Summary
from napari_aitv.runtime.atomic import atomic_path, put_in_place, remove
from napari_aitv.runtime.lazy import Window
from napari_aitv.stack.axes import Layout
from napari_aitv.stack.stack import Stack

_AXES = "TZYX"
_SUMMARY_VERSION = 2  # a draft of another version is begun anew


@dataclass(frozen=True)
class Stored:
    """An array on disk that is read and written by (frame, Z, Y, X) windows."""

    array: Any
    layout: Layout

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(self.layout.size, _AXES))

    def __getitem__(self, window: Window) -> np.ndarray:
        part = self.array[self._place_of(window)]
        return part[tuple(slice(None) if axis in self.layout.axes else None for axis in _AXES)]

    def __setitem__(self, window: Window, values: np.ndarray) -> None:
        self.array[self._place_of(window)] = values.reshape(self._place_of(values.shape))

    def _place_of(self, each: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(one for axis, one in zip(_AXES, each, strict=True) if axis in self.layout.axes)


class Draft:
    """The hidden folder that becomes the result. It knows which chunks are done, and of what."""

    def __init__(self, path: Path, stack: Stack, work: ChunkWork) -> None:
        self._path, self.folder = path, path.with_name(f".aitv-partial-{path.name}")
        self.layout = ngff.stored_layout(stack.label_layout)
        source = [stack.pixels.shape, str(stack.pixels.dtype), stack.mask is None]
        task = json.dumps(
            [_SUMMARY_VERSION, source, work.pipeline.settings.to_dict(), repr(work.tiling)]
        )
        self._summaries = self.folder / f".summary-{hashlib.sha256(task.encode()).hexdigest()[:16]}"
        if not self._summaries.exists():
            self.start_anew()

    def start_anew(self) -> None:
        remove(self.folder)
        self._summaries.mkdir(parents=True)

    def labels(self, dtype: Any) -> Stored:
        return self._open("0", dtype)

    def cells(self, dtype: Any) -> Stored:
        return Stored(ngff.open_level(self.cells_folder, "0", self.layout, dtype), self.layout)

    @property
    def cells_folder(self) -> Path:
        return self.folder / "cells"

    def forget_final_numbers(self) -> None:
        """A run that was cut off may have written some, in another type."""
        remove(self.folder / "0")
        remove(self.cells_folder)

    def pieces(self) -> Stored:
        """Objects under the numbers that their chunks gave them."""
        return self._open("pieces", np.uint32)

    def blank(self) -> Stored:
        """Where nothing was recorded."""
        return self._open("blank", bool)

    def _open(self, name: str, dtype: Any) -> Stored:
        return Stored(ngff.open_level(self.folder, name, self.layout, dtype), self.layout)

    def has(self, number: int) -> bool:
        return (self._summaries / f"{number}.npz").exists()

    def save(self, number: int, summary: Summary) -> None:
        with atomic_path(self._summaries / f"{number}.npz") as file:
            np.savez_compressed(file, **summary)  # type: ignore[arg-type]

    def load(self, number: int) -> Summary:
        with np.load(self._summaries / f"{number}.npz") as summary:
            return dict(summary)

    def finish(self) -> None:
        remove(self._summaries)
        remove(self.folder / "pieces")
        remove(self.folder / "blank")
        if self.cells_folder.exists():
            put_in_place(self.cells_folder, cells_path(self._path))
        put_in_place(self.folder, self._path)


def cells_path(labels: Path) -> Path:
    """Beside the labels: `a_cells.zarr` for `a_labels.zarr`, and for `a.zarr`."""
    ending = next((e for e in (".ome.zarr", ".zarr") if labels.name.endswith(e)), "")
    stem = labels.name.removesuffix(ending).removesuffix("_labels")
    return labels.with_name(f"{stem}_cells{ending}")
