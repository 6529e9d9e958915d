"""The Measure widget's histogram, whose range keeps or drops objects."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Labels

from napari_aitv.plugin.layers.label_data import digest_of
from napari_aitv.plugin.measure.measured import Measured
from napari_aitv.plugin.widgets.histogram_view import HistogramView
from napari_aitv.plugin.widgets.layout import Text, column, labelled, row
from napari_aitv.plugin.widgets.panel import Panel

_COLOURS = (None, (1.0, 0.62, 0.11), None)  # below, within and above the range


class RangeFilter:
    def __init__(self, panel: Panel) -> None:
        self._measured: Measured | None = None
        self._range: tuple[float, ...] | None = None
        self._erased: dict[int | None, list[tuple[Labels, int | None]]] = {}
        """By the labels' checksum after each erasure: the layers that it changed, with theirs."""
        self.column = ComboBox(choices=self._columns, tooltip="The column in the histogram.")
        self.histogram = HistogramView()
        self.note = Text()
        self.histogram.setToolTip("Counts of objects, on a logarithmic scale. Drag either end.")
        self.keep = panel.button("Keep", lambda: self._erase(False), "Erase those out of range.")
        self.drop = panel.button("Drop", lambda: self._erase(True), "Erase those in the range.")
        self.undo = panel.button("Undo", self._undo, "Bring back what Keep or Drop last erased.")
        self.widget = column(
            labelled("Filter by", self.column), self.note, row(self.keep, self.drop, self.undo)
        )
        self.widget.native.layout().insertWidget(1, self.histogram)
        self.column.changed.connect(lambda: self.set_range(None))
        self.histogram.dragged.connect(self.set_range)

    def show(self, measured: Measured | None) -> None:
        before, self._measured = self._measured, measured
        is_same = measured and before and measured.source == before.source
        if not is_same:
            self._range = None
            self._erased = {}
        if measured:
            chosen = self.column.value
            names = list(measured.table)
            if chosen not in names and is_same and before and len(before.table) == len(names):
                chosen = names[list(before.table).index(chosen)]  # its image was renamed
            with self.column.changed.blocked():
                self.column.reset_choices()
                if chosen not in names:
                    chosen = "size"
                    self._range = None
                self.column.value = chosen
            self._draw()

    def set_range(self, ends: tuple[float, ...] | None) -> None:
        self._range = ends
        self._draw()

    def _columns(self, _: Any) -> list[str]:
        return list(self._measured.table) if self._measured else []

    def _sides(self, measured: Measured) -> tuple[np.ndarray, np.ndarray]:
        """The rows within the range, and those outside. A row without a value is neither."""
        values = measured.table[self.column.value]
        low, high = self.histogram.thresholds
        return (low <= values) & (values <= high), (values < low) | (high < values)

    def _draw(self) -> None:
        if (measured := self._measured) is None:
            return
        values = measured.table[self.column.value].astype(float)
        values = values[np.isfinite(values)]
        drawn = values if len(values) else np.zeros(1)
        self.histogram.show_values(drawn, self._range or (drawn.min(), drawn.max()), _COLOURS)
        within, outside = (int(side.sum()) for side in self._sides(measured))
        is_editable = measured.digest is not None
        self.note.value = f"{within:,} of {within + outside:,} in the range."
        self.note.value += " Labels on disk cannot be edited." * (not is_editable)
        self.keep.enabled = is_editable and outside > 0
        self.drop.enabled = is_editable and within > 0 and self._range is not None
        self.undo.enabled = measured.digest in self._erased

    def _current(self) -> Measured:
        measured = self._measured
        if measured is None or measured.digest != digest_of(measured.source.data):
            raise ValueError("The labels have changed; wait for the table to catch up.")
        return measured

    def _erase(self, within: bool) -> None:
        measured = self._current()
        layers = measured.erase(self._sides(measured)[not within])
        self._erased[digest_of(measured.source.data)] = [
            (one, digest_of(one.data)) for one in layers
        ]
        self.keep.enabled = self.drop.enabled = self.undo.enabled = False

    def _undo(self) -> None:
        for layer, digest in self._erased[self._current().digest]:
            if digest == digest_of(layer.data):  # or its last step is a stroke of the user's
                layer.undo()
        self.keep.enabled = self.drop.enabled = self.undo.enabled = False
