"""How wide the spots are."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.team import Team
from napari_aitv.small.spot_evidence import WIDTHS, Evidence
from napari_aitv.small.spots import evidence_in, judged_peaks, prior_shift

Part = tuple[ndarray, ndarray]
"""(Z, Y, X) counts, and their smoothed image."""

_USUAL = 1.4  # pixels: the width of a point in an image that is sampled as the optics ask
_SMALL, _LARGE = (1.0, 1.6, 2.6), (4.2, 6.5)
_SURE = 2.0  # log odds
_FEWEST = 5


def size_of_psf(psf: ndarray) -> tuple[float, ...]:
    """The Gaussian with the same height and area along each axis, which long tails move little."""
    z, y, x = np.unravel_index(psf.argmax(), psf.shape)
    lines = psf[:, y, x], psf[z, :, x], psf[z, y]
    return tuple(max(float(line.sum() / line.max()) / np.sqrt(2 * np.pi), 0.6) for line in lines)


def measure_size(
    parts: Sequence[Part], spacing: Sequence[float], sign: int, team: Team
) -> tuple[float, ...]:
    """In pixels along Z, Y and X: that of the spots at the size that finds the most."""
    aspect = min(spacing[1:]) / np.array(spacing)

    def sized(width: float) -> tuple[float, ...]:
        """A microscope's blur is longer along Z."""
        return (
            float(np.clip(2 * width * aspect[0], 0.7, 1.5 * width)),
            *(width * aspect[1:]).tolist(),
        )

    trials = [_Trial(parts, sized(width), sign, team) for width in _SMALL]
    best = max(trials, key=lambda trial: trial.evidence)
    if best.count < _FEWEST:
        # Nuclei pass for large spots too, but then prove to be wider than the trial.
        extent = min(parts[0][0].shape[1:])
        large = (_Trial(parts, sized(w), sign, team) for w in _LARGE if 12 * w < extent)
        trials += [trial for trial in large if trial.fits_its_blobs()]
        best = max(trials, key=lambda trial: trial.evidence)
    if not best.count:
        return sized(_USUAL)
    # A trial favours the peaks that noise has made more like itself, so those on both sides count.
    sizes = [trial.measured() for trial in trials if trial.evidence > best.evidence / 2]
    return tuple(np.exp(np.log(sizes).mean(axis=0)).tolist())


class _Trial:
    def __init__(
        self, parts: Sequence[Part], sigma: tuple[float, ...], sign: int, team: Team
    ) -> None:
        self._sigma, self.count, self.evidence = sigma, 0, 0.0
        self._ratios: list[ndarray] = []
        for counts, smoothed in parts:
            evidence = evidence_in(counts, smoothed, sigma, sign, team)
            noise = evidence.noise(counts >= 0)
            peaks, odds = judged_peaks(evidence, counts, noise)
            odds += prior_shift(odds)  # or the many peaks of fine noise would outvote a few spots
            self.count += int(np.count_nonzero(odds > _SURE))
            self.evidence += float(odds[odds > _SURE].clip(0, 3 * _SURE).sum())
            self._ratios.append(_profiles(evidence, peaks[odds > _SURE]))

    def fits_its_blobs(self) -> bool:
        return self.count > 0 and self.measured()[2] < 1.3 * self._sigma[2]

    def measured(self) -> tuple[float, ...]:
        """Blurring a Gaussian adds to its variance, and lowers its peak by a known share."""
        along_z, *in_plane = np.median(np.concatenate(self._ratios), axis=0)
        widths, (deep, tall, wide) = np.geomspace(0.4, 2.5, 40), self._sigma
        heights = [(widths**2 + blur**2) ** -(1 + (along_z > 0) / 2) for blur in WIDTHS]
        ratios = (heights[0] - heights[1]) / (heights[1] - heights[2])
        factor = max(float(np.interp(-in_plane[0], -ratios, widths)), 0.7 / min(tall, wide))
        if along_z > 0:
            seen = -1 / (2 * np.log(np.clip(along_z, 0.05, 0.98)))
            deep = float(np.sqrt(max(seen - (WIDTHS[0] * deep) ** 2, 0.25)))
        return deep, factor * tall, factor * wide


def _profiles(evidence: Evidence, peaks: ndarray) -> ndarray:
    """Per spot: the share of its height that the next slices have, and how fast blur lowers it."""
    sharp, matched, wide = (evidence.at(blur, peaks) for blur in evidence.blurs)
    along_z = np.zeros(len(peaks))
    if evidence.ndim == 3:
        before, here, after = (
            evidence.sign * (evidence.at(evidence.blurs[0], at) - evidence.ground(at))
            for at in (peaks + np.array([way, 0, 0]) for way in (-1, 0, 1))
        )
        along_z = np.sqrt(before.clip(1e-6) * after.clip(1e-6)) / here.clip(1e-6)
    return np.stack([along_z, (sharp - matched) / (matched - wide)], axis=1)
