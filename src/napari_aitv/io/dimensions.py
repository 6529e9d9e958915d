"""From the dimensions that an instrument scans to our axes."""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any

from napari_aitv.io.calibration import Lengths, calibration
from napari_aitv.io.image import ImageFile, named_channels
from napari_aitv.stack.axes import Layout

_ORDER = "PTCZYXS"


def scanned(
    data: Any, letters: str, lengths: Lengths, names: Sequence[Any] = (), **fields: Any
) -> ImageFile:
    """An image in the order PTCZYXS, without the axes of length 1.

    Dimensions that share a letter become one axis. An XZ scan becomes a plane with depth as Y.
    """
    lengths = dict(lengths)
    size = {
        axis: prod(n for a, n in zip(letters, data.shape, strict=True) if a == axis)
        for axis in _ORDER
    }
    order = sorted(range(len(letters)), key=lambda i: _ORDER.index(letters[i]))
    if size["Y"] == 1 and size["Z"] > 1:
        size["Y"], size["Z"], lengths["Y"] = size["Z"], 1, lengths.pop("Z", (None, None))
    axes = "".join(axis for axis in _ORDER if size[axis] > 1 or axis in "YX")
    layout = Layout(axes, tuple(size[axis] for axis in axes))
    return ImageFile(
        data.transpose(order).reshape(layout.shape),
        axes,
        **calibration(layout, lengths),
        channel_names=named_channels(names, layout),
        **fields,
    )


def combined_names(*dimensions: Sequence[str]) -> list[str]:
    """For channels that run through several dimensions, such as detectors and wavelengths."""
    return [" ".join(filter(None, parts)) for parts in product(*dimensions)]
