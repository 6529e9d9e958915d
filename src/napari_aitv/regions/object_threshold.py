"""The threshold between background and objects, which keeps dim objects and rare ones."""

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.numerics.ramp import ramp
from napari_aitv.regions.histogram import Histogram, Split, split_at
from napari_aitv.regions.quality import MaskScorer

_MOST_CANDIDATES = 6
_NOISE_MARGIN = 3  # deviations of the background, which one of its pixels in a thousand exceeds
_DICE_ERROR = 0.1  # of an expected Dice
_MOST_OBJECT_SHARE = 0.98  # of the pixels
_MOST_FIRMNESS_RATIO = 100  # between the firmest candidate and any other
_EDGE_SHARES = (0.3, 0.7)  # the limits of the likeliest boundary, from background to objects
# The contrast that the smoothing takes, over the height that it leaves.
_LOSS_OF_OBJECTS = 0.7  # at most
_LOSS_MAYBE_NOISE, _LOSS_SURELY_NOISE = 1.3, 2.2
# In heights of the objects.
_FIRM_OVERSHOOT = 0.06
_SAME_THRESHOLD = 0.02


def object_threshold(scorer: MaskScorer, thinness: float = 0.0) -> float:
    """The lowest candidate whose mask is about as good as any.

    An uncertain one takes part of the weight and leaves the rest to those above it, so that the
    threshold moves steadily from one to the next.
    """
    found, firmness = candidates(scorer.histogram, scorer.is_dark, thinness)
    if len(found) == 1:
        return float(found[0])
    expected = scorer.expected_dice(found)
    shortfall = np.max(expected + firmness) - firmness.max() - expected
    is_as_good = ramp(shortfall, none=2 * _DICE_ERROR, full=_DICE_ERROR / 4)
    merits = firmness / firmness.max() * is_as_good
    weights = merits * np.cumprod(np.r_[1, 1 - merits[:-1]])
    return float(np.average(found, weights=weights + 1e-12))


def candidates(histogram: Histogram, is_dark: bool, thinness: float) -> tuple[ndarray, ndarray]:
    """Thresholds partway from the background to the median object above; and how firm each is.

    Medians ignore how rare the objects are, and how bright the brightest. Noise has such a
    threshold too, and may swamp that of rare objects; so each is also sought clear of the noise.
    """
    sign = -1 if is_dark else 1
    histogram = histogram.mirrored() if is_dark else histogram
    value = histogram.value
    if len(value) < 2:
        return sign * value, np.ones(len(value))
    split = split_at(histogram, np.arange(1, len(value)))
    height, halfway = _height_and_halfway(split, sign, thinness)
    is_real, clear_of_noise = _noise_limits(split, value[1:])
    found: dict[float, float] = {}
    for target in (halfway, np.maximum(halfway, clear_of_noise)):
        # A threshold is firm if those some way above it would all be drawn back to it.
        overshoot = (value[1:] - target) / height
        starts = np.flatnonzero(np.diff(overshoot >= 0, prepend=False) & (overshoot >= 0))
        furthest = np.maximum.reduceat(overshoot, starts)
        firmness = ramp(furthest, none=0, full=_FIRM_OVERSHOOT) * is_real[starts]
        for cut, firm in zip(starts, firmness, strict=True):
            threshold = max(target[cut], value[cut])
            tolerance = _SAME_THRESHOLD * height[cut]
            same = next((t for t in found if abs(t - threshold) < tolerance), threshold)
            found[same] = max(firm + 1e-6, found.get(same, 0))
    found = found or {float(np.average(value, weights=histogram.count)): 1.0}
    kept = sorted(sorted(found, key=lambda t: -found[t])[:_MOST_CANDIDATES])
    kept = [t for t in kept if found[t] > max(found.values()) / _MOST_FIRMNESS_RATIO]
    return sign * np.array(kept), np.array([found[t] for t in kept])


def _height_and_halfway(split: Split, sign: int, thinness: float) -> tuple[ndarray, ndarray]:
    """Per cut: the objects' height before the smoothing, and the threshold that it calls for."""
    rules = fitted.numbers("rules")
    # Thin objects truly lose contrast to the smoothing; for wide ones it is mostly chance.
    restored = np.interp(thinness, (0, 1), (rules["lost_by_wide"], rules["lost_by_thin"]))
    height = split.median + restored * split.lost + 1e-30
    shift = _poisson_shift(sign * split.background, sign * (split.background + height))
    return height, split.background + (rules["edge_share"] + shift) * height


def _noise_limits(split: Split, values: ndarray) -> tuple[ndarray, ndarray]:
    """Per cut: how surely objects lie above it, from 0 to 1; and the least value clear of noise."""
    # A blob of noise only just survives the smoothing, and so has lost most of its contrast.
    loss = split.lost / (split.median + 1e-30)
    is_real = ramp(loss, none=_LOSS_SURELY_NOISE, full=_LOSS_MAYBE_NOISE)
    is_real *= split.share < _MOST_OBJECT_SHARE
    is_past_blobs = np.maximum.accumulate(loss > _LOSS_MAYBE_NOISE) & (loss < _LOSS_OF_OBJECTS)
    past_blobs = values[is_past_blobs][0] if is_past_blobs.any() else -np.inf
    return is_real, np.maximum(split.background + _NOISE_MARGIN * split.spread, past_blobs)


def _poisson_shift(background: ndarray, objects: ndarray) -> ndarray:
    """With few photons the boundary moves to the logarithmic mean, where both are as likely."""
    background, objects = np.maximum(background, 1e-3), np.maximum(objects, 1e-3)
    step = objects - background + 1e-9
    with np.errstate(all="ignore"):
        likely = np.nan_to_num(1 / np.log1p(step / background) - background / step, nan=0.5)
    return (np.clip(likely, *_EDGE_SHARES) - 0.5) / (1 + step**2 / (background + objects) / 2)
