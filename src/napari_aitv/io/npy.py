"""NumPy's own files. They are never unpickled."""

from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from napari_aitv.io.image import ImageFile, calibrated, unnamed_axes
from napari_aitv.io.on_disk import mapped


def fault(path: Path) -> str | None:
    """Why a sound file is no image."""
    shape, _, dtype, _ = _header(path)
    if dtype.hasobject:
        return "it holds pickled objects, which can run code; save the array of numbers alone."
    if dtype.kind not in "biuf" or not 2 <= len(shape) <= 6:
        return f"it holds no image, but an array of {dtype} with shape {shape}."
    return None


def read(path: Path, series: int) -> ImageFile:
    if cause := fault(path):
        raise ValueError(cause)
    shape, is_fortran, dtype, offset = _header(path)
    axes = unnamed_axes(shape)
    turn = -1 if is_fortran else 1
    data = mapped(path, shape[::turn], dtype, axes=axes[::turn], offset=offset)
    return ImageFile(data.T if is_fortran else data, axes, "npy", **calibrated(axes, {}))


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    with path.open("rb") as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        parse = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        return *parse(file), file.tell()
