"""An image as a file holds it, and what the readers share."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np

from napari_aitv.stack.axes import CHANNELS, SPATIAL, Layout, guess_axes

PLACED_IN_THE_WORLD = ("nifti", "minc", "mgh", "dicom", "nrrd", "metaimage", "brainweb")


@dataclass(frozen=True, eq=False)
class ImageFile:
    """What `read_image` returns."""

    data: Any
    """A NumPy array; a dask array for OME-Zarr, and for most files that are too large to load."""
    axes: str
    """A letter per axis, as `segment` takes them."""
    format: str
    spacing: tuple[float, ...] | None
    """A size per spatial axis, in the order of `axes`; None if the file does not say."""
    affine: np.ndarray
    """From indices along the spatial axes, in the order of `axes`, to world (x, y, z).

    A 2D image has its normal in the third column. Medical formats use RAS millimetres.
    """
    unit: str | None = None
    time_step: float | None = None
    """In seconds; None if the file does not say."""
    n_series: int = 1
    """How many images the file or folder holds. `read_image(path, series)` picks one."""
    header: Any = None
    """What the format's writer needs to place labels exactly like the image."""
    channel_names: tuple[str, ...] | None = None
    """A name per channel, empty for one that has none; None if the file names no channel."""
    doubts: tuple[str, ...] = ()
    """What is missing or implausible in the file's sizes, and what was assumed instead."""

    @property
    def spatial_axes(self) -> str:
        return "".join(axis for axis in self.axes if axis in SPATIAL)


def sizes_by_axis(image: ImageFile) -> dict[str, float]:
    """Empty if the file gives no spacing."""
    return dict(zip(image.spatial_axes, image.spacing or (), strict=False))


def calibrated(
    axes: str, sizes: dict[str, Any], origin: dict[str, float] | None = None
) -> dict[str, Any]:
    """`spacing` and `affine` from the sizes that a file gives, by axis. A missing one is 1."""
    known = {a: float(s) for a, s in sizes.items() if s is not None and isfinite(s) and s > 0}
    spatial = [axis for axis in axes if axis in SPATIAL]
    affine = np.zeros((4, 4))
    for column, axis in enumerate(spatial if len(spatial) == 3 else [*spatial, "Z"]):
        affine["XYZ".index(axis), column] = known.get(axis, 1.0)
    affine[:, 3] = [*((origin or {}).get(axis, 0.0) for axis in "XYZ"), 1]
    is_known = bool(known.keys() & set(spatial))
    return {
        "spacing": tuple(known.get(a, 1.0) for a in spatial) if is_known else None,
        "affine": affine,
    }


def named_channels(names: Sequence[Any] | None, layout: Layout) -> tuple[str, ...] | None:
    """None unless there is an entry for each channel, and some hold a name."""
    texts = tuple("" if name is None else str(name).strip() for name in names or ())
    return texts if any(texts) and len(texts) == layout.size(CHANNELS) else None


def unnamed_axes(shape: tuple[int, ...]) -> str:
    """For an array that comes with nothing but its shape."""
    if len(shape) < 4:
        return guess_axes(shape)
    axes = ("PTZYXS" if guess_axes(shape[-3:]) == "YXS" else "PTCZYX")[-len(shape) :]
    warnings.warn(
        f"An array of shape {shape} does not name its axes, so {axes} is assumed; give the axes "
        "if that is wrong.",
        stacklevel=2,
    )
    return axes


def native(array: np.ndarray) -> np.ndarray:
    return array.astype(array.dtype.newbyteorder("="), copy=False)
