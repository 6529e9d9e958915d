"""Filaments: two fitted models judge each pixel, the second with the first one's opinion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv import fitted
from napari_aitv.numerics.components import components
from napari_aitv.numerics.found import Found
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.numerics.grid import without_gaps
from napari_aitv.runtime.lazy import Window, windows
from napari_aitv.runtime.team import Team
from napari_aitv.small import ridge_features
from napari_aitv.small.centre_lines import bridged
from napari_aitv.small.ridge_features import BELIEF_FEATURES, belief_features, image_features

_TILES = {2: (1, 384, 384), 3: (48, 96, 96)}
_HALO = {2: 36, 3: 12}
_FAINT = 2.5  # log odds: so far under the threshold a stretch may bridge; so far over it is sure
_SHORTEST = 3  # pixels; fewer make no line
_PINHOLE = 12  # pixels; the centre line would run round both sides of one
_SOLID = 3.0  # pixels; a blur this wide leaves a line of 3 or less under 0.4
_BATCH = 8000


@dataclass(frozen=True)
class FilamentFinder:
    spacing: tuple[float, ...]
    """Along Z, Y and X, in units of the finer of the last two."""
    noise: float
    """Of twice the root of the counts: 1 for photon noise, and more on a textured ground."""
    strength: float
    """Of the clearer filaments, in that noise."""
    sign: int
    sensitivity: float

    @property
    def reach(self) -> tuple[float, ...]:
        return tuple(ridge_features.REACH / step for step in self.spacing)

    def find(self, counts: ndarray, smoothed: ndarray, team: Team) -> Found:
        odds = self.odds(counts, smoothed, team)
        odds += np.float32(1.5 * np.log(self.sensitivity))
        odds[counts < 0] = -np.inf
        mask = self._solid(odds > 0, self.scaled(smoothed, counts), team)
        objects = bridged(_without_pinholes(mask) & (counts >= 0), odds > -_FAINT)
        # Noise makes short lines too, but none that is sure for any length.
        sure = np.bincount(objects[odds > _FAINT], minlength=objects.max() + 1)
        objects *= (sure >= _SHORTEST).take(objects)
        return Found(objects, np.zeros((0, 3), int), np.zeros((0, 2)))

    def odds(self, counts: ndarray, smoothed: ndarray, team: Team) -> ndarray:
        """The logarithm of the odds that each pixel is part of a filament."""
        ndim, out = 2 + (len(counts) > 1), np.empty(counts.shape, np.float32)
        image, soft = (self.scaled(values, counts) for values in (counts, smoothed))
        halo = [4 * -(-round(_HALO[ndim] / step) // 4) for step in self.spacing]

        def judge(tile: Window) -> None:
            wide = tuple(
                slice(max(c.start - h, 0), c.stop + h) for c, h in zip(tile, halo, strict=True)
            )
            within = tuple(
                slice(c.start - w.start, c.stop - w.start) for c, w in zip(tile, wide, strict=True)
            )
            features = self.features(image[wide], soft[wide])
            belief_features(judged(features, ndim, 1), self.spacing, features[-BELIEF_FEATURES:])
            out[tile] = judged(features, ndim, 2)[within]

        team.map(judge, windows(counts.shape, _TILES[ndim]))
        return out

    def _solid(self, mask: ndarray, soft: ndarray, team: Team) -> ndarray:
        """A wide filament holds what is as bright as it is, and nothing as dark as its ground.

        The models see too little of one: the middle of its blunt end looks to them like a cell.
        """
        sigma = np.divide(_SOLID, self.spacing)
        total = gaussian(soft, sigma, team)
        for _ in range(3):
            share, own = (gaussian(values, sigma, team) for values in (mask, mask * soft))
            wide = np.nonzero(share > 0.4)
            inside = own[wide] / share[wide]
            ground = (total[wide] - own[wide]) / (1.001 - share[wide])
            is_dark = (soft[wide] < ground + (inside - ground) / 3) & (inside > ground + 2)
            mask[wide] = (mask[wide] & ~is_dark) | (soft[wide] > inside - 0.3)
        return mask

    def scaled(self, values: ndarray, counts: ndarray) -> ndarray:
        return stabilised(values, counts) * np.float32(self.sign / self.noise)

    def features(self, image: ndarray, soft: ndarray) -> ndarray:
        image = np.ascontiguousarray(image)
        return image_features(image, soft, self.spacing, self.strength, BELIEF_FEATURES)


def _without_pinholes(mask: ndarray) -> ndarray:
    gaps, _ = components(~mask)
    return mask | (np.bincount(gaps.ravel()) < _PINHOLE).take(gaps)


def judged(features: ndarray, ndim: int, stage: int) -> ndarray:
    network = fitted.network(f"filaments_{ndim}d_{stage}")
    columns = features.reshape(len(features), -1)[: network.inputs]
    odds = [
        network.of_columns(np.ascontiguousarray(columns[:, start : start + _BATCH]))
        for start in range(0, columns.shape[1], _BATCH)
    ]
    return np.concatenate(odds).reshape(features.shape[1:])


def stabilised(values: ndarray, counts: ndarray) -> ndarray:
    return 2 * np.sqrt(np.maximum(without_gaps(values, counts), 0) + np.float32(3 / 8))


def noise_and_strength(
    parts: Sequence[ndarray], spacing: Sequence[float], sign: int
) -> tuple[float, float]:
    """From (Z, Y, X) counts: how much their finer ripples scatter, and how far the highest rise."""
    ripples, impulse = [], np.zeros((min(len(parts[0]), 15), 15, 15), np.float32)
    impulse[len(impulse) // 2, 7, 7] = 1

    def band(values: ndarray) -> ndarray:
        return np.subtract(
            *(ridge_features.blurred(values, width, spacing) for width in (1.2, 2.4))
        )

    for counts in parts:
        is_inner = ndimage.minimum_filter(counts >= 0, (1, 7, 7)) if counts.min() < 0 else ...
        ripples.append(band(stabilised(counts, counts))[is_inner].ravel()[::3])
    heights = sign * np.concatenate(ripples) / np.sqrt((band(impulse) ** 2).sum())
    if not len(heights):
        return 1.0, 1.0
    # The quietest third is ground, even among many filaments. A dim counter scatters less than 1.
    noise = max(float(np.quantile(np.abs(heights - np.median(heights)), 1 / 3)) / 0.43, 0.5)
    return noise, float(np.clip(np.quantile(heights, 0.995) / noise, 2, 100))
