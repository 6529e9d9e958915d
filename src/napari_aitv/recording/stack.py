"""The user's image and mask, checked and put in the order used inside."""

from dataclasses import dataclass, replace
from math import prod
from operator import add
from typing import Any

import numpy as np

from napari_aitv.axes import CHANNELS, SPATIAL, Layout, guess_axes, squeezed
from napari_aitv.runtime.lazy import as_dask
from napari_aitv.runtime.memory import require_memory
from napari_aitv.runtime.validation import pixels_of, real_array, require_real
from napari_aitv.settings.options import BLURS, Settings

# Bytes per value: for the arrays of the whole job, and for the solver's work on one part of it.
_BYTES = {"auto": (20, 28), "paper": (40, 300)}
_BLUR_BYTES = 48
_OBJECT_BYTES = (10, 40)  # likewise; objects are found in a whole frame at a time
_CELL_BYTES = 24
_TILE_BYTES, _IN_TILES = 170, 2**22  # for each pixel that a network works on; and how many may be


@dataclass(frozen=True)
class Stack:
    """An image as (frame, channel, Z, Y, X), where a frame is a time point or a position."""

    pixels: Any
    mask: Any | None
    """Booleans, (frame, Z, Y, X)."""
    layout: Layout
    """The user's axes, for the channels in use."""
    given_axes: str
    spacing: tuple[float, float, float]
    is_rgb: bool
    is_volume: bool
    """Whether Z is smoothed along with Y and X."""
    origins: tuple[tuple[int, ...], ...] | None = None
    """For a part: where in the whole each frame starts, as (frame, Z, Y, X)."""
    picked_from: tuple[Any, int] | None = None
    """If one channel of several is in use: the pixels of all, for measuring, and its number."""

    def origin(self, frame: int) -> tuple[int, ...]:
        return (frame, 0, 0, 0) if self.origins is None else self.origins[frame]

    def in_pixels(self, diameter: float) -> float:
        """Of the finer axis of a plane."""
        pixel = min(self.spacing[1:])
        longest = np.multiply(self.pixels.shape[2:], self.spacing).max() / pixel
        if not 0.9 < diameter / pixel < max(4 * longest, 64):
            raise ValueError(
                f"diameter={diameter:g} is {diameter / pixel:.3g} pixels, which no object of this "
                f"image can be. Give it in the unit of the spacing, in which a pixel is {pixel:g}."
            )
        return diameter / pixel

    @property
    def aspect(self) -> tuple[float, float]:
        """A pixel's size along Y and X, the smaller being 1."""
        _, tall, wide = self.spacing
        return tall / min(tall, wide), wide / min(tall, wide)

    @property
    def pixel_steps(self) -> tuple[float, ...]:
        """A pixel's size along Z, Y and X, the smaller of the last two being 1."""
        return tuple(size / min(self.spacing[1:]) for size in self.spacing)

    @property
    def pixel_size(self) -> float:
        """Its volume; or its area, in a single plane."""
        return prod(self.spacing[0 if self.layout.size("Z") > 1 else 1 :])

    @property
    def all_channels(self) -> Any:
        """The pixels, with the channels that are not in use."""
        return self.picked_from[0] if self.picked_from else self.pixels

    def without_channels(self) -> "Stack":
        """For measuring shapes alone."""
        empty = np.empty((len(self.pixels), 0, *self.pixels.shape[2:]))
        return replace(self, pixels=empty, picked_from=None)

    def windows(self) -> list[tuple[slice, ...]]:
        """Where each frame lies in the whole."""
        shape = (1, *self.pixels.shape[2:])
        origins = map(self.origin, range(len(self.pixels)))
        return [tuple(map(slice, origin, map(add, origin, shape))) for origin in origins]

    def masked(self) -> np.ndarray:
        """The pixels, with NaN outside the mask."""
        return (
            self.pixels if self.mask is None else np.where(self.mask[:, None], self.pixels, np.nan)
        )

    @property
    def n_channels(self) -> int:
        return self.pixels.shape[1]

    @property
    def label_layout(self) -> Layout:
        return self.layout.without(CHANNELS)

    @property
    def ndim(self) -> int:
        """Number of axes that are smoothed together."""
        return 3 if self.is_volume else 2

    @property
    def axis_weights(self) -> tuple[float, ...]:
        """The gradient's factor along Z, Y and X: 1 on the finest axis, 0 on one left alone."""
        finest = min(self.spacing[-self.ndim :])
        along_z, along_y, along_x = (finest / size for size in self.spacing)
        return along_z * self.is_volume, along_y, along_x

    def only_channel(self, channel: int) -> "Stack":
        return replace(
            self,
            pixels=self.pixels[:, channel : channel + 1],
            layout=self.layout.without(CHANNELS),
            is_rgb=False,
            picked_from=(self.pixels, channel) if self.n_channels > 1 else None,
        )

    def cut(self, window: tuple[slice, ...]) -> "Stack":
        """The part in a (frame, Z, Y, X) window. Its `layout` still describes the whole."""
        pixels = self.pixels[(window[0], slice(None), *window[1:])]
        mask = None if self.mask is None else self.mask[window]
        shift = (0, *(cut.start or 0 for cut in window[1:]))
        frames = range(len(self.pixels))[window[0]]
        origins = tuple(tuple(map(add, self.origin(frame), shift)) for frame in frames)
        return replace(self, pixels=pixels, mask=mask, origins=origins, picked_from=None)

    def loaded(self) -> "Stack":
        if isinstance(self.pixels, np.ndarray) and isinstance(self.mask, np.ndarray | None):
            return self
        mask = None if self.mask is None else np.asarray(self.mask)
        return replace(self, pixels=np.asarray(self.pixels), mask=mask)

    def gathered(self, windows: list[tuple[slice, ...]]) -> "Stack":
        """The parts in windows of one shape, each as a frame, in memory."""
        pieces = [self.cut(window).loaded() for window in windows]
        mask = None if self.mask is None else np.concatenate([piece.mask for piece in pieces])
        pixels = np.concatenate([piece.pixels for piece in pieces])
        origins = tuple(origin for piece in pieces for origin in piece.origins or ())
        return replace(self, pixels=pixels, mask=mask, origins=origins, picked_from=None)


