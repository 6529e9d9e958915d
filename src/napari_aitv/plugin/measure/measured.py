"""The table of a Labels layer, and the way between its rows and the objects on screen."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_aitv.analysis.measurements.detector_columns import COLUMNS
from napari_aitv.analysis.measurements.from_arrays import measure_arrays
from napari_aitv.analysis.measurements.objects import measure_objects
from napari_aitv.analysis.measurements.overlap import parents_of
from napari_aitv.analysis.measurements.tables import FRAME_COLUMNS, Table
from napari_aitv.plugin.layers.grids import same_pixels
from napari_aitv.plugin.layers.label_data import MEASURER, METADATA, digest_of, snapshot
from napari_aitv.plugin.layers.label_source import LabelSource
from napari_aitv.plugin.layers.opened import finest
from napari_aitv.plugin.layers.volumes import with_millilitres
from napari_aitv.plugin.layers.world import indices_in_view, position_of, to_world
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import SPATIAL, Layout

_SEEN_WIDTH = 60  # screen pixels; a smaller object is zoomed in on
_FIRST_COLUMNS = (
    "label", *FRAME_COLUMNS.values(), "children", "cell_children", "parent", "parent_track",
    "volume_mL", "size", "cell_size", "nucleus_to_cytoplasm", "length", "width", "signal",
    "mean_intensity",
)  # fmt: skip


@dataclass(frozen=True)
class Measured:
    source: LabelSource
    table: Table
    spacing: tuple[float, ...]
    unit: str
    digest: int | None
    """Of the labels, as they were measured."""
    cells: LabelSource | None = None

    def row_of(self, label: int, viewer: ViewerModel) -> int | None:
        """In the time point that is in view, or else in the nearest."""
        rows = np.flatnonzero(self.table["label"] == label)
        place = self._in_view(viewer)
        away = np.zeros(len(rows))
        for axis in FRAME_COLUMNS.keys() & place.keys():
            if FRAME_COLUMNS[axis] in self.table:
                away += abs(self.table[FRAME_COLUMNS[axis]][rows] - place[axis])
        return int(rows[away.argmin()]) if len(rows) else None

    def show(self, row: int, viewer: ViewerModel) -> None:
        """Move the sliders and the camera to an object."""
        layer = self.source.layer
        table = self.table
        camera = viewer.scene.camera
        place = self._in_view(viewer)
        place |= {axis: table[name][row] for axis, name in FRAME_COLUMNS.items() if name in table}
        spatial = [axis for axis in self.source.axes if axis in SPATIAL]
        for axis, step in zip(spatial, self.spacing, strict=True):
            place[axis] = round(table[f"centroid_{axis.lower()}"][row] / step)
        world = position_of(layer, viewer, list(place.values()))
        viewer.dims.set_point(range(viewer.dims.ndim - layer.ndim, viewer.dims.ndim), world)
        camera.center = [viewer.dims.point[axis] for axis in viewer.dims.displayed]
        pixels = max(table["axis_major"][row] / self.spacing[-1], 4)
        width = pixels * np.linalg.norm(to_world(layer, viewer.dims.units)[:, -2])
        camera.zoom = max(camera.zoom, _SEEN_WIDTH / width)

    def erase(self, is_dropped: np.ndarray) -> list[Labels]:
        """Objects go with their cells: one step in the history of each layer that is returned."""
        source = self.source
        table = self.table
        frames = [axis for axis in source.axes if FRAME_COLUMNS.get(axis) in table]
        keys = np.column_stack([*(table[FRAME_COLUMNS[axis]] for axis in frames), table["label"]])
        labels = source.data
        keys = keys[is_dropped]
        cells = self.cells and source.pixels_of(self.cells)
        objects_to_go, cells_to_go = np.zeros((2, *labels.shape), bool)
        for frame in np.unique(keys[:, :-1], axis=0):
            at = dict(zip(frames, frame, strict=True))
            window = tuple(at.get(axis, slice(None)) for axis in source.axes)
            dropped = keys[(keys[:, :-1] == frame).all(axis=1), -1]
            objects_to_go[window] = np.isin(labels[window], dropped)
            if isinstance(cells, np.ndarray):
                cells_to_go[window] = _cells_left_empty(labels[window], cells[window], dropped)
        erased = [_erase(source, objects_to_go)]
        if self.cells and cells_to_go.any():
            erased.append(
                _erase(self.cells, same_pixels(source.grid, self.cells.grid)(cells_to_go))
            )
        return erased

    def _in_view(self, viewer: ViewerModel) -> dict[str, float]:
        indices = indices_in_view(self.source.layer, viewer)
        return dict(zip(self.source.world_axes, indices, strict=True))


def _cells_left_empty(nuclei: np.ndarray, cells: np.ndarray, dropped: np.ndarray) -> np.ndarray:
    as_frame = (1, -1, *cells.shape[-2:])
    homes = parents_of(nuclei.reshape(as_frame), cells.reshape(as_frame), 0)
    is_dropped = np.isin(np.unique(nuclei[nuclei != 0]), dropped)
    return np.isin(cells, np.setdiff1d(homes[is_dropped], [0, *homes[~is_dropped]]))


def _erase(source: LabelSource, region: np.ndarray) -> Labels:
    channels = [i for i, axis in enumerate(source.world_axes) if axis not in source.axes]
    region = np.broadcast_to(np.expand_dims(region, channels), source.layer.data.shape)
    # napari's last step is to update the slice on screen, which a hidden layer may not have.
    with suppress(IndexError):
        source.layer.data_setitem(np.nonzero(region), 0, refresh=False)
    source.layer.refresh()
    return source.layer


def measuring(
    source: LabelSource, images: Sequence[Image], relatives: dict[str, Labels]
) -> Callable[[Job], Measured]:
    """Look at the layers now, and leave the work on pixels to the function that is returned."""
    spacing, unit, _ = source.calibration(next(iter(images), None))
    channels = [channel for image in images for channel in source.channels_of(image)]
    labels = source.data
    settings = Settings(axes=source.axes, spacing=spacing)
    others = {role: source.pixels_of(LabelSource.of(one)) for role, one in relatives.items()}
    cells = LabelSource.of(relatives["cells"]) if "cells" in relatives else None
    segmented = _as_segmented(source)
    measure = measure_objects
    measurer = source.layer.metadata.get(MEASURER) if segmented else None
    if measurer is not None:
        settings = settings.replace(slicewise=segmented["slicewise"])
        measure = measurer.measure
    stored = _stored_columns(source.layer) if segmented and measurer is None else {}

    def work(job: Job) -> Measured:
        own = snapshot(labels)
        pixels = _stacked([pixels for _, pixels in channels])
        steady = {role: snapshot(data) for role, data in others.items()}
        table = measure_arrays(own, pixels, settings, job=job, measure=measure, **steady) | stored
        table = with_millilitres(table, Layout(source.axes, own.shape), unit)
        return Measured(
            source=source,
            table=_named(table, [name for name, _ in channels]),
            spacing=spacing,
            unit=unit,
            digest=digest_of(own),
            cells=cells,
        )

    return work


def _as_segmented(source: LabelSource) -> dict[str, Any]:
    """The settings that made the labels, while those keep their axes and their shape."""
    record = source.layer.metadata.get(METADATA, {})
    now = source.world_axes, list(finest(source.layer).shape)
    return record["settings"] if (record.get("layer_axes"), record.get("shape")) == now else {}


def _stored_columns(layer: Labels) -> Table:
    """What a search noted of labels on disk, which no edit can have changed."""
    if isinstance(finest(layer), np.ndarray):
        return {}
    return {name: layer.features[name].to_numpy() for name in COLUMNS if name in layer.features}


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
