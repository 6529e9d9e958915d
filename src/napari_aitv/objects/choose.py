"""Completes the settings of the objects from a sample's classes."""

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.objects.numbering import ObjectRule
from napari_aitv.objects.shapes import Scale
from napari_aitv.objects.splitting import Levels, Splitter, usual_radius
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.team import Team
from napari_aitv.settings.options import Settings

_REACH = 5  # usual radii: an object that is half as wide again, and the neighbour that it touches
_PIXELS_FOR_LEVELS = 2**16


def some_pixels(size: int) -> slice:
    return slice(None, None, size // _PIXELS_FOR_LEVELS | 1)


def choose_objects(
    stack: Stack, labels: ndarray, values: ndarray | None, is_counted: bool, settings: Settings,
    team: Team, most_radius: float = np.inf,
) -> tuple[ObjectRule, Settings]:  # fmt: skip
    """`labels` is (frame, Z, Y, X).

    Where classes are ranges of values, `values` holds `some_pixels` twice: smoothed, and as the
    objects will be sought in. NaN is no data.
    """
    # A lone class is all ground, so the objects' class is then one that does not occur.
    highest = max(int(settings.n_classes), 2) - (stack.mask is None)
    label = highest if settings.object_class is None else settings.object_class
    if label > highest and settings.n_classes != 1:
        raise ValueError(f"object_class={label}, but the labels end at {highest}.")
    spacing = tuple(size / min(stack.spacing[1:]) for size in stack.spacing)
    ndim, extent = 2 + (stack.pixels.shape[2] > 1), stack.pixels.shape[2:]
    radius = min(usual_radius(labels == label, spacing, team), most_radius)

    levels = None
    if values is not None and label == highest:
        classes = labels.reshape(-1)[some_pixels(labels.size)]
        ground, objects = (
            values[:, (classes == k) & np.isfinite(values[0])] for k in (label - 1, label)
        )
        if ground.size and objects.size and (both := _typical(ground, objects))[0] != both[1]:
            levels = Levels(*both, is_counted)
    scale = Scale(spacing, ndim, radius, levels.noise(0.5) if levels else 0.01)
    if settings.min_size is None:
        least = fitted.numbers("sizes")["least_width" if ndim == 2 else "least_width_3d"] * radius
        widths = np.clip(least / np.array(spacing), 1, extent)
        settings = settings.replace(min_size=round(float(widths.prod())))
    refines = bool(levels and settings.refine and settings.n_classes == 2)
    splitter = Splitter(scale, levels, refines, settings.splitting) if settings.split else None
    rule = ObjectRule.of(
        settings, label=label, fill_holes=settings.fill_holes, splitter=splitter, spacing=spacing,
        reach=_REACH * radius,
    )  # fmt: skip
    return rule, settings


def _typical(ground: ndarray, objects: ndarray) -> tuple[float, float]:
    """The objects' glow raises the ground's mean, and the smoothing has lowered their own."""
    high = float(np.clip(objects[1], *np.quantile(objects[1], (0.1, 0.9))).mean())
    return float(np.quantile(ground[0], 0.4 if high > ground[0].mean() else 0.6)), high
