"""Fitting one set of settings, and one mask, to each file of a batch."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_aitv.io.calibration import calibration
from napari_aitv.io.image import PLACED_IN_THE_WORLD, ImageFile, named_channels, sizes_by_axis
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import SPATIAL, Layout


def fit_to_file(settings: Settings, image: ImageFile) -> tuple[Settings, ImageFile]:
    """Axes, spacing and channel names come from the file, unless the settings give them."""
    layout = Layout(settings.axes or image.axes, image.data.shape).with_plane_as_yx()
    if [a in SPATIAL for a in layout.axes] != [a in SPATIAL for a in image.axes]:
        old = sizes_by_axis(image)
        renamed = zip(image.axes, layout.axes, strict=True)
        lengths = {new: (old.get(was), image.unit) for was, new in renamed if new in SPATIAL}
        placement = calibration(layout, lengths)
        image = replace(image, **placement if old else placement | {"doubts": image.doubts})
    image = replace(image, axes=layout.axes)
    return settings.replace(
        axes=layout.axes,
        spacing=settings.spacing or image.spacing,
        time_step=settings.time_step or image.time_step,
        channel_names=settings.channel_names or named_channels(image.channel_names, layout),
    ), image


def with_spacing(image: ImageFile, spacing: tuple[float, ...] | None) -> ImageFile:
    """The image as its labels describe it: a given spacing is in the file's unit, and wins."""
    if not spacing or len(spacing) != len(image.spatial_axes):  # segmenting it will tell
        return image
    if image.spacing and np.allclose(spacing, image.spacing, rtol=1e-6, atol=0):
        return image
    affine = image.affine.copy()
    affine[:3, : len(spacing)] *= np.divide(spacing, image.spacing or _steps(image))
    header = None if image.format == "nifti" else image.header  # NIfTI's holds the old affine
    return replace(image, spacing=spacing, affine=affine, header=header)


def _steps(image: ImageFile) -> np.ndarray:
    return np.linalg.norm(image.affine[:3, : len(image.spatial_axes)], axis=0)


def aligned_mask(mask: ImageFile, image: ImageFile) -> Any:
    """The mask in the image's order of axes."""
    layout = Layout(mask.axes, mask.data.shape)
    if "S" in mask.axes:
        colours = mask.data.take(range(3 if layout.size("S") > 2 else 1), mask.axes.index("S"))
        return np.any(colours, axis=mask.axes.index("S"))
    if not set(mask.axes) <= set(image.axes):
        spare = tuple(
            0 if a not in image.axes and layout.size(a) == 1 else slice(None) for a in mask.axes
        )
        axes = "".join(a for a, cut in zip(mask.axes, spare, strict=True) if cut != 0)
        if not set(axes) <= set(image.axes):
            return mask.data
        mask = replace(mask, data=mask.data[spare], axes=axes)
    inside = mask.data
    if {mask.format, image.format} <= set(PLACED_IN_THE_WORLD) and "Z" in mask.axes:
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
