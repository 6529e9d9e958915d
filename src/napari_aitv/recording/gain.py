"""A smooth gain across the field, with depth and with time.

Each function returns the logarithm of a gain, and whether the evidence for it is clear.
"""

from itertools import product

import numpy as np
from numpy import ndarray
from scipy import ndimage, special

_CHANCE = 1e-4  # that objects of random brightness show such a trend
_LEAST = np.log(1.5)  # outlines follow each object's brightness, so a smaller gain moves none
_FEWEST = 12


def bleaching(peaks: ndarray) -> tuple[ndarray, bool]:
    """Per time point, from (time, place) heights of objects, which are 0 where there is none.

    Only what shows at both of two time points is compared, so objects may come and go.
    """
    steps, last = np.zeros(len(peaks)), 0
    for now in range(1, len(peaks)):
        is_in_both = (peaks[last] > 0) & (peaks[now] > 0)
        if is_in_both.any():
            steps[now] = np.median(np.log(peaks[now, is_in_both] / peaks[last, is_in_both]))
        last = now if peaks[now].any() else last
    course = np.cumsum(steps)
    # Bleaching only ever dims, and not in one leap.
    falls = -course[-1]
    is_steady = falls > 0.6 * np.abs(steps).sum() or _is_straight(course)
    is_clear = falls > _LEAST and is_steady and -steps.min() < 0.75 * falls
    return course - np.median(course), bool(is_clear)


def _is_straight(course: ndarray) -> bool:
    """In a long film the noise of the steps outweighs their trend, which the whole still shows."""
    is_long = len(course) > 8 and course.any()
    return bool(is_long and np.corrcoef(course, np.arange(len(course)))[0, 1] < -0.85)


def trend(places: ndarray, logs: ndarray, grid: list[ndarray]) -> tuple[ndarray, bool]:
    """A quadratic through the log heights of separate objects at (object, axis) `places`."""
    shape = [len(steps) for steps in grid]
    if len(logs) < _FEWEST or not np.ptp(places, axis=0).all():
        return np.zeros(shape), False
    polynomial = Polynomial(places, 2)
    terms, weights = polynomial.terms(places), np.ones(len(logs))
    for _ in range(3):
        factors = _least_squares(terms, logs, weights)
        misfit = logs - terms @ factors
        weights = 1 / np.maximum(np.abs(misfit) / (2 * np.median(np.abs(misfit)) + 1e-9), 1)
    fitted, free = terms @ factors, len(factors) - 1
    explained = np.average((fitted - np.average(fitted, weights=weights)) ** 2, weights=weights)
    left = np.average(misfit**2, weights=weights) + 1e-12
    chance = special.fdtrc(free, len(logs) - free - 1, explained / left * (len(logs) / free - 1))
    # Among thousands of objects any trend is significant, so it must outweigh their scatter too.
    is_clear = chance < _CHANCE and np.ptp(fitted) > _LEAST and explained > left / 2
    return polynomial.on(grid, factors, fitted) - np.median(fitted), bool(is_clear)


def sharpening(
    places: ndarray, values: ndarray, noise: float, grid: list[ndarray]
) -> tuple[ndarray, bool]:
    """The cubic that makes the histogram of tissue `values` sharpest, whatever their classes.

    Each round moves the values up the slope of their own density, as far as a smooth gain can.
    `noise` is that of their logarithms.
    """
    if len(values) < 40 * _FEWEST:
        return np.zeros([len(steps) for steps in grid]), False
    logs, polynomial = np.log(values), Polynomial(places, 3)
    terms = polynomial.terms(places)
    factors, width = np.zeros(terms.shape[1]), max(noise / 2, 0.015)
    before = _density(logs, width)[0]
    for degree in (1,) * 6 + (2,) * 4 + (3,) * 6:
        used = polynomial.degrees <= degree
        _, slope = _density(logs - terms @ factors, width)
        step = _least_squares(terms[:, used], -slope, np.ones(len(logs))) / np.mean(slope**2 + 1e-9)
        factors[used] += 1.5 * step
        if degree == 1 and not factors[1:].any():
            break
    fitted = terms @ factors
    # Entropy falls by this much when the classes become an eighth narrower.
    is_sharper = before - _density(logs - fitted, width)[0] > 0.125
    # So it does when a bowl merges tissues that lie around one another, and takes their contrast.
    plane = terms[:, polynomial.degrees <= 1]
    bowl = fitted - plane @ _least_squares(plane, fitted, np.ones(len(logs)))
    is_clear = is_sharper and bowl.var() < (logs - fitted + bowl).var() / 6
    return polynomial.on(grid, factors, fitted) - np.median(fitted), bool(is_clear)


def _density(values: ndarray, width: float) -> tuple[float, ndarray]:
    """The entropy of values, and at each the slope of their log density."""
    step = width / 3
    index = ((values - values.min()) / step).astype(np.intp) + 12
    counts = np.bincount(index, minlength=index.max() + 13).astype(float)
    logs = np.log(ndimage.gaussian_filter1d(counts, 3) + 1e-3)
    return -float(logs[index].mean()), np.gradient(logs, step)[index]


def _least_squares(terms: ndarray, target: ndarray, weights: ndarray) -> ndarray:
    weighted = terms * weights[:, None]
    matrix = np.einsum("ni,nj->ij", weighted, terms)
    matrix += 1e-6 * weights.sum() * np.eye(len(matrix))
    return np.linalg.solve(matrix, np.einsum("ni,n->i", weighted, target))


class Polynomial:
    """In the coordinates of some places, and held constant beyond them."""

    def __init__(self, places: ndarray, degree: int) -> None:
        self._low, self._high = places.min(axis=0), places.max(axis=0)
        highest = [degree * (span > 0) for span in self._high - self._low]
        every = product(*(range(most + 1) for most in highest))
        self._powers = np.array([powers for powers in every if sum(powers) <= degree])
        self.degrees = self._powers.sum(axis=1)

    def _along(self, axis: int, at: ndarray) -> ndarray:
        low, high = self._low[axis], self._high[axis]
        scaled = np.clip(2 * (at - low) / max(high - low, 1e-9) - 1, -1, 1)
        return np.vander(scaled, self.degrees.max() + 1, increasing=True)[:, self._powers[:, axis]]

    def terms(self, places: ndarray) -> ndarray:
        return np.prod([self._along(axis, at) for axis, at in enumerate(places.T)], axis=0)

    def on(self, grid: list[ndarray], factors: ndarray, seen: ndarray) -> ndarray:
        """Its values on a grid, within those that were `seen` at the places."""
        axes = "zyx"[: len(grid)]
        parts = [self._along(axis, at) for axis, at in enumerate(grid)]
        values = np.einsum(f"k,{','.join(a + 'k' for a in axes)}->{axes}", factors, *parts)
        return np.clip(values, seen.min(), seen.max())
