"""Completes the settings of a search for spots from a smoothed sample."""

import numpy as np
from numpy import ndarray

from napari_aitv.detection.detector import Detector
from napari_aitv.detection.one_channel import OneChannelDetector, some_parts
from napari_aitv.detection.spots.finder import Peaks, SpotFinder
from napari_aitv.detection.spots.grain import grain_in
from napari_aitv.detection.spots.prior import SURE
from napari_aitv.detection.spots.size import measure_size, size_of_psf
from napari_aitv.recording.blur_options import zyx_widths
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.sample import SmoothedSample
from napari_aitv.stack.axes import SPATIAL
from napari_aitv.stack.stack import Stack

_SIZE_LIMITS = (0.3, 50)  # pixels
_MOST_SWING = 0.5  # of the count, from half the sensitivity to twice
_MOST_CLEAR_GRAIN = 1.0  # for each spot


def choose_spot_detector(
    sample: SmoothedSample, settings: Settings, job: Job
) -> tuple[OneChannelDetector, Settings]:
    stack, psf = sample.recording.stack, sample.recording.psf
    channel = sample.illumination.lead or 0
    parts = some_parts(sample, channel)
    gain = float(sample.smoother.zero_and_gain[1, channel])
    sign = -1 if settings.dark_objects else 1
    if settings.spot_size is None:
        if psf is None:
            sigma = measure_size(parts, stack.spacing, sign=sign, team=job)
        else:
            sigma = size_of_psf(psf)
        sizes = dict(zip(SPATIAL, np.multiply(sigma, stack.spacing).tolist(), strict=True))
        settings = settings.replace(spot_size=[sizes[a] for a in stack.layout.only(SPATIAL).axes])
    sigma = _in_pixels(settings, stack)

    peaks = Peaks.of(parts, sigma, sign=sign, team=job)
    if settings.spot_height is None:
        grain = grain_in(peaks).height
        if settings.sensitivity == 1:  # whoever moves it has looked at the result
            _warn_if_uncertain(peaks, grain, job)
        height = gain * grain / np.sqrt(settings.sensitivity)
        settings = settings.replace(spot_height=float(f"{height:.3g}"))
    assert settings.spot_height is not None
    finder = SpotFinder(
        sigma=sigma,
        noise=peaks.noise,
        sign=sign,
        gain=gain,
        prior=peaks.prior,
        sensitivity=settings.sensitivity,
        least_height=settings.spot_height / gain,
        heights=gain * peaks.heights[peaks.are_likely(settings.sensitivity)],
    )
    return OneChannelDetector(finder, channel, stack.is_volume), settings.filled({"min_size": 0})


def spot_heights_of(detector: Detector | None) -> ndarray | None:
    """For the widget's histogram; None unless it detects spots."""
    finder = detector.finder if isinstance(detector, OneChannelDetector) else None
    return finder.heights if isinstance(finder, SpotFinder) else None


def _in_pixels(settings: Settings, stack: Stack) -> tuple[float, ...]:
    assert settings.spot_size is not None
    widths: ndarray = np.divide(zyx_widths("spot_size", settings.spot_size, stack), stack.spacing)
    least, most = _SIZE_LIMITS
    if not least < widths[1:].min() <= widths[1:].max() < most:
        raise ValueError(
            f"spot_size={settings.spot_size} is {widths[2]:.3g} pixels; it must be from {least} "
            f"to {most}. Give it in the unit of the spacing."
        )
    return tuple(widths.tolist())


def _warn_if_uncertain(peaks: Peaks, grain: float, job: Job) -> None:
    def count(sensitivity: float) -> int:
        is_high = peaks.heights > grain / np.sqrt(sensitivity)
        return int(np.count_nonzero(peaks.are_likely(sensitivity) & is_high))

    clear_grain = np.count_nonzero((peaks.odds > SURE) & (peaks.heights <= grain))
    if count(2) - count(0.5) > _MOST_SWING * count(1) > 0:
        job.warn(
            "Many spots are barely clear of the noise or the grain, so their count is uncertain. "
            "Look at them closely; a lower sensitivity keeps the clear ones alone."
        )
    elif clear_grain > _MOST_CLEAR_GRAIN * count(1):
        job.warn(
            "Most of the clear peaks are far fainter than the rest, and were taken for grain. If "
            "they are spots, set spot_height to 0, or drag the cut in the histogram."
        )
