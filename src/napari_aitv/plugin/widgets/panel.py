"""What the widgets share: their frame, their run bar, and their way with errors."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, ProgressBar, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_error
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFileDialog, QFrame, QScrollArea, QSizePolicy

from napari_aitv.plugin.files import writer
from napari_aitv.plugin.layers.label_source import LabelSource
from napari_aitv.plugin.widgets.layout import Text
from napari_aitv.plugin.widgets.tasks import Tasks

_WIDTH = 340
_EXPECTED = (ValueError, TypeError, OSError)


class Panel(Container):
    """A dock widget that scrolls when it must, and runs its work in the background."""

    _is_closed = False

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(labels=False)
        # napari hands a plugin a proxy, whose layers are new objects at every look.
        viewer = getattr(viewer, "__wrapped__", viewer)
        self.viewer = viewer
        self.tasks = Tasks()
        self.progress = ProgressBar(max=100, visible=False)
        self.cancel = PushButton(text="Cancel", visible=False)
        self.status = Text()
        self._starters: list[PushButton] = []
        self._closure = _ClosureWatcher(self.stop)
        self.native.installEventFilter(self._closure)
        self.native.destroyed.connect(self.tasks.abandon)
        self.cancel.changed.connect(self._on_cancel)
        self.tasks.progressed.connect(self._on_progress)
        self.tasks.busy_changed.connect(self._on_busy)
        self.tasks.failed.connect(self.report)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self.on_layers_changed)

    def lay_out(self, widgets: Sequence[Widget], growing: Widget | None = None) -> None:
        body = Container(widgets=list(widgets), labels=False)
        body.margins = (6, 4, 6, 4)
        body.native.layout().addStretch()
        if growing is not None:
            body.native.layout().setStretchFactor(growing.native, 1)
        self.append(body)
        self.margins = (0, 0, 0, 0)
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(body.native)
        self.native.layout().addWidget(scroll)
        self.native.setMinimumWidth(_WIDTH)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def starter(self, label: str, action: Callable[[], object], tooltip: str) -> PushButton:
        """A button that starts work, and so is off while work is under way."""
        self._starters.append(self.button(label, action, tooltip))
        return self._starters[-1]

    def button(self, label: str, action: Callable[[], object], tooltip: str) -> PushButton:
        def guarded() -> None:
            try:
                action()
            except _EXPECTED as error:
                self.report(error)

        button = PushButton(text=label, tooltip=tooltip)
        button.changed.connect(guarded)
        return button

    def ask_where(self, example: str, kinds: str = "", to_open: bool = False) -> Path | None:
        """A file's path. A name that is typed without an ending gets that of the chosen kind."""
        dialog = QFileDialog.getOpenFileName if to_open else QFileDialog.getSaveFileName
        kinds = kinds or f"*{Path(example).suffix};;All files (*)"
        name, kind = dialog(self.native, "napari-aitv", example, kinds)
        ending = re.search(r"\*(\.[\w.]+)", kind)
        if name and ending and not to_open and not _is_ending(Path(name).suffix):
            name += ending[1]
            if Path(name).exists():  # the dialog asked about another name
                raise FileExistsError(f"{name} exists; choose it in the dialog to replace it.")
        return Path(name) if name else None

    def save_labels(self, source: LabelSource, image: Image | None = None) -> None:
        """napari's own dialog begins with a writer that drops the pixel size."""
        if path := self.ask_where(re.sub(r"[^\w -]", "_", source.layer.name), writer.KINDS):
            self.tasks.start(
                lambda job: writer.save_labels(source, path, image),
                lambda _: setattr(self.status, "value", f"Saved the labels to {path}."),
            )

    def report(self, error: Exception) -> None:
        message = str(error) if isinstance(error, _EXPECTED) else f"{type(error).__name__}: {error}"
        self.status.value = message
        show_error(message)

    def on_layers_changed(self, event: Any = None) -> None:
        self.reset_choices()

    def reset_choices(self, *_: Any) -> None:
        """napari goes on calling this after the dock was closed."""
        if not self._is_closed:
            super().reset_choices()

    def stop(self) -> None:
        """The dock was closed."""
        self._is_closed = True
        self.tasks.cancel()
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.disconnect(self.on_layers_changed)

    def _on_cancel(self) -> None:
        self.tasks.cancel()
        self.status.value = "Cancelled."

    def _on_progress(self, stage: str, fraction: float) -> None:
        self.progress.native.setFormat(stage.replace("%", " ") + " %p%")
        self.progress.value = int(100 * fraction)

    def _on_busy(self, is_busy: bool) -> None:
        self._on_progress("Starting", 0)
        self.progress.visible = self.cancel.visible = is_busy
        for button in self._starters:
            button.enabled = not is_busy


def _is_ending(suffix: str) -> bool:
    """Unlike the rest of a name such as "dose 0.5 labels"."""
    return suffix[1:].isalpha()


class _ClosureWatcher(QObject):
    """napari closes a dock by taking its widget out, and sends no close event."""

    def __init__(self, on_closed: Callable[[], None]) -> None:
        super().__init__()
        self._on_closed = on_closed

    def eventFilter(self, watched: Any, event: Any) -> bool:
        is_orphaned = event.type() == QEvent.Type.ParentChange and watched.parent() is None
        if is_orphaned or event.type() == QEvent.Type.Close:
            self._on_closed()
        return False
