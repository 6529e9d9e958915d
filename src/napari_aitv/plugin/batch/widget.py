"""The Batch widget: the `aitv` command in a dock."""

import napari
from magicgui.widgets import CheckBox, TextEdit

from napari_aitv.plugin.layers.label_data import METADATA
from napari_aitv.plugin.widgets.fields import PathBox, layer_box
from napari_aitv.plugin.widgets.layout import labelled, row
from napari_aitv.plugin.widgets.panel import Panel
from napari_aitv.runs.batch.run import Batch, Summary
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_FLAGS = ("recursive", "stack", "overview", "rois", "geojson", "ctc", "overwrite")
_NO_MASK = (
    "The chosen labels were made in a mask, but these images were segmented whole, so their "
    "classes count the background too. The aitv command takes --mask."
)


class BatchWidget(Panel):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.images = PathBox("d", "The folder of images.")
        self.results = PathBox("d", "Labels, records, measurements.csv and summary.csv go here.")
        self.like = layer_box(
            self.viewer,
            lambda layer: METADATA in layer.metadata,
            "Repeat the settings that made these labels.",
            none="From a file, or automatic",
        )
        self.file = PathBox("r", "Settings saved from the Segment widget. Empty means automatic.")
        self.recursive = CheckBox(text="Look in subfolders too")
        self.stack = CheckBox(
            text="Join numbered planes into one image", tooltip="Such as a_z1.tif and a_z2.tif."
        )
        self.overview = CheckBox(text="Write a page with a picture of each")
        self.rois = CheckBox(text="Write outlines for ImageJ")
        self.geojson = CheckBox(text="Write outlines for QuPath")
        self.ctc = CheckBox(text="Write tracks for other trackers", tooltip="In the CTC layout.")
        self.overwrite = CheckBox(text="Redo and replace earlier results")
        self.run = self.starter(
            "Segment the folder", self._run, "A run that was cancelled goes on where it stopped."
        )
        self.log = TextEdit(visible=False)
        self.log.read_only = True
        file_row = labelled("Settings file", self.file)
        self.lay_out([
            labelled("Images", self.images), labelled("Results", self.results),
            labelled("Settings", self.like), file_row, *(getattr(self, name) for name in _FLAGS),
            self.run, row(self.progress, self.cancel), self.status, self.log,
        ])  # fmt: skip
        self.like.changed.connect(lambda layer: setattr(file_row, "visible", layer is None))

    def _settings(self) -> Settings:
        if self.like.value is not None:
            record = self.like.value.metadata[METADATA]
            asked = Settings().replace(**record["asked"])
            return asked.for_other_images(record["settings"]["spacing"])
        return Settings.load(path) if (path := self.file.path) else Settings()

    def _run(self) -> None:
        images, results = self.images.path, self.results.path
        if images is None or results is None:
            raise ValueError("Choose the folder of images, and a folder for the results.")
        flags = {name: getattr(self, name).value for name in _FLAGS}
        batch = Batch([images], results, self._settings(), **flags)
        self.status.value = ""
        self.log.visible = False
        lacks_mask = bool(self.like.value and self.like.value.metadata[METADATA].get("mask"))

        def work(job: Job) -> tuple[Summary, list[str]]:
            messages = [_NO_MASK] * lacks_mask
            return batch.run(job.tell, messages.append), messages

        self.tasks.start(work, self._show)

    def _show(self, ending: tuple[Summary, list[str]]) -> None:
        summary, messages = ending
        self.status.value = str(summary)
        self.log.native.setPlainText("\n".join(messages))
        self.log.visible = bool(messages)
