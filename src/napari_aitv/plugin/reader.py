"""Opens NIfTI, MINC and DICOM in napari."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.io.files import read_image
from napari_aitv.io.image import ImageFile, sizes_by_axis
from napari_aitv.io.sniff import format_of, image_extension

LayerData = tuple[Any, dict[str, Any], str]

_FILES_LOOKED_AT = 20


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    first = Path(path if isinstance(path, str) else path[0])
    if first.is_dir():
        files = [file for file in sorted(first.iterdir()) if file.is_file()][:_FILES_LOOKED_AT]
        return read_layers if "dicom" in map(format_of, files) else None
    return read_layers if first.is_file() and format_of(first) in ("neuro", "dicom") else None


def read_layers(path: str | list[str]) -> list[LayerData]:
    """Several DICOM files that are opened as a stack become one volume."""
    paths = [Path(path)] if isinstance(path, str) else [Path(each) for each in path]
    if len(paths) > 1 and all(format_of(each) == "dicom" for each in paths):
        from napari_aitv.io import dicom

        return [
            _layer(dicom.read_files(files), files[0].parent) for files in dicom.group_series(paths)
        ]
    layers = []
    for each in paths:
        first = read_image(each)
        images = [first, *(read_image(each, series) for series in range(1, first.n_series))]
        layers += [_layer(image, each) for image in images]
    return layers


def _layer(image: ImageFile, path: Path) -> LayerData:
    """With Z before Y before X, so that the view shows axial slices with the front at the top."""
    axes = "".join(axis for axis in "TCZYXS" if axis in image.axes)
    data = image.data.transpose([image.axes.index(axis) for axis in axes])
    scale, translate = dict.fromkeys(axes, 1.0), dict.fromkeys(axes, 0.0)
    scale |= sizes_by_axis(image)
    # napari cannot slice obliquely, so each axis keeps only its direction along its own name.
    to_display = np.diag([-1, -1, 1]) @ image.affine[:3]
    for column, axis in enumerate(image.spatial_axes):
        world = to_display["XYZ".index(axis)]
        translate[axis] = float(world[3])
        if world[column] < -0.5 * scale[axis]:
            data = np.flip(data, axes.index(axis))
            translate[axis] -= scale[axis] * (data.shape[axes.index(axis)] - 1)

    shown, name = axes.rstrip("S"), path.name[: len(path.name) - len(image_extension(path))]
    options: dict[str, Any] = {
        "name": name,
        "scale": [scale[axis] for axis in shown],
        "translate": [translate[axis] for axis in shown],
        "units": [image.unit if axis in "ZYX" else None for axis in shown],
        "axis_labels": list(shown),
    }
    is_labels = hasattr(image.header, "get_intent") and image.header.get_intent()[0] == "label"
    if is_labels and data.dtype.kind in "iu":
        return data, options, "labels"
    return data, options | {"rgb": "S" in axes}, "image"
