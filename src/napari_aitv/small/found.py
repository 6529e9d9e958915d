"""What the searches for small structures share."""

from typing import Protocol

import numpy as np
from numpy import ndarray

from napari_aitv.networks.tiling import Report
from napari_aitv.numerics.found import Found
from napari_aitv.numerics.parts import parts
from napari_aitv.runtime.team import Team

_ENOUGH = 2**20  # pixels
_MOST_PARTS = 8

Part = tuple[ndarray, ndarray]
"""(Z, Y, X) counts, and their smoothed image."""


class Finder(Protocol):
    @property
    def reach(self) -> tuple[float, ...]:
        """How far, in pixels along Z, Y and X, a result depends on its surroundings."""

    @property
    def grid(self) -> ndarray:
        """A part that starts on this grid is seen as it is in the whole."""

    def find(self, counts: ndarray, smoothed: ndarray, team: Team, report: Report) -> Found: ...


def some_parts(counts: ndarray, smoothed: ndarray, is_volume: bool) -> list[Part]:
    """Planes or volumes from all through (frame, Z, Y, X) arrays, with enough pixels in all."""
    indices = [index for index in parts(counts.shape, is_volume) if counts[index].max() >= 0]
    count = int(np.clip(_ENOUGH // counts[indices[0]].size, 1, _MOST_PARTS))
    chosen = np.unique(((np.arange(count) + 0.5) * len(indices) / count).astype(int))
    window = _middle(counts[indices[0]].shape, 2 * _ENOUGH)
    return [(counts[indices[n]][window], smoothed[indices[n]][window]) for n in chosen]


def _middle(shape: tuple[int, ...], most: int) -> tuple[slice, ...]:
    """Of a (Z, Y, X) array: up to about `most` pixels, with at least 128 along Y and X."""
    plane = np.maximum(np.multiply(shape[1:], min(np.sqrt(most / np.prod(shape)), 1)), 128)
    sides = np.minimum([max(most // plane.prod(), 16), *plane], shape).astype(int)
    return tuple(
        slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True)
    )
