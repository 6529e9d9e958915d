"""The controls that pick the image and say how it is read."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, LineEdit
from napari.components import ViewerModel
from napari.layers import Image, Layer
from psygnal import Signal
from qtpy.QtCore import Qt

from napari_aitv.plugin.fields import LayerTicks, layer_box
from napari_aitv.plugin.layout import Text
from napari_aitv.plugin.source import Source, finest, suggest_axes
from napari_aitv.recording.axes import CHANNELS
from napari_aitv.settings.options import OPTIONS, Settings


class SourceControls:
    changed = Signal()
    """Other pixels are meant, or the same ones are read in another way."""

    def __init__(self, viewer: ViewerModel, is_input: Callable[[Layer], bool]) -> None:
        self._viewer = viewer
        self._is_image = lambda layer: isinstance(layer, Image) and is_input(layer)
        self._loaded_channel: int | None = None
        self._loaded_spacing: tuple[float, ...] | None = None
        self._layer_read: Image | None = None
        self.image = layer_box(viewer, self._is_image, "The layer to segment.")
        self.reading = Text()
        self.reading.native.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.axes = LineEdit(tooltip=OPTIONS["axes"].meaning)
        self.others = LayerTicks("Layers to use as further channels.")
        self.channel = ComboBox(choices=self._channels, tooltip="All together, or one alone.")
        self._seen: tuple[Any, ...] = ()
        for widget in (self.image, self.axes, self.others, self.channel):
            widget.changed.connect(self.refresh)

    def source(self) -> Source:
        if self.image.value is None:
            raise ValueError("There is no image to segment. Open one, or try File > Open Sample.")
        axes = self.axes.value.replace(" ", "") or None
        return Source.of([self.image.value, *self.others.ticked], axes)

    def source_if_valid(self) -> Source | None:
        try:
            return self.source()
        except ValueError:
            return None

    def to_options(self) -> dict[str, Any]:
        """Axes count as a setting only where the user has corrected them."""
        source = self.source_if_valid()
        is_corrected = source and source.layer_axes != suggest_axes(source.layer)
        axes = source.layer_axes if source and is_corrected else None
        return {"axes": axes, "channel": self.channel.value, "spacing": self._spacing(source)}

    def _spacing(self, source: Source | None) -> tuple[float, ...] | None:
        """A pixel size from loaded settings serves only a layer that has none."""
        return None if source and source.is_calibrated else self._loaded_spacing

    def load(self, settings: Settings) -> None:
        layer = self.image.value
        if settings.axes and layer is not None and len(settings.axes) == len(finest(layer).shape):
            self.axes.value = settings.axes
        channel, names = settings.channel, settings.channel_names or ()
        if isinstance(channel, str):
            if channel not in names:
                raise ValueError(f"The settings ask for channel {channel!r}; give its number.")
            channel = names.index(channel)
        self._loaded_channel, self._loaded_spacing = channel, settings.spacing
        self.refresh()
        self.channel.value = channel

    def refresh(self) -> None:
        """Catch up with the chosen layer, and with the layers that there are."""
        layer = self.image.value
        with (
            self.axes.changed.blocked(),
            self.channel.changed.blocked(),
        ):
            if layer is not self._layer_read:
                self._layer_read, self._loaded_channel = layer, None
                self.others.offer([])
                self._loaded_spacing = None
                self.axes.value = "" if layer is None else suggest_axes(layer)
            self.others.offer(self._other_layers())
            self.channel.reset_choices()
        try:
            source = self.source()
            self.reading.value = source.describe(self._spacing(source))
        except ValueError as error:
            self.reading.value = str(error)
        state = (layer, self.axes.value, tuple(self.others.ticked), self.channel.value)
        if state != self._seen:
            self._seen = state
            self.changed.emit()

    def _channels(self, _: ComboBox) -> list[tuple[str, int | None]]:
        source = self.source_if_valid()
        layout = source.layout.only(CHANNELS) if source else None
        count = layout.size(CHANNELS) if layout and layout.axes else 0
        names = ["Red", "Green", "Blue"] if layout and layout.size("S") > 2 else []
        count = len(names) or count
        if self._loaded_channel is not None:  # kept, so that the run names the mismatch
            count = max(count, self._loaded_channel + 1)
        names += [f"Channel {c}" for c in range(len(names), count)]
        return [("All", None), *((name, c) for c, name in enumerate(names))]

    def _other_layers(self) -> list[Layer]:
        if (image := self.image.value) is None:
            return []
        others = (
            other for other in self._viewer.layers if self._is_image(other) and other is not image
        )
        return [other for other in others if finest(other).shape == finest(image).shape]
