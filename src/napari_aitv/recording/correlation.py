"""Noise that neighbouring pixels share, as after resampling, filtering or reconstruction."""

import numpy as np

from napari_aitv.recording.structure import pyramid

_LOWER_QUARTILE = 0.404  # of a chi-squared variable with 3 degrees of freedom, over its mean


def noise_excess(counts: np.ndarray) -> float:
    """How many times noisier wide blocks of `counts` are than their pixels suggest.

    The camera model reads noise between neighbours, where shared noise hides. In wide blocks it
    shows in full, and then grows no further with the width, whereas structure keeps growing.
    The quietest quarter of the cells speaks for the noise.
    """
    means = pyramid(counts, levels=3)[0]
    if means[3].size < 400:
        return 1.0
    near, far = (_excess_at(means[level], 4**level) for level in (2, 3))
    return float(np.sqrt(near * far)) if near > 3 and far < 2.2 * near else 1.0


def _excess_at(means: np.ndarray, pixels: int) -> float:
    height, width = (length // 2 * 2 for length in means.shape[1:])
    quad = [means[:, y:height:2, x:width:2] for y in (0, 1) for x in (0, 1)]
    level, variance = np.mean(quad, axis=0), np.var(quad, axis=0, ddof=1)
    usable = (np.minimum.reduce(quad) >= 0) & (variance > 0)
    if np.count_nonzero(usable) < max(usable.size / 4, 1):
        return 1.0
    ratios = variance[usable] * pixels / level[usable]
    return float(np.partition(ratios, len(ratios) // 4)[len(ratios) // 4]) / _LOWER_QUARTILE
