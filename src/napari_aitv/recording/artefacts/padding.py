"""Pixels that were never recorded: the constant that fills a rotated or stitched image."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy import ndarray
from scipy import ndimage

_RUN = 8  # equal pixels in a row; noise of a level or two makes such a run once in thousands
_MAD = 1.4826  # the median absolute deviation of a normal variable is its deviation over this


@dataclass(frozen=True)
class Padding:
    value: tuple[float, ...]
    """In each channel."""
    side: int
    """Constant squares this wide are blank. Smaller ones occur in the data by chance."""
    has_fringe: bool
    """Interpolation has mixed the value into the pixels beside it."""

    @property
    def reach(self) -> int:
        return self.side + 1

    def blank(self, plane: ndarray) -> ndarray:
        """Where a (channel, Y, X) plane holds no data."""
        blank = equal_to(self.value, plane)
        if self.side > 1:
            blank = ndimage.grey_opening(blank, self.side, mode="nearest")
        return ndimage.maximum_filter(blank, 3) if self.has_fringe else blank


def equal_to(value: tuple[float, ...], pixels: ndarray) -> ndarray:
    """Where (..., channel, Y, X) pixels have that value in every channel."""
    channels = zip(np.moveaxis(pixels, -3, 0), np.array(value, pixels.dtype), strict=True)
    return reduce(np.logical_and, (channel == own for channel, own in channels))


def constant_values(planes: ndarray) -> list[tuple[float, ...]]:
    """The values that fill runs in noisy (plane, channel, Y, X) pixels, the commonest first."""
    height, width = planes.shape[2:]
    if min(height, width) < 2 * _RUN:
        return []
    rows = planes[:, :, np.r_[0 : height - 1 : max(height // 200, 3), height - 1]]
    lines = [rows, planes[..., [0, -1]].swapaxes(2, 3)]
    found, total = [], 0
    for line in lines:
        pieces = line[..., : line.shape[3] // _RUN * _RUN].reshape(*line.shape[:3], -1, _RUN)
        plane, row, column = np.nonzero((pieces[..., 0] == pieces[..., -1]).all(axis=1))
        runs = pieces[plane, :, row, column]
        found.append(runs[(runs == runs[..., :1]).all(axis=(1, 2)), :, 0])
        total += pieces[:, 0, ..., 0].size
    runs = np.concatenate(found)
    if not len(runs):
        return []
    values, counts = np.unique(runs[:: len(runs) // 4096 + 1], axis=0, return_counts=True)
    return [tuple(values[n].tolist()) for n in np.argsort(-counts, kind="stable")[:3]]


def find_padding(planes: ndarray, value: tuple[float, ...]) -> Padding | None:
    """Whether `value` is padding, and not a background of true zeros or one that was masked away.

    Padding is cut without regard to what the image shows. So its outline is straight, or else
    the rest is one field with a background of its own, which runs on up to the outline.
    """
    equal = equal_to(value, planes)
    others = ~equal if planes.dtype.kind != "f" else ~equal & np.isfinite(planes[:, 0])
    some = np.s_[:, :: equal.shape[1] // 256 + 1]
    pairs = np.count_nonzero(others[some][..., :-1] & equal[some][..., 1:])
    chance = float(pairs / (np.count_nonzero(others[some]) or 1))
    if not others.any() or chance > 0.5:
        return None
    # An outline alone makes a few such pairs. Beyond that, a square must be one in a billion.
    # The background may be darker than the average, so the chance counts as its root.
    side = 1 if chance < 0.01 else int(np.ceil(np.sqrt(2 * np.log(1e-9) / np.log(chance))))
    if side > 1 and not _fills_a_block(equal, side):
        return None
    blank = equal if side == 1 else ndimage.grey_opening(equal, (1, side, side), mode="nearest")
    is_partial = blank.any(axis=(1, 2)) & others.any(axis=(1, 2))
    heights = planes.mean(axis=1, dtype=float) - np.mean(value)
    steps = np.abs(np.diff(heights[:, ::3]))[(others[..., 1:] & others[..., :-1])[:, ::3]]
    # Noise leaves most neighbours unequal, even where it is less than a level.
    noise = _MAD * float(np.quantile(steps, 0.66)) / 2 if len(steps) else 0.0
    if not blank.any() or not noise:  # a drawing, or a mask
        return None
    if not is_partial.any():
        return Padding(value, side, False)

    blank, heights = blank[is_partial], heights[is_partial]
    data = ~blank & np.isfinite(heights)
    near = [ndimage.maximum_filter(blank, (1, n, n)) for n in (3, 5, 13)]
    inside = data & ~near[1]
    rim = inside & near[2]
    if not rim.any():
        return None
    rings = data & near[0], data & near[1] & ~near[0], rim
    beside, second, beyond = (np.abs(heights[ring]).mean() if ring.any() else 0 for ring in rings)
    has_fringe = bool(beside < 0.8 * beyond)
    # Clipping and saturation are approached step by step, and leave the value all around.
    is_gradual = second < 0.7 * beyond or np.mean(equal[is_partial][rim]) > max(2 * chance, 0.02)
    # Objects on a constant background are islands. A field is one piece, or tiles at the border.
    middle = data[len(data) // 2]
    if is_gradual or middle.mean() < 0.15 or not _is_in_large_pieces(middle, 20):
        return None
    weight = ndimage.uniform_filter(np.float32(inside), (1, 5, 5))
    means = ndimage.uniform_filter(np.where(inside, heights, 0), (1, 5, 5)) / (weight + 1e-9)
    is_cut = _is_cut_blindly(data, means[inside], means[rim], noise / 4)
    return Padding(value, side, has_fringe) if is_cut else None


def _fills_a_block(equal: ndarray, side: int) -> bool:
    """A glance at squares on a grid, which spares the dim images of a counter the search."""
    for _ in range(2):
        whole = equal[:, : equal.shape[1] // side * side]
        equal = reduce(np.logical_and, (whole[:, row::side] for row in range(side))).swapaxes(1, 2)
    return bool(equal.any())


def _is_in_large_pieces(region: ndarray, most: int) -> bool:
    """Whether nearly all of a region lies in pieces of which `most` would fill the plane."""
    sizes = np.bincount(ndimage.label(region, np.ones((3, 3)))[0].ravel())[1:]
    return bool(sizes[sizes > region.size / most].sum() > 0.95 * sizes.sum())


def _is_cut_blindly(data: ndarray, inside: ndarray, rim: ndarray, noise: float) -> bool:
    """`inside` and `rim` are local means, measured from the padding's value, with that `noise`."""
    low, high = np.quantile(inside, (0.002, 0.998))
    dark, level, bright = np.quantile(rim, (0.1, 0.5, 0.9))
    is_straight = _is_straight(data)
    if high - low < 9 * noise:  # nothing else shows, so it may be one plain object
        seen = data.max(axis=0)
        spans = all(edge.any() for edge in (seen[:2], seen[-2:], seen[:, :2], seen[:, -2:]))
        return is_straight and (spans or data.mean() > 0.6)
    is_background = np.mean(np.abs(inside - level) < 0.2 * (high - low) + 2 * noise) > 0.55
    if is_straight:
        # No exposure leaves a value so far from all the others.
        is_apart = min(abs(low), abs(high)) > 40 * noise and low * high > 0
        return bool(is_background or is_apart or bright - dark > 5 * noise)
    is_outermost = min(level - low, high - level) < 0.25 * (high - low) + 3 * noise
    is_fixed = np.mean(data != data[0]) < 0.01  # a mask follows the anatomy from slice to slice
    return bool(is_background and is_outermost and is_fixed and _is_in_large_pieces(~data[0], 200))


def _is_straight(data: ndarray) -> bool:
    """Whether most of the outline, in all planes, runs in sides longer than a curve would give."""
    from skimage.measure import approximate_polygon, find_contours

    straight = total = 0.0
    for plane in data:
        # A circle of radius r strays from a chord by the tolerance once that is 3.1 sqrt(r) long.
        least = max(4.6 * (plane.sum() / np.pi) ** 0.25, 2 * _RUN)
        for outline in find_contours(plane, 0.5):
            sides = np.hypot(*np.diff(approximate_polygon(outline, 1.2), axis=0).T)
            straight, total = straight + sides[sides > least].sum(), total + sides.sum()
    return straight > 0.7 * total
