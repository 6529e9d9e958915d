"""The table of a Labels layer, and the way between its rows and the objects on screen."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_aitv.objects.given import measure_given
from napari_aitv.objects.tables import FRAME_COLUMNS, Table
from napari_aitv.plugin.label_data import digest_of, snapshot
from napari_aitv.plugin.label_source import LabelSource
from napari_aitv.plugin.volumes import with_millilitres
from napari_aitv.recording.axes import SPATIAL, Layout
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_SEEN_WIDTH = 60  # screen pixels; a smaller object is zoomed in on
_FIRST_COLUMNS = (
    "label", *FRAME_COLUMNS.values(), "children", "parent", "volume_mL", "size", "length", "width",
    "signal", "mean_intensity",
)  # fmt: skip


@dataclass(frozen=True)
class Measured:
    source: LabelSource
    table: Table
    spacing: tuple[float, ...]
    unit: str
    digest: int | None
    """Of the labels, as they were measured."""

    def row_of(self, label: int, position: Sequence[float]) -> int | None:
        """In the time point that a position in the world lies in, or else in the nearest."""
        rows = np.flatnonzero(self.table["label"] == label)
        place = self._indices_of(position)
        away = np.zeros(len(rows))
        for axis in FRAME_COLUMNS.keys() & place.keys():
            away += abs(self.table[FRAME_COLUMNS[axis]][rows] - place[axis])
        return int(rows[away.argmin()]) if len(rows) else None

    def show(self, row: int, viewer: ViewerModel) -> None:
        """Move the sliders and the camera to an object."""
        layer, table, camera = self.source.layer, self.table, viewer.scene.camera
        place = self._indices_of(viewer.dims.point)
        place |= {axis: table[name][row] for axis, name in FRAME_COLUMNS.items() if name in table}
        spatial = [axis for axis in self.source.axes if axis in SPATIAL]
        for axis, step in zip(spatial, self.spacing, strict=True):
            place[axis] = round(table[f"centroid_{axis.lower()}"][row] / step)
        world = layer.data_to_world(list(place.values()))
        viewer.dims.set_point(range(viewer.dims.ndim - layer.ndim, viewer.dims.ndim), world)
        camera.center = [viewer.dims.point[axis] for axis in viewer.dims.displayed]
        pixels = max(table["axis_major"][row] / self.spacing[-1], 4)
        camera.zoom = max(camera.zoom, _SEEN_WIDTH / (pixels * layer.extent.step[-1]))

    def erase(self, is_dropped: np.ndarray) -> None:
        """As one step of the layer's own history."""
        source, table = self.source, self.table
        frames = [axis for axis in source.axes if axis in FRAME_COLUMNS]
        keys = np.column_stack([*(table[FRAME_COLUMNS[axis]] for axis in frames), table["label"]])
        labels, keys = source.data, keys[is_dropped]
        doomed = np.zeros(labels.shape, bool)
        for frame in np.unique(keys[:, :-1], axis=0):
            at = dict(zip(frames, frame, strict=True))
            window = tuple(at.get(axis, slice(None)) for axis in source.axes)
            doomed[window] = np.isin(labels[window], keys[(keys[:, :-1] == frame).all(axis=1), -1])
        channels = [i for i, axis in enumerate(source.world_axes) if axis not in source.axes]
        doomed = np.broadcast_to(np.expand_dims(doomed, channels), source.layer.data.shape)
        source.layer.data_setitem(np.nonzero(doomed), 0, refresh=False)
        source.layer.refresh()

    def _indices_of(self, position: Sequence[float]) -> dict[str, float]:
        return dict(
            zip(self.source.world_axes, self.source.layer.world_to_data(position), strict=True)
        )


def measuring(
    source: LabelSource, images: Sequence[Image], relatives: dict[str, Labels]
) -> Callable[[Job], Measured]:
    """Look at the layers now, and leave the work on pixels to the function that is returned."""
    spacing, unit, _ = source.calibration(next(iter(images), None))
    channels = [channel for image in images for channel in source.channels_of(image)]
    labels, others = (
        source.data,
        {role: LabelSource.of(one).data for role, one in relatives.items()},
    )
    for role, data in others.items():
        if data.shape != labels.shape:
            raise ValueError(
                f"{relatives[role].name!r} has shape {data.shape}, but {source.layer.name!r} has "
                f"{labels.shape}; choose labels of the same image."
            )
    settings = Settings(axes=source.axes, spacing=spacing)

    def work(job: Job) -> Measured:
        own, pixels = snapshot(labels), _stacked([pixels for _, pixels in channels])
        steady = {role: snapshot(data) for role, data in others.items()}
        table = measure_given(own, pixels, settings, job, **steady)
        table = with_millilitres(table, Layout(source.axes, own.shape), unit)
        return Measured(
            source, _named(table, [name for name, _ in channels]), spacing, unit, digest_of(own)
        )

    return work


def _stacked(channels: list[Any]) -> Any:
    """It stays on disk if any channel is."""
    return np.stack(channels) if len(channels) > 1 else next(iter(channels), None)


def _named(table: Table, channels: list[str]) -> Table:
    """With the channels' names for their numbers, and what is most asked for first."""
    counts = Counter(channels)
    names = [name if counts[name] == 1 else f"{name} ({n})" for n, name in enumerate(channels)]
    ranks = {name: rank for rank, name in enumerate(_FIRST_COLUMNS)}
    named = {}
    for column in sorted(table, key=lambda name: ranks.get(name.rstrip("_0123456789"), len(ranks))):
        kind, _, number = column.rpartition("_")
        named[f"{kind}_{names[int(number)]}" if number.isdigit() else column] = table[column]
    return named
