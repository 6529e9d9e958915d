"""The part of a plane that is most worth a look."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray
from scipy import ndimage


def liveliest(plane: ndarray, side: int, activity: Callable[[ndarray], ndarray]) -> ndarray:
    """The centre of the square in which the squared `activity` of a thumbnail is greatest."""
    step = max(plane.shape) // 256 + 1
    squares = activity(np.ascontiguousarray(plane[::step, ::step])) ** 2
    means = ndimage.uniform_filter(squares, side // step + 1, mode="constant")
    return step * np.array(np.unravel_index(means.argmax(), means.shape))


def window_around(centre: ndarray, sides: ndarray, shape: tuple[int, ...]) -> list[slice]:
    """Moved and cut to lie within the shape."""
    sides = np.minimum(sides, shape).astype(int)
    corner = np.clip(centre - sides // 2, 0, shape - sides)
    return list(map(slice, corner, corner + sides))
