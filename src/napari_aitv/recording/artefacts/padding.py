"""Pixels that were never recorded: the constant that fills a rotated or stitched image."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.recording import MAD_TO_SIGMA

_RUN = 8  # equal pixels in a row; noise of a level or two makes such a run once in thousands
_MOST_VALUES = 3
_OUTLINE_CHANCE, _MOST_CHANCE = 0.01, 0.5  # that the value follows another pixel
_FALSE_SQUARE = 1e-9  # the chance that data fills a blank square
_STEP_QUANTILE = 0.66  # noise leaves most neighbours unequal, even where it is less than a level
_FRINGE, _GRADUAL = 0.8, 0.7  # heights of the first and the second ring, over that of the rim
_MOST_IN_RIM = 0.02  # share of the rim that may have the value
# Shares of the plane:
_LEAST_FIELD, _LEAST_PLAIN_FIELD = 0.15, 0.6
_MOST_CHANGE = 0.01  # a mask follows the anatomy from slice to slice
_MOST_TILES, _MOST_BLANKS = 20, 200  # so many of the smallest large piece would fill it
# Shares of a region, of the field, and of the outline:
_IN_LARGE_PIECES, _IN_BACKGROUND, _IN_STRAIGHT_SIDES = 0.95, 0.55, 0.7
# In deviations of the noise:
_PLAIN_SPAN, _VARIED_RIM, _FAR_APART = 9, 5, 40
_TOLERANCE = 1.2  # pixels, by which an outline may stray from a straight side
_LEAST_SIDE = 4.6  # times sqrt(r); at 3.1 a circle of radius r strays from a chord by the tolerance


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
    found = []
    for line in lines:
        pieces = line[..., : line.shape[3] // _RUN * _RUN].reshape(*line.shape[:3], -1, _RUN)
        plane, row, column = np.nonzero((pieces[..., 0] == pieces[..., -1]).all(axis=1))
        runs = pieces[plane, :, row, column]
        found.append(runs[(runs == runs[..., :1]).all(axis=(1, 2)), :, 0])
    runs = np.concatenate(found)
    if not len(runs):
        return []
    values, counts = np.unique(runs[:: len(runs) // 4096 + 1], axis=0, return_counts=True)
    return [tuple(values[n].tolist()) for n in np.argsort(-counts, kind="stable")[:_MOST_VALUES]]


def find_padding(planes: ndarray, value: tuple[float, ...]) -> Padding | None:
    """Whether `value` is padding, and not a background of true zeros or one that was masked away.

    Padding is cut without regard to what the image shows. So its outline is straight, or else
    the rest is one field with a background of its own, which runs on up to the outline.
    """
    equal = equal_to(value, planes)
    others = ~equal if planes.dtype.kind != "f" else ~equal & np.isfinite(planes[:, 0])
    chance = _chance_of(equal, others)
    if not others.any() or chance > _MOST_CHANCE:
        return None
    side = _blank_side(chance)
    if side > 1 and not _fills_a_block(equal, side):
        return None
    blank = equal if side == 1 else ndimage.grey_opening(equal, (1, side, side), mode="nearest")
    is_partial = blank.any(axis=(1, 2)) & others.any(axis=(1, 2))
    heights = planes.mean(axis=1, dtype=float) - np.mean(value)
    steps = np.abs(np.diff(heights[:, ::3]))[(others[..., 1:] & others[..., :-1])[:, ::3]]
    noise = MAD_TO_SIGMA * float(np.quantile(steps, _STEP_QUANTILE)) / 2 if len(steps) else 0.0
    if not blank.any() or not noise:  # a drawing, or a mask
        return None
    if not is_partial.any():
        return Padding(value, side, has_fringe=False)

    field = _Field(blank[is_partial], heights[is_partial])
    if not field.rim.any():
        return None
    beside, second, beyond = field.ring_heights()
    # Clipping and saturation are approached step by step, and leave the value all around.
    is_scattered = np.mean(equal[is_partial][field.rim]) > max(2 * chance, _MOST_IN_RIM)
    if second < _GRADUAL * beyond or is_scattered or field.is_islands():
        return None
    has_fringe = bool(beside < _FRINGE * beyond)
    return Padding(value, side, has_fringe) if field.is_cut_blindly(noise / 4) else None


def _chance_of(equal: ndarray, others: ndarray) -> float:
    """How often the value follows another one along a row."""
    some = np.s_[:, :: equal.shape[1] // 256 + 1]
    pairs = np.count_nonzero(others[some][..., :-1] & equal[some][..., 1:])
    return float(pairs / (np.count_nonzero(others[some]) or 1))


def _blank_side(chance: float) -> int:
    if chance < _OUTLINE_CHANCE:  # an outline alone makes a few such pairs
        return 1
    # The background may be darker than the average, so the chance counts as its root.
    return int(np.ceil(np.sqrt(2 * np.log(_FALSE_SQUARE) / np.log(chance))))


class _Field:
    """What is not blank in some planes. `heights` are measured from the padding's value."""

    def __init__(self, blank: ndarray, heights: ndarray) -> None:
        self.heights = heights
        self.data = ~blank & np.isfinite(heights)
        one, two, six = (ndimage.maximum_filter(blank, (1, n, n)) for n in (3, 5, 13))  # pixels out
        self.inside = self.data & ~two
        self.rim = self.inside & six
        self._rings = self.data & one, self.data & two & ~one, self.rim

    def ring_heights(self) -> list[float]:
        return [np.abs(self.heights[ring]).mean() if ring.any() else 0 for ring in self._rings]

    def is_islands(self) -> bool:
        """As objects on a constant background are. A field is one piece, or tiles at the border."""
        middle = self.data[len(self.data) // 2]
        return middle.mean() < _LEAST_FIELD or not _is_in_large_pieces(middle, _MOST_TILES)

    def is_cut_blindly(self, noise: float) -> bool:
        """`noise` is that of a local mean."""
        data = self.data
        weight = ndimage.uniform_filter(np.float32(self.inside), (1, 5, 5))
        total = ndimage.uniform_filter(np.where(self.inside, self.heights, 0), (1, 5, 5))
        means = total / (weight + 1e-9)
        low, high = np.quantile(means[self.inside], (0.002, 0.998))
        dark, level, bright = np.quantile(means[self.rim], (0.1, 0.5, 0.9))
        is_straight = _is_straight(data)
        if high - low < _PLAIN_SPAN * noise:  # nothing else shows, so it may be one plain object
            seen = data.max(axis=0)
            spans = all(edge.any() for edge in (seen[:2], seen[-2:], seen[:, :2], seen[:, -2:]))
            return is_straight and (spans or data.mean() > _LEAST_PLAIN_FIELD)
        near_level = 0.2 * (high - low) + 2 * noise
        is_background = np.mean(np.abs(means[self.inside] - level) < near_level) > _IN_BACKGROUND
        if is_straight:
            # No exposure leaves a value so far from all the others.
            is_apart = min(abs(low), abs(high)) > _FAR_APART * noise and low * high > 0
            return bool(is_background or is_apart or bright - dark > _VARIED_RIM * noise)
        near_end = 0.25 * (high - low) + 3 * noise
        is_outermost = min(level - low, high - level) < near_end
        is_fixed = np.mean(data != data[0]) < _MOST_CHANGE
        is_frame = is_background and is_outermost and is_fixed
        return bool(is_frame and _is_in_large_pieces(~data[0], _MOST_BLANKS))


def _fills_a_block(equal: ndarray, side: int) -> bool:
    """A quick test of squares on a grid, which spares the dim images of a counter the search."""
    for _ in range(2):
        whole = equal[:, : equal.shape[1] // side * side]
        equal = reduce(np.logical_and, (whole[:, row::side] for row in range(side))).swapaxes(1, 2)
    return bool(equal.any())


def _is_in_large_pieces(region: ndarray, most: int) -> bool:
    """Whether nearly all of a region lies in pieces of which `most` would fill the plane."""
    sizes = np.bincount(ndimage.label(region, np.ones((3, 3)))[0].ravel())[1:]
    return bool(sizes[sizes > region.size / most].sum() > _IN_LARGE_PIECES * sizes.sum())


def _is_straight(data: ndarray) -> bool:
    """Whether most of the outline, in all planes, runs in sides longer than a curve would give."""
    from skimage.measure import approximate_polygon, find_contours

    straight = total = 0.0
    for plane in data:
        least = max(_LEAST_SIDE * (plane.sum() / np.pi) ** 0.25, 2 * _RUN)
        for outline in find_contours(plane, 0.5):
            sides = np.hypot(*np.diff(approximate_polygon(outline, _TOLERANCE), axis=0).T)
            straight, total = straight + sides[sides > least].sum(), total + sides.sum()
    return straight > _IN_STRAIGHT_SIDES * total
