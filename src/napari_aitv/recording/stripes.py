"""An offset for each row or column, as line scanners and CMOS sensors have."""

import numpy as np
from numpy import ndarray
from scipy.linalg import solveh_banded

_PIECE = 8  # pixels along a line that are averaged before lines are compared
_FEWEST = 48  # lines, and pixels along them
_MAD = 1.4826


def has_stripes(plane: ndarray) -> bool:
    """Whether the rows of a plane, with NaN for no data, have offsets that matter.

    Both halves of a row then step alike from the row before, and at most rows. What an image
    shows either differs between the halves, or changes at few rows, or changes gradually.
    """
    if min(plane.shape) < _FEWEST:
        return False
    top, left = (max(n - most, 0) // 2 for n, most in zip(plane.shape, (96, 512), strict=True))
    steps = np.diff(_pieces(plane[top : top + 96, left : left + 512]), 2, axis=0)
    half = steps.shape[1] // 2
    first, second = _middle(steps[:, :half]), _middle(steps[:, half:])
    is_seen = np.isfinite(first + second)
    if np.count_nonzero(is_seen) < _FEWEST // 2:
        return False
    shared, chance = (np.sort(np.abs(first + s * second)[is_seen]) for s in (1, -1))
    # The second factor asks for a seventh of one pixel's noise; less than that moves no outline.
    factor = max(2.5, np.sqrt(steps.shape[1] * _PIECE) / 7)
    return bool(shared[len(shared) * 2 // 5] > factor * chance[len(chance) * 2 // 5])


def row_offsets(plane: ndarray) -> ndarray:
    """The offsets that best explain the steps between rows, each step within its error.

    Adding up the steps would add up their errors too. But offsets scatter about zero, which
    holds the sum in place: it is a Wiener filter.
    """
    steps = np.diff(_pieces(plane), axis=0)
    step = _middle(steps)
    is_seen = np.isfinite(step)
    if np.count_nonzero(is_seen) < 2:
        return np.zeros(len(plane), np.float32)
    scatter = _MAD * np.median(np.abs(step[is_seen])) / np.sqrt(2)
    spread = _MAD * np.nanmedian(np.abs(steps - step[:, None]))
    # Most of a step's error is undone by the next step, which shares a row with it.
    error = np.maximum(0.5 * spread / np.sqrt(np.isfinite(steps).sum(axis=1) + 1e-9), scatter / 300)
    is_seen &= np.abs(step) < 8 * scatter  # else it is an edge across the whole image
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


def _middle(values: ndarray) -> ndarray:
    """The mean of the middle half of each row, which the edges of objects do not reach."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    rank = np.arange(values.shape[1])
    is_middle = (rank >= count // 4) & (rank < count - count // 4)
    with np.errstate(invalid="ignore"):
        return np.where(is_middle, ordered, 0).sum(axis=1) / is_middle.sum(axis=1)
