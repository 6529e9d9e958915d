"""Fitting one set of settings, and one mask, to each file of a batch."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_aitv.io.image import ImageFile, calibrated, sizes_by_axis
from napari_aitv.recording.axes import SPATIAL, Layout
from napari_aitv.settings.options import Settings

_PLACED_IN_THE_WORLD = {"nifti", "minc", "dicom"}


def fit_to_file(settings: Settings, image: ImageFile) -> tuple[Settings, ImageFile]:
    """Axes and spacing come from the file, unless the settings give them."""
    axes = Layout(settings.axes or image.axes, image.data.shape).axes
    if [a in SPATIAL for a in axes] != [a in SPATIAL for a in image.axes]:
        old = sizes_by_axis(image)
        sizes = {new: old.get(was) for was, new in zip(image.axes, axes, strict=True)}
        image = replace(image, **calibrated(axes, sizes))
    image = replace(image, axes=axes)
    if settings.spacing and not image.spacing:
        sizes = dict(zip(image.spatial_axes, settings.spacing, strict=False))
        image = replace(image, **calibrated(axes, sizes))
    return settings.replace(axes=axes, spacing=settings.spacing or image.spacing), image


def aligned_mask(mask: ImageFile, image: ImageFile) -> Any:
    """The mask in the image's order of axes."""
    layout = Layout(mask.axes, mask.data.shape)
    if "S" in mask.axes:
        colours = mask.data.take(range(3 if layout.size("S") > 2 else 1), mask.axes.index("S"))
        return np.any(colours, axis=mask.axes.index("S"))
    if not set(mask.axes) <= set(image.axes):
        return mask.data
    inside = mask.data
    if {mask.format, image.format} <= _PLACED_IN_THE_WORLD and "Z" in mask.axes:
        inside = _turned_like(mask, image)
    return inside.transpose([mask.axes.index(a) for a in image.axes if a in mask.axes])


def _turned_like(mask: ImageFile, image: ImageFile) -> Any:
    """Medical files may store an axis in either direction."""
    inside, affine = mask.data, mask.affine.copy()
    wanted = image.affine[:, [*map(image.spatial_axes.index, mask.spatial_axes), 3]]
    for column, axis in enumerate(map(mask.axes.index, mask.spatial_axes)):
        if affine[:, column] @ wanted[:, column] < 0:
            inside = np.flip(inside, axis)
            affine[:, 3] += affine[:, column] * (inside.shape[axis] - 1)
            affine[:, column] *= -1
    if not np.allclose(affine, wanted, atol=0.1 * min(image.spacing or (1,))):
        raise ValueError("the mask lies on another grid than the image; resample it to match.")
    return inside
