"""The threshold between ground and objects, which keeps dim objects and rare ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.classify.histogram import Histogram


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
    found = _lowest_fixed_point(histogram, sign, is_thin)
    if found is None or is_dark:
        return found and sign * found
    # A border of padding or a blank frame is dead black, where a true ground has noise.
    rest = histogram.part(histogram.value > found)
    black = histogram.part(histogram.value <= found)
    is_dead = np.average(black.raw, weights=black.count) < 0.1 * found
    if is_dead and black.count.sum() < 0.7 * rest.count.sum():
        higher = _lowest_fixed_point(rest, sign, is_thin)
        is_minority = higher is not None and higher > rest.quantile(0.5)
        return higher if is_minority and _is_in_valley(rest, higher) else found
    return found


def _lowest_fixed_point(histogram: Histogram, sign: int, is_thin: bool) -> float | None:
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
    # Nor is a ripple of a fifth of the noise an object.
    settles &= split.median + split.lost > 0.2 * np.sqrt(np.abs(split.ground))
    # Light smoothing leaves noise that passes those tests, but never stands clear of the ground.
    is_clear = split.median > 4.5 * split.spread
    if (settles & is_clear).any():
        settles &= is_clear
    # A dark speck is no ground.
    settles &= split.explained >= 0.15 * split.explained.max(where=is_clear, initial=0)
    first = int(settles.argmax())
    found = float(max(target[first], value[first])) if settles.any() else None

    # What little lies above may be debris that outshines the objects. Then look without it.
    if found is not None and found > histogram.quantile(0.99):
        rest = histogram.part(value <= found)
        lower = _lowest_fixed_point(rest, sign, is_thin)
        is_common = lower is not None and rest.quantile(0.3) < lower < rest.quantile(0.98)
        return lower if is_common and _is_in_valley(rest, lower) else found
    return found


def _is_in_valley(histogram: Histogram, threshold: Any) -> bool:
    """Whether what lies above is a peak of its own, and not the ground's tail."""
    split = split_at(histogram, np.searchsorted(histogram.value, [threshold], "right"))
    height = float(split.median[0])
    at_threshold, at_median = (
        histogram.count[np.abs(histogram.value - at) < 0.15 * height].sum()
        for at in (threshold, float(split.ground[0]) + height)
    )
    return bool(at_threshold < at_median)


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
