"""Size, centroid and raw intensity of labelled regions."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy import ndarray

from napari_aitv.recording.axes import SPATIAL
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.compiled import kernel

Table = dict[str, ndarray]
"""Columns of equal length. `pandas.DataFrame(table)` takes it as it is."""

_PLACE = 5  # columns before the channels': pixels, and the sums of frame, Z, Y and X


@dataclass(frozen=True)
class Sums:
    """A row per label. Sums of chunks add up to those of the whole."""

    rows: ndarray

    @classmethod
    def of(
        cls, labels: ndarray, count: int, pixels: ndarray, origin: tuple[int, ...] = (0, 0, 0, 0)
    ) -> "Sums":
        """`labels` is (frame, Z, Y, X) with values under `count`; `pixels` has channels too."""
        rows = np.zeros((count, _PLACE + 2 * pixels.shape[1]))
        for frame, z in np.ndindex(labels.shape[:2]):
            plane, values = (
                labels[frame, z].astype(np.int64),
                pixels[frame, :, z].astype(float, "C"),
            )
            add_plane(plane, values, (origin[0] + frame, origin[1] + z, *origin[2:]), rows)
        return cls(rows)

    @property
    def pixels(self) -> ndarray:
        return self.rows[:, 0]

    def means(self) -> ndarray:
        """(label, channel), over the finite values; NaN for a label without any."""
        with np.errstate(invalid="ignore"):
            return self.rows[:, _PLACE::2] / self.rows[:, _PLACE + 1 :: 2]

    def table(self, stack: Stack, first_label: int, per_frame: bool = False) -> Table:
        """Sizes and centroids are in the unit of the spacing, from the first pixel's centre."""
        rows, layout = self.rows[first_label:], stack.layout
        axes = [axis for axis in SPATIAL if axis in layout.axes]
        steps = dict(zip(SPATIAL, stack.spacing, strict=True))
        with np.errstate(invalid="ignore"):
            frame, *centroid = (rows[:, 1:_PLACE] / rows[:, :1]).T
        table = {"label": np.arange(first_label, len(self.rows))}
        frames = layout.only("P").shape + layout.only("T").shape
        if per_frame and frames:
            names = [
                name for axis, name in (("P", "position"), ("T", "time")) if axis in layout.axes
            ]
            table.update(
                zip(names, np.unravel_index(np.rint(frame).astype(int), frames), strict=True)
            )
        table["pixels"] = rows[:, 0].astype(np.int64)
        table["size"] = rows[:, 0] * prod(steps[axis] for axis in axes)
        for axis, place in zip(SPATIAL, centroid, strict=True):
            if axis in axes:
                table[f"centroid_{axis.lower()}"] = place * steps[axis]
        for channel, means in enumerate(self.means()[first_label:].T):
            suffix = f"_{channel}" if stack.n_channels > 1 else ""
            table[f"mean_intensity{suffix}"] = means
            table[f"total_intensity{suffix}"] = rows[:, _PLACE + 2 * channel]
        return table


@kernel
def add_plane(labels: ndarray, values: ndarray, origin: tuple[int, ...], rows: ndarray) -> None:
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            row = rows[labels[y, x]]
            row[0] += 1
            row[1] += origin[0]
            row[2] += origin[1]
            row[3] += origin[2] + y
            row[4] += origin[3] + x
            for channel in range(len(values)):
                if np.isfinite(values[channel, y, x]):
                    row[_PLACE + 2 * channel] += values[channel, y, x]
                    row[_PLACE + 2 * channel + 1] += 1
