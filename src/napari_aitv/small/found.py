"""What a search for small structures gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.grid import enlarge, shrink
from napari_aitv.runtime.team import Team


@dataclass(frozen=True)
class Found:
    """In one plane or volume."""

    objects: ndarray
    """(Z, Y, X), numbered from 1."""
    places: ndarray
    """(note, 3) pixels, each in an object."""
    notes: ndarray
    """(note, column) values, which add up to the measures of their object."""


class Finder(Protocol):
    @property
    def reach(self) -> tuple[float, ...]:
        """How far, in pixels along Z, Y and X, a result depends on its surroundings."""

    def find(self, counts: ndarray, smoothed: ndarray, team: Team) -> Found: ...


def without_gaps(values: ndarray, counts: ndarray) -> ndarray:
    """Where there is no data, the data nearby runs on, so that filters see no edge."""
    if counts.min() >= 0:
        return np.ascontiguousarray(values)
    block = (1, 4, 4)
    return np.where(counts < 0, enlarge(shrink(values, counts, block), block, values.shape), values)


def middle_part(shape: tuple[int, ...], most: int) -> tuple[slice, ...]:
    """Of a (Z, Y, X) array: up to about `most` pixels, with at least 128 along Y and X."""
    plane = np.maximum(np.multiply(shape[1:], min(np.sqrt(most / np.prod(shape)), 1)), 128)
    sides = np.minimum([max(most // plane.prod(), 16), *plane], shape).astype(int)
    return tuple(
        slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True)
    )
