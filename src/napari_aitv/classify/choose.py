"""Completes the settings of the classes from a smoothed sample."""

from functools import cached_property

import numpy as np

from napari_aitv.classify.classifier import Classifier
from napari_aitv.classify.histogram import histogram_of
from napari_aitv.classify.object_threshold import object_threshold
from napari_aitv.classify.quality import Judge
from napari_aitv.classify.refinement import refine_clusters, refine_thresholds, thinness
from napari_aitv.classify.scene import Scene
from napari_aitv.classify.thresholds import Thresholds, tissue_thresholds
from napari_aitv.numerics.kmeans1d import kmeans_thresholds
from napari_aitv.paper.class_count import fillable_count, suggest_class_count
from napari_aitv.paper.clusters import Clusters, Lifting, fit_clusters
from napari_aitv.recording.choose_lighting import Lighting
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings, require_one_channel
from napari_aitv.smoothing.smoother import Smoother

_PIXELS_FOR_CENTRES = 2**13


class ClassChoice:
    """Finds the classes in a scene."""

    def __init__(
        self, scene: Scene, lighting: Lighting, smoother: Smoother, settings: Settings, job: Job
    ) -> None:
        require_one_channel(settings, scene.counts.shape[1])
        lead, self._is_alone = lighting.lead, scene.counts.shape[1] == 1
        self._channels = slice(None) if lead is None else slice(lead, lead + 1)
        self.scene, self._lighting, self._job = scene[:, self._channels], lighting, job
        self._model, self._asked = smoother.models[0], settings
        self._zero, self._gain = smoother.zero_and_gain[:, lead or 0]
        if scene.counts.shape[2] == 1 and smoother.is_volume:  # one plane of a volume
            self._model = self._model.in_plane()

    def classifier(self) -> tuple[Classifier, Settings]:
        """The classifier, and the settings that give it again."""
        settings = self._asked.filled({"refine": self._asked.thresholds is None})
        is_dark, rule = bool(settings.dark_objects), self._rule()
        refinement = None
        if settings.refine and isinstance(rule, Clusters):
            refinement = refine_clusters(self.scene, rule, self._model)
        elif settings.refine and isinstance(rule, Thresholds) and rule.n_classes > 1:
            refinement = refine_thresholds(self.judge, rule, self._model, self._job)
        settings = settings.replace(n_classes=rule.n_classes)
        if self._is_alone:
            settings = settings.replace(thresholds=self._values)
        return Classifier(rule, refinement, is_dark, self._channels), settings

    @cached_property
    def judge(self) -> Judge:
        histogram, is_dark = histogram_of(self.scene, self._job), bool(self._asked.dark_objects)
        return Judge(self.scene, histogram, lambda: self._lighting.structure, is_dark)

    @cached_property
    def _values(self) -> np.ndarray:
        """The thresholds in image values, which are stored, and so are what the rule is made of."""
        if self._asked.thresholds is not None:
            return np.array(self._asked.thresholds)
        return self._zero + self._gain * self._thresholds(self._class_count())

    def _rule(self) -> Thresholds | Clusters:
        if self._lighting.lead is None:
            return self._clusters(self._class_count())
        return Thresholds((self._values - self._zero) / self._gain)

    def _class_count(self) -> int:
        asked, counts = self._asked.n_classes, self.scene.counts
        if self._asked.threshold_method == "robust" and asked != 1:
            is_noise = all(each.is_noise for each in self._lighting.structures[self._channels])
            if is_noise and fillable_count(counts, 2, lambda: 2, self._job) > 1:
                self._job.warn(
                    "The image shows nothing but noise, so the mask is empty. If it holds faint "
                    "objects, record more light or bin the pixels; for wide ones, set background=0."
                )
            if is_noise:
                return 1
        return fillable_count(counts, asked, self._suggestion, self._job)

    def _suggestion(self) -> int:
        values = self.scene.pixels(_PIXELS_FOR_CENTRES).levelled.astype(float)
        if self._lighting.lead is None:
            return suggest_class_count(values, lambda k: self._clusters(k).nearest(values))
        return suggest_class_count(
            values, lambda k: np.searchsorted(self._thresholds(k), values[:, 0])
        )

    def _thresholds(self, n_classes: int) -> np.ndarray:
        if n_classes == 1:
            return np.zeros(0)
        histogram, psf = self.judge.histogram, self._model.psf
        if self._asked.threshold_method != "robust":
            return kmeans_thresholds(histogram.value, histogram.count, n_classes)
        if n_classes > 2:
            return tissue_thresholds(self.judge, n_classes)
        thin = thinness(self._lighting.structure.size, psf)
        found = np.array([object_threshold(self.judge, thin)])
        if psf is None:
            return found
        # Blurred counts cannot show which ripples are noise, so k-means sets a floor for lines.
        plain = kmeans_thresholds(histogram.value, histogram.count, 2)
        return found + thin * (np.minimum if self.judge.is_dark else np.maximum)(plain - found, 0)

    def _clusters(self, n_classes: int) -> Clusters:
        values = self.scene.pixels(_PIXELS_FOR_CENTRES).levelled
        if not len(values):
            raise ValueError("No pixel has a finite value in every channel; pick one channel.")
        if self._lighting.sample.stack.is_rgb:
            white = max(float(np.quantile(values.max(axis=1), 0.99)), 1e-6)
            lifting = Lifting.of_colours(values, white)
        else:  # each channel spans about 1, except that one holding only noise stays small
            low, high = np.quantile(np.sqrt(np.maximum(values, 0)), (0.01, 0.999), axis=0)
            lifting = Lifting(high - low + 1, is_root=True)
        clusters = fit_clusters(values, lifting, n_classes, self._asked.seed, self._job)
        if self._lighting.sample.stack.is_rgb:
            return clusters
        # A class may be dark in one channel and bright in the next, as fluid is in T1 and T2.
        # Their plain sum would then hang on the noise, so the first channel leads.
        brightness = 4 * clusters.centres[:, 0] + clusters.centres[:, 1:].sum(axis=1)
        return Clusters(lifting, clusters.centres[np.argsort(brightness)])
