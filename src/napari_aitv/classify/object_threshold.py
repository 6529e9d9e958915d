"""The threshold between ground and objects, which keeps dim objects and rare ones."""

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.classify.histogram import Histogram, split_at
from napari_aitv.classify.quality import Judge

_MOST_CANDIDATES = 6
_CLEAR = 3  # deviations of the ground, which one of its pixels in a thousand exceeds
_AS_GOOD = 0.1  # the error of an expected Dice


def object_threshold(judge: Judge, is_thin: bool = False) -> float:
    """The lowest candidate whose mask is about as good as any."""
    found = candidates(judge.histogram, judge.is_dark, is_thin)
    if len(found) == 1:
        return float(found[0])
    expected = judge.expected_dice(found)
    return float(found[np.argmax(expected > expected.max() - _AS_GOOD)])


def candidates(histogram: Histogram, is_dark: bool, is_thin: bool) -> ndarray:
    """Thresholds that lie part of the way from the ground to the median object above them.

    Medians ignore how rare the objects are, and how bright the brightest. Noise has such a
    threshold too, and may swamp that of rare objects; so each is also sought clear of the noise.
    """
    sign, rules = -1 if is_dark else 1, fitted.numbers("rules")
    histogram = histogram.mirrored() if is_dark else histogram
    value = histogram.value
    if len(value) < 2:
        return sign * value
    split = split_at(histogram, np.arange(1, len(value)))
    # Thin objects truly lose contrast to the smoothing; for wide ones it is mostly chance.
    height = split.median + rules["lost_by_thin" if is_thin else "lost_by_wide"] * split.lost
    share = rules["edge_share"] + _shift(sign * split.ground, sign * (split.ground + height))
    halfway = split.ground + share * height
    found: list[float] = []
    for target in (halfway, np.maximum(halfway, split.ground + _CLEAR * split.spread)):
        settles = target <= value[1:]
        settles[1:] &= target[:-1] > value[1:-1]
        for cut in np.flatnonzero(settles & (split.share < 0.98)):
            threshold = max(target[cut], value[cut])
            if all(abs(threshold - other) > 0.05 * height[cut] for other in found):
                found.append(threshold)
    ordered = np.sort(found or [np.average(value, weights=histogram.count)])
    return sign * ordered[:: -(-len(ordered) // _MOST_CANDIDATES)]


def _shift(ground: ndarray, objects: ndarray) -> ndarray:
    """With few photons the boundary moves to the logarithmic mean, where both are as likely."""
    ground, objects = np.maximum(ground, 1e-3), np.maximum(objects, 1e-3)
    step = objects - ground + 1e-9
    with np.errstate(all="ignore"):
        likely = np.nan_to_num(1 / np.log1p(step / ground) - ground / step, nan=0.5)
    return (np.clip(likely, 0.3, 0.7) - 0.5) / (1 + step**2 / (ground + objects) / 2)
