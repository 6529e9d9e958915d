"""Trying a background on some planes of bins."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.grid import enlarge
from napari_aitv.recording.illumination.opening import Opening
from napari_aitv.recording.illumination.surface import cell_of, fit_surface

_WIDTH = 11  # times the structures' size, which is a third to a half of an object's width
NARROWEST = 8  # bins
_LEAST_LEVEL = 0.05  # photons


@dataclass(frozen=True)
class BinnedPlanes:
    bins: ndarray
    side: int
    """Of a bin, in pixels."""
    aspect: tuple[float, float]
    """A pixel's size along Y and X, the smaller being 1."""
    is_dark: bool

    @property
    def sign(self) -> int:
        return -1 if self.is_dark else 1

    def widths(self, width: float) -> tuple[float, float]:
        return width / self.aspect[0] / self.side, width / self.aspect[1] / self.side

    def background(self, method: str, width: float) -> ndarray:
        """At each bin."""
        widths = self.widths(width)
        if method == "opening":
            return Opening(widths, self.is_dark).of(self.bins, self.bins)
        cells = fit_surface(self.bins, widths, side=self.side, sign=self.sign)
        return enlarge(cells, cell_of(widths), self.bins.shape, extend=True)


def evened(bins: ndarray, background: ndarray) -> ndarray:
    """Bins on the mean background, with their noise scaled to that of this level."""
    has_data = bins >= 0
    background = np.maximum(background, _LEAST_LEVEL)
    level = background[has_data].mean() if has_data.any() else 1
    even = level + (bins - background) * np.sqrt(level / background)
    return np.where(has_data, np.maximum(even, 0), bins).astype(np.float32)


def usual_width(size: float, side: int) -> float:
    """In pixels, for structures of that `size` in bins of that `side`."""
    return float(round(max(_WIDTH * size, NARROWEST * side)))
