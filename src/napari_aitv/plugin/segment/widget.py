"""The Segment widget. It wires controls to work, and holds no logic of the method."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Labels, Layer
from qtpy.QtWidgets import QFileDialog

from napari_aitv.plugin.files.results_folder import remember_folder
from napari_aitv.plugin.layer_run import LayerRun, segmenting
from napari_aitv.plugin.layers.label_data import PREVIEW
from napari_aitv.plugin.request import Request
from napari_aitv.plugin.segment.controls import Controls
from napari_aitv.plugin.segment.live_preview import LivePreview
from napari_aitv.plugin.segment.outputs import Outputs
from napari_aitv.plugin.segment.repeat_group import RepeatGroup
from napari_aitv.plugin.segment.status import summary
from napari_aitv.plugin.segment.table_layers import can_show_tracks
from napari_aitv.plugin.segment.warm_up import warm_up
from napari_aitv.plugin.widgets.histogram_view import HistogramView
from napari_aitv.plugin.widgets.layout import column, row
from napari_aitv.plugin.widgets.panel import Panel
from napari_aitv.plugin.widgets.tasks import Tasks
from napari_aitv.plugin.widgets.watcher import LayerWatcher
from napari_aitv.result import Result
from napari_aitv.runs.preview import Choices
from napari_aitv.settings.options import Settings

_OUTDATED = "The labels do not show this change yet; press Segment."
_NO_FOLDER = "The labels will be too large for memory, so they need a folder. Press Segment again."
_TO_THRESHOLDS = "Back to automatic thresholds"
_BACK = {"objects": "Back to automatic objects", "spots": "Back to the automatic cut"}
_NO_TRACKS = " The objects are tracked, but napari cannot draw tracks along these axes."


class SegmentWidget(Panel):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.last_run: LayerRun | None = None
        self._running: Request | None = None
        self._shown = Settings()
        self._hidden: list[Labels] = []
        self._is_input_edited = False
        self._outputs = Outputs(self.viewer)
        self._watcher = LayerWatcher(self._on_edit)
        self.preview = LivePreview(self.viewer, lambda: self.controls.request())
        self.controls = Controls(self.viewer, self._is_input)
        self.repeat = RepeatGroup(
            self, self.controls, last=lambda: self.last_run, outputs=self._outputs
        )
        self.relabelling, self.compiling = Tasks(), Tasks()

        self.segment = self.starter("Segment", self._segment, "Segment the whole image.")
        self.segment.native.setStyleSheet("font-weight: bold; padding: 6px;")
        self.live = CheckBox(text="Live preview", tooltip="Label the slice in view as you go.")
        self.histogram = HistogramView()
        self.automatic = self.button(
            _TO_THRESHOLDS, self.controls.forget_dragging, "Forget what was dragged."
        )
        self.thresholds = column(self.automatic)
        self.thresholds.native.layout().insertWidget(0, self.histogram)
        self.lay_out([
            self.controls.first_view, row(self.live, self.segment), row(self.progress, self.cancel),
            self.status, self.thresholds, *self.controls.folds.values(), self.repeat.fold,
        ])  # fmt: skip

        self.controls.changed.connect(self._on_controls)
        self.controls.input.image.changed.connect(self._on_other_image)
        self.live.changed.connect(self._on_controls)
        self.histogram.dragged.connect(self._on_drag)
        self.preview.shown.connect(self._show_preview)
        self.preview.failed.connect(self._explain)
        self.relabelling.failed.connect(self._explain)
        self.compiling.failed.connect(self.report)
        self._on_other_image()
        self.compiling.start(warm_up, lambda _: None)

    def on_layers_changed(self, event: Any = None) -> None:
        layers = self.viewer.layers
        if self._running and not all(layer in layers for layer in self._running.source.layers):
            self._running = None
            if self.tasks.is_busy:
                self.tasks.cancel()
                self.status.value = "Cancelled, because the image was removed."
        if getattr(event, "type", "") == "removed" and event.value is self.preview.layer:
            self.live.value = False
        super().on_layers_changed()
        self.controls.input.refresh()
        self.controls.show_what_applies()

    def stop(self) -> None:
        super().stop()
        self._watcher.watch([])
        self.controls.input.stop()
        self.preview.stop()
        self.relabelling.cancel()
        self.compiling.cancel()

    def _is_input(self, layer: Layer) -> bool:
        is_our_image = layer in self._outputs and not isinstance(layer, Labels)
        return PREVIEW not in layer.metadata and not is_our_image

    def _segment(self) -> None:
        if self.controls.request().is_too_large() and not self._has_folder():
            self.status.value = _NO_FOLDER
            return
        self._running = request = self.controls.request()
        self._is_input_edited = False
        self.status.value = ""
        self.relabelling.cancel()
        self.preview.pause()
        self.tasks.start(segmenting(request), self._show_run)

    def _has_folder(self) -> bool:
        """Ask for one if there is none, and remember it."""
        box = self.controls.folder
        title = "Choose a folder for results too large for memory"
        if box.path is None and (chosen := QFileDialog.getExistingDirectory(self.native, title)):
            box.value = Path(chosen)
        if box.path is not None:
            remember_folder(box.path)
        return box.path is not None

    def _on_other_image(self) -> None:
        if not (
            self.last_run and self.controls.input.image.value in self.last_run.request.source.layers
        ):
            self.last_run = None
            self.thresholds.visible = False
            self.status.value = ""
            self.controls.show_weights(None)
        self._on_controls()

    def _on_edit(self) -> None:
        self._is_input_edited = True
        self.preview.forget_input()
        self.controls.input.refresh()
        self._on_controls()

    def _on_controls(self) -> None:
        """Relabel if the last smoothing still holds; else preview, or say that a run is due."""
        controls = self.controls
        self.repeat.show_what_applies()
        self._watcher.watch([*controls.input.layers, controls.mask.layer])
        self.automatic.visible = controls.is_dragged
        self.automatic.text = _BACK.get(controls.find.value, _TO_THRESHOLDS)
        if self.tasks.is_busy:
            return
        try:
            request = controls.request()
            if self.last_run and (labels := self._labels_that_answer(request)) is not None:
                self.relabelling.cancel()
                self._end_preview()
                self._describe(self.last_run, labels)
                return
            if self.last_run and (earlier := self._reusable_for(request)):
                self.preview.pause()
                self.relabelling.start(segmenting(request, earlier), self._show_run)
                return
            self.relabelling.cancel()
            if self.live.value:
                self.preview.restart()
                return
            self._end_preview()
            self.status.value = _OUTDATED if self.last_run else ""
            self.thresholds.visible = False
        except (ValueError, TypeError) as error:
            self.relabelling.cancel()
            self._end_preview()
            if controls.input.image.value is not None:
                self._explain(error)

    def _labels_that_answer(self, request: Request) -> Labels | None:
        """After a look at another channel, say, the last labels stand, edits and all."""
        is_same = self.last_run and self.last_run.request == request and not self._is_input_edited
        return self._outputs.labels_of(request) if is_same else None

    def _reusable_for(self, request: Request) -> Result | None:
        """The last result, if the request differs from its own only after the smoothing."""
        if self._is_input_edited or not (
            self.last_run and isinstance(self.last_run.result, Result)
        ):
            return None
        return self.last_run.result if request.smooths_like(self.last_run.request) else None

    def _end_preview(self) -> None:
        self._reveal_labels()
        self.preview.stop()

    def _hide_labels(self) -> None:
        """Those that the preview stands in for."""
        labels = self._outputs.labels_of(self.controls.request())
        if labels is not None and labels.visible:
            labels.visible = False
            self._hidden.append(labels)

    def _reveal_labels(self) -> None:
        while self._hidden:
            self._hidden.pop().visible = True

    def _explain(self, error: Exception) -> None:
        """Half-typed values are ordinary, so this is no notification."""
        self.status.value = str(error)

    def _show_run(self, run: LayerRun) -> None:
        labels = self._outputs.show(run)
        self.preview.stop()
        self.on_layers_changed()
        self._reveal_labels()
        self.status.value = summary(run)
        if self.controls.input.image.value in run.request.source.layers:
            self.last_run = run
            self._describe(run, labels)
            if self._is_input_edited or not self.controls.ask_for(run.request):
                self._on_controls()  # something changed during the run

    def _describe(self, run: LayerRun, labels: Labels) -> None:
        settings = run.result.settings
        self.repeat.show_what_applies()
        self.status.value = summary(run)
        self.status.value += _NO_TRACKS * (settings.track and not can_show_tracks(labels))
        self._show_histogram(run.values, settings, labels)

    def _show_preview(self, choices: Choices, layer: Labels, note: str) -> None:
        self._hide_labels()
        corrected = [f"{words.capitalize()}." for words in choices.corrections.values()]
        self.status.value = " ".join([note, *corrected, *choices.warnings])
        self._show_histogram(choices.values, choices.settings, layer)

    def _show_histogram(self, values: np.ndarray | None, settings: Settings, layer: Labels) -> None:
        self._shown = settings
        self.controls.show_weights(settings)
        if values is None or not len(values):
            self.thresholds.visible = False
        elif settings.find == "spots":
            self._show_spot_heights(values, settings.spot_height or 0, layer)
        else:
            self._show_classes(values, settings, layer)

    def _show_spot_heights(self, heights: np.ndarray, least: float, layer: Labels) -> None:
        cut = max(least, 0.9 * heights.min())
        self.histogram.show_values(heights, [cut], [None, layer.get_color(1)], is_logarithmic=True)
        self.histogram.setToolTip("The peaks' heights, on logarithmic scales. Drag the cut.")
        self.thresholds.visible = True

    def _show_classes(self, values: np.ndarray, settings: Settings, layer: Labels) -> None:
        self.thresholds.visible = bool(settings.thresholds)
        if not settings.thresholds:
            return
        labels = np.arange(len(settings.thresholds) + 1) + (self.controls.mask.value is not None)
        colours = [layer.get_color(int(k)) for k in labels[:: -1 if settings.dark_objects else 1]]
        self.histogram.show_values(values, settings.thresholds, colours)
        self.histogram.setToolTip("The smoothed values, on a logarithmic scale. Drag a threshold.")

    def _on_drag(self, values: tuple[float, ...]) -> None:
        if self._shown.find == "spots":
            self.controls.drag_spot_height(values[0])
        else:
            self.controls.drag_thresholds(values, self._shown)
