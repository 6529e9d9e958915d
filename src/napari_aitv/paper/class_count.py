"""How many classes the image shows."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from napari_aitv.numerics.parts import pixels_with_data
from napari_aitv.paper.clusters import count_distinct
from napari_aitv.runtime.job import Job

MOST_SUGGESTED = 8
_WINDOW = 0.1  # of the way between two classes: half the width in which pixels are counted
_HIGHEST_VALLEY = 0.9  # of the lower peak
_CHANCE_DEVIATIONS = 2


def fillable_count(
    counts: np.ndarray, asked: int | str, *, suggestion: Callable[[], int], job: Job
) -> int:
    """The count asked for, or fewer where a (frame, channel, Z, Y, X) image cannot fill it."""
    wanted = asked if isinstance(asked, int) else MOST_SUGGESTED
    frame = counts[0].reshape(counts.shape[1], -1)
    some = frame[:, :: frame.shape[1] // 256 | 1].T  # in most images, these settle the matter
    levels = count_distinct(some[(some >= 0).all(axis=1)], wanted)
    if levels < wanted:
        levels = count_distinct(counts[pixels_with_data(counts)], wanted)
    if levels < 2 <= wanted:
        job.warn("The image is constant, so there is only one class.")
        return 1
    if asked == "auto":
        return min(suggestion(), levels)
    if levels < wanted:
        job.warn(f"The image has only {levels} levels, so it gives {levels} classes.")
    return max(levels, 1)


def suggest_class_count(values: np.ndarray, partition: Callable[[int], np.ndarray]) -> int:
    """The largest count at which every two classes are separate peaks, and at least 2.

    `values` is (pixel, channel), and `partition(k)` sorts those pixels into `k` classes.
    """
    for count in range(MOST_SUGGESTED, 2, -1):
        labels = partition(count)
        classes = [values[labels == label] for label in range(count)]
        if all(_have_valley(*pair) for pair in combinations(classes, 2)):
            return count
    return 2


def _have_valley(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the density dips, beyond chance, on the way from one class to the other."""
    if min(len(first), len(second)) == 0:
        return False
    start, end = np.median(first, axis=0), np.median(second, axis=0)
    way = end - start
    place = ((np.concatenate([first, second]) - start) * way).sum(axis=1) / (way**2).sum()
    density = [np.count_nonzero(np.abs(place - at) < _WINDOW) for at in np.linspace(0, 1, 9)]
    valley, peak = min(density[2:-2]), min(max(density[:2]), max(density[-2:]))
    return bool(valley + _CHANCE_DEVIATIONS * np.sqrt(valley + 1) < _HIGHEST_VALLEY * peak)
