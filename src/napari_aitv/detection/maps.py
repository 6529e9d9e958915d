"""What the networks for objects say of each pixel."""

from dataclasses import dataclass

from numpy import ndarray

from napari_aitv.detection.grey import Grey
from napari_aitv.networks.scaling import Scaling
from napari_aitv.networks.tiling import Network, Report
from napari_aitv.networks.zoom import Zoom
from napari_aitv.runtime.team import Team

OF_PLANES = Network("objects_2d", outputs=4, tile=(1, 1056, 1056), halo=(0, 64, 64))
OF_VOLUMES = Network("objects_3d", outputs=3, tile=(40, 160, 320), halo=(8, 16, 16))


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
