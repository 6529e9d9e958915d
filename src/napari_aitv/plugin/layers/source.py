"""How image layers are read: their pixels, axes and spacing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image

from napari_aitv.io.calibration import perpendicular_sizes
from napari_aitv.io.image import ImageFile
from napari_aitv.plugin.layers.grids import Arrange, Grid, same_pixels
from napari_aitv.plugin.layers.layer_axes import plain_axes, stated_axes, tiff_behind
from napari_aitv.plugin.layers.opened import OPENED, finest
from napari_aitv.plugin.layers.world import to_world
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import CHANNELS, SPATIAL, Layout


@dataclass(frozen=True)
class Source:
    """One image layer, or several that are the channels of one image."""

    layers: tuple[Image, ...]
    layer_axes: str
    """A letter for each axis of one layer's data."""

    @classmethod
    def of(cls, layers: Image | Sequence[Image], axes: str | None = None) -> "Source":
        group = tuple(layers) if isinstance(layers, list | tuple) else (layers,)
        for layer in group or (None,):
            if not isinstance(layer, Image):
                raise TypeError(f"layer must be a napari Image layer, not {type(layer).__name__}.")
        first = group[0]
        axes = Settings(axes=axes).axes or stated_axes(first) or plain_axes(first)
        axes = Layout(axes, tuple(finest(first).shape)).with_plane_as_yx().axes
        if first.rgb and axes[-1] not in CHANNELS:
            raise ValueError(
                f"{first.name!r} is shown as RGB, so axes={axes!r} must end in S or C."
            )
        for other in group[1:]:
            if set(axes) & set(CHANNELS):
                raise ValueError(
                    f"{first.name!r} has channels of its own, so no layer can be added."
                )
            _as_channel(other, first)
        return cls(group, axes)

    @property
    def layer(self) -> Image:
        return self.layers[0]

    @property
    def layout(self) -> Layout:
        return Layout(self.layer_axes, tuple(finest(self.layer).shape))

    @property
    def world_axes(self) -> str:
        """The axes that napari places; the samples of an RGB layer are not among them."""
        return self.layer_axes[: self.layer.ndim]

    @property
    def are_channels_of_a_file(self) -> bool:
        opened = self.layer.metadata.get(OPENED)
        channels = opened.channels if opened else []
        return list(map(id, channels)) == [id(finest(layer)) for layer in self.layers]

    def channel_names(self) -> tuple[str, ...] | None:
        """As the file gives them; or the names of layers that were put together."""
        if len(self.layers) > 1 and not self.are_channels_of_a_file:
            return tuple(layer.name for layer in self.layers)
        file = self._file()
        names = file.channel_names if file else None
        count = len(self.layers) * self.layout.size(CHANNELS)
        return names if names and len(names) == count else None

    def channel_captions(self) -> list[str]:
        """A name to show for each channel; none for a grey image."""
        if self.layout.size("S") > 2:
            return ["Red", "Green", "Blue"]
        if len(self.layers) == 1 and not self.layout.only(CHANNELS).axes:
            return []
        names = self.channel_names() or [""] * (len(self.layers) * self.layout.size(CHANNELS))
        return [name or f"Channel {number}" for number, name in enumerate(names)]

    def _file(self) -> ImageFile | None:
        opened = self.layer.metadata.get(OPENED)
        return opened.file if opened else tiff_behind(self.layer)

    @property
    def time_step(self) -> float | None:
        """In seconds."""
        if "T" not in self.world_axes:
            return None
        axis = self.world_axes.index("T")
        if (unit := self.layer.units[axis]).is_compatible_with("s"):
            return float(abs(self.layer.scale[axis] * unit).to("s").magnitude)
        return file.time_step if (file := self._file()) else None

    def pixels(self, level: int = 0) -> Any:
        if self.are_channels_of_a_file:
            return self.layer.metadata[OPENED].levels[level]
        if len(self.layers) == 1:
            return self.layer.data[level] if self.layer.multiscale else self.layer.data
        import dask.array  # stacks them without a copy

        if level:
            arrays = [dask.array.asarray(layer.data[level], name=False) for layer in self.layers]
            return dask.array.stack(arrays)
        return dask.array.stack([
            _as_channel(layer, self.layer)(dask.array.asarray(finest(layer), name=False))
            for layer in self.layers
        ])  # fmt: skip

    @property
    def has_levels(self) -> bool:
        """Whether the coarser levels of its layers can be stacked as they are."""
        return all(
            layer.multiscale
            and np.array_equal(layer.level_shapes, self.layer.level_shapes)
            and np.allclose(to_world(layer), to_world(self.layer))
            for layer in self.layers
        )

    def completed(self, settings: Settings) -> Settings:
        """With the axes of `pixels`, and the layer's spacing and names unless others are given."""
        axes = "C" * (len(self.layers) > 1) + self.layer_axes
        return settings.replace(
            axes=axes,
            spacing=settings.spacing or self.spacing(),
            time_step=settings.time_step or self.time_step,
            channel_names=settings.channel_names or self.channel_names(),
        )

    def spacing(self) -> tuple[float, ...]:
        """The pixel's size in the world, in the unit of the last spatial axis."""
        if file := self._calibrated_file():
            return file.spacing or ()
        spatial = [i for i, axis in enumerate(self.world_axes) if axis in SPATIAL]
        units = [self.layer.units[spatial[-1]]] * self.layer.ndim
        slices_last = sorted(spatial, key=lambda i: self.world_axes[i])
        steps = perpendicular_sizes(to_world(self.layer, units)[:-1, slices_last])
        return tuple(float(f"{steps[slices_last.index(i)]:.7g}") for i in spatial)

    @property
    def unit(self) -> str:
        if file := self._calibrated_file():
            return (file.unit or "").replace("um", "µm")
        last = max(i for i, axis in enumerate(self.world_axes) if axis in SPATIAL)
        return f"{self.layer.units[last]:~}"

    @property
    def is_calibrated(self) -> bool:
        return set(self.spacing()) != {1} or self.unit not in ("pixel", "px")

    def describe(self, from_settings: tuple[float, ...] | None = None) -> str:
        """Such as "Z Y X, 0.4 x 0.09 x 0.09 µm"."""
        letters = " ".join("RGB" if axis == "S" else axis for axis in self.layer_axes)
        sizes = " x ".join(f"{size:.3g}" for size in from_settings or self.spacing())
        if from_settings:
            return f"{letters}, {sizes} (from the settings)"
        if not self.is_calibrated:
            return f"{letters}, no pixel size"
        origin = " (from the file)" if self._calibrated_file() else ""
        return f"{letters}, {sizes} {self.unit}{origin}"

    def _calibrated_file(self) -> ImageFile | None:
        """napari opens a TIFF without its pixel size, which a batch of such files would use."""
        is_unscaled = set(self.layer.scale) == {1} and set(map(str, self.layer.units)) == {"pixel"}
        file = tiff_behind(self.layer) if is_unscaled else None
        return file if file and file.spacing and file.axes == self.layer_axes else None


def _as_channel(layer: Image, first: Image) -> Arrange:
    if layer.rgb:
        raise ValueError(f"{layer.name!r} is shown as RGB, so it cannot be one channel.")
    return same_pixels(Grid.of(layer), Grid.of(first))
