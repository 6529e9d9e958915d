"""Exact k-means in one dimension, by dynamic programming over a histogram."""

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import helper, kernel


def kmeans_thresholds(
    value: ndarray, count: ndarray, n_classes: int, poisson: bool = False
) -> ndarray:
    """The boundaries of the best partition of rising `value`s, each seen `count` times.

    With `poisson`, distance is the Poisson deviance, so that bright classes may be wider than
    dark ones as their noise is; the values must then be positive.
    """
    n_classes = min(n_classes, len(value))
    origin = 0.0 if poisson else float(np.average(value, weights=count))
    sizes, sums = (np.append(0.0, np.cumsum(a)) for a in (count, count * (value - origin)))
    starts = np.zeros((n_classes, len(sizes)), np.intp)
    partition(sizes, sums, poisson, np.empty(starts.shape), starts)

    cuts = [len(value)]
    for last in starts[::-1]:
        cuts.insert(0, last[cuts[0]])
    centres = np.diff(sums[cuts]) / np.diff(sizes[cuts]) + origin
    return (
        np.diff(centres) / np.diff(np.log(centres)) if poisson else (centres[:-1] + centres[1:]) / 2
    )


@helper
def _merit(size: float, total: float, poisson: bool) -> float:
    """The part of a class's distances that depends on the partition, negated."""
    return total * np.log(total / size) if poisson else total * total / size


@kernel
def partition(sizes: ndarray, sums: ndarray, poisson: bool, best: ndarray, starts: ndarray) -> None:
    """`starts[k, j]` is where the last class begins when the first `j` bins make `k + 1` classes.

    It never falls as `j` rises. So the `j` are visited coarse to fine, each searching only
    between the answers of its two neighbours.
    """
    bins = len(sizes) - 1
    for j in range(1, bins + 1):
        best[0, j] = _merit(sizes[j], sums[j], poisson)
    for k in range(1, len(best)):
        step = 1
        while 2 * step <= bins:
            step *= 2
        while step:
            for j in range(step, bins + 1, 2 * step):
                best[k, j] = -np.inf
                high = starts[k, j + step] if j + step <= bins else bins
                for i in range(max(starts[k, j - step], k), min(high, j - 1) + 1):
                    merit = best[k - 1, i] + _merit(sizes[j] - sizes[i], sums[j] - sums[i], poisson)
                    if merit > best[k, j]:
                        best[k, j], starts[k, j] = merit, i
            step //= 2
