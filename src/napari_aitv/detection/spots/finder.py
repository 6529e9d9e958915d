"""Spots: peaks of one size that a fitted model tells from noise, rims and ridges."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.detection.detector import Found
from napari_aitv.detection.one_channel import Part
from napari_aitv.detection.spots.evidence import Evidence
from napari_aitv.detection.spots.prior import Prior
from napari_aitv.networks.tiling import Report
from napari_aitv.numerics.grid import without_gaps
from napari_aitv.runtime.compiled import helper, kernel
from napari_aitv.runtime.team import Team

_RADIUS = 2.0  # deviations, which hold 86% of a spot's light in a plane
_REACH = 16  # deviations
_NARROWEST_PAINTED = 0.3  # pixels
_BATCH = 2**14


@dataclass(frozen=True)
class SpotFinder:
    sigma: tuple[float, ...]
    """In pixels along Z, Y and X."""
    noise: float
    sign: int
    gain: float
    """Image values per count."""
    prior: Prior = field(compare=False)
    sensitivity: float
    least_height: float
    """In counts."""
    heights: ndarray = field(compare=False)
    """In image values: of the sample's peaks that are spots but for their height."""

    @property
    def grid(self) -> ndarray:
        return np.ones(3, int)

    @property
    def reach(self) -> tuple[float, ...]:
        return tuple(_REACH * width for width in self.sigma)

    def find(self, counts: ndarray, smoothed: ndarray, *, team: Team, report: Report) -> Found:
        """A spot's measures are its centre, from its pixel, and its signal in image values."""
        evidence = evidence_in(counts, smoothed, self.sigma, sign=self.sign, team=team)
        peaks, odds = peaks_and_odds(evidence, counts, self.noise)
        report(0.8)
        heights, scores = evidence.heights(peaks), evidence.at(evidence.scores, peaks)
        is_likely = self.prior.are_likely(odds, np.c_[heights, scores], self.sensitivity)
        peaks = peaks[is_likely & (heights > self.least_height)]
        centres, background = evidence.centres(peaks), evidence.background(peaks)
        objects, signal = np.zeros(counts.shape, np.int32), np.empty(len(peaks))
        sigma = np.maximum(self.sigma, _NARROWEST_PAINTED)
        paint(centres, sigma, counts, background.astype(float), objects, signal)
        objects[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
        return Found(
            objects, peaks, np.column_stack([centres - peaks, self.sign * self.gain * signal])
        )


@dataclass(frozen=True)
class Peaks:
    """An entry for each peak of a sample."""

    odds: ndarray
    heights: ndarray
    """In counts."""
    scores: ndarray
    """In deviations of the photon noise."""
    backgrounds: ndarray
    profiles: ndarray
    """(peak, 2), as `Evidence.profiles` gives them."""
    noise: float

    @classmethod
    def of(cls, parts: list[Part], sigma: tuple[float, ...], *, sign: int, team: Team) -> "Peaks":
        seen = [(evidence_in(*part, sigma, sign=sign, team=team), part[0]) for part in parts]
        noise = float(np.median([evidence.noise(counts >= 0) for evidence, counts in seen]))
        columns = []
        for evidence, counts in seen:
            peaks, odds = peaks_and_odds(evidence, counts, noise)
            heights = evidence.heights(peaks), evidence.at(evidence.scores, peaks)
            columns.append((odds, *heights, evidence.background(peaks), evidence.profiles(peaks)))
        names = ("odds", "heights", "scores", "backgrounds", "profiles")
        joined = map(np.concatenate, zip(*columns, strict=True))
        return cls(**dict(zip(names, joined, strict=True)), noise=noise)

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.odds, np.c_[self.heights, self.scores])

    def are_likely(self, sensitivity: float = 1) -> ndarray:
        """Whether each is a spot, but for its height."""
        return self.prior.are_likely(self.odds, np.c_[self.heights, self.scores], sensitivity)


def evidence_in(
    counts: ndarray, smoothed: ndarray, sigma: tuple[float, ...], *, sign: int, team: Team
) -> Evidence:
    return Evidence(
        counts=without_gaps(counts, counts),
        smoothed=without_gaps(smoothed, counts),
        sigma=(sigma[0] * (len(counts) > 1), *sigma[1:]),
        sign=sign,
        team=team,
    )


def peaks_and_odds(evidence: Evidence, counts: ndarray, noise: float) -> tuple[ndarray, ndarray]:
    """The log odds are that each is a spot."""
    peaks = evidence.peaks(noise)
    peaks = peaks[counts[tuple(peaks.T)] >= 0]
    batches = [peaks[start : start + _BATCH] for start in range(0, len(peaks), _BATCH)]
    odds = [fitted.network("spots")(evidence.features(batch, noise)) for batch in batches]
    return peaks, np.concatenate([np.zeros(0), *odds])


@helper
def _squared(centre: ndarray, sigma: ndarray, z: int, y: int, x: int) -> float:
    along_z, along_y = (z - centre[0]) / sigma[0], (y - centre[1]) / sigma[1]
    return along_z**2 + along_y**2 + ((x - centre[2]) / sigma[2]) ** 2


@helper
def _span(centre: float, reach: float, length: int) -> range:
    return range(max(int(centre - reach), 0), min(int(centre + reach) + 2, length))


@kernel
def paint(
    centres: ndarray, sigma: ndarray, counts: ndarray, background: ndarray, objects: ndarray,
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
                            product += bell * (counts[z, y, x] - background[n])
                            squares += bell * bell
                        elif not is_fitting and (
                            owner == 0 or squared < _squared(centres[owner - 1], sigma, z, y, x)
                        ):
                            objects[z, y, x] = n + 1
            volume = 2 * np.pi * sigma[1] * sigma[2]
            volume *= max(np.sqrt(2 * np.pi) * sigma[0], 1.0) if depth > 1 else 1.0
            signal[n] = volume * product / squares
