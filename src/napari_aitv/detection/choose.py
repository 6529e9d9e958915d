"""Completes the settings of the objects from a sample."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from napari_aitv.detection.finder import ObjectFinder
from napari_aitv.detection.grey import Grey
from napari_aitv.detection.maps import OF_PLANES, OF_VOLUMES, Mapper
from napari_aitv.detection.survey import Survey
from napari_aitv.networks.scaling import Scaling
from napari_aitv.networks.zoom import Zoom, step_to_fit
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.team import Team
from napari_aitv.settings.options import Settings

_LEAST_SHARE = 0.05  # of the usual object's size
_PIXELS_FOR_SCALING = 2**17
# Widths in the network's pixels.
_NARROWEST, _WIDEST, _WIDEST_IF_NOISY, _WIDEST_IN_VOLUMES = 8, 48, 32, 28
_NOISY = 0.2  # of the objects' height
# A stack needs so many planes, and an object so many of them, for the 3D network.
_LEAST_PLANES, _LEAST_PLANES_ACROSS, _MOST_PLANES_ACROSS = 6, 1.8, 22


def object_method(asked: Settings) -> str:
    """Whoever steers the classes wants the objects of a class."""
    steers_classes = (
        any(asked[name] is not None for name in ("thresholds", "object_class", "lam"))
        or asked.n_classes != 2
        or asked.refine is False
        or not asked.split
        or asked.preset == "paper"
    )
    return asked.object_method or ("classes" if steers_classes else "network")


def uses_network(asked: Settings) -> bool:
    """Whether the network outlines the objects."""
    return asked.objects and asked.find == "regions" and object_method(asked) == "network"


def object_class(settings: Settings, *, is_masked: bool) -> tuple[int, bool]:
    """Its label, and whether that is the highest."""
    # A lone class is all background, so the objects' class is then one that does not occur.
    highest = max(int(settings.n_classes), 2) - (not is_masked)
    label = highest if settings.object_class is None else settings.object_class
    if label > highest and settings.n_classes != 1:
        raise ValueError(f"object_class={label}, but the labels end at {highest}.")
    return label, label == highest


def choose_finder(
    stack: Stack,
    sample: Grey,
    survey: Callable[[], Survey],
    *,
    label: int,
    is_dark: bool,
    settings: Settings,
    team: Team,
) -> tuple[ObjectFinder, Settings]:
    """The finder, and the settings that give it again. `stack` is the whole."""
    pixel = min(stack.spacing[1:])
    spacing, extent = stack.pixel_steps, stack.pixels.shape[2:]
    if settings.diameter is None:
        diameter = pixel * survey().width(is_dark=is_dark, team=team)
        settings = settings.replace(diameter=float(f"{diameter:.3g}"))
    assert settings.diameter
    width = stack.in_pixels(settings.diameter)
    if settings.min_size is None:
        settings = settings.replace(min_size=speck_size(width, spacing=spacing, extent=extent))

    by_network = settings.object_method == "network"
    needs_maps = settings.split or by_network
    mapper = choose_mapper(sample, width=width, spacing=spacing, depth=extent[0], is_dark=is_dark)
    finder = ObjectFinder(
        label=label,
        by_network=by_network,
        mapper=mapper if needs_maps and settings.n_classes != 1 else None,
        splitting=settings.splitting if settings.split else None,
        fill_holes=settings.fill_holes,
        spacing=spacing,
        width=width,
    )
    return finder, settings


def speck_size(width: float, *, spacing: tuple[float, ...], extent: tuple[int, ...]) -> int:
    """The pixels under which a thing is no object of that usual `width`."""
    usual = np.clip(0.85 * width / np.array(spacing), 1, extent).prod()
    return round(_LEAST_SHARE * float(usual))


def choose_mapper(
    sample: Grey, *, width: float, spacing: tuple[float, ...], depth: int, is_dark: bool
) -> Mapper:
    recorded, smoothed = (_some_pixels(each) for each in (sample.recorded, sample.smoothed))
    scaling = Scaling.measure(recorded, smoothed, is_dark=is_dark)
    if depth >= _LEAST_PLANES and width >= _LEAST_PLANES_ACROSS * spacing[0]:
        zoom = Zoom.of(step_to_fit(width, _WIDEST_IN_VOLUMES), spacing=spacing[1:])
        # Its planes are at least as far apart as its pixels.
        least = max(width / _MOST_PLANES_ACROSS, 0.9 * zoom.steps[2] * spacing[2]) / spacing[0]
        deep = step_to_fit(least)
        if depth >= _LEAST_PLANES * deep:
            return Mapper(OF_VOLUMES, scaling, Zoom((deep, *zoom.steps[1:])))
    is_noisy = np.std(recorded - smoothed) > _NOISY * abs(scaling.span)
    step = (
        0.5
        if width < _NARROWEST and not is_noisy
        else step_to_fit(width, _WIDEST_IF_NOISY if is_noisy else _WIDEST)
    )
    return Mapper(OF_PLANES, scaling, Zoom.of(step, spacing=spacing[1:]))


def _some_pixels(values: ndarray) -> ndarray:
    step = int(np.sqrt(values.size / _PIXELS_FOR_SCALING)) | 1
    return values[..., ::step, ::step]