def open_stack(image: Any, mask: Any | None, settings: Settings) -> Stack:
    """Check the input and arrange it. Lazy arrays stay lazy."""
    image = checked_array("image", image)
    shape = tuple(image.shape)
    if len(shape) < 2:
        raise ValueError(f"image must have at least 2 axes, but it is {len(shape)}D: {shape}.")
    if 0 in shape:
        raise ValueError(f"image is empty: its shape is {shape}.")

    axes = Layout(settings.axes or guess_axes(shape), shape).with_plane_as_yx().axes
    image, layout = _without_alpha(image, Layout(axes, shape))
    pixels = layout.pack(image)
    stack = Stack(
        pixels=pixels,
        mask=None if mask is None else _packed_mask(checked_array("mask", mask, True), layout),
        layout=layout,
        given_axes=axes,
        spacing=_zyx_spacing(settings.spacing, layout),
        is_rgb=layout.size("S") == pixels.shape[1] == 3,
        is_volume=layout.size("Z") > 1 and not settings.slicewise,
    )
    if settings.lineage and "T" not in axes:
        raise ValueError(
            f"lineage=True needs a film, but the axes {axes} have no time. If this is one, name "
            "its time axis T in axes."
        )
    channel = channel_to_segment(settings, stack.n_channels)
    return stack if channel is None else stack.only_channel(channel)


def channel_to_segment(settings: Settings, count: int) -> int | None:
    """Of two channels, the one that does not show the cells shows their nuclei."""
    names = settings.channel_names
    channel = None if settings.channel is None else channel_number(settings.channel, names, count)
    if settings.cell_channel is None:
        return channel
    of_cells = channel_number(settings.cell_channel, names, count, option="cell_channel")
    if channel is None and count > 2:
        raise ValueError(
            f"cell_channel={settings.cell_channel!r} shows the cells, but which of the {count} "
            "channels shows their nuclei? Pick it with channel."
        )
    return 1 - of_cells if channel is None and count == 2 else channel


def cell_channel_of(stack: Stack, settings: Settings) -> Stack | None:
    """The channel that shows the cells, if there is one."""
    if settings.cell_channel is None:
        return None
    whole = replace(stack, pixels=stack.all_channels)
    names, count = settings.channel_names, whole.n_channels
    return whole.only_channel(
        channel_number(settings.cell_channel, names, count, option="cell_channel")
    )


def channel_number(
    channel: int | str, names: tuple[str, ...] | None, count: int, *, option: str = "channel"
) -> int:
    if isinstance(channel, str):
        if not names:
            raise ValueError(
                f"{option}={channel!r}, but the channels have no names; give its number, or "
                "channel_names, which read_image reports."
            )
        exact = [n for n, name in enumerate(names) if name == channel]
        wanted = channel.strip().casefold()
        found = exact or [n for n, name in enumerate(names) if name.strip().casefold() == wanted]
        if len(found) != 1:
            raise ValueError(
                f"{option}={channel!r} must name one of {', '.join(map(repr, names))}, and one "
                "alone; or give its number."
            )
        channel = found[0]
    if channel >= count:
        raise ValueError(
            f"{option}={channel}, but the image has {count} channel(s), counted from 0."
        )
    return channel


