"""The table of objects. It is summed a window at a time, so labels of any size can be measured."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.cells.table import cell_columns
from napari_aitv.analysis.measurements.intensity import (
    BACKGROUND_REACH,
    intensity_columns,
    intensity_sums,
    merged_intensities,
)
from napari_aitv.analysis.measurements.overlap import (
    blocks,
    compact,
    count_children,
    distinct,
    parents_of,
)
from napari_aitv.analysis.measurements.shape import LONGEST_STEP, Ruler, ruler_for
from napari_aitv.analysis.measurements.tables import Sums, Table, by_channel
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window, compute_each, is_lazy, windows
from napari_aitv.stack.border import border_of
from napari_aitv.stack.stack import Stack

_HALO = max(BACKGROUND_REACH, LONGEST_STEP)
# In memory, small windows share the work among the threads.
_PLANE_BAND, _VOLUME_BAND = (1, 1, 264, 4096), (1, 128, 80, 1024)


@dataclass(frozen=True)
class _Tally:
    """A row per object, or per part of one."""

    keys: ndarray
    """(row, 2): the frame and the label."""
    sums: ndarray
    shapes: ndarray
    intensities: ndarray
    is_cut: ndarray


def measure_objects(
    labels: Any,
    stack: Stack,
    job: Job,
    *,
    blank: Any = None,
    parents: Any = None,
    children: Any = None,
    cells: Any = None,
) -> Table:
    """A row for each label of each frame, sorted by frame and then by label.

    The arrays are (frame, Z, Y, X), and may be on disk. `blank` is where nothing was recorded.
    """
    pixels, picked = stack.picked_from or (stack.pixels, None)
    ruler = ruler_for(stack.spacing[labels.shape[1] == 1 :])
    whole = _merged(list(_tallies(labels, pixels, blank, ruler=ruler, job=job)))
    sums = Sums(whole.sums)
    frames, numbers = whole.keys.T.copy()

    amounts, spreads = sums.amounts(), intensity_columns(sums, whole.intensities)
    table = {"label": numbers, **sums.frames(stack), **sums.extents(stack)}
    table |= by_channel(amounts, picked) | ruler.columns(sums, whole.shapes)
    table |= {"touches_border": whole.is_cut} | by_channel(spreads, picked)
    if picked is not None:
        table |= by_channel(amounts | spreads)

    each_frame = list(enumerate(np.split(numbers, frames.searchsorted(range(1, labels.shape[0])))))
    if parents is not None:
        table["parent"] = np.concatenate([parents_of(labels, parents, f) for f, _ in each_frame])
    if children is not None:
        table["children"] = np.concatenate(
            [count_children(labels, children, *frame) for frame in each_frame]
        )
    if cells is not None:
        table |= cell_columns(
            table, nuclei=labels, cells=cells, stack=stack, blank=blank, children=children, job=job
        )
    return table


def _tallies(labels: Any, pixels: Any, blank: Any, ruler: Ruler, job: Job) -> Iterator[_Tally]:
    def arguments(core: Window) -> tuple[Any, ...]:
        frame, *space = core
        padded = [slice(max(cut.start - _HALO, 0), cut.stop + _HALO) for cut in space]
        within = tuple(
            slice(cut.start - outer.start, cut.stop - outer.start)
            for cut, outer in zip(space, padded, strict=True)
        )
        own, gaps = (None if a is None else a[(frame, *padded)][0] for a in (labels, blank))
        return own, pixels[(frame.start, slice(None), *padded)], gaps, within, core

    is_on_disk = is_lazy(labels) or is_lazy(pixels)
    work = partial(_tally, ruler)
    band = _VOLUME_BAND if labels.shape[1] > 1 else _PLANE_BAND
    cores = blocks(labels.shape) if is_on_disk else windows(labels.shape, band)
    report = job.stage("Measuring", len(cores))

    def in_memory(number: int) -> _Tally:
        tally = work(*arguments(cores[number]))
        report(number, 1.0)
        return tally

    if not is_on_disk:
        yield from job.map(in_memory, range(len(cores)))
        return
    with closing(compute_each(work, arguments, cores, job.size)) as tallies:
        for number, tally in enumerate(tallies):
            report(number, 1.0)
            yield tally


def _tally(
    ruler: Ruler,
    labels: ndarray,
    pixels: ndarray,
    blank: ndarray | None,
    within: Window,
    core: Window,
) -> _Tally:
    """Of the `core`, which lies `within` the (Z, Y, X) arrays."""
    present, labels = compact(labels)
    count = len(present) + 1
    origin = tuple(cut.start for cut in core)
    blank = np.zeros(labels.shape, bool) if blank is None else np.ascontiguousarray(blank)
    if blank.any():  # padding has values, but they are no measurements
        pixels = np.where(blank & np.isfinite(pixels).all(axis=0), np.nan, pixels)
    if pixels.dtype.kind == "f" and len(pixels):
        blank = blank | ~np.isfinite(pixels).any(axis=0)
    sums = Sums.of(labels[None, *within], count, pixels[None, :, *within], origin=origin)
    is_cut = np.zeros(count, bool)
    is_cut[labels[within][border_of(blank)[within]]] = True
    return _Tally(
        keys=np.column_stack([np.full(len(present), origin[0]), present]),
        sums=sums.rows[1:],
        shapes=ruler.sums(labels, count, core=within, origin=origin[1:])[1:],
        intensities=intensity_sums(labels, pixels, blank, core=within, means=sums.means())[1:],
        is_cut=is_cut[1:],
    )


def _merged(tallies: list[_Tally]) -> _Tally:
    parts = _Tally(*map(np.concatenate, zip(*(vars(t).values() for t in tallies), strict=True)))
    keys, group = distinct(parts.keys.T)

    def summed(rows: ndarray) -> ndarray:
        totals = np.zeros((keys.shape[1], *rows.shape[1:]), rows.dtype)
        np.add.at(totals, group, rows)
        return totals

    sums = summed(parts.sums)
    return _Tally(
        keys=keys.T,
        sums=sums,
        shapes=summed(parts.shapes),
        intensities=merged_intensities(
            parts.intensities, parts=Sums(parts.sums), whole=Sums(sums), group=group
        ),
        is_cut=summed(parts.is_cut),
    )
