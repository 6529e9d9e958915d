"""The columns that a detector adds to the table of objects."""

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.measurements.tables import Table, frame_numbers
from napari_aitv.detection.detector import Found, PointMeasures
from napari_aitv.detection.filaments.centre_lines import measure_lines
from napari_aitv.numerics.parts import parts
from napari_aitv.stack.stack import Stack

COLUMNS = ("sureness", "signal", "length", "width", "branch_points", "parent_track")


def current_measures(
    measures: PointMeasures, objects: ndarray, *, find: str, stack: Stack
) -> PointMeasures:
    """Filaments are measured on their labels, and so follow edits."""
    if find != "filaments":
        return measures
    indices = parts(objects.shape, stack.is_volume)
    return PointMeasures.of(
        indices, [Found(objects[i], *measure_lines(objects[i], stack.pixel_steps)) for i in indices]
    )


def with_detector_columns(
    table: Table, measures: PointMeasures, owners: ndarray, *, find: str, stack: Stack
) -> Table:
    """`owners` holds the label at the place of each measure."""
    frames = len(stack.pixels)
    own_frame = frame_numbers(table, stack.layout.size("T"))
    keys = table["label"].astype(np.int64) * frames + own_frame
    wanted = owners.astype(np.int64) * frames + measures.places[:, 0]
    order = np.argsort(keys)
    is_owned = np.isin(wanted, keys)
    rows = order[np.searchsorted(keys[order], wanted[is_owned])]

    def summed(values: ndarray) -> ndarray:
        return np.bincount(rows, values[is_owned], len(keys))

    if find == "filaments":
        length, forks = map(summed, measures.values.T)
        length = length * stack.pixel_width
        return table | _line_columns(table, length=length, forks=forks, stack=stack)
    count = summed(np.ones(len(wanted)))
    count = np.where(count == 0, np.nan, count)  # drawn by hand
    if find == "regions":
        return table | {"sureness": summed(measures.values[:, 0]) / count}
    if find == "spots":
        *shifts, signal = measures.values.T
        table = table | {"signal": np.where(count > 0, summed(signal), np.nan)}
        for axis, name in enumerate(("centroid_z", "centroid_y", "centroid_x")):
            if name in table:
                centre = summed(measures.places[:, axis + 1] + shifts[axis]) / count
                table[name] = np.where(count > 0, centre * stack.spacing[axis], table[name])
    return table


def _line_columns(table: Table, length: ndarray, forks: ndarray, stack: Stack) -> Table:
    length = np.maximum(length, stack.pixel_width)
    section = table["pixels"] * np.prod(stack.spacing[-stack.ndim :]) / length
    width = 2 * np.sqrt(section / np.pi) if stack.is_volume else section
    return {"length": length, "width": width, "branch_points": np.rint(forks).astype(np.int64)}
