"""The threshold between background and objects, which keeps dim objects and rare ones."""

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.numerics.ramp import ramp
from napari_aitv.regions.histogram import Histogram, split_at
from napari_aitv.regions.quality import MaskScorer

_MOST_CANDIDATES = 6
_CLEAR = 3  # deviations of the background, which one of its pixels in a thousand exceeds
_LOSS_OF_OBJECTS = 0.7  # the most that the smoothing takes, over the height that it leaves
_AS_GOOD = 0.1  # the error of an expected Dice


def object_threshold(scorer: MaskScorer, thinness: float = 0.0) -> float:
    """The lowest candidate whose mask is about as good as any.

    A doubtful one has a part of the say and leaves the rest to those above it, so that the
    threshold moves steadily from one to the next.
    """
    found, firmness = candidates(scorer.histogram, scorer.is_dark, thinness)
    if len(found) == 1:
        return float(found[0])
    expected = scorer.expected_dice(found)
    shortfall = np.max(expected + firmness) - firmness.max() - expected
    merits = firmness / firmness.max() * ramp(shortfall, none=2 * _AS_GOOD, full=_AS_GOOD / 4)
    weights = merits * np.cumprod(np.r_[1, 1 - merits[:-1]])
    return float(np.average(found, weights=weights + 1e-12))


def candidates(histogram: Histogram, is_dark: bool, thinness: float) -> tuple[ndarray, ndarray]:
    """Thresholds partway from the background to the median object above; and how firm each is.

    Medians ignore how rare the objects are, and how bright the brightest. Noise has such a
    threshold too, and may swamp that of rare objects; so each is also sought clear of the noise.
    """
    sign, rules = -1 if is_dark else 1, fitted.numbers("rules")
    histogram = histogram.mirrored() if is_dark else histogram
    value = histogram.value
    if len(value) < 2:
        return sign * value, np.ones(len(value))
    split = split_at(histogram, np.arange(1, len(value)))
    # Thin objects truly lose contrast to the smoothing; for wide ones it is mostly chance.
    restored = np.interp(thinness, (0, 1), (rules["lost_by_wide"], rules["lost_by_thin"]))
    height = split.median + restored * split.lost + 1e-30
    share = rules["edge_share"] + _shift(
        sign * split.background, sign * (split.background + height)
    )
    halfway = split.background + share * height
    # A blob of noise only just survives the smoothing, and so has lost most of its contrast.
    loss = split.lost / (split.median + 1e-30)
    is_real = ramp(loss, none=2.2, full=1.3) * (split.share < 0.98)
    is_past_blobs = np.maximum.accumulate(loss > 1.3) & (loss < _LOSS_OF_OBJECTS)
    past_blobs = value[1:][is_past_blobs][0] if is_past_blobs.any() else -np.inf
    clear_of_noise = np.maximum(split.background + _CLEAR * split.spread, past_blobs)
    found: dict[float, float] = {}
    for target in (halfway, np.maximum(halfway, clear_of_noise)):
        # A threshold is firm if those some way above it would all be drawn back to it.
        overshoot = (value[1:] - target) / height
        starts = np.flatnonzero(np.diff(overshoot >= 0, prepend=False) & (overshoot >= 0))
        firmness = ramp(np.maximum.reduceat(overshoot, starts), none=0, full=0.06) * is_real[starts]
        for cut, firm in zip(starts, firmness, strict=True):
            threshold = max(target[cut], value[cut])
            same = next((t for t in found if abs(t - threshold) < 0.02 * height[cut]), threshold)
            found[same] = max(firm + 1e-6, found.get(same, 0))
    found = found or {float(np.average(value, weights=histogram.count)): 1.0}
    kept = sorted(sorted(found, key=lambda t: -found[t])[:_MOST_CANDIDATES])
    kept = [t for t in kept if found[t] > max(found.values()) / 100]
    return sign * np.array(kept), np.array([found[t] for t in kept])


def _shift(background: ndarray, objects: ndarray) -> ndarray:
    """With few photons the boundary moves to the logarithmic mean, where both are as likely."""
    background, objects = np.maximum(background, 1e-3), np.maximum(objects, 1e-3)
    step = objects - background + 1e-9
    with np.errstate(all="ignore"):
        likely = np.nan_to_num(1 / np.log1p(step / background) - background / step, nan=0.5)
    return (np.clip(likely, 0.3, 0.7) - 0.5) / (1 + step**2 / (background + objects) / 2)
