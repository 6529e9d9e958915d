"""Size, centroid and raw intensity of labelled regions."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import kernel
from napari_aitv.stack.axes import SPATIAL
from napari_aitv.stack.stack import Stack

Table = dict[str, ndarray]
"""Columns of equal length. `pandas.DataFrame(table)` takes it as it is."""

FRAME_COLUMNS = {"P": "position", "T": "time"}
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
            plane = np.ascontiguousarray(labels[frame, z], np.int32)
            values = pixels[frame, :, z].astype(float, "C")
            add_plane(plane, values, (origin[0] + frame, origin[1] + z, *origin[2:]), rows)
        return cls(rows)

    @property
    def pixels(self) -> ndarray:
        return self.rows[:, 0]

    def counted(self) -> ndarray:
        """(label, channel): how many values are finite."""
        return self.rows[:, _PLACE + 1 :: 2]

    def means(self) -> ndarray:
        """(label, channel), over the finite values; NaN for a label without any."""
        with np.errstate(invalid="ignore"):
            return self.rows[:, _PLACE::2] / self.counted()

    def centres(self) -> ndarray:
        """Per label, in pixels along (frame, Z, Y, X)."""
        with np.errstate(invalid="ignore"):
            return self.rows[:, 1:_PLACE] / self.rows[:, :1]

    def amounts(self) -> Table:
        """Each is (label, channel)."""
        return {"mean_intensity": self.means(), "total_intensity": self.rows[:, _PLACE::2]}

    def frames(self, stack: Stack) -> Table:
        """The position and the time point, of labels that each lie in one frame."""
        names = [name for axis, name in FRAME_COLUMNS.items() if axis in stack.layout.axes]
        shape = stack.layout.only("P").shape + stack.layout.only("T").shape
        frames = np.rint(self.centres()[:, 0]).astype(int)
        return dict(zip(names, np.unravel_index(frames, shape), strict=True)) if names else {}

    def extents(self, stack: Stack) -> Table:
        """Sizes and centroids are in the unit of the spacing, from the first pixel's centre."""
        axes = [i for i, axis in enumerate(SPATIAL) if axis in stack.layout.axes]
        centroids = self.centres()[:, 1:] * stack.spacing
        return {
            "pixels": self.pixels.astype(np.int64),
            "size": self.pixels * stack.pixel_size,
            **{f"centroid_{SPATIAL[i].lower()}": centroids[:, i] for i in axes},
        }


def class_sums(
    labels: ndarray,
    pixels: ndarray,
    *,
    count: int,
    blank: ndarray | None,
    origin: tuple[int, ...] = (0, 0, 0, 0),
) -> ndarray:
    """For each frame, the rows of `Sums` for labels under `count`. `blank` pixels are in none."""

    def of_frame(frame: int) -> ndarray:
        one = slice(frame, frame + 1)
        own = labels[one] if blank is None else np.where(blank[one], np.int32(count), labels[one])
        return Sums.of(own, count + 1, pixels[one], origin=(origin[0] + frame, *origin[1:])).rows[
            :count
        ]

    return np.stack([of_frame(frame) for frame in range(len(labels))])


def class_table(sums: ndarray, stack: Stack) -> Table:
    """From `class_sums`, a row for each class in each position and time point."""
    kept = sums[:, stack.first_label :]
    position, time, place = np.indices((*map(stack.layout.size, "PT"), kept.shape[1]))
    frames = {"P": position.ravel(), "T": time.ravel()}
    rows = Sums(kept.reshape(-1, kept.shape[2]))
    return {
        "label": place.ravel() + stack.first_label,
        **{name: frames[a] for a, name in FRAME_COLUMNS.items() if stack.layout.size(a) > 1},
        **rows.extents(stack),
        **by_channel(rows.amounts()),
    }


def frame_numbers(table: Table, duration: int) -> ndarray:
    """Of each row, in a stack of so many time points."""
    position, time = (table.get(name, 0) for name in FRAME_COLUMNS.values())
    return np.broadcast_to(position * duration + time, table["label"].shape)


def by_channel(columns: Table, only: int | None = None) -> Table:
    """From columns of (label, channel) to plain ones. Several channels get `_0`, `_1` and so on."""
    count = next(iter(columns.values())).shape[1]
    channels = range(count) if only is None else [only]
    return {
        name + f"_{channel}" * (len(channels) > 1): column[:, channel]
        for channel in channels
        for name, column in columns.items()
    }


@kernel
def add_plane(labels: ndarray, values: ndarray, origin: tuple[int, ...], rows: ndarray) -> None:
    width = labels.shape[1]
    for y in range(labels.shape[0]):
        line, stop = labels[y], 0
        while stop < width:
            start, label = stop, line[stop]
            while stop < width and line[np.uintp(stop)] == label:
                stop += 1
            row, count = rows[label], stop - start
            row[0] += count
            row[1] += count * origin[0]
            row[2] += count * origin[1]
            row[3] += count * (origin[2] + y)
            row[4] += count * (origin[3] + (start + stop - 1) / 2)
            for channel in range(len(values)):
                run, total, counted = values[channel, y, start:stop], 0.0, 0
                for x in range(count):
                    total += run[x] if np.isfinite(run[x]) else 0.0
                    counted += np.isfinite(run[x])
                row[_PLACE + 2 * channel] += total
                row[_PLACE + 2 * channel + 1] += counted
