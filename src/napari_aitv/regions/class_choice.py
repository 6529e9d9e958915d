"""How many classes some images show, where they part, and how they are refined."""

from functools import cached_property

import numpy as np

from napari_aitv.numerics.kmeans1d import kmeans_thresholds
from napari_aitv.paper.class_count import fillable_count, suggest_class_count
from napari_aitv.paper.clusters import Clusters, Lifting, fit_clusters
from napari_aitv.recording.illumination.illumination import Illumination
from napari_aitv.regions.classifier import Classifier
from napari_aitv.regions.histogram import histogram_of
from napari_aitv.regions.object_threshold import object_threshold
from napari_aitv.regions.quality import MaskScorer
from napari_aitv.regions.refinement import refine_clusters, refine_thresholds, thinness
from napari_aitv.regions.thresholds import Thresholds, tissue_thresholds
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings, require_one_channel
from napari_aitv.smoothing.smoother import Smoother
from napari_aitv.stack.images import Images

_PIXELS_FOR_CENTRES = 2**13
_WHITE_QUANTILE = 0.99
_SPAN_QUANTILES = (0.01, 0.999)
_FIRST_CHANNEL_WEIGHT = 4  # in the order of the classes


class ClassChoice:
    """Of a sample, or of one plane."""

    def __init__(
        self,
        images: Images,
        *,
        illumination: Illumination,
        smoother: Smoother,
        settings: Settings,
        job: Job,
    ) -> None:
        require_one_channel(settings, images.counts.shape[1])
        lead = illumination.lead
        self._is_alone = images.counts.shape[1] == 1
        self._channels = slice(None) if lead is None else slice(lead, lead + 1)
        self.images = images[:, self._channels]
        self._lighting, self._asked, self._job = illumination, settings, job
        self._model = smoother.models[0]
        self._zero, self._gain = smoother.zero_and_gain[:, lead or 0]
        if images.counts.shape[2] == 1 and smoother.is_volume:  # one plane of a volume
            self._model = self._model.in_plane()

    def classifier(self) -> tuple[Classifier, Settings]:
        """The classifier, and the settings that give it again."""
        settings = self._asked.filled({"refine": self._asked.thresholds is None})
        rule = self._rule()
        refinement = None
        if settings.refine and isinstance(rule, Clusters):
            refinement = refine_clusters(self.images, rule, self._model)
        elif settings.refine and isinstance(rule, Thresholds) and rule.n_classes > 1:
            refinement = refine_thresholds(self.scorer, rule, self._model, team=self._job)
        settings = settings.replace(n_classes=rule.n_classes)
        thresholds = None
        if self._is_alone:
            settings = settings.replace(thresholds=self._values)
            thresholds = np.array(settings.thresholds)
        classifier = Classifier(
            rule=rule,
            refinement=refinement,
            is_dark=bool(settings.dark_objects),
            channels=self._channels,
            thresholds=thresholds,
        )
        return classifier, settings

    @cached_property
    def scorer(self) -> MaskScorer:
        return MaskScorer(
            images=self.images,
            histogram=histogram_of(self.images, self._job),
            structure=lambda: self._lighting.structure,
            is_dark=bool(self._asked.dark_objects),
        )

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
        asked, counts = self._asked.n_classes, self.images.counts
        if self._asked.threshold_method == "robust" and asked != 1:
            is_noise = all(each.is_noise for each in self._lighting.structures[self._channels])
            if is_noise and fillable_count(counts, 2, suggestion=lambda: 2, job=self._job) > 1:
                self._job.warn(
                    "The image shows nothing but noise, so the mask is empty. If it holds faint "
                    "objects, record more light or bin the pixels; for wide ones, set background=0."
                )
            if is_noise:
                return 1
        return fillable_count(counts, asked, suggestion=self._suggestion, job=self._job)

    def _suggestion(self) -> int:
        values = self.images.pixels(_PIXELS_FOR_CENTRES).levelled.astype(float)
        if self._lighting.lead is None:
            return suggest_class_count(values, lambda k: self._clusters(k).nearest(values))
        return suggest_class_count(
            values, lambda k: np.searchsorted(self._thresholds(k), values[:, 0])
        )

    def _thresholds(self, n_classes: int) -> np.ndarray:
        if n_classes == 1:
            return np.zeros(0)
        histogram, psf = self.scorer.histogram, self._model.psf
        if self._asked.threshold_method != "robust":
            return kmeans_thresholds(histogram.value, histogram.count, n_classes)
        if n_classes > 2:
            return tissue_thresholds(self.scorer, n_classes)
        thin = thinness(self._lighting.structure.size, psf)
        found = np.array([object_threshold(self.scorer, thin)])
        if psf is None:
            return found
        # Blurred counts cannot show which ripples are noise, so k-means sets a floor for lines.
        plain = kmeans_thresholds(histogram.value, histogram.count, 2)
        return found + thin * (np.minimum if self.scorer.is_dark else np.maximum)(plain - found, 0)

    def _clusters(self, n_classes: int) -> Clusters:
        values = self.images.pixels(_PIXELS_FOR_CENTRES).levelled
        if not len(values):
            raise ValueError("No pixel has a finite value in every channel; pick one channel.")
        if self._lighting.sample.stack.is_rgb:
            white = max(float(np.quantile(values.max(axis=1), _WHITE_QUANTILE)), 1e-6)
            lifting = Lifting.of_colours(values, white)
        else:  # each channel spans about 1, except that one holding only noise stays small
            low, high = np.quantile(np.sqrt(np.maximum(values, 0)), _SPAN_QUANTILES, axis=0)
            lifting = Lifting(high - low + 1, is_root=True)
        clusters = fit_clusters(values, lifting, n_classes, seed=self._asked.seed, job=self._job)
        if self._lighting.sample.stack.is_rgb:
            return clusters
        # A class may be dark in one channel and bright in the next, as fluid is in T1 and T2.
        # Their plain sum would then hang on the noise, so the first channel leads.
        centres = clusters.centres
        brightness = _FIRST_CHANNEL_WEIGHT * centres[:, 0] + centres[:, 1:].sum(axis=1)
        return Clusters(lifting, centres[np.argsort(brightness)])
