"""The controls that pick the image and say how it is read."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit
from napari.components import ViewerModel
from napari.layers import Image, Layer
from psygnal import Signal

from napari_aitv.io.sniff import is_named_like_a_mask
from napari_aitv.plugin.layers.layer_axes import suggest_axes
from napari_aitv.plugin.layers.opened import channel_layers, finest
from napari_aitv.plugin.layers.source import Source
from napari_aitv.plugin.layers.world import indices_in_view, position_of
from napari_aitv.plugin.widgets.fields import Chooser, LayerTicks, layer_box
from napari_aitv.plugin.widgets.layout import Text
from napari_aitv.settings.options import OPTIONS, Settings
from napari_aitv.stack.axes import squeezed
from napari_aitv.stack.channels import channel_number


class SourceControls:
    changed = Signal()
    """Other pixels are meant, or the same ones are read in another way."""

    def __init__(self, viewer: ViewerModel, is_input: Callable[[Layer], bool]) -> None:
        self._viewer = viewer
        self._is_image = lambda layer: isinstance(layer, Image) and is_input(layer)
        self._loaded_channel: int | None = None
        self._loaded_name: str | None = None
        self._loaded_cell_channel: int | str | None = None
        self._loaded_spacing: tuple[float, ...] | None = None
        self._layer_read: Image | None = None
        self.image = layer_box(viewer, self._is_image, "The layer to segment.")
        self.reading = Text(is_caption=True)
        self.axes = LineEdit(tooltip=OPTIONS["axes"].meaning)
        self.others = LayerTicks("Layers to use as further channels.")
        self.channel = Chooser(self._channels, "The one in view, or all together.")
        self.cell_channel = Chooser(self._cell_channels, OPTIONS["cell_channel"].meaning)
        self.follows_view = True
        self._had_channels = False
        self._seen: tuple[Any, ...] = ()
        for widget in (self.image, self.axes, self.others):
            widget.changed.connect(self.refresh)
        self.channel.changed.connect(self._on_channel)
        viewer.dims.events.point.connect(self._on_view)

    def start_from_view(self) -> None:
        """With the selected image, and its channel that is in view."""
        active = self._viewer.layers.selection.active
        if active in self.image.choices and not is_named_like_a_mask(active.name):
            self.image.value = active
        self._layer_read = None
        self.refresh()
        self._on_view()

    def stop(self) -> None:
        self._viewer.dims.events.point.disconnect(self._on_view)
        for layer in self._viewer.layers:
            layer.events.visible.disconnect(self._on_view)

    def source(self) -> Source:
        if self.image.value is None:
            raise ValueError("There is no image to segment. Open one, or try File > Open Sample.")
        axes = self.axes.value.replace(" ", "") or None
        return Source.of(self.layers, axes)

    @property
    def layers(self) -> list[Image]:
        """The chosen one, with the other channels of its file or those that are ticked."""
        return self._kin() or [self.image.value, *self.others.ticked]

    def _kin(self) -> list[Image]:
        image = self.image.value
        return [] if image is None else channel_layers(image, self._viewer.layers)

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
        is_as_loaded = self._loaded_name and self.channel.value == self._loaded_channel
        channel = self._loaded_name if is_as_loaded else self.channel.value
        return {"axes": axes, "channel": channel, "spacing": self._spacing(source)}

    def _spacing(self, source: Source | None) -> tuple[float, ...] | None:
        """A pixel size from loaded settings serves only a layer that has none."""
        return None if source and source.is_calibrated else self._loaded_spacing

    def load(self, settings: Settings) -> None:
        layer = self.image.value
        if settings.axes and layer is not None and len(settings.axes) == len(finest(layer).shape):
            self.axes.value = settings.axes
        channel = settings.channel
        source = self.source_if_valid()
        names = source.channel_names() if source else None
        name = None
        if isinstance(channel, str):
            known = names or settings.channel_names
            name, channel = channel, channel_number(channel, known, len(known or ()))
        self.refresh()
        self._loaded_channel, self._loaded_name = channel, name if names else None
        self._loaded_spacing = settings.spacing
        self._loaded_cell_channel = settings.cell_channel
        self.refresh()
        self.channel.value, self.cell_channel.value = channel, settings.cell_channel

    def refresh(self) -> None:
        """Catch up with the chosen layer, and with the layers that there are."""
        layer = self.image.value
        kin = self._kin()
        with (
            self.axes.changed.blocked(),
            self.channel.changed.blocked(),
            self.cell_channel.changed.blocked(),
        ):
            if layer is not self._layer_read and self._layer_read not in kin:
                self._loaded_channel = self._loaded_name = self._loaded_spacing = None
                self._loaded_cell_channel = self.cell_channel.value = None
                self.others.offer([])
                self.axes.value = "" if layer is None else suggest_axes(layer)
            self.others.offer([] if kin else self._other_layers())
            self.channel.reset_choices()
            self.cell_channel.reset_choices()
            if layer is not self._layer_read or not self._had_channels:
                self.channel.value = kin.index(layer) if kin else self._channel_on_slider()
            self._layer_read = layer
            self._had_channels = len(self.channel.choices) > 1
        for each in kin:
            each.events.visible.connect(self._on_view)
        try:
            source = self.source()
            self.reading.value = source.describe(self._spacing(source))
        except ValueError as error:
            self.reading.value = str(error)
        state = (tuple(self.layers), self.axes.value, self.channel.value)
        if state != self._seen:
            self._seen = state
            self.changed.emit()

    def _channels(self) -> list[tuple[str, int | None]]:
        source = self.source_if_valid()
        names = source.channel_captions() if source else []
        if self._loaded_channel is not None:  # kept, so that the run names the mismatch
            names += [f"Channel {c}" for c in range(len(names), self._loaded_channel + 1)]
        return [("All together", None), *((name, c) for c, name in enumerate(names))]

    def _cell_channels(self) -> list[tuple[str, int | str | None]]:
        source = self.source_if_valid()
        loaded = self._loaded_cell_channel
        names = source.channel_captions() if source else []
        entries: dict[int | str | None, str] = {None: "No channel"}
        # Loaded settings keep their name for it, which finds it in other files too.
        entries |= {name if name == loaded else c: name for c, name in enumerate(names)}
        entries.setdefault(loaded, loaded if isinstance(loaded, str) else f"Channel {loaded}")
        return [(caption, value) for value, caption in entries.items()]

    def _slider(self) -> int | None:
        """The layer's axis of channels, if the view shows one at a time."""
        source = self.source_if_valid()
        dims = self._viewer.dims
        axis = source.world_axes.find("C") if source else -1
        is_sliced = source and axis + dims.ndim - source.layer.ndim in dims.not_displayed
        return axis if axis >= 0 and is_sliced else None

    def _channel_on_slider(self) -> int | None:
        if (axis := self._slider()) is None:
            return None
        layer = self.image.value
        place = indices_in_view(layer, self._viewer)[axis]
        return int(np.clip(np.rint(place), 0, finest(layer).shape[axis] - 1))

    def _on_view(self, event: Any = None) -> None:
        if self.channel.value is None or not self.follows_view:
            return
        if kin := self._kin():
            shown = [layer for layer in kin if layer.visible]
            if shown and self.image.value not in shown:
                self.image.value = shown[-1]
        elif (channel := self._channel_on_slider()) is not None:
            self.channel.value = channel

    def _on_channel(self) -> None:
        """Bring the chosen channel into view."""
        channel = self.channel.value
        layer = self.image.value
        dims = self._viewer.dims
        kin = self._kin()
        axis = self._slider()
        if channel in range(len(kin)):
            self.image.value = kin[channel]
        elif axis is not None and channel in range(finest(layer).shape[axis]):
            place = indices_in_view(layer, self._viewer)
            if np.rint(place[axis]) != channel:
                place[axis] = channel
                position = position_of(layer, self._viewer, place.tolist())
                dims.set_point(axis + dims.ndim - layer.ndim, position[axis])
        self.refresh()

    def _other_layers(self) -> list[Layer]:
        if (image := self.image.value) is None:
            return []
        others = (
            other for other in self._viewer.layers if self._is_image(other) and other is not image
        )
        shape = squeezed(finest(image).shape)
        return [other for other in others if squeezed(finest(other).shape) == shape]
