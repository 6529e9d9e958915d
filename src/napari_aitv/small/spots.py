"""Spots: peaks of one size that a fitted model tells from noise, rims and ridges."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import special

from napari_aitv import fitted
from napari_aitv.numerics.found import Found
from napari_aitv.numerics.grid import without_gaps
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team
from napari_aitv.small.spot_evidence import Evidence

_RADIUS = 2.0  # deviations, which hold 86% of a spot's light in a plane
_BATCH = 2**14
SURE = 4.0
"""Log odds at which a peak is a spot in any image."""


@dataclass(frozen=True)
class SpotFinder:
    sigma: tuple[float, ...]
    """In pixels along Z, Y and X."""
    noise: float
    sign: int
    bias: float
    """Added to the log odds of each peak."""
    swing: float
    """The peaks that come or go between half and twice the sensitivity, over those found."""

    @property
    def reach(self) -> tuple[float, ...]:
        return tuple(10 * width for width in self.sigma)

    def find(self, counts: ndarray, smoothed: ndarray, team: Team) -> Found:
        """A spot's note is its centre, measured from its pixel, and its counts above the ground."""
        evidence = evidence_in(counts, smoothed, self.sigma, self.sign, team)
        peaks, odds = judged_peaks(evidence, counts, self.noise)
        peaks = peaks[odds > -self.bias]
        centres, ground = evidence.centres(peaks), evidence.ground(peaks)
        objects, signal = np.zeros(counts.shape, np.int32), np.empty(len(peaks))
        sigma = np.maximum(self.sigma, 0.3)
        paint(centres, sigma, counts, ground.astype(float), objects, signal)
        objects[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
        return Found(objects, peaks, np.column_stack([centres - peaks, self.sign * signal]))


def evidence_in(
    counts: ndarray, smoothed: ndarray, sigma: tuple[float, ...], sign: int, team: Team
) -> Evidence:
    sigma = (sigma[0] * (len(counts) > 1), *sigma[1:])
    return Evidence(without_gaps(counts, counts), without_gaps(smoothed, counts), sigma, sign, team)


def judged_peaks(evidence: Evidence, counts: ndarray, noise: float) -> tuple[ndarray, ndarray]:
    """The peaks, and the log odds that each is a spot."""
    peaks = evidence.peaks(noise)
    peaks = peaks[counts[tuple(peaks.T)] >= 0]
    batches = [peaks[start : start + _BATCH] for start in range(0, len(peaks), _BATCH)]
    odds = [fitted.network("spots")(evidence.features(batch, noise)) for batch in batches]
    return peaks, np.concatenate([np.zeros(0), *odds])


def prior_shift(odds: ndarray) -> float:
    """How much rarer spots are among this image's weak peaks than among those of the fit.

    Where all spots are bright, or there are none, a weak peak is most likely noise. Expectation
    maximisation finds the share of them that is not, with one peak's worth of doubt either way.
    """
    weak, usual, shift = odds[odds < SURE], fitted.numbers("spots")["weak_share"], 0.0
    for _ in range(30):
        share = (special.expit(weak + shift).sum() + usual) / (len(weak) + 1)
        shift = float(np.clip(special.logit(share) - special.logit(usual), -SURE, 0))
    return shift


@kernel
def _squared(centre: ndarray, sigma: ndarray, z: int, y: int, x: int) -> float:
    along_z, along_y = (z - centre[0]) / sigma[0], (y - centre[1]) / sigma[1]
    return along_z**2 + along_y**2 + ((x - centre[2]) / sigma[2]) ** 2


@kernel
def _span(centre: float, reach: float, length: int) -> range:
    return range(max(int(centre - reach), 0), min(int(centre + reach) + 2, length))


@kernel
def paint(
    centres: ndarray, sigma: ndarray, counts: ndarray, ground: ndarray, objects: ndarray,
    signal: ndarray,
) -> None:  # fmt: skip
    """Give each pixel to its nearest spot, and fit each spot's signal to its own pixels."""
    depth, height, width = objects.shape
    for is_fitting in (False, True):
        for n in range(len(centres)):
            centre, product, squares = centres[n], 0.0, 1e-9
            for z in _span(centre[0], _RADIUS * sigma[0], depth):
                for y in _span(centre[1], _RADIUS * sigma[1], height):
                    for x in _span(centre[2], _RADIUS * sigma[2], width):
                        squared, owner = _squared(centre, sigma, z, y, x), objects[z, y, x]
                        if squared > _RADIUS**2 or counts[z, y, x] < 0:
                            continue
                        if is_fitting and owner == n + 1:
                            bell = np.exp(-squared / 2)
                            product += bell * (counts[z, y, x] - ground[n])
                            squares += bell * bell
                        elif not is_fitting and (
                            owner == 0 or squared < _squared(centres[owner - 1], sigma, z, y, x)
                        ):
                            objects[z, y, x] = n + 1
            volume = 2 * np.pi * sigma[1] * sigma[2]
            volume *= max(np.sqrt(2 * np.pi) * sigma[0], 1.0) if depth > 1 else 1.0
            signal[n] = volume * product / squares
