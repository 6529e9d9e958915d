"""What the searches for small structures share."""

from typing import Protocol

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.found import Found
from napari_aitv.runtime.team import Team


class Finder(Protocol):
    @property
    def reach(self) -> tuple[float, ...]:
        """How far, in pixels along Z, Y and X, a result depends on its surroundings."""

    def find(self, counts: ndarray, smoothed: ndarray, team: Team) -> Found: ...


def middle_part(shape: tuple[int, ...], most: int) -> tuple[slice, ...]:
    """Of a (Z, Y, X) array: up to about `most` pixels, with at least 128 along Y and X."""
    plane = np.maximum(np.multiply(shape[1:], min(np.sqrt(most / np.prod(shape)), 1)), 128)
    sides = np.minimum([max(most // plane.prod(), 16), *plane], shape).astype(int)
    return tuple(
        slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True)
    )
