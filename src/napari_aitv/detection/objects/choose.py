"""Chooses on a sample how objects are found: their polarity and size, and what outlines them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from napari_aitv.detection.objects.detector import ObjectDetector
from napari_aitv.detection.objects.finder import ObjectFinder
from napari_aitv.detection.objects.grey import Grey, Mix
from napari_aitv.detection.objects.maps import choose_mapper
from napari_aitv.detection.objects.survey import Survey
from napari_aitv.detection.warnings import warn_of_other_polarity
from napari_aitv.regions.classifier import Classifier
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.implied import object_method, uses_network
from napari_aitv.settings.options import LIGHTING, Settings
from napari_aitv.smoothing.sample import SmoothedSample
from napari_aitv.stack.images import Images
from napari_aitv.stack.stack import Stack

_LEAST_SHARE = 0.05  # of the usual object's size
_SIDE_OF_SQUARE = 0.85  # with that size, in widths
_INVERTED = -2.0  # log-odds; the network saw few inverted images, and so underrates them


def choose_polarity(sample: SmoothedSample, settings: Settings, job: Job, *, cache: Cache) -> bool:
    """Whether the objects are dark."""
    if sample.illumination.has_dark_surround:  # as in a lit well
        return True
    if all(structure.is_noise for structure in sample.illumination.structures):
        return False
    return ObjectChoice.of(sample, settings, cache).survey(job).are_dark(job)


def choose_object_detector(
    sample: SmoothedSample,
    classifier: Classifier,
    settings: Settings,
    *,
    job: Job,
    asked: Settings,
    cache: Cache,
) -> tuple[ObjectDetector, Settings]:
    def sample_labels() -> ndarray:
        stack = sample.recording.sample.stack
        return classifier.classify(sample.images, stack, Job(workers=1)).labels

    choice = ObjectChoice.of(sample, settings, cache)
    detector, settings = choice.detector(sample_labels, job, asked=asked)
    if uses_network(asked) and asked.diameter is None and settings.n_classes != 1:
        is_dark = settings.dark_objects is True
        if choice.survey(job).inversion(is_dark=is_dark, team=job) > _INVERTED:
            warn_of_other_polarity("objects", is_dark=is_dark, job=job)
    return detector, settings


@dataclass(frozen=True, kw_only=True)
class ObjectChoice:
    """`images` are of a sample, and `stack` is the whole."""

    stack: Stack
    images: Images
    lead: int | None
    """The channel that alone shows the objects, if one does."""
    settings: Settings
    cache: Cache

    @classmethod
    def of(cls, sample: SmoothedSample, settings: Settings, cache: Cache) -> "ObjectChoice":
        stack, lead = sample.recording.stack, sample.illumination.lead
        return cls(stack=stack, images=sample.images, lead=lead, settings=settings, cache=cache)

    @cached_property
    def _mix(self) -> Mix:
        # An opening is never chosen unasked.
        is_levelled = self.settings.background_method == "opening" or self.settings.fading is True
        count = self.images.counts.shape[1]
        return Mix.of(count, lead=self.lead, is_rgb=self.stack.is_rgb, is_levelled=is_levelled)

    @cached_property
    def _grey(self) -> Grey:
        return self._mix.grey(self.images)

    @cached_property
    def _image_key(self) -> object:
        lighting = [self.settings[name] for name in LIGHTING] if self._mix.is_levelled else None
        return self._mix, lighting, int(np.count_nonzero(self.images.counts[..., ::8, ::8] < 0))

    def survey(self, job: Job) -> Survey:
        return self.cache.get(
            "survey", lambda: Survey(self._grey, self.stack.aspect), job, key=self._image_key
        )

    def detector(
        self, sample_labels: Callable[[], ndarray], job: Job, *, asked: Settings
    ) -> tuple[ObjectDetector, Settings]:
        stack = self.stack
        settings = self.settings.replace(object_method=object_method(asked))
        by_network = settings.object_method == "network"
        label, is_highest = _object_class(settings, is_masked=stack.mask is not None)
        # Only the highest class of one channel shows in the image as objects do.
        shows_class = not by_network and not (is_highest and self.lead is not None)
        grey = Grey.of_region(sample_labels() == label) if shows_class else self._grey
        is_dark = settings.dark_objects is True and not shows_class

        if settings.diameter is None:
            survey = Survey(grey, stack.aspect) if shows_class else self.survey(job)
            diameter = stack.pixel_width * survey.width(is_dark=is_dark, team=job)
            settings = settings.replace(diameter=float(f"{diameter:.3g}"))
        assert settings.diameter
        width = stack.in_pixels(settings.diameter)
        spacing, extent = stack.pixel_steps, stack.pixels.shape[2:]
        settings = settings.filled({"min_size": speck_size(width, spacing=spacing, extent=extent)})

        mapper = None
        if (settings.split or by_network) and settings.n_classes != 1:
            mapper = choose_mapper(
                grey, width=width, spacing=spacing, depth=extent[0], is_dark=is_dark
            )
        finder = ObjectFinder(
            label=label,
            by_network=by_network,
            mapper=mapper,
            splitting=settings.splitting if settings.split else None,
            fill_holes=settings.fill_holes,
            spacing=spacing,
            width=width,
        )
        return ObjectDetector(finder, None if shows_class else self._mix, self._image_key), settings


def _object_class(settings: Settings, *, is_masked: bool) -> tuple[int, bool]:
    """Its label, and whether that is the highest."""
    # A lone class is all background, so the objects' class is then one that does not occur.
    highest = max(int(settings.n_classes), 2) - (not is_masked)
    label = highest if settings.object_class is None else settings.object_class
    if label > highest and settings.n_classes != 1:
        raise ValueError(f"object_class={label}, but the labels end at {highest}.")
    return label, label == highest


def speck_size(width: float, *, spacing: tuple[float, ...], extent: tuple[int, ...]) -> int:
    """The pixels under which a thing is no object of that usual `width`."""
    usual = np.clip(_SIDE_OF_SQUARE * width / np.array(spacing), 1, extent).prod()
    return round(_LEAST_SHARE * float(usual))
