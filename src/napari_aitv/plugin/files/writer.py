"""Saves a Labels layer with its calibration, or as outlines."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from napari_aitv.io.files import write_labels
from napari_aitv.io.image import PLACED_IN_THE_WORLD, ImageFile, calibrated, sizes_by_axis
from napari_aitv.io.outlines import write_outlines
from napari_aitv.io.sniff import image_extension
from napari_aitv.io.units import METRES, unit_named
from napari_aitv.plugin.layers.label_source import LabelSource
from napari_aitv.plugin.layers.opened import OPENED
from napari_aitv.runtime.memory import require_memory
from napari_aitv.stack.axes import SPATIAL, Layout

KINDS = (
    "TIFF (*.tif);;NIfTI (*.nii.gz);;OME-Zarr (*.ome.zarr);;ImageJ ROI set (*.zip);;"
    "GeoJSON for QuPath (*.geojson)"
)
"""For a file dialog."""
_ENDINGS = (".tif", ".tiff", ".nii", ".nii.gz", ".zarr", ".zip", ".geojson")
_KEPT = ("name", "metadata", "multiscale", "scale", "translate", "affine", "units", "axis_labels")


def write_layer(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    layer = Labels(data, **{name: meta[name] for name in _KEPT if name in meta})
    save_labels(LabelSource.of(layer), Path(path))
    return [path]


def save_labels(source: LabelSource, target: Path, image: Image | None = None) -> None:
    """In the format that the name ends in. An `image` lends its pixel size to labels without."""
    if target.suffix.lower() in (".zip", ".geojson"):
        # On the pixels as the file holds them, which is how other programs show it.
        write_outlines(target, _unflipped(source, source.data, source.axes), source.axes)
        return
    if not target.name.lower().endswith(_ENDINGS):
        raise ValueError(f"{target.name!r} must end in one of {' '.join(_ENDINGS)}.")
    extension = image_extension(target)
    axes = "".join(axis for axis in "PTZYX" if axis in source.axes)
    labels = source.data.transpose([source.axes.index(axis) for axis in axes])
    like = _file_for(source, axes, extension=extension, image=image)
    if extension.endswith(".zarr"):
        from napari_aitv.io.ngff import holds_labels

        if target.exists() and not holds_labels(target):
            raise FileExistsError(f"{target} exists, and holds no labels; choose another name.")
    else:
        require_memory(2 * labels.nbytes, "Saving these labels", "Save them as OME-Zarr.")
        labels = _narrowed(np.asarray(labels))
    if extension.startswith(".nii"):
        labels, axes, like = _as_a_scan(source, labels, axes, like=like)
    write_labels(target, labels, axes, like=like)


def _narrowed(labels: np.ndarray) -> np.ndarray:
    """ImageJ's own format ends at 16 bits, and few programs read 64."""
    low, high = int(labels.min()), int(labels.max())
    narrowest = np.min_scalar_type(high if low >= 0 else min(low, -high - 1))
    return labels.astype(narrowest, copy=False)


def _file_for(source: LabelSource, axes: str, extension: str, image: Image | None) -> ImageFile:
    spacing, unit_name, time_step = source.calibration(image)
    unit = unit_named(unit_name)
    own = [axis for axis in source.axes if axis in SPATIAL]
    sizes = dict(zip(own, spacing, strict=True)) if unit or set(spacing) != {1} else {}
    corner = source.layer.data_to_world(np.zeros(source.layer.ndim))
    place = calibrated(axes, sizes, dict(zip(source.world_axes, corner, strict=True)))
    header = {"is_ome": True} if extension.startswith(".ome") else None
    return ImageFile(None, axes, "tiff", **place, unit=unit, time_step=time_step, header=header)


def _as_a_scan(
    source: LabelSource, labels: np.ndarray, axes: str, like: ImageFile
) -> tuple[np.ndarray, str, ImageFile]:
    """On the grid of the scan that the labels were made from, or else as the layer lies."""
    if "P" in axes:
        raise ValueError("NIfTI has no axis for positions; save these labels as TIFF or OME-Zarr.")
    opened = source.layer.metadata.get(OPENED)
    sizes = sizes_by_axis(like)
    if opened and opened.file.format in PLACED_IN_THE_WORLD:
        own = sizes_by_axis(opened.file)
        is_same = opened.shape == Layout(axes, labels.shape).only(SPATIAL).shape
        if is_same and all(np.isclose(own.get(axis, 1), size) for axis, size in sizes.items()):
            return _unflipped(source, labels, axes), axes, opened.file
    if "T" in axes and "Z" not in axes:  # time is the fourth axis
        labels, axes = labels[:, None], "TZYX"
    unit = like.unit if like.unit in (None, "um", "mm", "m") else "um"
    factor = METRES[like.unit] / METRES[unit] if like.unit and unit else 1
    spatial = "XYZ" if "Z" in axes else "XY"
    place = calibrated(spatial, sizes, dict(zip("XYZ", like.affine[:3, 3], strict=True)))
    place["affine"] = np.diag([-factor, -factor, factor, 1]) @ place["affine"]  # the reader's view
    scan = ImageFile(None, spatial, "nifti", **place, unit=unit, time_step=like.time_step)
    return labels, axes, scan


def _unflipped(source: LabelSource, labels: Any, axes: str) -> Any:
    opened = source.layer.metadata.get(OPENED)
    return opened.flip(labels, axes) if opened else labels
