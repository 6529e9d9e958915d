"""Filters by the largest and the smallest value in a box."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray


def largest_near(values: ndarray, sizes: Sequence[int]) -> ndarray:
    """SciPy's `maximum_filter` for odd sizes, by doubling the reach: many times as fast."""
    for axis, size in enumerate(sizes):
        reach = 0
        while reach < size // 2:
            step = min(reach + 1, size // 2 - reach)
            last, values = values.swapaxes(0, axis), values.copy()
            own, reach = values.swapaxes(0, axis), reach + step
            np.maximum(own[step:], last[:-step], out=own[step:])
            np.maximum(own[:-step], last[step:], out=own[:-step])
    return values


def opened(values: ndarray, sizes: Sequence[int]) -> ndarray:
    """Without what is bright and narrower than odd `sizes`."""
    return largest_near(-largest_near(-values, sizes), sizes)
