"""Nikon's ND2. Each stage position is a series."""

from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from napari_aitv.io.calibration import Lengths
from napari_aitv.io.dimensions import scanned
from napari_aitv.io.image import ImageFile
from napari_aitv.io.limits import check_claim
from napari_aitv.io.on_disk import in_parts, kept_open
from napari_aitv.io.units import seconds, usual_step

_IN_A_FRAME = "CYXS"
_MOMENTS_READ = 20


def read(path: Path, series: int) -> ImageFile:
    with nd2.ND2File(path) as file:
        sizes = dict(file.sizes)
        check_claim(file.shape, file.dtype.itemsize, path.stat().st_size)
        loops = {axis: n for axis, n in sizes.items() if axis not in _IN_A_FRAME}
        numbers = np.arange(np.prod([*loops.values()], dtype=int)).reshape(*loops.values(), 1)
        if n_series := sizes.pop("P", 0):
            numbers = numbers.take(min(series, n_series - 1), list(loops).index("P"))
        shape, letters = tuple(sizes.values()), "".join(a if a in "TCZYXS" else "P" for a in sizes)
        numbers = numbers.reshape(shape[: numbers.ndim - 1])
        frame = partial(_part, path.resolve(), numbers, shape[numbers.ndim :])
        data = in_parts(frame, shape, file.dtype, axes=letters, leading=numbers.ndim, whole=True)
        if "S" in letters:
            data = data[..., ::-1]  # stored as blue, green, red
        names = [channel.channel.name for channel in file.metadata.channels or []]
        return scanned(
            data, letters, _lengths(file), names=names, format="vendor", n_series=n_series or 1,
            time_step=_time_step(file, numbers, letters) if "T" in letters else None,
        )  # fmt: skip


def _part(
    path: Path, numbers: np.ndarray, shape: tuple[int, ...], index: tuple[int, ...], window: Any
) -> np.ndarray:
    with kept_open(nd2.ND2File, path) as file:
        return file.read_frame(int(numbers[index])).reshape(shape)[window].copy()


def _lengths(file: nd2.ND2File) -> Lengths:
    """The library reports 1 for an axis that was never calibrated."""
    channels = file.metadata.channels
    known = channels[0].volume.axesCalibrated if channels else (True,) * 3
    return {a: (s, "um") for a, s, ok in zip("XYZ", file.voxel_size(), known, strict=True) if ok}


def _time_step(file: nd2.ND2File, numbers: np.ndarray, letters: str) -> float | None:
    """As recorded: the period that was asked for is 0 for "no delay", and is not always kept."""
    if file.is_legacy:
        periods = (getattr(loop.parameters, "periodMs", None) for loop in file.experiment)
        return seconds(next(filter(None, periods), None), "ms")
    along_time = np.moveaxis(numbers, letters.index("T"), 0)[:_MOMENTS_READ]
    frames: list[Any] = [file.frame_metadata(int(each.flat[0])) for each in along_time]
    return seconds(usual_step([frame.channels[0].time.relativeTimeMs for frame in frames]), "ms")
