"""Imaris 5.5 and later, which is HDF5."""

from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_aitv.io.dimensions import scanned
from napari_aitv.io.image import ImageFile
from napari_aitv.io.limits import check_claim
from napari_aitv.io.on_disk import in_parts
from napari_aitv.io.units import seconds, usual_step

_FINEST = "DataSet/ResolutionLevel 0"


def read(path: Path, series: int) -> ImageFile:
    with h5py.File(path, "r") as file:
        if _FINEST not in file:
            raise ValueError("it is HDF5, but holds no Imaris image.")
        frames = sum(name.startswith("TimePoint") for name in file[_FINEST])
        channels = sum(name.startswith("Channel") for name in file[f"{_FINEST}/TimePoint 0"])
        first = file[f"{_FINEST}/TimePoint 0/Channel 0"]
        described, own = _texts(file.get("DataSetInfo/Image")), _texts(first)
        # The arrays are padded to whole chunks.
        size = {
            axis: int(own.get(f"ImageSize{axis}") or described.get(axis) or padded)
            for axis, padded in zip("ZYX", first["Data"].shape, strict=True)
        }
        shape, dtype = (frames, channels, *size.values()), first["Data"].dtype
        check_claim(shape, dtype.itemsize, path.stat().st_size)
        _require_filters(first["Data"])
        names = [_texts(file.get(f"DataSetInfo/Channel {n}")).get("Name") for n in range(channels)]
        time_step = _time_step(_texts(file.get("DataSetInfo/TimeInfo")), frames)

    lengths = {}
    for number, axis in enumerate("XYZ"):
        with suppress(KeyError, ValueError):
            extent = float(described[f"ExtMax{number}"]) - float(described[f"ExtMin{number}"])
            lengths[axis] = (abs(extent) / size[axis], described.get("Unit") or "um")
    names = [None if name == "(name not specified)" else name for name in names]
    data = in_parts(partial(_part, path.resolve()), shape, dtype, axes="TCZYX", leading=2)
    return scanned(data, "TCZYX", lengths, names=names, format="imaris", time_step=time_step)


def _part(path: Path, index: tuple[int, ...], window: tuple[slice, ...]) -> np.ndarray:
    with h5py.File(path, "r") as file:
        stored = file[f"{_FINEST}/TimePoint {index[0]}/Channel {index[1]}/Data"]
        _require_filters(stored)
        return stored[window]


def _require_filters(stored: h5py.Dataset) -> None:
    options = stored.id.get_create_plist()
    if all(h5py.h5z.filter_avail(options.get_filter(n)[0]) for n in range(options.get_nfilters())):
        return
    try:
        import hdf5plugin  # noqa: F401  (registers LZ4)
    except ImportError:
        raise ValueError("its compression needs a library: pip install hdf5plugin.") from None


def _texts(group: Any) -> dict[str, str]:
    """Imaris stores every attribute as an array of single characters."""

    def text(value: Any) -> str:
        stored = np.asarray(value)
        return stored.tobytes().decode(errors="replace") if stored.dtype.kind == "S" else str(value)

    attributes = {} if group is None else group.attrs
    return {name: text(value).strip("\0 ") for name, value in attributes.items()}


def _time_step(described: dict[str, str], frames: int) -> float | None:
    try:
        moments = [datetime.fromisoformat(described[f"TimePoint{n + 1}"]) for n in range(frames)]
    except (KeyError, ValueError):
        return None
    return seconds(usual_step([(moment - moments[0]).total_seconds() for moment in moments]))
