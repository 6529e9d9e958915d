"""The Segment widget's "Save and repeat" group."""

from collections.abc import Callable

from magicgui.widgets import ComboBox
from napari.layers import Labels
from qtpy.QtWidgets import QApplication

from napari_aitv.analysis.tracks.table import track_table
from napari_aitv.io.csv_file import of_tracks, plain_columns, write_csv
from napari_aitv.io.ctc import save_ctc
from napari_aitv.plugin.console import as_python
from napari_aitv.plugin.layer_run import LayerRun
from napari_aitv.plugin.layers.label_data import table_of
from napari_aitv.plugin.layers.label_source import LabelSource
from napari_aitv.plugin.segment.controls import Controls
from napari_aitv.plugin.segment.outputs import Outputs
from napari_aitv.plugin.segment.presets import PRESETS
from napari_aitv.plugin.widgets.layout import Fold, labelled, row
from napari_aitv.plugin.widgets.panel import Panel
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_TRACK_KINDS = "A row for each track (*.csv);;A folder for the Cell Tracking Challenge (*)"


class RepeatGroup:
    def __init__(
        self,
        panel: Panel,
        controls: Controls,
        last: Callable[[], LayerRun | None],
        outputs: Outputs,
    ) -> None:
        self._panel = panel
        self._controls = controls
        self._last = last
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
        self.save_cells = panel.starter(
            "Save cells…", lambda: self._save_labels("cells"), "As labels, or as outlines."
        )
        self.save_tracks = panel.starter(
            "Save tracks…", self._save_tracks, "A row for each, or as other trackers read them."
        )
        rows = [
            row(self.save_labels, self.export),
            row(self.save_cells, self.save_tracks),
            row(self.save, self.load),
            self.copy,
        ]
        self.fold = Fold("Save and repeat", [labelled("Preset", self.presets), *rows])
        self.presets.changed.connect(self._apply_preset)

    def show_what_applies(self) -> None:
        settings = run.result.settings if (run := self._last()) else Settings()
        self.save_cells.visible, self.save_tracks.visible = settings.has_cells, settings.track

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
        request = self._controls.request()
        run = self._last()
        settings = request.source.completed(request.settings)
        if run is not None and run.request == request:
            settings = run.result.settings
        QApplication.clipboard().setText(as_python(request, settings))
        self._panel.status.value = "Copied. Paste it into napari's console."

    def _layer(self, role: str = "labels") -> tuple[LayerRun, Labels]:
        run = self._last()
        if run is None or (layer := self._outputs.labels_of(run.request, role)) is None:
            raise ValueError(f"There are no {role} to save yet; press Segment first.")
        return run, layer

    def _save_labels(self, role: str = "labels") -> None:
        self._panel.save_labels(LabelSource.of(self._layer(role)[1]))

    def _save_tracks(self) -> None:
        """As they are now, with any edits."""
        run, layer = self._layer()
        if (path := self._panel.ask_where("tracks", _TRACK_KINDS)) is None:
            return
        source = LabelSource.of(layer)
        time_step = run.result.settings.time_step
        tracks = track_table(table_of(layer), time_step)
        shared = of_tracks(run.request.layer.name, run.request.unit, time_step)

        def save(job: Job) -> None:
            if path.suffix.lower() == ".csv":
                write_csv(path, [(shared, plain_columns(tracks))])
            else:
                save_ctc(path, source.data, source.axes, tracks=tracks)

        message = f"Saved the tracks to {path}."
        self._panel.tasks.start(save, lambda _: setattr(self._panel.status, "value", message))

    def _export(self) -> None:
        if (run := self._last()) is None:
            raise ValueError("There is nothing to export yet; press Segment first.")
        if path := self._panel.ask_where("measurements.csv"):
            result = run.result
            tables = {"class": result.class_table, "object": result.object_table}
            if (labels := self._outputs.labels_of(run.request)) is not None:  # as edited
                edited = table_of(labels)
                tables["object" if result.object_table else "class"] = {
                    name: edited[name] for name in run.table if name in edited
                }
            shared = {"file": run.request.layer.name, "unit": run.request.unit}
            write_csv(
                path, [(shared | {"kind": k}, plain_columns(t)) for k, t in tables.items() if t]
            )
            self._panel.status.value = f"Saved the measurements to {path}."
