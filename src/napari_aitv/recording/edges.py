"""Objects have edges, and an uneven ground has none."""

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.recording.ground import Trial

_SURE = 3  # deviations


class Edges:
    def __init__(self, trial: Trial, size: float) -> None:
        width = max(size / trial.side / 3, 0.6)  # or noise would pass for edges
        self._softness = 0, width, width
        self.has_data, self._sign = trial.bins >= 0, -1 if trial.is_dark else 1
        # Noise has outlines too, which follow its own edges. Objects stand 3 deviations high.
        level = max(float(np.mean(trial.bins, where=self.has_data)), 0)
        self._least_height = 3 * np.sqrt(level / np.pi) / (2 * width * trial.side)
        self._is_inner = ndimage.minimum_filter(self.has_data, (1, 5, 5))
        self._slopes = self._gradient(self._sign * np.sqrt(np.maximum(trial.bins, 0)))

    def _gradient(self, values: ndarray) -> ndarray:
        soft = ndimage.gaussian_filter(values, self._softness)
        return np.stack(np.gradient(soft, axis=(1, 2))) * self._is_inner

    def fit(self, levelled: ndarray) -> tuple[float, float]:
        """How well a plain threshold's outlines follow the edges; and the objects' height."""
        heights = ndimage.gaussian_filter(self._sign * levelled * self.has_data, self._softness)
        values = np.sort(heights[self._is_inner][:: self.has_data.size // 2**15 + 1])
        if len(values) < 16:
            return 0.0, 0.0
        # From the very brightest, for rare objects; and from lower down, in case those are debris.
        high, low = (_levels(values, len(values) // share) for share in (500, 16))
        tried = [high, low] if low[1] < np.mean(high) else [high]
        return max(self._fit_at(heights, *levels) for levels in tried)

    def _fit_at(self, heights: ndarray, ground: float, objects: float) -> tuple[float, float]:
        mask = (heights > ground + 0.4 * (objects - ground)) & self.has_data
        if objects - ground < self._least_height or encloses_the_field(mask):
            return 0.0, objects - ground
        outline = self._gradient(mask.astype(np.float32))
        along = (outline * self._slopes).sum() / (np.sqrt((outline**2).sum()) + 1e-30)
        return float(along), objects - ground


def _levels(values: ndarray, rank: int) -> tuple[float, float]:
    """The medians of ground and objects among sorted values, sought from the rank-th highest."""
    ground, objects = values[len(values) // 4], values[-1 - rank]
    for _ in range(4):
        cut = np.searchsorted(values, ground + 0.4 * (objects - ground))
        ground, objects = values.take([cut // 2, (cut + len(values)) // 2], mode="clip")
    return float(ground), float(objects)


def encloses_the_field(mask: ndarray) -> bool:
    """What runs all round the border, as the wall of a well does, is no object."""
    rim = np.concatenate([mask[:, 1], mask[:, -2], mask[:, :, 1], mask[:, :, -2]], axis=1)
    return bool(rim.mean() > 0.85)


def has_wide_objects(trial: Trial, width: float) -> bool:
    """Whether what a ground of this width follows has edges, as faint objects do and haze does not.

    Every other bin draws outlines for the rest to test, so that noise cannot bear itself out.
    """
    bins, sigma = trial.bins, (0, *np.divide(trial.widths(width), 5))
    is_odd = np.indices(bins.shape).sum(axis=0) % 2 == 1
    halves = (bins >= 0) & is_odd, (bins >= 0) & ~is_odd

    def blurred(values: ndarray, where: ndarray) -> ndarray:
        total, weight = (ndimage.gaussian_filter(1.0 * where * a, sigma) for a in (values, 1))
        return total / (weight + 1e-9)

    levels = [blurred(bins, half) for half in halves]
    low, high = np.quantile(np.mean(levels, axis=0)[bins >= 0], (0.02, 0.98))
    match = variance = squares = 0.0
    for half, level, other in zip(halves, levels, levels[::-1], strict=True):
        mask = other > (low + high) / 2
        edges = (mask - blurred(mask, half)) * half
        match += (edges * (bins - level)).sum()
        variance += (edges**2 * level).sum() / trial.side**2
        squares += (edges**2).sum()
    return bool(match > max(_SURE * np.sqrt(variance), squares * (high - low) / 8))
