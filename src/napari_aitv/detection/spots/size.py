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
_SMALL, _LARGE = (1.0, 1.6, 2.6), (4.2, 6.5)  # the widths tried, in pixels
_FEWEST_SPOTS = 5  # with fewer, the large widths are tried too
_WIDTHS_ACROSS = 12  # a plane must be so many large widths across
_MOST_OVER_TRIAL = 1.3  # the measured width over the large one tried
_Z_STRETCH, _MOST_Z_STRETCH = 2, 1.5  # of a trial: in length, and in pixels
_NARROWEST, _NARROWEST_PSF, _NARROWEST_ALONG_Z = 0.7, 0.6, 0.5  # pixels
_LEAST_ODDS, _MOST_ODDS = 2.0, 6.0  # log odds: from which a peak counts, and for how much at most
_EVIDENCE_POWER = 5  # gives a trial's weight
_FACTORS = np.geomspace(0.4, 2.5, 40)  # the spots' possible widths over the trial's
_NEXT_SLICE_SHARES = (0.05, 0.98)  # limits, of a spot's height


def size_of_psf(psf: ndarray) -> tuple[float, ...]:
    """The Gaussian with the same height and area along each axis, which long tails move little."""
    z, y, x = np.unravel_index(psf.argmax(), psf.shape)
    lines = psf[:, y, x], psf[z, :, x], psf[z, y]
    areas = (float(line.sum() / line.max()) for line in lines)
    return tuple(max(area / np.sqrt(2 * np.pi), _NARROWEST_PSF) for area in areas)


def measure_size(
    parts: Sequence[Part], spacing: Sequence[float], *, sign: int, team: Team
) -> tuple[float, ...]:
    """In pixels along Z, Y and X: that of the spots at the size that finds the most."""
    aspect = min(spacing[1:]) / np.array(spacing)

    def sized(width: float) -> tuple[float, ...]:
        """A microscope's blur is longer along Z."""
        deep = np.clip(_Z_STRETCH * width * aspect[0], _NARROWEST, _MOST_Z_STRETCH * width)
        return float(deep), *(width * aspect[1:]).tolist()

    trials = [_Trial(parts, sized(width), sign=sign, team=team) for width in _SMALL]
    # Where the spots part from the grain at some size, the other sizes have counted the grain.
    trials = [trial for trial in trials if trial.parts_from_grain] or trials
    best = max(trials, key=lambda trial: trial.evidence)
    if best.count < _FEWEST_SPOTS:
        # Nuclei pass for large spots too, but then prove to be wider than the trial.
        extent = min(parts[0][0].shape[1:])
        widths = [width for width in _LARGE if _WIDTHS_ACROSS * width < extent]
        large = (_Trial(parts, sized(width), sign=sign, team=team) for width in widths)
        trials += [trial for trial in large if trial.fits_its_blobs()]
        best = max(trials, key=lambda trial: trial.evidence)
    if not best.count:
        return sized(_USUAL)
    # A trial favours the peaks that noise has made more like itself, so those on both sides count.
    trials = [trial for trial in trials if trial.count]
    logs = np.log([trial.measured() for trial in trials])
    weights = [trial.evidence**_EVIDENCE_POWER for trial in trials]
    return tuple(np.exp(np.average(logs, axis=0, weights=weights)).tolist())


class _Trial:
    def __init__(
        self, parts: Sequence[Part], sigma: tuple[float, ...], *, sign: int, team: Team
    ) -> None:
        peaks = Peaks.of(list(parts), sigma, sign=sign, team=team)
        # Without the shift, the many peaks of fine noise would outvote a few spots.
        odds = peaks.odds + prior_shift(peaks.odds)
        grain = grain_in(peaks)
        self.parts_from_grain = grain.evidence == 1
        is_sure = (odds > _LEAST_ODDS) & (peaks.heights > grain.height)
        self._sigma, self._profiles = sigma, peaks.profiles[is_sure]
        self.count = len(self._profiles)
        self.evidence = float(odds[is_sure].clip(0, _MOST_ODDS).sum())

    def fits_its_blobs(self) -> bool:
        return self.count > 0 and self.measured()[2] < _MOST_OVER_TRIAL * self._sigma[2]

    def measured(self) -> tuple[float, ...]:
        """Blurring a Gaussian adds to its variance, and lowers its peak by a known share."""
        along_z, in_plane = np.median(self._profiles, axis=0)
        deep, tall, wide = self._sigma
        half_ndim = 1 + (along_z > 0) / 2
        sharp, matched, broad = ((_FACTORS**2 + blur**2) ** -half_ndim for blur in WIDTHS)
        ratios = (sharp - matched) / (matched - broad)
        factor = max(float(np.interp(-in_plane, -ratios, _FACTORS)), _NARROWEST / min(tall, wide))
        if along_z > 0:
            variance = -1 / (2 * np.log(np.clip(along_z, *_NEXT_SLICE_SHARES)))
            deep = float(np.sqrt(max(variance - (WIDTHS[0] * deep) ** 2, _NARROWEST_ALONG_Z**2)))
        return deep, factor * tall, factor * wide
