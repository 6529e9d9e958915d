"""The columns that a search adds to the table of objects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.found import Found
from napari_aitv.numerics.parts import parts
from napari_aitv.objects.tables import frame_numbers
from napari_aitv.recording.stack import Stack
from napari_aitv.small.centre_lines import measure_lines

COLUMNS = ("sureness", "signal", "length", "width", "branch_points", "parent_track")


@dataclass(frozen=True)
class Notes:
    """Values at some pixels. Those of an object add up to its measures, across chunks too."""

    places: ndarray
    """(note, 4), along (frame, Z, Y, X)."""
    values: ndarray

    @classmethod
    def of(cls, indices: Sequence[tuple[Any, ...]], found: Sequence[Found]) -> "Notes":
        places = [
            np.insert(np.add(each.places, (depth.start or 0, 0, 0)), 0, frame, axis=1)
            for (frame, depth), each in zip(indices, found, strict=True)
        ]
        return cls(np.concatenate(places), np.concatenate([each.notes for each in found]))


def mean_sureness(notes: Notes, owners: ndarray) -> float | None:
    """Of the objects that were kept, whose notes have `owners`."""
    return float(notes.values[owners > 0, 0].mean()) if owners.any() else None


def notes_on(find: str, objects: ndarray, of_search: Notes, stack: Stack) -> Notes:
    """Filaments are measured on their labels, and so follow edits."""
    if find != "filaments":
        return of_search
    spacing = np.divide(stack.spacing, min(stack.spacing[1:])).tolist()
    indices = parts(objects.shape, stack.is_volume)
    return Notes.of(
        indices, [Found(objects[i], *measure_lines(objects[i], spacing)) for i in indices]
    )


def with_notes(
    table: dict[str, ndarray], find: str, notes: Notes, owners: ndarray, stack: Stack, gain: float
) -> dict[str, ndarray]:
    """`owners` holds the label at each note's place, and `gain` is image values per count."""
    frames = len(stack.pixels)
    own_frame = frame_numbers(table, stack.layout.size("T"))
    keys, wanted = (
        table["label"].astype(np.int64) * frames + own_frame,
        owners.astype(np.int64) * frames + notes.places[:, 0],
    )
    order = np.argsort(keys)
    is_owned = np.isin(wanted, keys)
    rows = order[np.searchsorted(keys[order], wanted[is_owned])]

    def summed(values: ndarray) -> ndarray:
        return np.bincount(rows, values[is_owned], len(keys))

    if find == "filaments":
        length, forks = map(summed, notes.values.T)
        return table | _line_columns(table, length * min(stack.spacing[1:]), forks, stack)
    count = summed(np.ones(len(wanted)))
    count = np.where(count == 0, np.nan, count)  # drawn by hand
    if find == "regions":
        return table | {"sureness": summed(notes.values[:, 0]) / count}
    table = table | {"signal": gain * summed(notes.values[:, 3]) * count / count}
    for axis, name in enumerate(("centroid_z", "centroid_y", "centroid_x")):
        if name in table:
            centre = summed(notes.places[:, axis + 1] + notes.values[:, axis]) / count
            table[name] = np.where(count > 0, centre * stack.spacing[axis], table[name])
    return table


def _line_columns(
    table: dict[str, ndarray], length: ndarray, forks: ndarray, stack: Stack
) -> dict[str, ndarray]:
    length = np.maximum(length, min(stack.spacing[1:]))
    section = table["pixels"] * np.prod(stack.spacing[-stack.ndim :]) / length
    width = 2 * np.sqrt(section / np.pi) if stack.is_volume else section
    return {"length": length, "width": width, "branch_points": np.rint(forks).astype(np.int64)}
