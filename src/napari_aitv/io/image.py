"""An image as a file holds it, and what the readers share."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.recording.axes import CHANNELS, SPATIAL, Layout, guess_axes
from napari_aitv.runtime.memory import free_bytes, require_memory

_MOST_BYTES = 2**47
_BEST_COMPRESSION = 50_000  # zstd on nothing but zeros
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


def require_beside(data_file: Path) -> int:
    """The bytes in a file that a header names."""
    if not data_file.is_file():
        raise ValueError(f"its pixels are in {data_file.name}, which is missing.")
    return data_file.stat().st_size


def check_claim(
    shape: Sequence[int],
    itemsize: float,
    stored: int | None,
    compression: float = _BEST_COMPRESSION,
) -> int:
    """The bytes that a header claims, unless the `stored` bytes cannot hold them."""
    claimed = int(prod(map(int, shape)) * itemsize)
    if min(shape, default=0) < 0 or claimed > min(
        _MOST_BYTES, compression * (stored or _MOST_BYTES)
    ):
        holder = "any store" if stored is None else f"a file of {stored:,} bytes"
        raise ValueError(
            f"its header claims shape {tuple(map(int, shape))}, or {claimed:,} bytes, which "
            f"{holder} cannot hold; it is cut short or damaged."
        )
    return claimed


def is_large(size: int) -> bool:
    """Whether so many bytes are better left on disk."""
    return size > min(2**29, free_bytes() // 4)


def require_room(size: int) -> None:
    require_memory(3 * size, "Reading it", "Convert it to OME-Zarr, which is read in chunks.")
