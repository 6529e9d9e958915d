"""The filament networks' output for each pixel."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.detection.one_channel import Part
from napari_aitv.networks.contrast import contrasts, scaling_of_contrasts
from napari_aitv.networks.scaling import Scaling
from napari_aitv.networks.tiling import Network, Report
from napari_aitv.networks.zoom import Zoom, step_to_fit
from napari_aitv.numerics.grid import without_gaps
from napari_aitv.runtime.team import Team

OF_PLANES = Network("filaments_2d", outputs=1, tile=(1, 512, 512), halo=(0, 32, 32))
OF_VOLUMES = Network("filaments_3d", outputs=1, tile=(32, 96, 160), halo=(6, 32, 32))

_WIDEST = 8  # the usual filament, in the network's pixels
_LEAST_PLANES, _FARTHEST_PLANES = 6, 8  # for the 3D network; the latter in its pixels
_CLOSEST_PLANES = 0.9  # likewise: about as far apart as its pixels
_PIXELS_FOR_SCALING = 2**16


@dataclass(frozen=True)
class FilamentMapper:
    network: Network
    scaling: Scaling
    zoom: Zoom

    @classmethod
    def choose(
        cls,
        parts: list[Part],
        *,
        width: float,
        spacing: tuple[float, ...],
        is_dark: bool,
        team: Team,
    ) -> "FilamentMapper":
        """`width` and the Z, Y, X `spacing` are in pixels of the finer axis of a plane."""
        step = step_to_fit(width, _WIDEST)
        network, zoom = OF_PLANES, Zoom.of(step, spacing=spacing[1:])
        deep = step_to_fit(_CLOSEST_PLANES * step, spacing[0])
        n_planes = len(parts[0][0])
        if n_planes >= _LEAST_PLANES * deep and spacing[0] <= _FARTHEST_PLANES * step:
            network, zoom = OF_VOLUMES, Zoom((deep, *zoom.steps[1:]))
        some = np.hstack([_with_data(part, zoom, team) for part in parts])
        return cls(network, scaling_of_contrasts(*some, is_dark=is_dark), zoom)

    def maps(self, part: Part, team: Team, report: Report) -> tuple[ndarray, ndarray]:
        """Each pixel's chance of being filament, with 255 for 1; and whether it stands out."""
        inputs = network_inputs(part, self.zoom, team)
        shape = part[0].shape
        (chances,) = self.network.predict(inputs, team, report, scaling=self.scaling)
        stands_out = np.uint8(255) * (self.scaling.apply(inputs[1], out=inputs[1]) > 1)
        chances = self.zoom.to_image(chances, shape, team)
        return chances, self.zoom.to_image(stands_out, shape, team) > 127


def network_inputs(part: Part, zoom: Zoom, team: Team) -> list[ndarray]:
    recorded, smoothed = (zoom.to_network(without_gaps(each, part[0]), team) for each in part)
    return contrasts(recorded, smoothed, team)


def _with_data(part: Part, zoom: Zoom, team: Team) -> ndarray:
    """(input, pixel): some of the pixels."""
    has_data = zoom.to_network((part[0] >= 0).astype(np.float32), team).ravel() > 0
    chosen = np.flatnonzero(has_data)[:: has_data.size // _PIXELS_FOR_SCALING | 1]
    return np.stack([each.take(chosen) for each in network_inputs(part, zoom, team)])
