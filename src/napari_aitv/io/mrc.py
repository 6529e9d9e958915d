"""MRC, as electron microscopes write it."""

import warnings
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from napari_aitv.io.calibration import calibration
from napari_aitv.io.image import ImageFile
from napari_aitv.io.on_disk import mapped
from napari_aitv.stack.axes import Layout

_HEADER_BYTES = 1024
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 152


def read(path: Path, series: int) -> ImageFile:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of stamps that older programs leave out
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header = file.header
    shape, dtype = tuple(map(int, data_shape_from_header(header))), _dtype(header)
    offset = _HEADER_BYTES + int(header.nsymbt)

    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    is_turned = sorted(order) == [1, 2, 3] and len(shape) > 2
    axes = ("P" + ("".join("XYZ"[n - 1] for n in order) if is_turned else "ZYX"))[-len(shape) :]
    if path.suffix.lower() in (".mrcs", ".st") and len(shape) == 3:  # particles, or tilts
        axes = "PYX"
    cells = dict(zip("XYZ", (header.mx, header.my, header.mz), strict=True))
    lengths = {
        axis: (float(f"{header.cella[axis.lower()] / count / 10:.7g}"), "nm")  # from angstroms
        for axis, count in cells.items()
        if count > 0
    }
    data = mapped(path, shape, dtype, axes=axes, offset=offset)
    return ImageFile(data, axes, "mrc", **calibration(Layout(axes, shape), lengths))


def _dtype(header: Any) -> np.dtype:
    """Bytes are signed by the standard, but in IMOD's files only if its first flag says so."""
    dtype = data_dtype_from_header(header)
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, count=2, offset=_IMOD_PLACE)
    return np.dtype("u1") if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1 else dtype
