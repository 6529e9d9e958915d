"""What our reader notes in a layer's metadata about the file behind it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_aitv.io.image import ImageFile
from napari_aitv.stack.axes import SPATIAL

OPENED = "napari_aitv_file"


@dataclass(frozen=True, eq=False)
class Opened:
    file: ImageFile
    """Without its pixels."""
    name: str
    flipped: str
    """The axes that are shown in reverse."""
    shape: tuple[int, ...]
    """Along the spatial axes, as they are shown."""
    levels: list[Any] = field(default_factory=list, repr=False)
    """If each channel got a layer: all channels as one array, at each level of detail."""
    channels: list[Any] = field(default_factory=list, repr=False)
    """The finest data of each of those layers."""

    @property
    def is_turned(self) -> bool:
        """Whether the layer holds its pixels in another order than the file does."""
        return bool(self.flipped) or self.file.spatial_axes not in SPATIAL

    def flip(self, array: Any, axes: str) -> Any:
        """From the file's directions to the layer's, or back."""
        return array[tuple(slice(None, None, -1 if axis in self.flipped else 1) for axis in axes)]

    def without_pixels(self) -> "Opened":
        return replace(self, levels=[], channels=[])

    def __deepcopy__(self, cache: Any) -> "Opened":
        """A duplicate of a layer is no longer one of the file's channels."""
        return self.without_pixels()


def finest(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def sliceable(array: Any) -> Any:
    """Slicing a zarr array would read it."""
    if isinstance(array, np.ndarray):
        return array
    import dask.array

    return dask.array.asarray(array)


def channel_layers(layer: Layer, among: Iterable[Layer]) -> list[Layer]:
    """The layers of all channels of `layer`'s file, in order; none if any is gone or changed."""
    if (opened := layer.metadata.get(OPENED)) is None:
        return []
    kin = {id(finest(each)): each for each in among if each.metadata.get(OPENED) is opened}
    layers = [kin.get(id(data)) for data in opened.channels]
    return layers if layer in layers and None not in layers else []