def bytes_needed(stack: Stack, settings: Settings) -> int:
    whole_job, one_part = _BYTES[settings.preset]
    if any(settings[name] is not None for name in BLURS):
        one_part += _BLUR_BYTES
    shape = stack.pixels.shape
    work = one_part * prod(shape[-stack.ndim :])
    if settings.with_implied().objects or settings.find != "regions":
        whole_job += _OBJECT_BYTES[0] + _CELL_BYTES * settings.has_cells
        work = max(
            work,
            _OBJECT_BYTES[1] * prod(shape[-3:]) + _TILE_BYTES * min(prod(shape[-3:]), _IN_TILES),
        )
    return whole_job * prod(shape) + work


def load(stack: Stack, settings: Settings) -> Stack:
    """Bring a stack into memory, if the whole job will fit there."""
    require_memory(
        bytes_needed(stack, settings),
        f"Segmenting an image of shape {stack.layout.shape}",
        "Crop it, or let segment_to_zarr take it in chunks.",
    )
    stack = stack.loaded()
    if stack.mask is not None and not stack.mask.any():
        raise ValueError("mask is empty, so there is nothing to segment; mark a region in it.")
    return without_grey_copies(stack)


def without_grey_copies(stack: Stack) -> Stack:
    """Grey that was saved as RGB is grey."""
    if not stack.is_rgb:
        return stack
    red = stack.pixels[:, :1]
    # A glance at one row tells most colour images, and spares them the full comparison.
    for part in ((0, slice(None), 0, red.shape[3] // 2), ...):
        if not ((stack.pixels[part] == red[part]) | (red[part] != red[part])).all():
            return stack
    return replace(stack, pixels=red, layout=stack.layout.without(CHANNELS), is_rgb=False)


def checked_array(name: str, value: Any, is_labels: bool = False) -> Any:
    """A NumPy array, or a dask array for what is not in memory.

    What a masked array hides is NaN, or in labels 0.
    """
    value = pixels_of(name, value)
    if all(hasattr(value, attribute) for attribute in ("chunks", "shape", "dtype")):
        require_real(name, np.dtype(value.dtype))
        array = as_dask(value)
        if not np.ma.isMaskedArray(array._meta):
            return array
        return array.map_blocks(_filled, is_labels, meta=_filled(array._meta, is_labels))
    return real_array(name, _filled(value, is_labels) if np.ma.isMaskedArray(value) else value)


def _filled(array: Any, is_labels: bool) -> np.ndarray:
    if is_labels:
        return np.ma.filled(array, 0)
    return np.ma.filled(array.astype(np.result_type(array.dtype, float)), np.nan)


def _without_alpha(image: Any, layout: Layout) -> tuple[Any, Layout]:
    samples = layout.size("S")
    if samples > 4:
        raise ValueError(
            f"axes={layout.axes!r} gives S {samples} values, but RGB has 3 and RGBA 4; "
            "name that axis C for fluorescence channels."
        )
    if samples in (1, 3):
        return image, layout
    kept = tuple(slice(-1) if axis == "S" else slice(None) for axis in layout.axes)
    return image[kept], layout.resized("S", samples - 1)


def _packed_mask(mask: Any, layout: Layout) -> Any:
    labels, space = layout.without(CHANNELS), layout.only(SPATIAL)
    fitting = [each for each in (labels, space) if squeezed(each.shape) == squeezed(mask.shape)]
    if not fitting:
        raise ValueError(
            f"mask has shape {mask.shape}, but the image needs {labels.shape} ({labels.axes})."
        )
    inside = mask if mask.dtype == bool else (mask != 0) & (mask == mask)
    packed = fitting[0].pack(inside.reshape(fitting[0].shape))[:, 0]
    return np.broadcast_to(packed, (layout.size("PT"), *packed.shape[1:]))


def _zyx_spacing(spacing: tuple[float, ...] | None, layout: Layout) -> tuple[float, float, float]:
    axes = layout.only(SPATIAL).axes
    if spacing is None:
        return (1.0, 1.0, 1.0)
    if len(spacing) != len(axes):
        raise ValueError(f"spacing={spacing} must hold one size for each of the axes {axes}.")
    sizes = dict(zip(axes, spacing, strict=True))
    return (sizes.get("Z", 1.0), sizes["Y"], sizes["X"])
