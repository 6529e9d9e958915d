"""The objects of a film as a tracker sees them: a place and a size each, and no pixels."""

from dataclasses import dataclass
from math import pi

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.measurements.tables import Table, frame_numbers
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class Detections:
    """Those of one frame. Lengths are in pixels of the finer axis of a plane."""

    numbers: ndarray
    places: ndarray
    """(object, 3), along Z, Y and X."""
    sizes: ndarray
    """Areas or volumes."""
    lengths: ndarray
    """Along the longest axis."""
    ndim: int

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: ndarray | slice) -> "Detections":
        return Detections(
            numbers=self.numbers[rows],
            places=self.places[rows],
            sizes=self.sizes[rows],
            lengths=self.lengths[rows],
            ndim=self.ndim,
        )

    def __add__(self, other: "Detections") -> "Detections":
        return Detections(
            numbers=np.concatenate([self.numbers, other.numbers]),
            places=np.concatenate([self.places, other.places]),
            sizes=np.concatenate([self.sizes, other.sizes]),
            lengths=np.concatenate([self.lengths, other.lengths]),
            ndim=self.ndim,
        )

    @property
    def diameters(self) -> ndarray:
        """Of discs or balls of the same size."""
        return np.sqrt(4 / pi * self.sizes) if self.ndim == 2 else np.cbrt(6 / pi * self.sizes)

    def likeness(self, other: "Detections") -> ndarray:
        """Row by row, the smaller size over the larger."""
        return np.minimum(self.sizes, other.sizes) / np.maximum(self.sizes, other.sizes)

    @property
    def centre(self) -> ndarray:
        return np.average(self.places, axis=0, weights=self.sizes)


def films_in(table: Table, stack: Stack) -> list[list[Detections]]:
    """For each position, the detections of each time point. The rows are in order of frame."""
    pixel = stack.pixel_width
    ndim = 3 if stack.layout.size("Z") > 1 else 2
    flat = np.zeros(len(table["label"]))
    everything = Detections(
        numbers=table["label"],
        places=np.column_stack([table.get(f"centroid_{axis}", flat) for axis in "zyx"]) / pixel,
        sizes=table["size"] / pixel**ndim,
        lengths=table["axis_major"] / pixel,
        ndim=ndim,
    )
    count, duration = len(stack.pixels), stack.layout.size("T")
    starts = frame_numbers(table, duration).searchsorted(range(count + 1))
    frames = [everything[starts[frame] : starts[frame + 1]] for frame in range(count)]
    return [frames[first : first + duration] for first in range(0, count, duration)]
