"""A table of numbers that sorts and copies. It formats only the cells in view."""

import re
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, Qt, Signal
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView

from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.io.csv_file import as_delimited, plain_columns


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.names: list[str] = []
        self.columns: list[np.ndarray] = []
        self.order = np.arange(0)
        """For each line on screen, its row of the table."""

    def rowCount(self, parent: Any = None) -> int:
        return len(self.order)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.names)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        is_name = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        if is_name and section < len(self.names):
            return re.sub("(_intensity|_to_cytoplasm)_", r"\1\n", self.names[section], count=1)
        return None

    def data(self, index: Any, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == Qt.ItemDataRole.DisplayRole:
            return _shown(self.columns[index.column()][self.order[index.row()]].item())
        return None


def _shown(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value)
    return "" if np.isnan(value) else f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"


class TableView(QTableView):
    chosen = Signal(int)
    """The user went to this row of the table."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model()
        self._is_led = False
        self._sorted_by: tuple[str, bool] | None = None
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setMinimumHeight(170)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(30)
        # With the table's own selection, a header asks every selected row at each repaint.
        header.setSelectionModel(QItemSelectionModel(self._model, self))
        header.sectionClicked.connect(self._on_header)
        header.sectionPressed.disconnect()  # or a click would select a whole column, row by row
        self.selectionModel().currentRowChanged.connect(self._on_row)

    def show_table(self, table: Table) -> None:
        """In the order that the user chose, if its column is still there."""
        model = self._model
        name, is_falling = self._sorted_by or ("", False)
        has_other_columns = model.names != list(table)
        model.beginResetModel()
        model.names, model.columns = list(table), list(table.values())
        model.order = np.arange(len(model.columns[0]) if table else 0)
        if name in table:  # NaN comes last either way
            model.order = np.argsort(table[name] * (-1.0 if is_falling else 1.0), kind="stable")
        model.endResetModel()
        header = self.horizontalHeader()
        ways = Qt.SortOrder
        header.setSortIndicatorShown(name in table)
        if name in table:
            way = ways.DescendingOrder if is_falling else ways.AscendingOrder
            header.setSortIndicator(model.names.index(name), way)
        if has_other_columns:
            self.resizeColumnsToContents()

    def sort_by(self, name: str, is_falling: bool) -> None:
        row = self.current_row
        self._sorted_by = (name, is_falling)
        self.show_table(dict(zip(self._model.names, self._model.columns, strict=True)))
        self.go_to(row, scroll=False)

    @property
    def current_row(self) -> int | None:
        line = self.currentIndex().row()
        return int(self._model.order[line]) if line >= 0 else None

    def go_to(self, row: int | None, scroll: bool = True) -> None:
        """Select a row of the table, without `chosen`."""
        self._is_led = True
        across = self.horizontalScrollBar().value()
        self.setAutoScroll(scroll)
        if row is None:
            self.selectionModel().clear()
        else:
            self.selectRow(int(np.argmax(self._model.order == row)))
        self.setAutoScroll(True)
        self.horizontalScrollBar().setValue(across)
        self._is_led = False

    def in_order(self, lines: Any = slice(None)) -> Table:
        model = self._model
        rows = model.order[lines]
        return {name: c[rows] for name, c in zip(model.names, model.columns, strict=True)}

    def copy(self, only_selected: bool = False) -> None:
        """With every digit, and with tabs, as a spreadsheet pastes it."""
        spans = [np.arange(s.top(), s.bottom() + 1) for s in self.selectionModel().selection()]
        lines = np.unique(np.concatenate(spans)) if only_selected and spans else slice(None)
        columns = plain_columns(self.in_order(lines))
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        QApplication.clipboard().setText(as_delimited(columns, rows, "\t"))

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(only_selected=True)
        else:
            super().keyPressEvent(event)

    def _on_header(self, section: int) -> None:
        name = self._model.names[section]
        self.sort_by(name, self._sorted_by == (name, False))

    def _on_row(self, *_: Any) -> None:
        if not self._is_led and (row := self.current_row) is not None:
            self.chosen.emit(row)
