"""One image from a file for each of its planes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_aitv.io.calibration import calibration
from napari_aitv.io.image import ImageFile, named_channels, sizes_by_axis
from napari_aitv.io.numbering import Planes
from napari_aitv.io.on_disk import in_parts
from napari_aitv.runtime.lazy import Window
from napari_aitv.stack.axes import Layout

FORMATS = ("tiff", "picture", "netpbm", "npy", "mrc")
"""Those that do not place their pixels in a patient."""

Read = Callable[[Path], ImageFile]


def read_planes(planes: Planes, read: Read) -> ImageFile:
    first = read(planes.files[0])
    if first.format == "tiff" and first.header["is_multifile"]:  # its metadata lists the others
        return first
    counts = planes.counts()
    files = np.array(planes.files, object).reshape([len(numbers) for numbers in counts])
    axes = _leading_axes(planes.axes, first.axes) + first.axes
    layout = Layout(axes, (*files.shape, *first.data.shape))
    part = partial(_part, read=read, files=files, shape=first.data.shape, dtype=first.data.dtype)
    data = in_parts(part, layout.shape, first.data.dtype, axes=axes, leading=files.ndim, whole=True)

    names = list(first.channel_names or ())
    if "C" in planes.axes:
        each = np.moveaxis(files, planes.axes.index("C"), 0)
        names = [(read(channel.flat[0]).channel_names or [""])[0] for channel in each[:, None]]
    lengths = {axis: (size, first.unit) for axis, size in sizes_by_axis(first).items()}
    if lengths and first.format == "tiff":  # a plane may know the step to the next
        lengths = {"Z": first.header["z_step"], **lengths}
    placement = calibration(layout, lengths)
    return replace(
        first, data=data, axes=axes, channel_names=named_channels(names, layout),
        **placement | {"doubts": first.doubts + placement["doubts"]},
    )  # fmt: skip


def _leading_axes(numbered: str, own: str) -> str:
    if twice := set(numbered) & set(own):
        raise ValueError(f"its files are numbered along {twice.pop()}, which each of them has too.")
    return numbered.replace("?", next((a for a in "ZT" if a not in numbered + own), "P"))


def _part(
    index: tuple[int, ...], window: Window, *, read: Read, files: np.ndarray,
    shape: tuple[int, ...], dtype: np.dtype,
) -> np.ndarray:  # fmt: skip
    pixels = read(files[index]).data
    if pixels.shape != shape or not np.can_cast(pixels.dtype, dtype):
        raise ValueError(
            f"its planes differ: {files[index].name} is {pixels.dtype} of shape {pixels.shape}, "
            f"and {files.flat[0].name} is {dtype} of shape {shape}."
        )
    return np.asarray(pixels[window])
