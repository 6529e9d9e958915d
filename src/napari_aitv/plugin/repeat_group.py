"""The Segment widget's "Save and repeat" group."""

from collections.abc import Callable

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QApplication

from napari_aitv.objects.csv_file import plain_columns, write_csv
from napari_aitv.plugin.console import as_python
from napari_aitv.plugin.controls import Controls
from napari_aitv.plugin.label_source import LabelSource
from napari_aitv.plugin.layout import Fold, labelled, row
from napari_aitv.plugin.outcome import Outcome
from napari_aitv.plugin.outputs import Outputs
from napari_aitv.plugin.panel import Panel
from napari_aitv.runs.presets import PRESETS
from napari_aitv.settings.options import Settings


class RepeatGroup:
    def __init__(
        self, panel: Panel, controls: Controls, last: Callable[[], Outcome | None], outputs: Outputs
    ) -> None:
        self._panel, self._controls, self._last = panel, controls, last
        self._outputs = outputs
        self.presets = ComboBox(choices=["Choose…", *PRESETS], tooltip="Set every control at once.")
        self.save = panel.button("Save settings…", self._save, "For Batch and the aitv command.")
        self.load = panel.button("Load settings…", self._load, "Saved settings, or a batch record.")
        self.copy = panel.button("Copy as Python", self._copy, "A call that repeats these labels.")
        self.export = panel.button(
            "Export CSV…", self._export, "The measurements, with your edits."
        )
        self.save_labels = panel.starter(
            "Save labels…", self._save_labels, "With their pixel size, or as outlines."
        )
        rows = [row(self.save_labels, self.export), row(self.save, self.load), self.copy]
        self.fold = Fold("Save and repeat", [labelled("Preset", self.presets), *rows])
        self.presets.changed.connect(self._apply_preset)

    def _apply_preset(self, name: str) -> None:
        if name in PRESETS:
            self._controls.load(PRESETS[name].replace(channel=self._controls.input.channel.value))
            self.presets.value = self.presets.choices[0]
            self._panel.status.value = f"The controls are set to {name!r}."

    def _save(self) -> None:
        settings = self._controls.settings()
        if source := self._controls.input.source_if_valid():
            settings = settings.for_other_images(source.spacing())
        if path := self._panel.ask_where("aitv-settings.json"):
            settings.save(path)
            self._panel.status.value = f"Saved the settings to {path}."

    def _load(self) -> None:
        if path := self._panel.ask_where("aitv-settings.json", to_open=True):
            self._controls.load(Settings.load(path))
            self._panel.status.value = f"Loaded the settings from {path}."

    def _copy(self) -> None:
        request, outcome = self._controls.request(), self._last()
        settings = request.source.completed(request.settings)
        if outcome is not None and outcome.request == request:
            settings = outcome.result.settings
        QApplication.clipboard().setText(as_python(request, settings))
        self._panel.status.value = "Copied. Paste it into napari's console."

    def _save_labels(self) -> None:
        outcome = self._last()
        if outcome is None or (labels := self._outputs.labels_of(outcome.request)) is None:
            raise ValueError("There are no labels to save yet; press Segment first.")
        self._panel.save_labels(LabelSource.of(labels))

    def _export(self) -> None:
        if (outcome := self._last()) is None:
            raise ValueError("There is nothing to export yet; press Segment first.")
        if path := self._panel.ask_where("measurements.csv"):
            result = outcome.result
            tables = {"class": result.class_table, "object": result.object_table}
            if (labels := self._outputs.labels_of(outcome.request)) is not None:  # as edited
                edited = labels.features.rename(columns={"index": "label"})
                tables["object" if result.object_table else "class"] = {
                    name: edited[name].to_numpy() for name in outcome.table if name in edited
                }
            shared = {"file": outcome.request.layer.name, "unit": outcome.request.unit}
            write_csv(
                path, [(shared | {"kind": k}, plain_columns(t)) for k, t in tables.items() if t]
            )
            self._panel.status.value = f"Saved the measurements to {path}."
