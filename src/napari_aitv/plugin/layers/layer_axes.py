"""Which axis of a layer is which: as its labels or its file say, or as a guess."""

from contextlib import suppress
from pathlib import Path

from napari.layers import Image

from napari_aitv.io.image import ImageFile
from napari_aitv.plugin.layers.opened import finest
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import Layout, guess_axes, squeezed

_AXIS_NAMES = {"time": "T", "channel": "C", "position": "P", **{a.lower(): a for a in "PTCZYX"}}
_MOST_CHANNELS_GUESSED = 4


def stated_axes(layer: Image) -> str | None:
    """What the layer's axis labels say, or the TIFF that it came from."""
    named = "".join(_AXIS_NAMES.get(str(label).lower(), "?") for label in layer.axis_labels)
    with suppress(ValueError):
        return Settings(axes=named + "S" * getattr(layer, "rgb", False)).axes
    file = tiff_behind(layer)
    return file.axes if file else None


def tiff_behind(layer: Image) -> ImageFile | None:
    """What the file says of a layer that napari's own reader opened."""
    path = Path(layer.source.path or "")
    if path.suffix.lower() in (".tif", ".tiff"):
        from napari_aitv.io import tiff

        with suppress(OSError, ValueError, IndexError):
            return tiff.describe(path, tuple(finest(layer).shape))
    return None


def plain_axes(layer: Image) -> str:
    if layer.ndim < 2:
        raise ValueError(f"{layer.name!r} must have at least 2 axes, but it is 1D.")
    shape = tuple(finest(layer).shape[: layer.ndim])
    if layer.ndim > 3 and len(squeezed(shape)) > 3:
        guess_axes(finest(layer).shape)  # explains how to name them
    return named_leading_axes(shape) + "S" * layer.rgb


def suggest_axes(layer: Image) -> str:
    """A first guess for the user to correct: a very short axis is taken for channels."""
    shape = tuple(finest(layer).shape)
    leading = shape[: layer.ndim - 2]
    short = [
        i for i, n in enumerate(leading) if 1 < n <= _MOST_CHANNELS_GUESSED and layer.scale[i] == 1
    ]
    channel = short[-1] if short and not layer.rgb else None
    axes = stated_axes(layer) or named_leading_axes(shape[: layer.ndim], channel) + "S" * layer.rgb
    return Layout(axes, shape).with_plane_as_yx().axes if len(axes) == len(shape) else axes


def named_leading_axes(shape: tuple[int, ...], channel: int | None = None) -> str:
    """Z, T and P from the inside out. Axes of length 1 get the letters that are left over."""
    if shape[-1] == 1 and len(squeezed(shape)) > 1:
        axes = named_leading_axes(shape[:-1], channel)
        return axes + next((spare for spare in "ZTPC" if spare not in axes), "?")
    leading = [i for i in reversed(range(len(shape) - 2)) if i != channel]
    names = dict(zip(sorted(leading, key=lambda i: shape[i] == 1), "ZTPC", strict=False))
    return "".join("C" if i == channel else names.get(i, "?") for i in range(len(shape) - 2)) + "YX"
