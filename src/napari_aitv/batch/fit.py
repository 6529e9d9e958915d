"""Fitting one set of settings, and one mask, to each file of a batch."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_aitv.io.image import ImageFile, calibrated
from napari_aitv.prepare.axes import SPATIAL, Layout
from napari_aitv.settings import Settings


def fit_to_file(settings: Settings, image: ImageFile) -> tuple[Settings, ImageFile]:
    """Axes and spacing come from the file, unless the settings give them."""
    axes = Layout(settings.axes or image.axes, image.data.shape).axes
    if [a in SPATIAL for a in axes] != [a in SPATIAL for a in image.axes]:
        old = dict(zip(image.spatial_axes, image.spacing or (), strict=False))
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
    if set(mask.axes) <= set(image.axes):
        return mask.data.transpose([mask.axes.index(a) for a in image.axes if a in mask.axes])
    return mask.data
