"""How a Labels layer is read: its axes, its pixel size, and the images that lie under it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from napari_aitv.plugin.layers.grids import Grid, same_pixels
from napari_aitv.plugin.layers.label_data import METADATA
from napari_aitv.plugin.layers.layer_axes import named_leading_axes, stated_axes, suggest_axes
from napari_aitv.plugin.layers.opened import OPENED, finest, sliceable
from napari_aitv.plugin.layers.source import Source
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import CHANNELS, SPATIAL, Layout, guess_axes, squeezed


@dataclass(frozen=True)
class LabelSource:
    layer: Labels
    world_axes: str
    """A letter for each axis of the layer. It has a C if the labels repeat along channels."""

    @classmethod
    def of(cls, layer: Labels, axes: str | None = None) -> "LabelSource":
        axes = Settings(axes=axes).axes or suggest_label_axes(layer)
        axes = Layout(axes, tuple(finest(layer).shape)).with_plane_as_yx().axes
        if set(axes) & set(CHANNELS) and not _repeats(layer, axes):
            raise ValueError(
                f"{layer.name!r} differs from channel to channel; name that axis P instead of C."
            )
        return cls(layer, axes)

    @property
    def axes(self) -> str:
        return "".join(axis for axis in self.world_axes if axis not in CHANNELS)

    @property
    def data(self) -> Any:
        """A view without the channel axis; a dask array if it is on disk."""
        data = sliceable(finest(self.layer))
        return data[tuple(0 if axis in CHANNELS else slice(None) for axis in self.world_axes)]

    def calibration(self, image: Image | None = None) -> tuple[Any, str, float | None]:
        """Spacing, unit and time step: the layer's own, else as segmented, else the `image`'s."""
        record = self.layer.metadata.get(METADATA, {})
        own = Source((self.layer,), self.world_axes)
        time_step = own.time_step or record.get("time_step")
        if own.is_calibrated:
            return own.spacing(), own.unit, time_step
        spacing = record.get("settings", {}).get("spacing") or ()
        if len(spacing) == len(own.spacing()):
            return tuple(spacing), record.get("unit", own.unit), time_step
        if image is not None and (axes := self.axes_of(image)):
            under = Source((image,), axes)
            sizes = dict(zip(under.layout.only(SPATIAL).axes, under.spacing(), strict=True))
            spacing = tuple(sizes.get(axis, 1.0) for axis in self.axes if axis in SPATIAL)
            return spacing, under.unit, under.time_step
        return own.spacing(), own.unit, time_step

    @property
    def grid(self) -> Grid:
        return Grid.of(self.layer, self.world_axes)

    def pixels_of(self, other: "LabelSource") -> Any:
        """The other labels on the pixels of these."""
        return same_pixels(other.grid, self.grid)(other.data)

    def axes_of(self, image: Image) -> str | None:
        """Those of an image in the labels' shape but for its channels; None for any other."""
        own = Layout(self.axes, tuple(self.data.shape))
        shape, long = tuple(finest(image).shape[: image.ndim]), squeezed(own.shape)
        letters = "".join(axis for axis in own.axes if own.size(axis) > 1)
        fitting = [letters] if sorted(squeezed(shape)) == sorted(long) else []
        for i in range(0 if image.rgb else len(squeezed(shape))):
            if squeezed(shape)[:i] + squeezed(shape)[i + 1 :] == long:
                fitting.append(letters[:i] + "C" + letters[i:])
        spare = [
            *(a for a in "PTZ" if a not in own.axes),
            *(a for a in own.axes if a not in letters),
        ]
        named = [_interleaved(shape, axes, spare) + "S" * image.rgb for axes in fitting]
        likely = [axes for axes in (self.world_axes, suggest_axes(image)) if axes in named]
        return next(iter(likely + named), None)

    def lies_on(self, image: Image) -> bool:
        try:
            return bool(self.channels_of(image))
        except ValueError:
            return False

    def channels_of(self, image: Image) -> list[tuple[str, Any]]:
        """The name of each channel, and its values on the labels' pixels."""
        axes = self.axes_of(image)
        pixels = sliceable(finest(image))
        if axes is None:
            raise ValueError(f"{image.name!r} does not have the shape of {self.layer.name!r}.")
        arrange = same_pixels(Grid.of(image, axes), self.grid)
        if not set(axes) & set(CHANNELS):
            opened = image.metadata.get(OPENED)
            name = image.name.removeprefix(f"{opened.name} ") if opened else image.name
            return [(name, arrange(pixels))]
        before = (slice(None),) * axes.index("S" if image.rgb else "C")
        names = Source((image,), axes).channel_captions()
        return [(name, arrange(pixels[(*before, channel)])) for channel, name in enumerate(names)]


def _interleaved(shape: tuple[int, ...], long: str, spare: list[str]) -> str:
    """The letters `long` for the axes longer than 1, and the last of `spare` for the others."""
    named, rest = list(long), ["?"] * len(shape) + spare
    return "".join((named if n > 1 else rest).pop() for n in reversed(shape))[::-1]


def suggest_label_axes(layer: Labels) -> str:
    """A first guess for the user to correct."""
    axes = layer.metadata.get(METADATA, {}).get("layer_axes", "")
    if len(axes) != layer.ndim:
        shape = tuple(finest(layer).shape)
        axes = stated_axes(layer) or named_leading_axes(shape)
        # napari keeps the colours of a grey GIF with a palette as an axis.
        if shape[-1] == 3 and guess_axes(shape[-3:]) == "YXS" and _repeats(layer, axes[:-1] + "S"):
            return named_leading_axes(shape[:-1]) + "C"
    # OME-TIFF stores positions as channels.
    return axes if "C" not in axes or _repeats(layer, axes) else axes.replace("C", "P")


def _repeats(layer: Labels, axes: str) -> bool:
    data = finest(layer)
    axis = next(i for i, axis in enumerate(axes) if axis in CHANNELS)
    if not isinstance(data, np.ndarray):
        return data.shape[axis] == 1 or METADATA in layer.metadata
    return not data.strides[axis] or bool((data == data.take([0], axis)).all())
