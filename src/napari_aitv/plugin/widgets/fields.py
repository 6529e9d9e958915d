"""Controls that magicgui lacks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container, FileEdit, Label, LineEdit, Slider
from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal


class Numbers(LineEdit):
    """Empty, a number, or several numbers apart by spaces."""

    def __init__(self, value: str = "", tooltip: str = "", hint: str = "automatic") -> None:
        super().__init__(value=value, tooltip=tooltip)
        self.native.setPlaceholderText(hint)

    @property
    def numbers(self) -> Any:
        words = self.value.replace(", ", " ").replace(";", " ").replace(",", ".").split()
        try:
            values = [float(word) for word in words]
        except ValueError:
            raise ValueError(f"{self.label} must be a number, not {self.value!r}.") from None
        return tuple(values) if len(values) > 1 else next(iter(values), None)

    @numbers.setter
    def numbers(self, values: Any) -> None:
        listed = [] if values is None else np.atleast_1d(values).tolist()
        self.value = " ".join(str(value).removesuffix(".0") for value in listed)


class LogSlider(Container):
    """A factor from 1/8 to 8, with 1 in the middle."""

    _STEPS = 10  # to each doubling

    def __init__(self, tooltip: str) -> None:
        self.slider = Slider(
            value=0, min=-3 * self._STEPS, max=3 * self._STEPS, readout=False, tooltip=tooltip
        )
        self._readout = Label(value="1")
        self._readout.native.setFixedWidth(34)
        super().__init__(
            widgets=[self.slider, self._readout], layout="horizontal", labels=False, tooltip=tooltip
        )
        self.margins = (0, 0, 0, 0)
        self._factor = 1.0
        self.slider.changed.connect(
            lambda step: self._show(float(f"{2 ** (step / self._STEPS):.2g}"))
        )

    @property
    def factor(self) -> float:
        return self._factor

    @factor.setter
    def factor(self, factor: float) -> None:
        """A loaded factor is kept exactly, though the handle moves in steps."""
        step = round(self._STEPS * np.log2(factor))
        self.slider.value = int(np.clip(step, self.slider.min, self.slider.max))
        self._show(factor)

    def _show(self, factor: float) -> None:
        self._factor = factor
        self._readout.value = f"{factor:.2g}"


class PathBox(FileEdit):
    """A file ("r") or a folder ("d"), which may be left empty."""

    def __init__(self, mode: str, tooltip: str) -> None:
        super().__init__(mode=mode, tooltip=tooltip)
        self.line_edit.value = ""
        self.choose_btn.text = "…"

    @property
    def path(self) -> Path | None:
        typed = self.line_edit.value.strip()
        return Path(typed).expanduser() if typed else None


class LayerTicks:
    """A check box for each of some layers. magicgui's `Select` crashes under PySide6."""

    changed = Signal()

    def __init__(self, tooltip: str) -> None:
        self.widget = Container(labels=False, tooltip=tooltip)
        self.widget.margins = (0, 0, 0, 0)
        self.boxes: dict[Layer, CheckBox] = {}

    @property
    def ticked(self) -> list[Layer]:
        return [layer for layer, box in self.boxes.items() if box.value]

    def offer(self, layers: list[Layer]) -> None:
        for gone in self.boxes.keys() - set(layers):
            self.widget.remove(self.boxes.pop(gone))
        for layer in layers:
            if layer not in self.boxes:
                self.boxes[layer] = CheckBox()
                self.boxes[layer].changed.connect(lambda: self.changed.emit())
                self.widget.append(self.boxes[layer])
            name = layer.name if len(layer.name) < 20 else f"{layer.name[:7]}…{layer.name[-11:]}"
            self.boxes[layer].text = name.replace("&", "&&")


class _Choice(ComboBox):
    null_value = object()  # magicgui's is None, and it emits no change to that


def choice(tooltip: str, values: dict[str, Any]) -> ComboBox:
    return _Choice(choices=list(values.items()), tooltip=tooltip)


class Chooser(_Choice):
    """Entries that change. magicgui knows the chosen one by its caption, and this by its value."""

    value: Any

    def __init__(self, entries: Callable[[], list[tuple[str, Any]]], tooltip: str) -> None:
        self._entries = entries
        self._offered: list[tuple[str, Any]] = []
        super().__init__(tooltip=tooltip)

    def reset_choices(self, *_: Any) -> None:
        entries: dict[str, Any] = {}
        for caption, value in self._entries():
            while caption in entries:  # such as a layer that is named "None"
                caption += " "
            entries[caption] = value
        if list(entries.items()) == self._offered:
            return
        chosen, self._offered = self.value, list(entries.items())
        with self.changed.blocked():
            self.choices = []  # or the entries would keep their old order
            self.choices = self._offered
            if chosen in self.choices:
                self.value = chosen
        if self.value != chosen:
            self.changed.emit(self.value)


def layer_box(
    viewer: ViewerModel, accepts: Callable[[Layer], bool], tooltip: str, none: str | None = None
) -> Chooser:
    """A choice among the viewer's layers; `none` names the entry for no layer."""
    first = [(none, None)] if none else []
    return Chooser(lambda: [*first, *layer_entries(viewer, accepts)], tooltip)


def layer_entries(viewer: ViewerModel, accepts: Callable[[Layer], bool]) -> list[tuple[str, Any]]:
    return [(layer.name, layer) for layer in viewer.layers if accepts(layer)]
