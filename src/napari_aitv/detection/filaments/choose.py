"""Completes the settings of a search for filaments from a smoothed sample."""

import numpy as np

from napari_aitv.detection.filaments.finder import FilamentFinder
from napari_aitv.detection.filaments.maps import FilamentMapper
from napari_aitv.detection.filaments.survey import FilamentSurvey
from napari_aitv.detection.one_channel import OneChannelDetector, some_parts
from napari_aitv.detection.warnings import warn_of_other_polarity
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.sample import SmoothedSample

_LEAST_SURENESS = 0.65
_MIN_SIZE = 20  # pixels
_FAR_MORE = 2.0  # times as much is found in the other polarity


def choose_filament_detector(
    sample: SmoothedSample, settings: Settings, job: Job, *, asked: Settings
) -> tuple[OneChannelDetector, Settings]:
    stack = sample.recording.stack
    channels = [some_parts(sample, channel) for channel in range(stack.n_channels)]
    survey = FilamentSurvey(channels, stack.aspect, job)
    is_dark = survey.are_dark if asked.dark_objects == "auto" else bool(asked.dark_objects)
    channel = survey.clearest_channel(is_dark)
    pixel = stack.pixel_width
    diameter = settings.diameter or float(f"{pixel * survey.width(is_dark):.3g}")
    mapper = FilamentMapper.choose(
        channels[channel],
        width=stack.in_pixels(diameter),
        # The slices of a stack in colour are mostly photographs of different things.
        spacing=(np.inf if stack.is_rgb else stack.spacing[0] / pixel, *stack.aspect),
        is_dark=is_dark,
        team=job,
    )
    if settings.sensitivity == 1:  # whoever moves it has looked at the result
        _warn_if_uncertain(survey, is_dark, job)
    settings = settings.replace(dark_objects=is_dark, diameter=diameter)
    settings = settings.filled({"min_size": _MIN_SIZE})
    finder = FilamentFinder(mapper, settings.sensitivity)
    return OneChannelDetector(finder, channel, stack.is_volume), settings


def _warn_if_uncertain(survey: FilamentSurvey, is_dark: bool, job: Job) -> None:
    best = survey.best_trial(is_dark)
    if survey.evidence(not is_dark) > _FAR_MORE * survey.evidence(is_dark):
        warn_of_other_polarity("filaments", is_dark=is_dark, job=job)
    elif best.cover and best.sureness < _LEAST_SURENESS:
        job.warn(
            f"The filaments are uncertain (sureness {best.sureness:.2f}), so look at them closely. "
            "Try giving their diameter, or another sensitivity."
        )
