"""An uneven background, as a smooth surface that is fitted between the objects."""

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.grid import Block, enlarge

_ROUNDS = 5
_SETTLED = 3  # rounds, after which the surface no longer runs above the background
_UNDER_OBJECTS = 0.01  # the last round's weight where no background shows, to keep the fit defined
SIGMAS_PER_WIDTH, _CELLS_PER_WIDTH = 5, 6
_LEAST_LEVEL = 0.1  # photons
_RAISED = 4  # deviations of the noise, from which a height is an object's
_CUT_SHARE, _CUT_DEVIATIONS = 1 / 4, (3, 8)  # of the objects' height, and of the noise
_RIDGE = 0.01  # levels a slope that too few cells support


def cell_of(widths: tuple[float, float]) -> Block:
    """In bins: the step at which a surface is held, for objects up to `widths` bins wide."""
    tall, wide = (2 ** int(np.log2(max(width / _CELLS_PER_WIDTH, 1))) for width in widths)
    return 1, tall, wide


def fit_surface(bins: ndarray, widths: tuple[float, float], *, side: int, sign: int) -> ndarray:
    """The background of (plane, Y, X) bins of counts, a value per cell. Negative bins hold no data.

    The first round runs through everything. Each later one leaves out what stands above the last,
    beyond the noise and by a fair share of the objects' height. `sign` is -1 for dark objects.
    """
    cell = cell_of(widths)
    has_data = bins >= 0
    sigma = [width / SIGMAS_PER_WIDTH / step for width, step in zip(widths, cell[1:], strict=True)]
    is_background = has_data
    for done in range(1, _ROUNDS + 1):
        weight, total = _sums(is_background, cell), _sums(is_background * bins, cell)
        if done == 1:
            count = np.maximum(weight.sum(axis=(1, 2), keepdims=True), 1)
            background = total.sum(axis=(1, 2), keepdims=True) / count
        spare = (_UNDER_OBJECTS if done > 1 else 1e-5) * (cell[1] * cell[2] - weight)
        background = _local_planes(total + spare * background, weight + spare, sigma)
        if done == _ROUNDS:
            break
        expected = enlarge(background, cell, bins.shape, extend=True)
        heights = ndimage.uniform_filter(sign * has_data * (bins - expected), (1, 3, 3))
        noise = np.sqrt(np.maximum(expected, _LEAST_LEVEL)) / (3 * side)
        cut = _object_cut(heights, noise)
        is_background = has_data & (heights < cut)
        if done >= _SETTLED:  # a pit would draw the surface down, and raise what is around it
            is_background &= heights > -cut
    return background


def _object_cut(heights: ndarray, noise: ndarray) -> ndarray:
    raised = heights[heights > _RAISED * noise]
    raised = np.sort(np.append(raised[:: len(raised) // 2048 + 1], 0))
    # Weighed by height, a few objects outvote the bulge that a round has missed. But a dim
    # object beside bright ones is outvoted too, so that goes only for what is near the noise.
    tall = raised[np.searchsorted(raised.cumsum(), raised.sum() / 2)]
    near_noise = np.clip(tall * _CUT_SHARE, *(n * noise for n in _CUT_DEVIATIONS))
    return np.maximum(near_noise, raised[len(raised) // 2] * _CUT_SHARE)


def _sums(values: ndarray, cell: Block) -> ndarray:
    for axis in (1, 2):
        starts = np.arange(0, values.shape[axis], cell[axis])
        values = np.add.reduceat(values, starts, axis, dtype=np.float32)
    return values


def _local_planes(total: ndarray, weight: ndarray, sigma: list[float]) -> ndarray:
    """At each cell, the height of the plane that best fits the cells around it.

    A local mean would sag on a slope wherever it sees only one side, as at the border.
    """

    def moments(values: ndarray, axis: int, count: int) -> list[ndarray]:
        reach = min(int(3 * sigma[axis - 1] + 1), values.shape[axis])
        offset = np.arange(-reach, reach + 1) / sigma[axis - 1]
        bell = np.exp(-(offset**2) / 2)
        return [
            ndimage.correlate1d(values, bell * offset**power, axis, output=float, mode="constant")
            for power in range(count)
        ]

    (mass, x, xx), (y, xy), (yy,) = (
        moments(part, 2, 3 - power) for power, part in enumerate(moments(weight, 1, 3))
    )
    (mean, along_x), (along_y,) = (
        moments(part, 2, 2 - power) for power, part in enumerate(moments(total, 1, 2))
    )
    x, y, mean = x / mass, y / mass, mean / mass
    xx, yy, xy = xx / mass - x * x + _RIDGE, yy / mass - y * y + _RIDGE, xy / mass - x * y
    along_x, along_y = along_x / mass - mean * x, along_y / mass - mean * y
    tilt = y * (along_y * xx - along_x * xy) + x * (along_x * yy - along_y * xy)
    return (mean - tilt / (xx * yy - xy * xy)).astype(np.float32)
