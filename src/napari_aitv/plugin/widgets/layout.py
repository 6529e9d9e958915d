"""Rows, columns and folding groups that fit a narrow dock."""

from collections.abc import Sequence

from magicgui.widgets import Container, Label, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy

LABEL_WIDTH = 116


class Fold(Container):
    """A titled group that opens on a click."""

    def __init__(self, title: str, content: Sequence[Widget], is_open: bool = False) -> None:
        self.title = title
        self.header = PushButton()
        self.body = column(*content)
        self.body.margins = (8, 0, 0, 6)
        super().__init__(widgets=[self.header, self.body], labels=False)
        self.margins = (0, 0, 0, 0)
        self.header.native.setStyleSheet(
            "text-align: left; font-weight: bold; background: transparent;"
        )
        self.header.changed.connect(lambda: self.set_open(not self._is_open))
        self.set_open(is_open)

    def set_open(self, is_open: bool) -> None:
        self._is_open = self.body.visible = is_open
        self.header.text = f"{'▾' if is_open else '▸'} {self.title}"


def column(*widgets: Widget) -> Container:
    return _tight(Container(widgets=list(widgets), labels=False))


def row(*widgets: Widget) -> Container:
    return _tight(Container(widgets=list(widgets), labels=False, layout="horizontal"))


def labelled(label: str, *widgets: Widget) -> Container:
    """A row with its label, in a column that lines up across all groups."""
    caption = Label(value=label, tooltip=widgets[0].tooltip)
    caption.native.setFixedWidth(LABEL_WIDTH)
    for widget in widgets:
        widget.label = widget.label or label  # for messages; a check box's is its text
        if isinstance(widget.native, QComboBox):  # a long layer name must not widen the dock
            widget.native.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
    return row(caption, *widgets)


def _tight(container: Container) -> Container:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


class Text(Label):
    """Wrapping plain text, hidden while empty. A layer's name in it is never taken for markup."""

    def __init__(self, is_caption: bool = False) -> None:
        super().__init__(visible=False)
        if is_caption:  # of the control above it
            self.native.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    @property
    def value(self) -> str:
        return self.native.text()

    @value.setter
    def value(self, text: str) -> None:
        self.native.setText(text)
        if self.native.parent() is not None:  # or it would open as a window of its own
            self.visible = bool(text)
