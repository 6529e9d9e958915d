"""Completes the settings of a search for filaments from a smoothed sample."""

import numpy as np

from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.small.filament_maps import FilamentMapper
from napari_aitv.small.filament_survey import FilamentSurvey
from napari_aitv.small.filaments import FilamentFinder
from napari_aitv.small.found import Part

_UNSURE = 0.65
_FAR_MORE = 2.0  # times as much is found in the other polarity


def choose_filament_finder(
    stack: Stack, channels: list[list[Part]], *, asked: Settings, settings: Settings, job: Job
) -> tuple[FilamentFinder, int, Settings]:
    """The finder, the number of the channel or colour that it searches, and the settings."""
    survey = FilamentSurvey(channels, stack.aspect, job)
    is_dark = survey.are_dark if asked.dark_objects == "auto" else bool(asked.dark_objects)
    channel, pixel = survey.clearest_channel(is_dark), min(stack.spacing[1:])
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
        _warn_of_doubts(survey, is_dark, job)
    settings = settings.replace(dark_objects=is_dark, diameter=diameter).filled({"min_size": 20})
    return FilamentFinder(mapper, settings.sensitivity), channel, settings


def _warn_of_doubts(survey: FilamentSurvey, is_dark: bool, job: Job) -> None:
    best = survey.best_look(is_dark)
    if survey.evidence(not is_dark) > _FAR_MORE * survey.evidence(is_dark):
        sought, seen = ("dark", "bright") if is_dark else ("bright", "dark")
        job.warn(
            f"The filaments look {seen}, but {sought} ones were sought. To have the {seen} ones, "
            f"set dark_objects to {not is_dark} or 'auto'."
        )
    elif best.cover and best.sureness < _UNSURE:
        job.warn(
            f"The filaments are uncertain (sureness {best.sureness:.2f}), so look at them closely. "
            "Try giving their diameter, or another sensitivity."
        )
