"""Filaments: what a network takes for one, joined across its faint stretches."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import special

from napari_aitv.detection.detector import Found
from napari_aitv.detection.filaments.centre_lines import bridged
from napari_aitv.detection.filaments.maps import FilamentMapper
from napari_aitv.networks.tiling import Report
from napari_aitv.numerics.components import components
from napari_aitv.runtime.team import Team

# In log odds: a stretch that may bridge a gap, a pixel of a filament, and one that is sure.
_LEVELS = np.array([-2.0, 0.0, 1.5])
_ODDS_PER_LOG_SENSITIVITY = 1.5
_HIGHEST_CUT = 253  # of 255
_REACH_IN_HALOS = (1, 2, 2)
_SHORTEST = 3  # pixels; fewer make no line
_EDGE = 2  # pixels
_PINHOLE = 12  # pixels; the centre line would run round both sides of one


@dataclass(frozen=True)
class FilamentFinder:
    mapper: FilamentMapper
    sensitivity: float

    @property
    def reach(self) -> tuple[float, ...]:
        in_network = np.multiply(self.mapper.network.halo, _REACH_IN_HALOS)
        return tuple((in_network * self.mapper.zoom.steps).tolist())

    @property
    def grid(self) -> ndarray:
        return self.mapper.zoom.grid

    def find(self, counts: ndarray, smoothed: ndarray, *, team: Team, report: Report) -> Found:
        chances, stands_out = self.mapper.maps((counts, smoothed), team, report)
        has_data = counts >= 0
        chances *= has_data
        cuts = 255 * special.expit(_LEVELS - _ODDS_PER_LOG_SENSITIVITY * np.log(self.sensitivity))
        faint, usual, sure = cuts.clip(0, _HIGHEST_CUT).astype(np.uint8)
        # Where a fibre curves or runs along a cell, the network may take it for a rim.
        may_bridge = (chances > faint) | (stands_out & has_data)
        objects = bridged(_without_pinholes(chances > usual) & has_data, may_bridge)
        # Noise makes short lines too, but none that is sure for any length.
        # Nor does a line along the very edge show a background on both its sides.
        inner = np.s_[:, _EDGE:-_EDGE, _EDGE:-_EDGE]
        owners = objects[inner][chances[inner] > sure]
        sure_pixels = np.bincount(owners, minlength=objects.max() + 1)
        objects *= (sure_pixels >= _SHORTEST).take(objects)
        return Found(objects, np.zeros((0, 3), int), np.zeros((0, 2)))


def _without_pinholes(mask: ndarray) -> ndarray:
    gaps, _ = components(~mask)
    return mask | (np.bincount(gaps.ravel()) < _PINHOLE).take(gaps)
