"""The columns that a cell adds to the row of its nucleus."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.measurements.overlap import blocks, compact, count_children, parents_of
from napari_aitv.analysis.measurements.tables import Sums, Table, frame_numbers
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window, compute_each, is_lazy
from napari_aitv.stack.stack import Stack

_MOST_FOR_MEDIAN = 2**22  # pixels of a frame; in a larger one, some serve for the background


@dataclass(frozen=True)
class _Tally:
    """Of one window. The sums have a row for each of the `labels`."""

    labels: ndarray
    cells: ndarray
    cytoplasms: ndarray
    outside: ndarray
    """(channel, pixel): values that lie in no cell."""


def cell_columns(
    table: Table, *, nuclei: Any, cells: Any, stack: Stack, blank: Any, children: Any, job: Job
) -> Table:
    """For the `table` of the `nuclei`. The cell of each is the one in which most of it lies.

    The arrays are (frame, Z, Y, X), and may be on disk. `blank` and `children` may be None.
    """
    pixels = stack.all_channels
    frames = frame_numbers(table, stack.layout.size("T"))
    starts = frames.searchsorted(range(len(pixels) + 1))
    report, parts = job.stage("Measuring cells", len(pixels)), []
    for frame in range(len(pixels)):
        homes = parents_of(nuclei, cells, frame)
        tallies = _tallies(frame, (nuclei, cells, blank), pixels, job=job)
        rows = {name: column[starts[frame] : starts[frame + 1]] for name, column in table.items()}
        parts.append(_columns(rows, homes, tallies, stack=stack))
        if children is not None:
            counts = count_children(cells, children, frame, labels=homes)
            parts[-1]["cell_children"] = counts * (homes != 0)
        report(frame, 1.0)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _tallies(frame: int, labels: tuple[Any, ...], pixels: Any, job: Job) -> list[_Tally]:
    def arguments(window: Window) -> tuple[Any, ...]:
        own = [None if each is None else each[window] for each in labels]
        return *own, pixels[(window[0], slice(None), *window[1:])]

    space = pixels.shape[2:]
    windows = [(slice(frame, frame + 1), *place) for _, *place in blocks((1, *space))]
    work = partial(_tally, -(-prod(space) // _MOST_FOR_MEDIAN) | 1)
    if not any(each is not None and is_lazy(each) for each in (*labels, pixels)):
        return job.map(lambda window: work(*arguments(window)), windows)
    with closing(compute_each(work, arguments, windows, job.size)) as tallies:
        return list(tallies)


def _tally(
    stride: int, nuclei: ndarray, cells: ndarray, blank: ndarray | None, pixels: ndarray
) -> _Tally:
    if blank is not None and blank.any():  # padding has values, but they are no measurements
        pixels = np.where(blank[:, None], np.nan, pixels)
    labels, cells = compact(cells)
    return _Tally(
        labels=labels,
        cells=Sums.of(cells, len(labels) + 1, pixels).rows[1:],
        cytoplasms=Sums.of(cells * (nuclei == 0), len(labels) + 1, pixels).rows[1:],
        outside=pixels[0][:, cells[0] == 0][:, ::stride].astype(float),
    )


def _columns(nuclei: Table, homes: ndarray, tallies: list[_Tally], stack: Stack) -> Table:
    """Of one frame."""
    labels = np.concatenate([tally.labels for tally in tallies])
    known, rows = np.unique(np.concatenate([labels, homes]), return_inverse=True)

    def summed(pieces: list[ndarray]) -> Sums:
        totals = np.zeros((len(known), pieces[0].shape[1]))
        np.add.at(totals, rows[: len(labels)], np.concatenate(pieces))
        totals[known == 0] = np.nan
        return Sums(totals[rows[len(labels) :]])

    cells = summed([tally.cells for tally in tallies])
    amounts = cells.amounts()
    cytoplasms = summed([tally.cytoplasms for tally in tallies]).means()
    outside = np.concatenate([tally.outside for tally in tallies], axis=1)

    columns = {"cell_size": cells.pixels * stack.pixel_size}
    for channel, values in enumerate(outside):
        values = values[np.isfinite(values)]
        background = np.median(values) if len(values) else np.nan
        nuclear = nuclei[f"mean_intensity_{channel}" if len(outside) > 1 else "mean_intensity"]
        cytoplasm = cytoplasms[:, channel]
        above = np.where(cytoplasm == background, np.nan, cytoplasm - background)
        columns |= {
            f"cell_mean_intensity_{channel}": amounts["mean_intensity"][:, channel],
            f"cell_total_intensity_{channel}": amounts["total_intensity"][:, channel],
            f"cytoplasm_mean_intensity_{channel}": cytoplasm,
            f"nucleus_to_cytoplasm_{channel}": (nuclear - background) / above,
        }
    return columns
