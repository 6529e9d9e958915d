"""Running a request, away from the main thread."""

import re
import tempfile
from collections.abc import Callable
from itertools import count
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np

from napari_aitv.analysis.measurements.measurer import Measurer
from napari_aitv.plugin.layers.label_data import digest_of
from napari_aitv.plugin.layers.masks import mask_reader
from napari_aitv.plugin.request import Request
from napari_aitv.result import Result, measurer_of, relabel
from napari_aitv.runs.in_memory import run_on
from napari_aitv.runs.preview import histogram_values
from napari_aitv.runtime.job import Job
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.loading import suits_chunks

if TYPE_CHECKING:
    from napari_aitv.runs.chunked.run import StoredResult


class LayerRun:
    """A result, with all that its layers will need, so that the main thread computes nothing."""

    labels: Any
    """An array of the layer's own, which painting may change; or levels on disk."""
    cells: Any | None
    """As `labels`."""

    def __init__(self, request: Request, result: "Result | StoredResult", seconds: float) -> None:
        self.request = request
        self.result = result
        self.seconds = seconds
        self.id = str(uuid4())
        self.class_table = result.class_table
        self.table = result.object_table or self.class_table
        self.values: np.ndarray | None = None
        self.images: dict[str, np.ndarray] = {}
        self.measurer: Measurer | None = None
        if isinstance(result, Result):
            self.labels = (result.labels if result.objects is None else result.objects).copy()
            self.cells = None if result.cells is None else result.cells.copy()
            self.values = histogram_values(result)
            self.images = {name: getattr(result, name) for name in request.images}
            self.measurer = measurer_of(result) if result.object_table else None
        else:
            self.labels, self.cells = result.levels, result.cell_levels
        self.digest, self.cells_digest = digest_of(self.labels), digest_of(self.cells)


def segmenting(request: Request, earlier: Result | None = None) -> Callable[[Job], LayerRun]:
    """The part that can leave the main thread. It reuses the smoothing of `earlier`."""
    settings = request.source.completed(request.settings)
    read_mask = mask_reader(request.mask, request.source)
    pixels = request.source.pixels()
    name = request.name

    def work(job: Job) -> LayerRun:
        start = perf_counter()
        result: Result | StoredResult
        if earlier is not None:
            result = relabel(earlier, settings, job)
        elif suits_chunks(stack := open_stack(pixels, read_mask(job), settings), settings):
            from napari_aitv.runs.chunked.run import run_in_chunks

            path = _free_path(request.folder, name)
            if request.folder is None:
                job.warn(f"The system may empty the temporary folder; move {path} to keep it.")
            result = run_in_chunks(stack, settings, job, path=path)
        else:
            result = run_on(stack, settings, job)
        return LayerRun(request, result, perf_counter() - start)

    return work


def _free_path(folder: Path | None, name: str) -> Path:
    from napari_aitv.runs.chunked.draft import cells_path

    folder = folder or Path(tempfile.gettempdir())
    stem = re.sub(r"[^\w -]", "_", name)[:60]
    paths = (folder / f"{stem}_labels{f'_{n}' * (n > 1)}.ome.zarr" for n in count(1))
    return next(path for path in paths if not path.exists() and not cells_path(path).exists())
