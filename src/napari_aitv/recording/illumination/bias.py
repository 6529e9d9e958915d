"""The bias of an image of tissues: a smooth gain, estimated in turn with the classes.

This is the loop of FSL's FAST (Zhang, Brady and Smith 2001), on small patches that each lie inside
one tissue. It fits `value = gain(place) * mean[class]`, with the log gain a polynomial.
"""

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.kmeans1d import kmeans_thresholds
from napari_aitv.numerics.ramp import ramp
from napari_aitv.recording.illumination.gain import Gain, Polynomial

_PATCHES, _SIDE = 2**14, 3
_DEGREES = (1, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 5)  # of each round: coarse first, or it would stick
_SPREAD = np.array([1, 0.08, 0.04, 0.02, 0.012, 0.008])  # expected of a term of each degree
_ALIKE = 6  # patches that count as one, since they overlap and anatomy runs on between them
_FEWEST = 200
_BRIGHT_OVER_DARK = 5
_SURFACE_DEPTH = 0.15  # share of the deepest, over which the mixing of thin tissues dies away
_CELLS_ALONG, _LEAST_CELL = 20, 4  # in which patchiness is measured; the least side is in pixels
_LEAST_VARIANCE = 1e-4
_OUTLIER_ODDS = 0.02  # per patch, that it is of no class


def dark_limit(heights: ndarray, has_data: ndarray) -> float:
    """What is darker than this is air or background, in which no gain shows."""
    some = np.s_[:: heights.size // 2**14 | 1]
    seen = heights.ravel()[some][has_data.ravel()[some]]
    return max(float(np.quantile(seen, 0.99)) / _BRIGHT_OVER_DARK, 0) if len(seen) else np.inf


def tissue_patches(heights: ndarray, has_data: ndarray) -> tuple[ndarray, ndarray]:
    """The (frame, Z, Y, X) centres and the means of flat patches that are not dark."""
    inner = np.s_[:, :, 1:-1, 1:-1]
    darkest = dark_limit(heights, has_data)
    places = np.flatnonzero(heights[inner] > darkest)
    if len(places) > 2 * _PATCHES:
        places = np.random.default_rng(0).choice(places, 2 * _PATCHES, replace=False)
    corners = np.unravel_index(places, heights[inner].shape)
    within = np.add.outer(np.arange(_SIDE) * heights.shape[3], np.arange(_SIDE)).ravel()
    index = np.ravel_multi_index(corners, heights.shape)[:, None] + within
    patches = heights.take(index)
    means, variances = patches.mean(axis=1), patches.var(axis=1)
    is_used = has_data.take(index).all(axis=1) & (means > darkest)
    if is_used.any():
        is_used &= variances <= np.median(variances[is_used])
    return (np.stack(corners, axis=1) + np.array([0, 0, 1, 1]))[is_used], means[is_used]


def fit_bias(
    places: ndarray, values: ndarray, *, depths: ndarray, n_tissues: int, grid: list[ndarray]
) -> Gain:
    """`depths` run from 0 on the specimen's surface to 1 at its core."""
    if len(values) < _FEWEST or not np.ptp(values):
        return Gain(np.zeros([len(steps) for steps in grid]), 0.0)
    logs = np.log(values)
    polynomial = Polynomial(places, _DEGREES[-1])
    # Tissues change with depth, and thin ones at the surface are mixed. That is fitted, but kept.
    anatomy = np.stack([depths, depths**2, np.exp(-depths / _SURFACE_DEPTH)], axis=1)
    terms = np.hstack([anatomy - anatomy.mean(axis=0), polynomial.terms(places)])
    degrees = np.r_[[0] * anatomy.shape[1], polynomial.degrees]
    of_gain = np.s_[anatomy.shape[1] :]
    stiffness = np.diag(_ALIKE / _SPREAD[degrees] ** 2)
    factors = np.zeros(len(degrees))
    even = logs
    for degree in _DEGREES:
        means, variances, posteriors = _classes(even, n_tissues)
        weights = (posteriors / variances).sum(axis=0)
        pull = (posteriors * (logs - means) / variances).sum(axis=0)
        used = degrees <= degree
        matrix = (terms[:, used].T * weights) @ terms[:, used] + stiffness[np.ix_(used, used)]
        # Rounded, because the number of threads moves the last digits.
        factors[used] = np.linalg.solve(matrix, pull @ terms[:, used]).round(6)
        even = logs - terms @ factors
    bias = terms[:, of_gain] @ factors[of_gain]

    by_chance = len(factors) * _ALIKE / len(logs) / 2
    gained = _distinctness(logs - bias, n_tissues) - _distinctness(logs, n_tissues) - by_chance
    commonest = posteriors[posteriors.sum(axis=1).argmax()] > 0.5
    # A tissue that varies from place to place varies smoothly too, by about three times as much.
    stands_out = bias.std() / (_patchiness(places[commonest], even[commonest]) + 1e-3)
    share = ramp(gained, none=0.03, full=0.15) * ramp(stands_out, none=2.7, full=4.2)
    return Gain(polynomial.on(grid, factors[of_gain], bias) - np.median(bias), share)


def _patchiness(places: ndarray, logs: ndarray) -> float:
    """The deviation that neighbouring parts of a tissue share, which noise does not."""
    if not len(logs):
        return np.inf
    side = max(np.ptp(places, axis=0).max() / _CELLS_ALONG, _LEAST_CELL)
    cells = ((places - places.min(axis=0)) // side).astype(int)
    totals, counts = np.zeros((2, *cells.max(axis=0) + 2))
    np.add.at(totals, tuple(cells.T), logs - logs.mean())
    np.add.at(counts, tuple(cells.T), 1)
    shared, pairs = (
        sum((sums * np.roll(sums, 1, axis)).sum() for axis in range(sums.ndim))
        for sums in (totals, counts)
    )
    return float(np.sqrt(max(shared, 0) / (pairs + 1)))


def _classes(logs: ndarray, count: int) -> tuple[ndarray, ndarray, ndarray]:
    """A Gaussian mixture: (class, 1) means and variances, and (class, patch) posteriors."""
    sizes, edges = np.histogram(logs, 256)
    centres = (edges[:-1] + edges[1:]) / 2
    cuts = kmeans_thresholds(np.exp(centres[sizes > 0]), sizes[sizes > 0], count)
    posteriors = np.searchsorted(cuts, np.exp(centres)) == np.arange(len(cuts) + 1)[:, None]
    for _ in range(6):
        members = posteriors * sizes + 1e-9
        total = members.sum(axis=1, keepdims=True)
        means = (members * centres).sum(axis=1, keepdims=True) / total
        squares = (centres - means) ** 2
        variances = (members * squares).sum(axis=1, keepdims=True) / total + _LEAST_VARIANCE
        odds = total / np.sqrt(variances) * np.exp(-squares / (2 * variances))
        posteriors = odds / (odds.sum(axis=0) + _OUTLIER_ODDS * len(logs))
    return means, variances, posteriors[:, np.searchsorted(edges[1:-1], logs)]


def _distinctness(logs: ndarray, count: int) -> float:
    """The log of the spread between all values over that within the classes.

    Flattening a smooth object, or merging tissues that lie around one another, narrows both.
    """
    _, variances, posteriors = _classes(logs, count)
    within = np.average(np.log(variances[:, 0]), weights=posteriors.sum(axis=1))
    return float(np.log(logs.var() + _LEAST_VARIANCE) - within) / 2
