"""How close a result is to the truth."""

import numpy as np
from numpy.typing import ArrayLike

from napari_aitv.runtime.validation import real_array


def dice(found: ArrayLike, truth: ArrayLike) -> float:
    """Overlap of two regions, from 0 to 1. Non-zero is inside; two empty regions score 1.

    For one class, compare `labels == k` with `truth == k`.
    """
    ours, theirs = (region != 0 for region in _same_shape(found, truth))
    total = np.count_nonzero(ours) + np.count_nonzero(theirs)
    return float(2 * np.count_nonzero(ours & theirs) / total) if total else 1.0


def psnr(found: ArrayLike, truth: ArrayLike, peak: float = 1.0) -> float:
    """Peak signal-to-noise ratio in decibels: `10 log10(peak^2 / mean squared error)`."""
    ours, theirs = _same_shape(found, truth)
    error = np.mean((ours.astype(float) - theirs) ** 2)
    return np.inf if error == 0 else float(10 * np.log10(peak**2 / error))


def _same_shape(found: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = real_array("found", found), real_array("truth", truth)
    if ours.squeeze().shape != theirs.squeeze().shape:
        raise ValueError(f"found has shape {ours.shape} and truth {theirs.shape}; they must match.")
    return ours, theirs.reshape(ours.shape)
