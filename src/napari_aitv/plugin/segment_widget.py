"""The Segment widget. It wires controls to work, and holds no logic of the method."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Labels, Layer
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_aitv.measure.csv_file import plain_columns, write_csv
from napari_aitv.plugin.console import as_python
from napari_aitv.plugin.controls import Controls
from napari_aitv.plugin.histogram_view import HistogramView
from napari_aitv.plugin.layout import Fold, column, labelled, row
from napari_aitv.plugin.live_preview import LivePreview
from napari_aitv.plugin.outcome import Outcome, Request
from napari_aitv.plugin.outputs import Outputs
from napari_aitv.plugin.panel import Panel
from napari_aitv.plugin.tasks import Tasks
from napari_aitv.plugin.warm_up import warm_up
from napari_aitv.presets import PRESETS
from napari_aitv.preview import Choices
from napari_aitv.result import Result
from napari_aitv.settings import AFTER_SMOOTHING, Settings


class SegmentWidget(Panel):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.outcome: Outcome | None = None
        self._running: Request | None = None
        self._shown = Settings()
        self._outputs = Outputs(self.viewer)
        self.preview = LivePreview(self.viewer, lambda: self.controls.request())
        self.controls = Controls(self.viewer, self._is_input)
        self.relabelling, self.compiling = Tasks(), Tasks()

        self.segment = self.starter("Segment", self._segment, "Segment the whole image.")
        self.segment.native.setStyleSheet("font-weight: bold; padding: 6px;")
        self.live = CheckBox(text="Live preview", tooltip="Label the slice in view as you go.")
        self.histogram = HistogramView()
        self.automatic = self.button(
            "Back to automatic thresholds",
            lambda: self.controls.set_thresholds(None),
            "Forget the dragged thresholds.",
        )
        self.thresholds = column(self.automatic)
        self.thresholds.native.layout().insertWidget(0, self.histogram)
        self.presets = ComboBox(choices=["Choose…", *PRESETS], tooltip="Set every control at once.")
        self.save = self.button(
            "Save settings…", self._save, "As JSON, for Batch and the aitv command."
        )
        self.load = self.button(
            "Load settings…", self._open, "A settings file, or the record of a batch run."
        )
        self.copy = self.button(
            "Copy as Python", self._copy, "A call that gives these labels again."
        )
        self.export = self.button("Export CSV…", self._export, "Size, centroid and intensity.")
        repeat = Fold(
            "Save and repeat",
            [
                labelled("Preset", self.presets),
                row(self.save, self.load),
                row(self.copy, self.export),
            ],
        )
        self.lay_out([
            self.controls.first_view, row(self.live, self.segment), row(self.progress, self.cancel),
            self.status, self.thresholds, *self.controls.folds.values(), repeat,
        ])  # fmt: skip
        self._forget_outcome()

        self.controls.changed.connect(self._on_controls)
        self.live.changed.connect(self._on_live)
        self.presets.changed.connect(self._on_preset)
        self.histogram.dragged.connect(
            lambda values: self.controls.set_thresholds(values, self._shown.background)
        )
        self.preview.shown.connect(self._show_preview)
        self.preview.failed.connect(self._explain)
        self.relabelling.failed.connect(self._explain)
        self.compiling.failed.connect(self.report)
        if (active := self.viewer.layers.selection.active) in self.controls.input.image.choices:
            self.controls.input.image.value = active
        self.compiling.start(warm_up, lambda _: None)

    def _is_input(self, layer: Layer) -> bool:
        return layer is not self.preview.layer and (
            isinstance(layer, Labels) or layer not in self._outputs
        )

    def on_layers_changed(self, event: Any = None) -> None:
        layers = self.viewer.layers
        if self._running and not all(layer in layers for layer in self._running.source.layers):
            self._running = None
            if self.tasks.is_busy:
                self.tasks.cancel()
                self.status.value = "Cancelled, because the image was removed."
        if self.outcome and self.outcome.request.source.layer not in layers:
            self._forget_outcome()
        if (
            self.preview.layer is not None
            and getattr(event, "type", "") == "removed"
            and event.value is self.preview.layer
        ):
            self.live.value = False
        super().on_layers_changed()
        self.controls.input.refresh()
        self.controls.show_what_applies()

    def stop(self) -> None:
        super().stop()
        self.preview.stop()
        self.relabelling.cancel()
        self.compiling.cancel()

    def _segment(self) -> None:
        self._running = request = self.controls.request()
        self.relabelling.cancel()
        self.preview.stop()
        self.status.value = ""
        self.tasks.start(request.work(), self._show_outcome)

    def _on_controls(self) -> None:
        self.automatic.visible = self.controls.has_manual_thresholds
        if self.tasks.is_busy:
            return
        try:
            request = self.controls.request()
            if not (earlier := self._reusable_for(request)):
                self.relabelling.cancel()
                self._on_live()
            elif self.outcome and (
                request != self.outcome.request or self.relabelling.is_busy or self.preview.layer
            ):
                self.preview.stop()
                self.relabelling.start(request.work(earlier), self._show_outcome)
        except (ValueError, TypeError) as error:
            self.preview.stop()
            self._reveal_labels(True)
            self._explain(error if self.controls.input.image.value is not None else ValueError(""))

    def _reusable_for(self, request: Request) -> Result | None:
        """The last result, if the request differs from its own only after the smoothing."""
        if self.outcome is None or not isinstance(self.outcome.result, Result):
            return None
        last = self.outcome.request
        rest = request.settings.replace(**{name: last.settings[name] for name in AFTER_SMOOTHING})
        is_same = (request.source, request.mask, rest) == (last.source, last.mask, last.settings)
        return self.outcome.result if is_same else None

    def _on_live(self) -> None:
        if self.live.value and self.controls.input.image.value is not None:
            self.preview.restart()
            return
        had_preview = self.preview.layer is not None
        self.preview.stop()
        if had_preview:
            self._reveal_labels(True)
            self.status.value, self.thresholds.visible = "", False

    def _reveal_labels(self, visible: bool) -> None:
        image = self.controls.input.image.value
        if image is not None and (labels := self._outputs.labels_of(image)) is not None:
            labels.visible = visible

    def _on_preset(self, name: str) -> None:
        if name in PRESETS:
            self.controls.load(PRESETS[name])
            self.presets.value = self.presets.choices[0]
            self.status.value = f"The controls are set to {name!r}."

    def _explain(self, error: Exception) -> None:
        """Half-typed values are ordinary, so this is no notification."""
        self.status.value = str(error)

    def _forget_outcome(self) -> None:
        self.relabelling.cancel()
        self.outcome, self.thresholds.visible, self.export.enabled = None, False, False

    def _show_outcome(self, outcome: Outcome) -> None:
        self.outcome, self.export.enabled = outcome, True
        labels = self._outputs.show(outcome)
        self.status.value = outcome.summary()
        self._show_histogram(outcome.values, outcome.result.settings, labels)
        self.on_layers_changed()

    def _show_preview(self, choices: Choices, layer: Labels, is_exact: bool) -> None:
        self._reveal_labels(False)
        note = (
            "Preview: the full run gives the same labels."
            if is_exact
            else "Preview, approximate: it sees only part of the image."
        )
        self.status.value = " ".join([note, *choices.warnings])
        self._show_histogram(choices.values, choices.settings, layer)

    def _show_histogram(self, values: np.ndarray | None, settings: Settings, layer: Labels) -> None:
        self._shown = settings
        self.thresholds.visible = is_drawn = (
            values is not None and len(values) > 0 and bool(settings.thresholds)
        )
        self.automatic.visible = self.controls.has_manual_thresholds
        if values is not None and settings.thresholds and is_drawn:
            labels = np.arange(len(settings.thresholds) + 1) + (
                self.controls.mask.value is not None
            )
            colours = [
                layer.get_color(int(k)) for k in labels[:: -1 if settings.dark_objects else 1]
            ]
            self.histogram.show_values(values, settings.thresholds, colours)

    def _save(self) -> None:
        settings = self.controls.settings()
        if self.controls.input.image.value is not None:
            settings = settings.for_other_images(self.controls.input.source().spacing())
        if path := self._ask(QFileDialog.getSaveFileName, "aitv-settings.json"):
            settings.save(path)
            self.status.value = f"Saved the settings to {path}."

    def _open(self) -> None:
        if path := self._ask(QFileDialog.getOpenFileName, "aitv-settings.json"):
            self.controls.load(Settings.load(path))
            self.status.value = f"Loaded the settings from {path}."

    def _copy(self) -> None:
        request = self.controls.request()
        is_current = self.outcome is not None and self.outcome.request == request
        settings = (
            self.outcome.result.settings
            if self.outcome and is_current
            else request.source.completed(request.settings)
        )
        QApplication.clipboard().setText(as_python(request, settings))
        self.status.value = "Copied. Paste it into napari's console."

    def _export(self) -> None:
        if self.outcome and (path := self._ask(QFileDialog.getSaveFileName, "measurements.csv")):
            result, source = self.outcome.result, self.outcome.request.source
            tables = {"class": result.class_table, "object": result.object_table}
            shared = {"file": source.layer.name, "unit": source.unit}
            write_csv(
                path, [({**shared, "kind": k}, plain_columns(t)) for k, t in tables.items() if t]
            )
            self.status.value = f"Saved the measurements to {path}."

    def _ask(self, dialog: Any, example: str) -> Path | None:
        name, _ = dialog(
            self.native, "napari-aitv", example, f"*{Path(example).suffix};;All files (*)"
        )
        return Path(name) if name else None
