"""Completes the settings of stages two and three from a smoothed sample."""

from functools import cached_property, partial

import numpy as np

from napari_aitv.classify.background import Background, choose_width
from napari_aitv.classify.class_count import MOST_SUGGESTED, suggest_class_count
from napari_aitv.classify.classifier import Classifier
from napari_aitv.classify.clusters import Clusters, Lifting, count_distinct, fit_clusters
from napari_aitv.classify.histogram import Histogram, histogram_of
from napari_aitv.classify.kmeans1d import kmeans_thresholds
from napari_aitv.classify.object_threshold import object_threshold
from napari_aitv.classify.refinement import Refinement, is_thin, refine_clusters, refine_thresholds
from napari_aitv.classify.scene import Scene
from napari_aitv.classify.thresholds import Thresholds, tissue_thresholds
from napari_aitv.recording.stack import Stack
from napari_aitv.recording.structure import measure_structure
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.smoother import Smoother

_PIXELS_FOR_CENTRES = 2**13


def choose_background(
    scene: Scene, stack: Stack, settings: Settings
) -> tuple[Background | None, Settings]:
    if settings.background is None:
        width = 0.0
        # With more classes, a wide region may be one of them.
        if settings.n_classes == 2 and stack.n_channels == 1 and settings.thresholds is None:
            width = choose_width(scene, scene.structure.size, settings.dark_objects)
        settings = settings.replace(background=round(width))
    if not settings.background:
        return None, settings
    tall, wide = np.array(stack.spacing[1:]) / min(stack.spacing[1:])
    widths = settings.background / tall, settings.background / wide
    return Background(widths, settings.dark_objects).fitted(scene.counts, scene.smoothed), settings


class ClassChoice:
    """Finds the classes in a scene."""

    def __init__(
        self, scene: Scene, stack: Stack, smoother: Smoother, settings: Settings, job: Job
    ) -> None:
        self._scene, self._smoother, self._job, self._is_rgb = scene, smoother, job, stack.is_rgb
        self._model, self._asked = smoother.models[0], settings
        if scene.counts.shape[2] == 1 and stack.is_volume:  # one plane of a volume
            self._model = self._model.in_plane()
        self._is_grey = stack.n_channels == 1
        if settings.thresholds is not None and not self._is_grey:
            raise ValueError(
                f"thresholds apply to one channel, but {stack.n_channels} are in use; "
                "pick one with channel=, or pass thresholds=None."
            )

    def classifier(self) -> tuple[Classifier, Settings]:
        """The classifier, and the settings that give it again."""
        settings, job = self._asked, self._job
        refine = settings.thresholds is None if settings.refine is None else settings.refine
        settings = settings.replace(refine=refine)
        refinement: Refinement | None = None
        if not self._is_grey:
            clusters = self._clusters(self._class_count())
            if refine:
                refinement = refine_clusters(self._scene, clusters, self._model)
            settings = settings.replace(n_classes=clusters.n_classes)
            return Classifier(clusters, refinement, settings.dark_objects), settings

        zero, gain = self._smoother.zero_and_gain()[:, 0]
        if settings.thresholds is None:
            found = zero + gain * self._thresholds(self._class_count())
            settings = settings.replace(thresholds=found, n_classes=len(found) + 1)
        rule = Thresholds((np.array(settings.thresholds) - zero) / gain)
        if refine and rule.n_classes > 1:
            refinement = refine_thresholds(
                self._scene,
                self._histogram,
                rule,
                self._scene.structure.size,
                self._model,
                settings.dark_objects,
                job,
            )
        return Classifier(rule, refinement, settings.dark_objects), settings

    @cached_property
    def _histogram(self) -> Histogram:
        return histogram_of(self._scene, self._job)

    def _class_count(self) -> int:
        """The count asked for, or fewer where the image cannot fill it."""
        asked, counts = self._asked.n_classes, self._scene.counts
        wanted = asked if isinstance(asked, int) else MOST_SUGGESTED
        levels = count_distinct(self._some_counts(), wanted)
        if levels < wanted:
            levels = count_distinct(self._scene.pixels().counts, wanted)
        if levels < 2 <= wanted:
            self._job.warn("The image is constant, so there is only one class.")
            return 1
        if self._asked.threshold_method == "robust" and wanted > 1:
            others = (measure_structure(counts[:, c]) for c in range(1, counts.shape[1]))
            if self._scene.structure.is_noise and all(other.is_noise for other in others):
                self._job.warn("The image shows nothing but noise, so the mask is empty.")
                return 1
        if asked == "auto":
            return min(self._suggestion(), levels)
        if levels < wanted:
            self._job.warn(f"The image has only {levels} levels, so it gives {levels} classes.")
        return max(levels, 1)

    def _some_counts(self) -> np.ndarray:
        """A few (pixel, channel) counts; in most images they differ enough to settle the matter."""
        frame = self._scene.counts[0].reshape(self._scene.counts.shape[1], -1)
        some = frame[:, :: frame.shape[1] // 256 | 1].T
        return some[(some >= 0).all(axis=1)]

    def _suggestion(self) -> int:
        values = self._scene.pixels(_PIXELS_FOR_CENTRES).levelled.astype(float)
        if self._is_grey:
            return suggest_class_count(
                values, lambda k: np.searchsorted(self._thresholds(k), values[:, 0])
            )
        return suggest_class_count(values, lambda k: self._clusters(k).nearest(values))

    def _thresholds(self, n_classes: int) -> np.ndarray:
        if n_classes == 1:
            return np.zeros(0)
        if self._smoother.is_paper:
            centres = self._clusters(n_classes).centres[:, 0]
            return (centres[:-1] + centres[1:]) / 2
        histogram, is_dark = self._histogram, self._asked.dark_objects
        if self._asked.threshold_method == "robust":
            if n_classes > 2:
                return tissue_thresholds(histogram, n_classes, is_dark)
            psf = self._model.psf
            thin = is_thin(self._scene.structure.size, psf)
            found = object_threshold(histogram, is_dark, thin)
            if (
                found is not None
                and psf is not None
                and (thin or self._scene.structure.contrast < 1)
            ):
                # Blurred counts cannot show which ripples are noise, so k-means sets a floor.
                plain = kmeans_thresholds(histogram.value, histogram.count, 2)
                return (np.minimum if is_dark else np.maximum)(plain, found)
            if found is not None:
                return np.array([found])
            self._job.warn("The structures barely stand out of the noise; do not trust the mask.")
        return kmeans_thresholds(histogram.value, histogram.count, n_classes)

    def _clusters(self, n_classes: int) -> Clusters:
        is_paper = self._smoother.is_paper
        values = self._scene.pixels(None if is_paper else _PIXELS_FOR_CENTRES).levelled
        if not len(values):
            raise ValueError("No pixel has a finite value in every channel; pick one channel.")
        if self._is_rgb:
            white = 1.0 if is_paper else max(float(np.quantile(values.max(axis=1), 0.99)), 1e-6)
            lifting = Lifting.of_colours(values, white)
        else:
            lifting = Lifting(np.ones(values.shape[1])) if is_paper else Lifting.of_counts(values)
        report = partial(self._job.stage("Clustering"), 0)
        return fit_clusters(values, lifting, n_classes, self._asked.seed, report)
