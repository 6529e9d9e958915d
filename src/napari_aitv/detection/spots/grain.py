"""The height under which what looks like a spot is the grain of a tissue or of a stain."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.detection.spots.finder import Peaks
from napari_aitv.detection.spots.prior import SURE

_BANDWIDTH = 0.22  # of the logarithm of a height
# Each sign counts for nothing at its first value, and in full at its second.
_VALLEY_DEPTH = (1.5, 2.8)  # in deviations of the counts
_COUNT_ABOVE = (5, 15)
_SHARE_ABOVE = (0.08, 0.2)  # of the clear spots
_SPREAD_BELOW = (0.45, 0.7)  # the deviation of the logarithms
_SCORE_RATIO = (1.3, 2.0)  # spots that are only fainter by lying in a fainter cell have 1


@dataclass(frozen=True)
class Grain:
    height: float = 0
    """In counts. With less evidence, it sinks from the valley towards the lowest of the peaks."""
    evidence: float = 0
    """From 0 to 1."""


def grain_in(peaks: Peaks) -> Grain:
    """It ends at the valley between the spots and a fainter population, if there is one."""
    is_likely = peaks.are_likely()
    heights, is_clear = peaks.heights[is_likely], peaks.odds[is_likely] > SURE
    scores = heights / np.sqrt(peaks.backgrounds[is_likely] + 1)
    if len(heights) < 2:
        return Grain()
    logs = np.log(heights)
    levels, depths = _valleys(logs)
    level = levels[depths.argmax()]
    is_above = logs > level
    if is_above.all() or not is_above.any():
        return Grain()
    share_above = is_above.sum() / (is_above | is_clear).sum()
    score_ratio = np.median(scores[is_above]) / np.median(scores[~is_above])
    # A few bright ones over many like ones are clusters of those.
    is_no_cluster = max(
        np.interp(share_above, _SHARE_ABOVE, (0, 1)),
        np.interp(logs[~is_above].std(), _SPREAD_BELOW, (0, 1))
        * np.interp(is_above.sum(), _COUNT_ABOVE, (0, 1)),
    )
    evidence = min(
        np.interp(depths.max(), _VALLEY_DEPTH, (0, 1)),
        np.interp(score_ratio, _SCORE_RATIO, (0, 1)),
        is_no_cluster,
    )
    height = np.exp(logs.min() + evidence * (level - logs.min()))
    return Grain(float(height), float(evidence)) if evidence else Grain()


def _valleys(logs: ndarray) -> tuple[ndarray, ndarray]:
    """Levels, and how far the density at each lies under the lower of the peaks on its sides."""
    counts, edges = np.histogram(logs, 200)
    levels = (edges[:-1] + edges[1:]) / 2
    density = np.exp(-(((levels[:, None] - levels) / _BANDWIDTH) ** 2) / 2) @ counts
    below, above = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    rim = np.minimum(below, above)
    # The variance of a sum of bells at random places is its mean over the root of 2.
    return levels, (rim - density) / np.sqrt((rim + density) / np.sqrt(2) + 1)
