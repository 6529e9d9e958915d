"""How wide the spots are."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from napari_aitv.detection.one_channel import Part
from napari_aitv.detection.spots.evidence import WIDTHS
from napari_aitv.detection.spots.finder import Peaks
from napari_aitv.detection.spots.grain import grain_in
from napari_aitv.detection.spots.prior import prior_shift
from napari_aitv.runtime.team import Team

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
    # Where the spots part from the grain at some size, the other sizes have counted the grain.
    trials = [trial for trial in trials if trial.parts_from_grain] or trials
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
    trials = [trial for trial in trials if trial.count]
    logs = np.log([trial.measured() for trial in trials])
    return tuple(np.exp(np.average(logs, 0, [trial.evidence**5 for trial in trials])).tolist())


class _Trial:
    def __init__(
        self, parts: Sequence[Part], sigma: tuple[float, ...], sign: int, team: Team
    ) -> None:
        peaks = Peaks.of(list(parts), sigma, sign, team)
        # Without the shift, the many peaks of fine noise would outvote a few spots.
        odds, grain = peaks.odds + prior_shift(peaks.odds), grain_in(peaks)
        self.parts_from_grain = grain.evidence == 1
        is_sure = (odds > _SURE) & (peaks.heights > grain.height)
        self._sigma, self._profiles = sigma, peaks.profiles[is_sure]
        self.count = len(self._profiles)
        self.evidence = float(odds[is_sure].clip(0, 3 * _SURE).sum())

    def fits_its_blobs(self) -> bool:
        return self.count > 0 and self.measured()[2] < 1.3 * self._sigma[2]

    def measured(self) -> tuple[float, ...]:
        """Blurring a Gaussian adds to its variance, and lowers its peak by a known share."""
        along_z, *in_plane = np.median(self._profiles, axis=0)
        widths, (deep, tall, wide) = np.geomspace(0.4, 2.5, 40), self._sigma
        heights = [(widths**2 + blur**2) ** -(1 + (along_z > 0) / 2) for blur in WIDTHS]
        ratios = (heights[0] - heights[1]) / (heights[1] - heights[2])
        factor = max(float(np.interp(-in_plane[0], -ratios, widths)), 0.7 / min(tall, wide))
        if along_z > 0:
            seen = -1 / (2 * np.log(np.clip(along_z, 0.05, 0.98)))
            deep = float(np.sqrt(max(seen - (WIDTHS[0] * deep) ** 2, 0.25)))
        return deep, factor * tall, factor * wide
