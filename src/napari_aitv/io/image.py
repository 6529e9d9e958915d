"""An image as a file holds it, and what the readers share."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, prod
from typing import Any

import numpy as np

from napari_aitv.recording.axes import SPATIAL
from napari_aitv.runtime.memory import free_bytes, require_memory

_MOST_BYTES = 2**47
_BEST_COMPRESSION = 50_000  # zstd on nothing but zeros
_UNITS = {
    "um": ("um", "µm", "μm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre"),
    "nm": ("nm", "nanometer", "nanometre"),
    "mm": ("mm", "millimeter", "millimetre"),
    "cm": ("cm", "centimeter", "centimetre"),
    "m": ("m", "meter", "metre"),
    "angstrom": ("angstrom", "å"),
    "inch": ("inch", "in", "inches"),
}
METRES = {"um": 1e-6, "nm": 1e-9, "mm": 1e-3, "cm": 1e-2, "m": 1, "angstrom": 1e-10, "inch": 0.0254}


@dataclass(frozen=True, eq=False)
class ImageFile:
    """What `read_image` returns."""

    data: Any
    """A NumPy array; a dask array for OME-Zarr, and for a TIFF or NIfTI too large to load."""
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
    n_series: int = 1
    """How many images the file or folder holds. `read_image(path, series)` picks one."""
    header: Any = None
    """What the format's writer needs to place labels exactly like the image."""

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


def unit_named(name: Any) -> str | None:
    return next((unit for unit, names in _UNITS.items() if str(name).lower() in names), None)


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
