"""Zeiss's CZI. Each scene is a series, with its tiles put together."""

import struct
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from napari_aitv.io.calibration import in_metres
from napari_aitv.io.dimensions import scanned
from napari_aitv.io.image import ImageFile
from napari_aitv.io.limits import check_claim
from napari_aitv.io.on_disk import in_parts, kept_open
from napari_aitv.io.units import seconds, usual_step

_DIMENSIONS = "Metadata/Information/Image/Dimensions"
_SEGMENT_HEAD, _FIXED_PART = 32, 256
_ATTACHMENTS_POSITION = _SEGMENT_HEAD + 72
_ATTACHMENT_ENTRY = struct.Struct("<12xq28x80s")  # its position and its name


def read(path: Path, series: int) -> ImageFile:
    with czi.open_czi(str(path)) as file:
        scenes = file.scenes_bounding_rectangle_no_pyramid
        scene = sorted(scenes)[min(series, len(scenes) - 1)] if scenes else None
        area = file.total_bounding_rectangle_no_pyramid if scene is None else scenes[scene]
        steps = _steps(file, scene)
        corner = {dimension: values[0] for dimension, values in steps.items()}
        samples = [
            file.read((area.x, area.y, 1, 1), corner | {"C": channel}, scene)
            for channel in steps.get("C", [0])
        ]
        described = ElementTree.fromstring(file.raw_metadata)
    if len({sample.shape for sample in samples}) > 1:
        raise ValueError("it mixes colour and grey channels; split them in ZEN.")

    # Views, phases, rotations and illuminations are positions.
    letters = "".join(dimension if dimension in "TCZ" else "P" for dimension in steps) + "YXS"
    shape = (*map(len, steps.values()), area.h, area.w, samples[0].shape[-1])
    dtype = np.result_type(*samples)
    check_claim(shape, dtype.itemsize, path.stat().st_size)
    part = partial(_part, path=path.resolve(), scene=scene, corner=(area.x, area.y), steps=steps)
    data = in_parts(part, shape, dtype, axes=letters, leading=len(steps))

    metres = {
        distance.get("Id", ""): distance.findtext("Value")
        for distance in described.iterfind("Metadata/Scaling/Items/Distance")
    }
    names = [
        channel.get("Name") or channel.findtext("Fluor")
        for channel in described.iterfind(f"{_DIMENSIONS}/Channels/Channel")
    ]
    time_step = None
    if len(steps.get("T", ())) > 1:
        planned = described.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment")
        time_step = seconds(usual_step(time_stamps(path))) or seconds(planned)
    return scanned(
        data, letters, in_metres(metres), names=names, format="vendor", time_step=time_step,
        n_series=len(scenes) or 1,
    )  # fmt: skip


def _steps(file: Any, scene: int | None) -> dict[str, list[int]]:
    """The indices that were recorded along each dimension; scenes may differ in them."""
    found: dict[str, set[int]] = {}

    def note(_: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        if place.pop("S", scene) == scene:
            for dimension, index in place.items():
                found.setdefault(dimension, set()).add(index)
        return True

    file.enumerate_subblocks(note)
    return {dimension: sorted(found[dimension]) for dimension in sorted(found)}


def _part(
    index: tuple[int, ...], window: tuple[slice, ...], *, path: Path, scene: int | None,
    corner: tuple[int, int], steps: dict[str, list[int]],
) -> np.ndarray:  # fmt: skip
    rows, columns, samples = window
    left, top = corner[0] + columns.start, corner[1] + rows.start
    area = (left, top, columns.stop - columns.start, rows.stop - rows.start)
    plane = {name: values[i] for (name, values), i in zip(steps.items(), index, strict=True)}
    with kept_open(_open, path) as file:
        stored = file.read(area, plane, scene)
    return stored[:: rows.step, :: columns.step, ::-1][..., samples]  # stored as blue, green, red


def _open(path: Path) -> Any:
    return czi.CziReader(str(path))


def time_stamps(path: Path) -> np.ndarray:
    """In seconds. They are an attachment, which the library does not read."""
    with path.open("rb") as file:

        def at(position: int, count: int) -> bytes:
            file.seek(position)
            return file.read(count)

        if directory := int.from_bytes(at(_ATTACHMENTS_POSITION, 8), "little"):
            count = int.from_bytes(at(directory + _SEGMENT_HEAD, 4), "little")
            entries = at(directory + _SEGMENT_HEAD + _FIXED_PART, count * _ATTACHMENT_ENTRY.size)
            for position, name in _ATTACHMENT_ENTRY.iter_unpack(entries):
                if name.rstrip(b"\0") == b"TimeStamps":
                    _, count = struct.unpack("<ii", at(position + _SEGMENT_HEAD + _FIXED_PART, 8))
                    return np.frombuffer(file.read(8 * count), "<f8")
    return np.empty(0)
