"""The Measure widget: the table of any Labels layer, which follows its edits."""

from collections.abc import Iterator
from typing import Any

import napari
import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Image, Labels, Layer

from napari_aitv.io.csv_file import plain_columns, write_csv
from napari_aitv.plugin.layers.label_data import METADATA, PREVIEW, cells_of, digest_of
from napari_aitv.plugin.layers.label_source import LabelSource, suggest_label_axes
from napari_aitv.plugin.layers.opened import finest
from napari_aitv.plugin.layers.world import in_layer_units
from napari_aitv.plugin.measure.measured import Measured, measuring
from napari_aitv.plugin.measure.range_filter import RangeFilter
from napari_aitv.plugin.measure.table_view import TableView
from napari_aitv.plugin.widgets.edits import EditWatcher
from napari_aitv.plugin.widgets.fields import LayerTicks, layer_box
from napari_aitv.plugin.widgets.layout import column, labelled, row
from napari_aitv.plugin.widgets.panel import Panel
from napari_aitv.plugin.widgets.watcher import PLACING, LayerWatcher
from napari_aitv.settings.options import OPTIONS

_CLICK = 4  # screen pixels; a mouse that moves further is dragging
_CLASSES = " These are whole classes; for single objects, set Find to Objects in Segment."


def _is_labels(layer: Layer) -> bool:
    return isinstance(layer, Labels) and PREVIEW not in layer.metadata


