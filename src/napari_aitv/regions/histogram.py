"""A histogram of the smoothed image that also knows the counts behind each bin."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy import ndarray
from scipy import ndimage
from skimage import morphology

from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team, spans
from napari_aitv.stack.images import Images

_BINS = 4096
_MANY = 2**18  # pixels, of which every third row is counted: that still meets the least object
_ENOUGH = 2**20  # pixels; no more than about this many are counted
_SHIFT = 16  # of a float32's 23 mantissa bits, 7 are left: 128 bins to each doubling
_UNDER_ONE_DEVIATION = 0.16  # the share of a normal distribution
_PEAK_OVER_VALLEY = 1.5


@dataclass(frozen=True)
class Histogram:
    """The bins that hold pixels, in rising order."""

    count: ndarray
    value: ndarray
    """Mean of the smoothed image."""
    raw: ndarray
    """Mean of the counts."""
    raw_square: ndarray

    def mirrored(self) -> "Histogram":
        return Histogram(
            count=self.count[::-1],
            value=-self.value[::-1],
            raw=-self.raw[::-1],
            raw_square=self.raw_square[::-1],
        )

    def quantile(self, share: ndarray | float) -> ndarray:
        reached = np.cumsum(self.count)
        return self.value[
            np.minimum(np.searchsorted(reached, share * reached[-1]), len(reached) - 1)
        ]

    def near(self, value: float, within: float) -> float:
        return float(self.count[np.abs(self.value - value) < within].sum())

    def peak_count(self) -> int:
        """Of the peaks that rise well above the valleys beside them."""
        span = float(self.quantile(0.001)), float(self.quantile(0.999))
        density = np.histogram(self.value, 96, span, weights=self.count)[0]
        density = ndimage.gaussian_filter1d(density, 1.5)
        # A level floor, so that a few stray pixels make no peak.
        logs = np.log2(np.pad(density, 1) + density.sum() / 1000)
        return int(ndimage.label(morphology.h_maxima(logs, np.log2(_PEAK_OVER_VALLEY)))[1])

    def class_means(self, values: ndarray, thresholds: ndarray) -> ndarray:
        """Per class, the mean of one of the per-bin means; NaN for an empty class."""
        classes, length = np.searchsorted(thresholds, self.value), len(thresholds) + 1
        with np.errstate(invalid="ignore"):
            return np.bincount(classes, self.count * values, length) / np.bincount(
                classes, self.count, length
            )


@dataclass(frozen=True)
class Split:
    """Background and objects either side of cuts between bins, with an entry per cut."""

    share: ndarray
    """Of the pixels, above the cut."""
    background: ndarray
    """The median below the cut."""
    spread: ndarray
    """The background's deviation, read on its dark side where no object reaches."""
    median: ndarray
    """Above the cut, and measured from the background, like the next two."""
    mean: ndarray
    lost: ndarray
    """What the smoothing took from the mean."""


def split_at(histogram: Histogram, cuts: ndarray) -> Split:
    """A cut is the index of the first bin above it."""
    count = histogram.count
    below = np.cumsum(count)[cuts - 1] / count.sum()
    value, raw = (
        np.cumsum((count * means)[::-1])[::-1] / np.cumsum(count[::-1])[::-1]
        for means in (histogram.value, histogram.raw)
    )
    background, dark, median = histogram.quantile(
        np.stack([below / 2, _UNDER_ONE_DEVIATION * below, (1 + below) / 2])
    )
    return Split(
        share=1 - below,
        background=background,
        spread=background - dark,
        median=median - background,
        mean=value[cuts] - background,
        lost=np.maximum(raw[cuts] - value[cuts], 0),
    )


def histogram_of(images: Images, team: Team) -> Histogram:
    """Bins widen with their height above the darkest value, so no outlier can coarsen them."""
    arrays = [a.reshape(-1) for a in (images.counts, images.smoothed, images.levelled)]
    counts, _, levelled = arrays
    step = counts.size // 2048 | 1
    some = np.sort(levelled[::step][counts[::step] >= 0])
    if len(some) < 64:
        some = np.sort(levelled[counts >= 0])
    if not len(some):
        return Histogram(*np.zeros((4, 0)))
    spread = (some[-1 - len(some) // 50] - some[0]) / 4 or max(abs(some[0]), 1) / 100
    origin, unit = np.float32(levelled.min() - spread), np.float32(spread)

    lines = [a.reshape(-1, images.counts.shape[-1]) for a in arrays]
    seen = int(counts.size * np.mean(counts[::step] >= 0))
    every = max(seen // _ENOUGH | 1, 3 * (seen > _MANY))

    def tally(span: tuple[int, int]) -> ndarray:
        table = np.zeros((2, _BINS, 4))
        add_up(*(a[slice(*span)] for a in lines), every, origin, unit, table)
        return table[0] + table[1]

    shares = spans(len(lines[0]), min(counts.size // every >> 19, len(lines[0]) // every))
    table = reduce(np.add, team.map(tally, shares))
    count, *sums = table[table[:, 0] > 0].T
    return Histogram(count, *(total / count for total in sums))


@kernel
def add_up(
    counts: ndarray, smoothed: ndarray, levelled: ndarray, every: int, origin: float, unit: float,
    table: ndarray,
) -> None:  # fmt: skip
    first = int(np.float32(unit).view(np.int32))
    for y in range(0, len(counts), every):
        for x in range(counts.shape[1]):
            if counts[y, x] < 0:
                continue
            value = levelled[y, x]
            height = int(np.float32(value - origin).view(np.int32))
            # Neighbours often share a bin. Two tables keep each from waiting for the other's sum.
            entry = table[x & 1, min(max((height - first) >> _SHIFT, 0), _BINS - 1)]
            raw = np.float64(value + (counts[y, x] - smoothed[y, x]))
            entry[0] += 1.0
            entry[1] += value
            entry[2] += raw
            entry[3] += raw * raw
