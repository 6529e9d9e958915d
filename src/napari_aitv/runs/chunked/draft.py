"""A result in the making, from which a run that was cut off goes on."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.io import ngff
from napari_aitv.recording.stack import Stack
from napari_aitv.runs.chunked.chunk import ChunkWork, Notes
from napari_aitv.runtime.atomic import atomic_path, put_in_place, remove
from napari_aitv.runtime.lazy import Window, is_lazy


class Draft:
    """The hidden folder that becomes the result. It knows which chunks are done, and of what."""

    def __init__(self, path: Path, stack: Stack, work: ChunkWork) -> None:
        from dask.base import tokenize

        self._path, self.folder = path, path.with_name(f".aitv-partial-{path.name}")
        self.layout = ngff.stored_layout(stack.label_layout)
        sources = [
            a.name if is_lazy(a) else tokenize(a)
            for a in (stack.pixels, stack.mask)
            if a is not None
        ]
        task = json.dumps([sources, work.recipe.settings.to_dict(), repr(work.tiling)])
        self._notes = self.folder / f".notes-{hashlib.sha256(task.encode()).hexdigest()[:16]}"
        if not self._notes.exists():
            remove(self.folder)
            self._notes.mkdir(parents=True)

    def labels(self, dtype: Any) -> Any:
        return ngff.open_level(self.folder, "0", self.layout, dtype)

    def pieces(self) -> Any:
        """Objects under the numbers that their chunks gave them."""
        return ngff.open_level(self.folder, "pieces", self.layout, np.uint32)

    def place_of(self, core: Window) -> Window:
        """Where a (frame, Z, Y, X) window lies in those arrays."""
        return tuple(
            cut for axis, cut in zip("TZYX", core, strict=True) if axis in self.layout.axes
        )

    def has(self, number: int) -> bool:
        return (self._notes / f"{number}.npz").exists()

    def save(self, number: int, notes: Notes) -> None:
        with atomic_path(self._notes / f"{number}.npz") as file:
            np.savez_compressed(file, **notes)  # type: ignore[arg-type]

    def load(self, number: int) -> Notes:
        with np.load(self._notes / f"{number}.npz") as notes:
            return dict(notes)

    def finish(self) -> None:
        remove(self._notes)
        remove(self.folder / "pieces")
        put_in_place(self.folder, self._path)
