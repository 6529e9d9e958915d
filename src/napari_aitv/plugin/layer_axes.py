"""Which axis of a layer is which: as its labels or its file say, or as a guess."""

from contextlib import suppress
from pathlib import Path

from napari.layers import Image

from napari_aitv.io.image import ImageFile
from napari_aitv.plugin.opened import finest
from napari_aitv.recording.axes import SPATIAL, guess_axes
from napari_aitv.settings.options import Settings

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
    if layer.ndim > 3:
        guess_axes(finest(layer).shape)  # explains how to name them
    return SPATIAL[-layer.ndim :] + "S" * layer.rgb


def suggest_axes(layer: Image) -> str:
    """A first guess for the user to correct: a very short axis is taken for channels."""
    if stated := stated_axes(layer):
        return stated
    leading, names = list(finest(layer).shape[: max(layer.ndim - 2, 0)]), {}
    short = [
        i for i, n in enumerate(leading) if 1 < n <= _MOST_CHANNELS_GUESSED and layer.scale[i] == 1
    ]
    if short and not layer.rgb:
        names[short[-1]] = "C"
    rest = [i for i in reversed(range(len(leading))) if i not in names]
    names |= dict(zip(rest, "ZTPC", strict=False))
    return "".join(names.get(i, "?") for i in range(len(leading))) + "YX" + "S" * layer.rgb
