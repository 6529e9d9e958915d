"""An offset for each row or column, as line scanners and CMOS sensors have."""

import numpy as np
from numpy import ndarray
from scipy import ndimage
from scipy.linalg import solveh_banded

from napari_aitv.recording import MAD_TO_SIGMA

_PIECE = 8  # pixels along a line that are averaged before lines are compared
_FEWEST = 48  # lines, and pixels along them
_WINDOW = (96, 512)  # lines, and pixels along them, that are tested for stripes
_OVER_CHANCE = 2.5
_NOISE_OVER_STRIPE = 7  # a stripe that is fainter than this moves no outline
_MOST_DISAGREEMENT = 0.8  # between the steps of a row's darkest or brightest pixels and its middle
_FEWEST_TO_REFINE = 8  # lines, and pieces along them
_EDGE, _WHOLE_EDGE = 3, 8  # deviations, from which a step is an edge in a piece or a whole row
_MOST_EDGES = 0.85  # share of a row that may be left out
_BAND_SIGMA, _BAND_LAG = 12, 6  # rows
_MOST_PRECISION = 300  # the offsets' scatter over a step's error


def has_stripes(plane: ndarray) -> bool:
    """Whether the rows of a plane, with NaN for no data, have offsets that matter.

    Both halves of a row then step alike from the row before, and at most rows. What an image
    shows either differs between the halves, or changes at few rows, or changes gradually.
    """
    if min(plane.shape) < _FEWEST:
        return False
    top, left = (max(n - most, 0) // 2 for n, most in zip(plane.shape, _WINDOW, strict=True))
    window = plane[top : top + _WINDOW[0], left : left + _WINDOW[1]]
    steps = np.diff(_pieces(window), 2, axis=0)
    half = steps.shape[1] // 2
    first, second = _middle(steps[:, :half]), _middle(steps[:, half:])
    is_seen = np.isfinite(first + second)
    if np.count_nonzero(is_seen) < _FEWEST // 2:
        return False
    shared, chance = (np.sort(np.abs(first + s * second)[is_seen]) for s in (1, -1))
    factor = max(_OVER_CHANCE, np.sqrt(steps.shape[1] * _PIECE) / _NOISE_OVER_STRIPE)
    rank = len(shared) * 2 // 5
    return bool(shared[rank] > factor * chance[rank]) and _moves_whole_rows(window)


def _moves_whole_rows(window: ndarray) -> bool:
    """An offset moves a row's darkest and brightest pixels alike. A regular array does not."""
    ordered, count = _sorted_rows(window)
    ranks = (np.maximum(count - 1, 0) * np.array([0.1, 0.5, 0.8])).astype(int)
    steps = np.diff(np.take_along_axis(ordered, ranks, 1).astype(float), 2, axis=0)
    dark, middle, bright = steps[np.isfinite(steps).all(axis=1)].T
    disagreement = max(np.median(np.abs(end - middle)) for end in (dark, bright))
    return bool(disagreement < _MOST_DISAGREEMENT * np.median(np.abs(middle)))


def row_offsets(plane: ndarray) -> ndarray:
    """Measured twice: the second time without the edges that the first brings to light."""
    pieces = _pieces(plane)
    first = _offsets(np.diff(pieces, axis=0))
    if len(plane) < _FEWEST_TO_REFINE:
        return first
    even = np.pad(pieces - first[:, None], ((2, 2), (0, 0)), "edge")
    slope = (even[3:-1] + even[4:])[:-1] - (even[1:-3] + even[2:-2])[:-1]
    is_known = np.isfinite(slope)
    if not is_known.any():
        return first
    slope = np.abs(slope - np.median(slope[is_known]))
    least_edge = _EDGE * MAD_TO_SIGMA * np.median(slope[is_known])
    is_edge = ndimage.maximum_filter(slope > least_edge, (5, 1))
    is_edge[is_edge.mean(axis=1) > _MOST_EDGES] = False
    second = _offsets(np.where(is_edge, np.nan, np.diff(pieces, axis=0)))
    return second + _left_in_background(pieces - second[:, None])


def _left_in_background(even: ndarray) -> ndarray:
    """Objects in a row, as in an array, pass for its offset, and leave bands around them."""
    ordered, count = _sorted_rows(even)
    rank = np.arange(even.shape[1])
    noise = np.nanmedian(np.abs(np.diff(even, axis=0))) + 1e-30

    def roughness(offsets: ndarray) -> float:
        """A difference counts the same however far beyond the noise it is."""
        values = even - offsets[:, None]
        differences = values[_BAND_LAG:] - values[:-_BAND_LAG]
        return -float(np.nansum(np.exp(-((differences / (2 * noise)) ** 2))))

    is_seen = count[:, 0] >= _FEWEST_TO_REFINE
    best = np.zeros(len(even), np.float32)
    for end in (rank < count // 4, (rank >= count - count // 4) & (rank < count)):
        level = np.where(end, ordered, 0).sum(axis=1) / np.maximum(end.sum(axis=1), 1)
        weight, total = (ndimage.gaussian_filter1d(is_seen * a, _BAND_SIGMA) for a in (1.0, level))
        bands = ndimage.gaussian_filter1d(is_seen * (level - total / (weight + 1e-9)), 1)
        best = min(best, bands.astype(np.float32), key=roughness)
    return best


def _offsets(steps: ndarray) -> ndarray:
    """The offsets that best explain the steps between rows, each step within its error.

    Adding up the steps would add up their errors too. But offsets scatter about zero, which
    holds the sum in place: it is a Wiener filter.
    """
    step = _middle(steps)
    is_seen = np.isfinite(step)
    if np.count_nonzero(is_seen) < 2:
        return np.zeros(len(steps) + 1, np.float32)
    scatter = MAD_TO_SIGMA * np.median(np.abs(step[is_seen])) / np.sqrt(2)
    spread = MAD_TO_SIGMA * np.nanmedian(np.abs(steps - step[:, None]))
    # Most of a step's error is undone by the next step, which shares a row with it.
    error = 0.5 * spread / np.sqrt(np.isfinite(steps).sum(axis=1) + 1e-9)
    error = np.maximum(error, scatter / _MOST_PRECISION)
    is_seen &= np.abs(step) < _WHOLE_EDGE * scatter
    weight = np.where(is_seen, (scatter / (error + 1e-30)) ** 2, 0)
    pull = weight * np.where(is_seen, step, 0)
    bands = np.stack([np.r_[0, -weight], 1 + np.r_[0, weight] + np.r_[weight, 0]])
    return solveh_banded(bands, np.r_[0, pull] - np.r_[pull, 0]).astype(np.float32)


def _pieces(plane: ndarray) -> ndarray:
    side = min(_PIECE, plane.shape[1])
    whole = plane[:, : plane.shape[1] // side * side].astype(float)
    with np.errstate(invalid="ignore"):
        means = np.einsum("ijk->ij", whole.reshape(len(plane), -1, side)) / side
    return np.where(np.isfinite(means), means, np.nan)


def _sorted_rows(values: ndarray) -> tuple[ndarray, ndarray]:
    """With NaN last; and how many values each row has."""
    return np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)


def _middle(values: ndarray) -> ndarray:
    """The mean of the middle half of each row, which the edges of objects do not reach."""
    ordered, count = _sorted_rows(values)
    if 0 < (length := values.shape[1]) == count.min(initial=length):
        return ordered[:, length // 4 : length - length // 4].mean(axis=1)
    rank = np.arange(values.shape[1])
    is_middle = (rank >= count // 4) & (rank < count - count // 4)
    with np.errstate(invalid="ignore"):
        return np.where(is_middle, ordered, 0).sum(axis=1) / is_middle.sum(axis=1)
