"""The peaks that may be spots of a given size, and the features of each one's surroundings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team

WIDTHS = (0.5, 0.9, 2.0)
"""Of the three blurs, in the spot's own. The middle one is its matched filter, a little sharper."""
# Radii, in the spot's widths.
_BACKGROUND_RINGS = (3.2, 4)
_RINGS = (1.5, 2.5, 3.5, 5.5)
_GRAIN_RINGS = (4, 5.2, 6.4, 7.6, 8.8, 10, 11.2, 12.4)
_LEAST_SCORE = 2.6  # deviations; the model never takes a lower peak for a spot
_TURNS = np.pi * np.arange(12) / 6
_DARKEST_BACKGROUND, _VARIANCE_FLOOR = 0.01, 0.05  # counts
_PIXELS_FOR_NOISE = 2**15
_NOISE_QUANTILE, _OF_UNIT_NORMAL = 0.4, 0.524  # of absolute scores; its value at a deviation of 1
_MOST_OVER_FINE = 2  # the noise over that of the finer band
_FARTHEST_CENTRE = 0.75  # pixels from its peak


@dataclass(frozen=True)
class Evidence:
    """For (Z, Y, X) counts without gaps, and their smoothed image, which gives the background."""

    counts: ndarray
    smoothed: ndarray
    sigma: tuple[float, ...]
    """In pixels along Z, Y and X."""
    sign: int
    team: Team

    @cached_property
    def blurs(self) -> list[ndarray]:
        return [gaussian(self.counts, np.multiply(self.sigma, w), self.team) for w in WIDTHS]

    @cached_property
    def ndim(self) -> int:
        return 2 + (len(self.counts) > 1)

    def _overlap(self, first: float, second: float) -> float:
        """The sum of the product of two blurs' kernels."""
        widths = np.hypot(first, second) * np.array(self.sigma[-self.ndim :])
        return float(np.prod(np.minimum(1 / (np.sqrt(2 * np.pi) * widths), 1)))

    @cached_property
    def scores(self) -> ndarray:
        """The matched filter less its surroundings, in deviations of the photon noise."""
        return self._band(1, self.blurs[1], self.blurs[2])

    def _band(self, first: int, sharp: ndarray, wide: ndarray) -> ndarray:
        a, b = WIDTHS[first : first + 2]
        variance = self._overlap(a, a) - 2 * self._overlap(a, b) + self._overlap(b, b)
        scores = sharp + wide
        scores += np.float32(_VARIANCE_FLOOR)
        np.sqrt(scores, out=scores)
        np.divide(sharp - wide, scores, out=scores)
        scores *= np.float32(self.sign / np.sqrt(max(variance, 1e-9) / 2))
        return scores

    def noise(self, has_data: ndarray) -> float:
        """The scores' deviation, where that is more than photons explain.

        Crowded spots raise it themselves, but not that of a finer band, as a texture would.
        """
        step = self.scores.size // _PIXELS_FOR_NOISE | 1
        some = [blur.reshape(-1)[::step][has_data.reshape(-1)[::step]] for blur in self.blurs]
        if not len(some[0]):
            return 1
        bands = self._band(0, some[0], some[1]), self._band(1, some[1], some[2])
        fine, own = (np.quantile(np.abs(band), _NOISE_QUANTILE) for band in bands)
        return max(float(min(own, _MOST_OVER_FINE * fine)) / _OF_UNIT_NORMAL, 1)

    def peaks(self, noise: float) -> ndarray:
        """(peak, 3) pixels."""
        above = np.flatnonzero(self.scores > _LEAST_SCORE * noise)
        is_peak = np.empty(len(above), bool)
        mark_peaks(self.scores, above, is_peak)
        return np.stack(np.unravel_index(above[is_peak], self.scores.shape), axis=1)

    def at(self, values: ndarray, places: ndarray) -> ndarray:
        """The nearest pixels to (..., 3) places, mirrored at the border."""
        last = np.subtract(values.shape, 1)
        index = np.abs(last - np.abs(last - np.abs(np.rint(places).astype(np.intp)))).clip(0, last)
        return values[tuple(np.moveaxis(index, -1, 0))]

    def ring(self, values: ndarray, peaks: ndarray, radius: float) -> ndarray:
        """(peak, 12), in the plane."""
        ways = np.stack([0 * _TURNS, np.sin(_TURNS), np.cos(_TURNS)], axis=1)
        return self.at(values, peaks[:, None] + radius * ways * self.sigma)

    def background(self, peaks: ndarray) -> ndarray:
        """Opposite sides cancel a slope, and their median passes over a neighbour."""
        rings = [self.ring(self.smoothed, peaks, radius) for radius in _BACKGROUND_RINGS]
        pairs = np.hstack([ring[:, :6] + ring[:, 6:] for ring in rings]) / 2
        return np.maximum(np.median(pairs, axis=1), _DARKEST_BACKGROUND)

    def likelihood(self, peaks: ndarray, background: ndarray) -> ndarray:
        """The root of twice the Poisson log-likelihood ratio of a spot to the background alone."""
        pixels = 1 / self._overlap(WIDTHS[1], WIDTHS[1])
        seen = np.maximum(self.at(self.blurs[1], peaks), 1e-6)
        ratio = 2 * pixels * (seen * np.log(seen / background) - seen + background)
        return self.sign * np.sign(seen - background) * np.sqrt(np.maximum(ratio, 0))

    def heights(self, peaks: ndarray) -> ndarray:
        """In counts above the surroundings, if each is a bell of the size sought."""
        matched, wide = ((1 + width**2) ** (-self.ndim / 2) for width in WIDTHS[1:])
        band = self.at(self.blurs[1], peaks) - self.at(self.blurs[2], peaks)
        return self.sign * band / (matched - wide)

    def profiles(self, peaks: ndarray) -> ndarray:
        """The share of each one's height that the next slices have, and how fast blur lowers it."""
        sharp, matched, wide = (self.at(blur, peaks) for blur in self.blurs)
        along_z = np.zeros(len(peaks))
        if self.ndim == 3:
            before, here, after = (
                self.sign * (self.at(self.blurs[0], at) - self.background(at))
                for at in (peaks + np.array([way, 0, 0]) for way in (-1, 0, 1))
            )
            along_z = np.sqrt(before.clip(1e-6) * after.clip(1e-6)) / here.clip(1e-6)
        return np.stack([along_z, (sharp - matched) / (matched - wide)], axis=1)

    def features(self, peaks: ndarray, noise: float) -> ndarray:
        """(peak, feature). Heights are given as shares of the peak's, which is given in noise.

        The numbers here and in the steps below scale a fitted model's inputs, and change with it.
        """
        sharp, matched, wide = (self.at(blur, peaks) for blur in self.blurs)
        background = self.background(peaks)
        score = self.at(self.scores, peaks) / noise
        unit = 2 * (matched - wide)  # it bears the sign
        features = [
            8 / score - 1.5,
            np.arcsinh(self.likelihood(peaks, background) / noise / 3),
            (sharp - matched) / unit,
            (matched - background) / unit,
            (self.at(self.smoothed, peaks) - background) / unit,
            np.log(np.clip(wide / self._overlap(1, 1), 1, 300)) / 3,
            *self._drops_in_plane(peaks, matched, unit),
            *self._roughness(peaks, noise, score),
            np.full(len(peaks), np.log(noise)),
            *self._drops_along_z(peaks, matched, unit),
            self._widths_from_border(peaks).clip(0, 2),
            np.full(len(peaks), self.ndim - 2),
        ]
        return np.clip(np.stack(features, axis=1), -3, 3)

    def _drops_in_plane(self, peaks: ndarray, matched: ndarray, unit: ndarray) -> Iterator[ndarray]:
        for radius in _RINGS:
            drops = (matched[:, None] - self.ring(self.blurs[1], peaks, radius)) / unit[:, None]
            pairs = np.sort(drops[:, :6] + drops[:, 6:], axis=1) / 2
            ordered = np.sort(drops, axis=1)
            yield from (pairs[:, 0], pairs[:, 2:4].mean(axis=1), pairs[:, -1])
            yield from (ordered[:, 0], ordered[:, 3], ordered[:, -2])

    def _roughness(self, peaks: ndarray, noise: float, score: ndarray) -> Iterator[ndarray]:
        """Grain dips as it rises, all around. Spots only rise, and here and there."""
        around = np.hstack([self.ring(self.scores, peaks, radius) for radius in _GRAIN_RINGS])
        dips, rises = np.quantile(around, (0.08, 0.8), axis=1)
        for roughness in (-dips / 1.4, rises / 0.84, np.median(np.abs(around), axis=1) / 0.67):
            yield from (np.log(np.maximum(roughness, 0.7)), 4 * roughness / (noise * score))

    def _drops_along_z(self, peaks: ndarray, matched: ndarray, unit: ndarray) -> Iterator[ndarray]:
        for radius in (1.5, 3.5):
            step = np.array([max(radius * self.sigma[0], 1), 0, 0])
            sides = peaks - step, peaks + step
            drops = [(matched - self.at(self.blurs[1], side)) / unit for side in sides]
            yield from (np.minimum(*drops), np.maximum(*drops))

    def _widths_from_border(self, peaks: ndarray) -> ndarray:
        pixels = np.minimum(peaks, np.subtract(self.counts.shape, 1) - peaks)
        return (pixels / np.maximum(self.sigma, 0.5))[:, -self.ndim :].min(axis=1)

    def centres(self, peaks: ndarray) -> ndarray:
        """The tops of parabolas through the filter's response."""
        centres = peaks.astype(float)
        for axis in range(3 - self.ndim, 3):
            before, here, after = (
                self.at(self.blurs[1], places) - self.at(self.blurs[2], places)
                for places in (peaks + way * np.eye(3)[axis] for way in (-1, 0, 1))
            )
            bend = self.sign * np.maximum(self.sign * (2 * here - before - after), 1e-9)
            offsets = (after - before) / (2 * bend)
            centres[:, axis] += np.clip(offsets, -_FARTHEST_CENTRE, _FARTHEST_CENTRE)
        return centres


@kernel
def mark_peaks(scores: ndarray, pixels: ndarray, is_peak: ndarray) -> None:
    """Of equal neighbours, the first is the peak."""
    depth, height, width = scores.shape
    for n, index in enumerate(pixels):
        z, y, x = index // (height * width), index // width % height, index % width
        here, is_highest = scores[z, y, x], True
        for zz in range(max(z - 1, 0), min(z + 2, depth)):
            for yy in range(max(y - 1, 0), min(y + 2, height)):
                for xx in range(max(x - 1, 0), min(x + 2, width)):
                    other, is_before = scores[zz, yy, xx], (zz * height + yy) * width + xx < index
                    is_highest &= (other < here) | ((other == here) & (not is_before))
        is_peak[n] = is_highest
