"""The user's image and mask, checked and put in the order used inside."""

from typing import Any

import numpy as np

from napari_aitv.runtime.lazy import as_dask
from napari_aitv.runtime.validation import pixels_of, real_array, require_real
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import CHANNELS, SPATIAL, Layout, guess_axes, squeezed
from napari_aitv.stack.channels import channel_to_segment
from napari_aitv.stack.stack import Stack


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
        image_axes=axes,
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
