"""The object networks' output for each pixel, and the zoom at which they run."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.detection.objects.grey import Grey
from napari_aitv.networks.scaling import Scaling
from napari_aitv.networks.tiling import Network, Report
from napari_aitv.networks.zoom import Zoom, step_to_fit
from napari_aitv.runtime.team import Team

OF_PLANES = Network("objects_2d", outputs=4, tile=(1, 1056, 1056), halo=(0, 64, 64))
OF_VOLUMES = Network("objects_3d", outputs=3, tile=(40, 160, 320), halo=(8, 16, 16))

_PIXELS_FOR_SCALING = 2**17
# Widths in the network's pixels.
_NARROWEST, _WIDEST, _WIDEST_IF_NOISY, _WIDEST_IN_VOLUMES = 8, 48, 32, 28
_NOISY = 0.2  # of the objects' height
# A stack needs so many planes, and an object so many of them, for the 3D network.
_LEAST_PLANES, _LEAST_PLANES_ACROSS, _MOST_PLANES_ACROSS = 6, 1.8, 22
_CLOSEST_PLANES = 0.9  # in its pixels: about as far apart as they are


@dataclass(frozen=True)
class Maps:
    """(Z, Y, X) arrays, in which 255 stands for 1."""

    inside: ndarray
    """The chance that a pixel belongs to an object."""
    depth: ndarray
    """Its distance from the outline, as a share of the greatest in its object."""
    seam: ndarray
    """The chance that two objects meet here."""

    @property
    def is_inside(self) -> ndarray:
        return self.inside > 127


@dataclass(frozen=True)
class Mapper:
    network: Network
    scaling: Scaling
    zoom: Zoom

    @property
    def is_of_volumes(self) -> bool:
        return self.network == OF_VOLUMES

    def maps(self, frame: Grey, team: Team, report: Report) -> Maps:
        inputs = [self.zoom.to_network(each, team) for each in (frame.recorded, frame.smoothed)]
        outputs = self.network.predict(inputs, team, report, scaling=self.scaling)
        shape = frame.recorded.shape
        return Maps(*(self.zoom.to_image(each, shape, team) for each in outputs[:3]))


def choose_mapper(
    sample: Grey, *, width: float, spacing: tuple[float, ...], depth: int, is_dark: bool
) -> Mapper:
    recorded, smoothed = (_some_pixels(each) for each in (sample.recorded, sample.smoothed))
    scaling = Scaling.measure(recorded, smoothed, is_dark=is_dark)
    if depth >= _LEAST_PLANES and width >= _LEAST_PLANES_ACROSS * spacing[0]:
        zoom = Zoom.of(step_to_fit(width, _WIDEST_IN_VOLUMES), spacing=spacing[1:])
        closest = _CLOSEST_PLANES * zoom.steps[2] * spacing[2]
        deep = step_to_fit(max(width / _MOST_PLANES_ACROSS, closest) / spacing[0])
        if depth >= _LEAST_PLANES * deep:
            return Mapper(OF_VOLUMES, scaling, Zoom((deep, *zoom.steps[1:])))
    is_noisy = np.std(recorded - smoothed) > _NOISY * abs(scaling.span)
    if is_noisy:
        step = step_to_fit(width, _WIDEST_IF_NOISY)
    else:
        step = 0.5 if width < _NARROWEST else step_to_fit(width, _WIDEST)
    return Mapper(OF_PLANES, scaling, Zoom.of(step, spacing=spacing[1:]))


def _some_pixels(values: ndarray) -> ndarray:
    step = int(np.sqrt(values.size / _PIXELS_FOR_SCALING)) | 1
    return values[..., ::step, ::step]
