"""A smooth gain across the field, with depth and with time."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy import ndarray
from scipy import special

from napari_aitv.numerics.ramp import ramp

_FEWEST_OBJECTS = 12
_HUBER = 2  # median misfits, beyond which an object weighs less


@dataclass(frozen=True)
class Gain:
    logs: ndarray
    share: float
    """How much of it the evidence bears out, from 0 to 1."""


def _by_span(logs: ndarray) -> float:
    """Outlines follow each object's brightness, so a gain of under 1.3 moves none."""
    return ramp(np.ptp(logs), none=np.log(1.3), full=np.log(1.8))


def bleaching(peaks: ndarray) -> Gain:
    """Per time point, from (time, place) heights of objects, which are 0 where there is none.

    Only what shows at both of two time points is compared, so objects may come and go.
    """
    steps = np.zeros(len(peaks))
    last = 0
    for now in range(1, len(peaks)):
        is_in_both = (peaks[last] > 0) & (peaks[now] > 0)
        if is_in_both.any():
            steps[now] = np.median(np.log(peaks[now, is_in_both] / peaks[last, is_in_both]))
        last = now if peaks[now].any() else last
    course = np.cumsum(steps)
    # Bleaching only ever dims, and not in one leap.
    times = np.arange(len(course))
    is_falling = ramp(-np.corrcoef(course + 1e-9 * times, times)[0, 1], none=0.6, full=0.8)
    is_gradual = ramp(-steps.min() / max(-course[-1], 1e-9), none=0.85, full=0.65)
    return Gain(course - np.median(course), is_falling * is_gradual * _by_span(course))


def trend(places: ndarray, logs: ndarray, grid: list[ndarray], *, clear: float) -> Gain:
    """A quadratic through the log heights of separate objects at (object, axis) `places`.

    It counts in full once its variance is `clear` times that of the objects around it.
    """
    shape = [len(steps) for steps in grid]
    if len(logs) < _FEWEST_OBJECTS or not np.ptp(places, axis=0).all():
        return Gain(np.zeros(shape), 0.0)
    polynomial = Polynomial(places, 2)
    terms = polynomial.terms(places)
    weights = np.ones(len(logs))
    for _ in range(3):
        factors = np.linalg.lstsq(terms * weights[:, None] ** 0.5, logs * weights**0.5)[0].round(6)
        misfit = logs - terms @ factors
        weights = 1 / np.maximum(np.abs(misfit) / (_HUBER * np.median(np.abs(misfit)) + 1e-9), 1)
    fitted = terms @ factors
    free = len(factors) - 1
    explained = np.average((fitted - np.average(fitted, weights=weights)) ** 2, weights=weights)
    left = np.average(misfit**2, weights=weights) + 1e-12
    chance = special.fdtrc(free, len(logs) - free - 1, explained / left * (len(logs) / free - 1))
    # Among thousands of objects any trend is significant, so it must outweigh their scatter too.
    is_significant = ramp(-np.log10(chance + 1e-99), none=2.5, full=5)
    is_clear = ramp(explained / left, none=0.4 * clear, full=clear)
    share = is_significant * is_clear * _by_span(fitted)
    return Gain(polynomial.on(grid, factors, fitted) - np.median(fitted), share)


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
        terms = np.polynomial.legendre.legvander(scaled, self.degrees.max())
        return terms[:, self._powers[:, axis]]

    def terms(self, places: ndarray) -> ndarray:
        return np.prod([self._along(axis, at) for axis, at in enumerate(places.T)], axis=0)

    def on(self, grid: list[ndarray], factors: ndarray, seen: ndarray) -> ndarray:
        """Its values on a grid, within those that were `seen` at the places."""
        axes = "zyx"[: len(grid)]
        parts = [self._along(axis, at) for axis, at in enumerate(grid)]
        subscripts = f"k,{','.join(a + 'k' for a in axes)}->{axes}"
        values = np.einsum(subscripts, factors, *parts, optimize=True)
        return np.clip(values, seen.min(), seen.max())
