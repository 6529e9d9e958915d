"""Growing the cells in chunks, once their nuclei have their final numbers."""

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.cells.channel import StainChannel, smooth_stain
from napari_aitv.analysis.cells.choose import choose_cell_grower
from napari_aitv.analysis.cells.grower import CellGrower
from napari_aitv.analysis.cells.stain import Cytoplasm
from napari_aitv.detection.object_filter import Objects
from napari_aitv.runs.chunked.draft import Draft, Stored
from napari_aitv.runs.chunked.tiling import Tiling, tiling_with_halo
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window, compute_each
from napari_aitv.settings.options import Settings
from napari_aitv.stack.channels import cell_channel_of
from napari_aitv.stack.stack import Stack

_SMOOTHING_REACH = 16  # pixels


@dataclass(frozen=True)
class _CellWork:
    grower: CellGrower
    channel: StainChannel | None

    def __call__(
        self, nuclei: Objects, part: Stack, blank: ndarray, within: Window
    ) -> tuple[ndarray, list[str]]:
        job = Job(workers=1)
        stain = self.channel.grey(self.channel.smooth(part, job)) if self.channel else None
        counts = -blank[:, None].astype(np.int8)
        cells = self.grower.grow(nuclei, stain, counts=counts, mask=part.mask, job=job)
        return cells[within].copy(), job.warnings


def grow_cells(
    stack: Stack, labels: Stored, draft: Draft, *, settings: Settings, chunk: int | None, job: Job
) -> tuple[Stored, Settings]:
    """The cells, and the settings that give them again."""
    pieces, blank = draft.pieces(), draft.blank()

    def nuclei_in(window: Window) -> Objects:
        numbers = labels[window]
        return Objects(numbers, rejected=(pieces[window] > 0) & (numbers == 0))

    channel = cell_channel_of(stack, settings)
    stain = None if channel is None else smooth_stain(channel, settings, job)
    grower, settings = choose_cell_grower(stain, nuclei_in, stack=stack, settings=settings, job=job)
    source = channel or replace(stack, pixels=stack.pixels[:, :0])
    tiling = _tiling(source, grower, chunk)

    def arguments(core: Window) -> tuple[Any, ...]:
        padded = tiling.padded(core)
        return nuclei_in(padded), source.cut(padded), blank[padded], tiling.within(core)

    work = _CellWork(grower, stain.channel if stain else None)
    cells, cores = draft.cells(labels.array.dtype), tiling.cores()
    report = job.stage("Growing cells", len(cores))
    with closing(compute_each(work, arguments, cores, job.size)) as outcomes:
        for number, (grown, warnings) in enumerate(outcomes):
            cells[cores[number]] = grown
            for message in warnings:
                job.warn(message)
            report(number, 1.0)
    return cells, settings


def _tiling(stack: Stack, grower: CellGrower, chunk: int | None) -> Tiling:
    """A chunk sees every nucleus that can reach its core."""
    reach = (grower.reach + grower.width + _SMOOTHING_REACH) / np.array(grower.spacing)
    grid = np.array([4 if stack.is_volume else 1, 4, 4])
    if isinstance(grower.stain, Cytoplasm):
        grid = np.maximum(grid, grower.stain.mapper.zoom.grid)
    return tiling_with_halo(stack, reach=reach, grid=grid, cost=2, chunk=chunk)
