"""The whole method. `fit` makes every choice on a sample, and `apply` labels any part with them.

A run in memory, in chunks and in the preview are three callers of these two, in `runs/`. The
published method, which has none of these choices, is in `paper/pipeline.py`.
"""

from dataclasses import dataclass

from napari_aitv.detection.choose import choose_detector
from napari_aitv.detection.detector import Detector
from napari_aitv.detection.object_filter import ObjectFilter
from napari_aitv.detection.objects.choose import choose_polarity
from napari_aitv.recording.corrections import corrections_in_words
from napari_aitv.recording.describe import describe_recording
from napari_aitv.recording.illumination.choose import choose_illumination, restricted_to
from napari_aitv.recording.illumination.leveller import Leveller
from napari_aitv.recording.sensor import Sensor
from napari_aitv.regions.choose import choose_classifier
from napari_aitv.regions.classifier import Classifier
from napari_aitv.regions.per_plane import PerPlaneClassifier
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.segmentation import Segmentation
from napari_aitv.settings.implied import uses_network, with_defaults
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.choose import choose_smoother
from napari_aitv.smoothing.sample import SmoothedSample, smooth_sample
from napari_aitv.smoothing.smoother import Smoother
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """The stages, with every choice made. It holds no pixels, so it can go to other machines."""

    sensor: Sensor
    smoother: Smoother
    leveller: Leveller
    classifier: Classifier | PerPlaneClassifier | None
    """None for spots and filaments, whose one class is what the detector finds."""
    detector: Detector | None
    """None if only classes are asked for."""
    object_filter: ObjectFilter | None
    """None unless objects are numbered."""

    settings: Settings
    """With every chosen value, so that they give this pipeline again."""
    photons: float | None
    corrections: dict[str, str]

    def apply(self, part: Stack, job: Job, *, cache: Cache | None = None) -> Segmentation:
        """Label the whole stack or any part of it, in memory.

        With the `cache` of `fit`, a stack that was its own sample is not smoothed again.
        """
        cache, shape = cache or Cache(), part.pixels.shape
        signal = cache.get(
            ("signal", shape),
            lambda: self.smoother.smooth(self.sensor.count(part, job).counts, job),
            job,
        )
        images = cache.get(
            ("images", shape),
            lambda: self.leveller.level(signal, part, job),
            job,
            key=self.leveller,
        )

        classes = detection = objects = None
        if self.classifier:
            classes = self.classifier.classify(images, part, job)
        if self.detector:
            detection = self.detector.detect(images, classes, part, job, cache=cache)
            classes = classes or detection.as_classes(images, part)
        if detection and self.object_filter:
            objects = self.object_filter.apply(detection, images, part)
        assert classes
        return Segmentation(signal=signal, images=images, classes=classes, objects=objects)


def fit(
    stack: Stack, asked: Settings, job: Job, *, cache: Cache, view: Stack | None = None
) -> tuple[Pipeline, SmoothedSample]:
    """Each stage looks at the sample, and fills in the settings that the user left open.

    `asked` is the request, and `settings` is that with the choices so far. A second call
    with the same `cache` keeps all up to the smoothing, and so may change only the options that
    act after it. The preview gives a `view`: a few planes that stand in for the sample from the
    smoothing on.
    """
    settings = with_defaults(asked.replace(axes=stack.image_axes))
    recording, settings = describe_recording(stack, settings, job, cache=cache)
    illumination, settings = choose_illumination(recording, settings, job, cache=cache)
    if view is not None:
        recording, illumination = restricted_to(view, recording, illumination, job)
    smoother, settings = choose_smoother(recording, illumination, settings, job, cache=cache)
    sample = smooth_sample(recording, illumination, smoother, job, cache=cache)

    # The illumination depends on two things that only the smoothed sample can tell: whether the
    # network finds the objects dark, and whether there are just two classes. Where it was chosen
    # without that, we start again as if the user had asked for it.
    if asked.dark_objects == "auto" and uses_network(asked):
        is_dark = choose_polarity(sample, settings, job, cache=cache)
        asked = asked.replace(dark_objects=is_dark)
        if is_dark != settings.dark_objects:
            return fit(stack, asked, job, cache=cache, view=view)
    classifier, settings = choose_classifier(sample, settings, job, asked=asked)
    if asked.n_classes == "auto" and settings.n_classes == 2:
        return fit(stack, asked.replace(n_classes=2), job, cache=cache, view=view)

    detector, settings = choose_detector(
        sample, classifier, settings, job, asked=asked, cache=cache
    )
    pipeline = Pipeline(
        sensor=recording.sensor,
        smoother=smoother,
        leveller=sample.leveller,
        classifier=classifier,
        detector=detector,
        object_filter=ObjectFilter.of(settings) if settings.objects else None,
        settings=settings,
        photons=recording.photons,
        corrections=corrections_in_words(recording, illumination),
    )
    return pipeline, sample
