"""A histogram in the label colours, with thresholds that can be dragged."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

_BINS = 110
_MARGIN, _TEXT_HEIGHT = 6, 16
_BACKGROUND = QColor(128, 128, 128)  # label 0 has no colour of its own


class HistogramView(QWidget):
    dragged = Signal(tuple)

    def __init__(self) -> None:
        super().__init__()
        self.thresholds: list[float] = []
        self._colours: list[QColor] = []
        self._heights = np.zeros(_BINS)
        self._low = 0.0
        self._high = 1.0
        self._held: int | None = None
        self._is_logarithmic = False
        self.setFixedHeight(96)
        self.setCursor(Qt.CursorShape.SizeHorCursor)

    def show_values(
        self,
        values: np.ndarray,
        thresholds: Sequence[float],
        colours: Sequence[Any],
        *,
        is_logarithmic: bool = False,
    ) -> None:
        """`colours` holds an RGBA from 0 to 1, or None, for each class from dark to bright."""
        self._colours = [
            _BACKGROUND if c is None else QColor.fromRgbF(*map(float, c[:3])) for c in colours
        ]
        if self._held is None:  # a result that arrives during a drag must not move anything
            self.thresholds = list(thresholds)
            self._is_logarithmic = is_logarithmic
            places = self._place_of(values)
            ends = [*np.quantile(places, (0.0005, 0.9995)), *self._place_of(thresholds)]
            spare = 0.02 * (max(ends) - min(ends)) or 0.5
            self._low, self._high = min(ends) - spare, max(ends) + spare
            counts = np.log1p(np.histogram(places, _BINS, (self._low, self._high))[0])
            self._heights = counts / max(counts.max(), 1)
        self.update()

    def _place_of(self, values: Any) -> Any:
        return np.log10(values) if self._is_logarithmic else np.asarray(values)

    def _value_at(self, places: Any) -> Any:
        return 10**places if self._is_logarithmic else places

    def x_of(self, value: float) -> float:
        share = (self._place_of(value) - self._low) / (self._high - self._low)
        return float(_MARGIN + share * (self.width() - 2 * _MARGIN))

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        floor = self.height() - _TEXT_HEIGHT
        edges = self._value_at(np.linspace(self._low, self._high, _BINS + 1))
        classes = np.searchsorted(self.thresholds, (edges[:-1] + edges[1:]) / 2)
        for left, right, height, k in zip(
            edges, edges[1:], self._heights * (floor - 4), classes, strict=False
        ):
            bar = QRectF(
                self.x_of(left), floor - height, self.x_of(right) - self.x_of(left), height
            )
            painter.fillRect(bar, self._colours[k] if k < len(self._colours) else _BACKGROUND)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink = self.palette().color(self.foregroundRole())
        painter.setPen(QPen(ink, 1.5))
        painter.setBrush(ink)
        digits = int(np.clip(2 - np.floor(np.log10(edges[-1] - edges[0])), 0, 12))
        free_from = 0.0
        for value in self.thresholds:
            x = self.x_of(value)
            caption = f"{value:.{digits}f}"
            painter.drawLine(QPointF(x, 4), QPointF(x, floor))
            painter.drawEllipse(QPointF(x, 5), 3.5, 3.5)
            width = painter.fontMetrics().horizontalAdvance(caption)
            left = float(np.clip(x - width / 2, 0, self.width() - width))
            if left >= free_from:
                painter.drawText(QPointF(left, self.height() - 3), caption)
                free_from = left + width + 4
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        if self.thresholds and event.button() == Qt.MouseButton.LeftButton:
            distances = [abs(self.x_of(value) - event.pos().x()) for value in self.thresholds]
            self._held = int(np.argmin(distances))

    def mouseMoveEvent(self, event: Any) -> None:
        if self._held is None:
            return
        share = (event.pos().x() - _MARGIN) / (self.width() - 2 * _MARGIN)
        bounds = [self._value_at(self._low), *self.thresholds, self._value_at(self._high)]
        value = self._value_at(self._low + share * (self._high - self._low))
        self.thresholds[self._held] = float(
            np.clip(value, bounds[self._held], bounds[self._held + 2])
        )
        self.update()
        self.dragged.emit(tuple(self.thresholds))

    def mouseReleaseEvent(self, event: Any) -> None:
        self._held = None
