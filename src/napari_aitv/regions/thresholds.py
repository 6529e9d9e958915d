"""Classes of one channel, and the thresholds between three or more of them."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.kmeans1d import kmeans_thresholds
from napari_aitv.regions.histogram import Histogram
from napari_aitv.regions.object_threshold import object_threshold
from napari_aitv.regions.quality import MaskScorer

_TOP_QUANTILE = 0.99
_LEAST_DARKEST = 0.1  # of the span of the values: the pedestal lifts the darkest at least to this
_NOISE_STEP_RATIO = 2  # between two classes: the step in the counts over the smoothed one


@dataclass(frozen=True)
class Thresholds:
    """Classes of one channel, told apart by rising values."""

    values: ndarray

    @property
    def n_classes(self) -> int:
        return len(self.values) + 1

    def assign(self, levelled: ndarray, out: ndarray) -> None:
        """Label a (channel, Z, Y, X) array."""
        out[...] = 0
        for value in self.values.tolist():
            out += (levelled[0] > value).view(np.uint8)


def tissue_thresholds(scorer: MaskScorer, n_classes: int) -> ndarray:
    """k-means under the Poisson deviance. No class is spent on splitting the background's noise."""
    histogram, is_dark = scorer.histogram, scorer.is_dark
    pedestal = _pedestal(histogram, n_classes)
    value, count = histogram.value + pedestal, histogram.count
    thresholds = kmeans_thresholds(value, count, n_classes, poisson=True)

    smooth, raw = (
        histogram.class_means(a, thresholds - pedestal) for a in (histogram.value, histogram.raw)
    )
    end = -1 if is_dark else 0
    if len(thresholds) > 1 and np.diff(raw)[end] > _NOISE_STEP_RATIO * np.diff(smooth)[end]:
        is_background = (histogram.value > object_threshold(scorer)) == is_dark
        value = np.where(is_background, np.average(value, weights=count * is_background), value)
        value, merged = np.unique(value, return_inverse=True)
        thresholds = kmeans_thresholds(value, np.bincount(merged, count), n_classes, poisson=True)
    return thresholds - pedestal


def _pedestal(histogram: Histogram, n_classes: int) -> float:
    """It adds variance that does not grow with brightness: that of the tissues' own texture.

    There is a little in any case, or a background of zero would be infinitely far from all.
    """
    plain = kmeans_thresholds(histogram.value, histogram.count, n_classes)
    level, square = (histogram.class_means(a, plain) for a in (histogram.raw, histogram.raw_square))
    texture = np.nanmedian(square - level**2 - level)
    darkest = histogram.value[0]
    span = float(histogram.quantile(_TOP_QUANTILE) - darkest)
    return max(texture, _LEAST_DARKEST * span - darkest, 0) + 1e-9
