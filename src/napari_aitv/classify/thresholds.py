"""Thresholds that keep dim objects beside bright ones, and rare ones in a noisy field."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.classify.histogram import Histogram
from napari_aitv.classify.kmeans1d import kmeans_thresholds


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


@dataclass(frozen=True)
class Split:
    """Ground and objects either side of a cut between bins; an entry per cut, or one cut's."""

    ground: ndarray
    """The median below the cut."""
    spread: ndarray
    """The ground's deviation, read on its dark side where no object reaches."""
    median: ndarray
    """Above the cut, and measured from the ground, like the next two."""
    mean: ndarray
    lost: ndarray
    """What the smoothing took from the mean."""
    explained: ndarray
    """The variance between the two sides."""


def split_at(histogram: Histogram, cuts: ndarray) -> Split:
    """A cut is the index of the first bin above it."""
    count = histogram.count
    below = np.cumsum(count)[cuts - 1] / count.sum()
    value, raw = (
        np.cumsum((count * means)[::-1])[::-1] / np.cumsum(count[::-1])[::-1]
        for means in (histogram.value, histogram.raw)
    )
    ground = histogram.quantile(below / 2)
    return Split(
        ground=ground,
        spread=ground - histogram.quantile(0.16 * below),
        median=histogram.quantile((1 + below) / 2) - ground,
        mean=value[cuts] - ground,
        lost=np.maximum(raw[cuts] - value[cuts], 0),
        explained=(value[cuts] - value[0]) ** 2 * (1 - below) / below,
    )


def object_threshold(histogram: Histogram, is_dark: bool, is_thin: bool = False) -> float | None:
    """The lowest threshold that lies part of the way from the ground to the median object above it.

    Medians ignore how rare the objects are, and how bright the brightest. None if every such
    threshold merely splits noise.
    """
    sign = -1 if is_dark else 1
    histogram = histogram.mirrored() if is_dark else histogram
    value = histogram.value
    if len(value) < 2:
        return None
    split = split_at(histogram, np.arange(1, len(value)))
    # Thin objects truly lose contrast to the smoothing; for wide ones it is mostly chance.
    height = split.median + (0.5 if is_thin else 0.3) * split.lost
    share = _boundary_share(sign * split.ground, sign * (split.ground + height))
    # The mean keeps a mottled ground from passing for the typical object.
    target = split.ground + np.maximum(share * height, 0.25 * (split.mean + split.lost))

    settles = target <= value[1:]
    settles[1:] &= target[:-1] > value[1:-1]
    # A blob of noise only just survives the smoothing, and so has lost most of its contrast.
    settles &= split.lost < 2 * split.median
    # Nor is a ripple of a fifth of the noise an object, or a dark speck a ground.
    settles &= split.median + split.lost > 0.2 * np.sqrt(np.abs(split.ground))
    # Light smoothing leaves noise that passes those tests, but never stands clear of the ground.
    is_clear = split.median > 4.5 * split.spread
    if (settles & is_clear).any():
        settles &= is_clear
    settles &= split.explained >= 0.15 * split.explained.max(where=is_clear, initial=0)
    if not settles.any():
        return None
    first = int(settles.argmax())
    return sign * float(max(target[first], value[first]))


def _boundary_share(ground: ndarray, objects: ndarray) -> ndarray:
    """How far from ground to objects the boundary lies.

    With few photons it is the logarithmic mean, where both are equally likely. With many it is
    just under halfway, since an edge rounds off before it reaches the plateau.
    """
    ground, objects = np.maximum(ground, 1e-3), np.maximum(objects, 1e-3)
    step = objects - ground + 1e-9
    with np.errstate(all="ignore"):
        likely = np.nan_to_num(1 / np.log1p(step / ground) - ground / step, nan=0.5)
    contrast_squared = 2 * step**2 / (ground + objects)
    return 0.475 + 0.8 * (np.clip(likely, 0.3, 0.7) - 0.5) / (1 + contrast_squared / 4)


def tissue_thresholds(histogram: Histogram, n_classes: int, is_dark: bool) -> ndarray:
    """k-means under the Poisson deviance. No class is spent on splitting the ground's noise."""
    # A pedestal adds variance that does not grow with brightness: that of the tissues' own
    # texture, and a little in any case, or a ground of zero would be infinitely far from all.
    plain = kmeans_thresholds(histogram.value, histogram.count, n_classes)
    level, square = (histogram.class_means(a, plain) for a in (histogram.raw, histogram.raw_square))
    darkest, span = histogram.value[0], float(histogram.quantile(0.99) - histogram.value[0])
    pedestal = max(np.nanmedian(square - level**2 - level), 0.1 * span - darkest, 0) + 1e-9
    value, count = histogram.value + pedestal, histogram.count
    thresholds = kmeans_thresholds(value, count, n_classes, poisson=True)

    smooth, raw = (
        histogram.class_means(a, thresholds - pedestal) for a in (histogram.value, histogram.raw)
    )
    end = -1 if is_dark else 0
    if len(thresholds) > 1 and np.diff(raw)[end] > 2 * np.diff(smooth)[end]:
        edge = object_threshold(histogram, is_dark)
        if edge is not None:
            is_ground = (histogram.value > edge) == is_dark
            value = np.where(is_ground, np.average(value, weights=count * is_ground), value)
            value, merged = np.unique(value, return_inverse=True)
            thresholds = kmeans_thresholds(
                value, np.bincount(merged, count), n_classes, poisson=True
            )
    return thresholds - pedestal