class MeasureWidget(Panel):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.measured: Measured | None = None
        self._asked: tuple[Any, ...] = ()
        self._layer: Labels | None = None
        self._edits: list[EditWatcher] = []
        self._placing = LayerWatcher(self._on_edit, PLACING)
        self._pixels = LayerWatcher(self._on_edit)

        def is_other(layer: Layer) -> bool:
            return _is_labels(layer) and layer is not self.labels.value

        self.labels = layer_box(self.viewer, _is_labels, "The objects to measure.")
        self.axes = LineEdit(tooltip=OPTIONS["axes"].meaning)
        self.images = LayerTicks("The images whose raw values are measured in each object.")
        self.children = layer_box(self.viewer, is_other, "Count these, such as spots.", none="None")
        self.parents = layer_box(
            self.viewer, is_other, "Give the label that each lies in.", none="None"
        )
        self.cells = layer_box(
            self.viewer, is_other, "The cell around each, for ratios.", none="None"
        )
        self._roles = {"children": self.children, "parents": self.parents, "cells": self.cells}
        self._cells_found: Labels | None = None
        self.run = self.starter("Measure", self._measure, "Read the layers from disk.")
        self.table = TableView()
        self.range_filter = RangeFilter(self)
        self.copy = self.button("Copy", self.table.copy, "The whole table. Ctrl+C copies rows.")
        self.export = self.button("Export CSV…", self._export, "The table, as it is sorted.")
        self.save = self.starter("Save labels…", self._save, "With pixel size, or as outlines.")
        self.results = column(row(self.copy, self.export, self.save), self.range_filter.widget)
        self.results.native.layout().insertWidget(0, self.table, stretch=1)
        self._rows = {
            "axes": labelled("Axes", self.axes),
            "images": labelled("Intensity in", self.images.widget),
            "cells": labelled("Cells", self.cells),
            "children": labelled("Count in each", self.children),
            "parents": labelled("Each lies in", self.parents),
        }
        self.lay_out([
            labelled("Labels", self.labels), *self._rows.values(), self.run, self.status,
            self.results, row(self.progress, self.cancel),
        ], growing=self.results)  # fmt: skip

        if (active := self.viewer.layers.selection.active) in self.labels.choices:
            self.labels.value = active
        for control in (self.labels, self.axes, self.images, *self._roles.values()):
            control.changed.connect(self._refresh)
        self.table.chosen.connect(self._show_object)
        self.viewer.mouse_drag_callbacks.append(self._on_mouse)
        self._refresh()

    def on_layers_changed(self, event: Any = None) -> None:
        with self.labels.changed.blocked():
            self.labels.reset_choices()
        self._refresh()

    def stop(self) -> None:
        super().stop()
        self._watch([], [])
        with self.axes.changed.blocked():
            self._choose(None)
        if self._on_mouse in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_mouse)

    def _source(self) -> LabelSource:
        if self.labels.value is None:
            raise ValueError("There are no labels to measure. Segment an image, or open some.")
        return LabelSource.of(self.labels.value, self.axes.value.strip() or None)

    def _relatives(self) -> dict[str, Labels]:
        return {role: box.value for role, box in self._roles.items() if box.value is not None}

    def _refresh(self) -> None:
        """Catch up with the controls and the layers, and measure if they ask for another table."""
        layer = self.labels.value
        with (
            self.axes.changed.blocked(), self.images.changed.blocked(),
            self.children.changed.blocked(), self.parents.changed.blocked(),
            self.cells.changed.blocked(),
        ):  # fmt: skip
            if layer is not self._layer:
                self._choose(layer)
            self.children.reset_choices()
            self.parents.reset_choices()
            self._offer_cells()
            self._offer_images()
        self._rows["axes"].visible = layer is not None and layer.ndim > 2
        self._rows["images"].visible = bool(self.images.boxes)
        for role in self._roles:
            self._rows[role].visible = len(self.children.choices) > 1
        images = self.images.ticked
        relatives = self._relatives()
        asked = (layer, self.axes.value, [(image, image.name) for image in images], relatives)
        if asked != self._asked:
            self._asked = asked
            self._watch([] if layer is None else [layer, *relatives.values()], images)
            self._on_edit()

    def _choose(self, layer: Labels | None) -> None:
        if self._layer is not None:
            self._layer.events.selected_label.disconnect(self._on_selected_label)
        if layer is not None:
            layer.events.selected_label.connect(self._on_selected_label)
        self.axes.value = "" if layer is None else suggest_label_axes(layer)
        self._layer = layer
        self.images.offer([])
        self._show(None)

    def _offer_cells(self) -> None:
        """Those that Segment grew from these labels begin chosen."""
        self.cells.reset_choices()
        found = None if self._layer is None else cells_of(self._layer, self.viewer.layers)
        if found is not self._cells_found:
            self.cells.value = self._cells_found = found

    def _offer_images(self) -> None:
        """Those that were segmented begin ticked; for other labels, those in view."""
        try:
            source = self._source()
        except ValueError:
            return
        images = [i for i in self.viewer.layers if isinstance(i, Image) and source.axes_of(i)]
        segmented = source.layer.metadata.get(METADATA, {}).get("layers", ())
        likely = [image for image in images if str(image.unique_id) in segmented]
        new = set(likely or (image for image in images if image.visible)) - set(self.images.boxes)
        self.images.offer(images)
        for image in filter(source.lies_on, new):
            self.images.boxes[image].value = True

    def _watch(self, labels: list[Labels], images: list[Layer]) -> None:
        for watcher in self._edits:
            watcher.stop()
        self._edits = [EditWatcher(one, digest_of(one.data), self._on_edit) for one in labels]
        self._placing.watch(labels)
        self._pixels.watch(images)

    def _on_edit(self) -> None:
        """What is on disk may take long, so it waits for the button."""
        layers = [self.labels.value, *self.images.ticked, *self._relatives().values()]
        self.run.visible = is_on_disk = any(
            layer is not None and not isinstance(finest(layer), np.ndarray) for layer in layers
        )
        self.tasks.cancel()
        if is_on_disk:
            self._show(None)
        else:
            self._measure()

    def _measure(self) -> None:
        try:
            work = measuring(self._source(), self.images.ticked, self._relatives())
        except (ValueError, TypeError) as error:  # half-typed axes are no cause for a notification
            self._show(None)
            self.status.value = str(error)
        else:
            self.tasks.start(work, self._show)

    def _on_cancel(self) -> None:
        self._show(None)  # or a table from before an edit would pass for current
        super()._on_cancel()
        self.run.visible = True

    def _show(self, measured: Measured | None) -> None:
        self.measured = measured
        self.results.visible = bool(measured)
        self.status.value = ""
        self.table.show_table(measured.table if measured else {})
        self.range_filter.show(measured)
        if measured:
            labels = measured.table["label"]
            unit = measured.unit
            objects = len(np.unique(labels))
            rows = f" in {len(labels):,} rows" * (objects < len(labels))
            unit = "pixels" if unit in ("pixel", "px") else unit
            self.status.value = f"Objects: {objects:,}{rows}. Lengths are in {unit or 'no unit'}."
            settings = measured.source.layer.metadata.get(METADATA, {}).get("settings")
            self.status.value += _CLASSES * bool(settings and not settings["objects"])

    def _show_object(self, row: int) -> None:
        if measured := self.measured:
            measured.show(row, self.viewer)
            measured.source.layer.selected_label = int(measured.table["label"][row])

    def _show_row(self, label: int) -> None:
        if self.measured:
            row = self.measured.row_of(label, self.viewer)
            if row != self.table.current_row:
                self.table.go_to(row)

    def _on_selected_label(self, event: Any) -> None:
        self._show_row(self.labels.value.selected_label)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if self.measured and np.abs(event.pos - start).max() <= _CLICK:
            layer = self.measured.source.layer
            found = layer.get_value(
                in_layer_units(layer, self.viewer, event.position),
                view_direction=event.view_direction,
                dims_displayed=event.dims_displayed,
                world=True,
            )
            self._show_row((found[1] if isinstance(found, tuple) else found) or 0)

    def _export(self) -> None:
        if (measured := self.measured) and (path := self.ask_where("measurements.csv")):
            shared = {"file": measured.source.layer.name, "kind": "object", "unit": measured.unit}
            write_csv(path, [(shared, plain_columns(self.table.in_order()))])
            self.status.value = f"Saved the table to {path}."

    def _save(self) -> None:
        self.save_labels(self._source(), next(iter(self.images.ticked), None))
