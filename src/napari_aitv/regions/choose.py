"""The stage that chooses the classes on a smoothed sample."""

from napari_aitv.regions.class_choice import ClassChoice
from napari_aitv.regions.classifier import Classifier
from napari_aitv.regions.per_plane import PerPlaneClassifier
from napari_aitv.regions.thresholds import Thresholds
from napari_aitv.regions.warnings import mask_warnings
from napari_aitv.runtime.job import Job
from napari_aitv.settings.kinds import KINDS
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.sample import SmoothedSample


def choose_classifier(
    sample: SmoothedSample, settings: Settings, job: Job, *, asked: Settings
) -> tuple[Classifier | PerPlaneClassifier | None, Settings]:
    if not KINDS[settings.find].has_classes:
        return None, settings
    illumination, smoother = sample.illumination, sample.smoother
    choice = ClassChoice(
        sample.images, illumination=illumination, smoother=smoother, settings=settings, job=job
    )
    classifier, settings = choice.classifier()
    if asked.n_classes == "auto" and settings.n_classes == 2:
        return classifier, settings  # `fit` begins again, and warns then

    thresholds = classifier.rule.values if isinstance(classifier.rule, Thresholds) else None
    for message in mask_warnings(sample, lambda: choice.scorer, thresholds, asked=asked):
        job.warn(message)
    if not asked.per_slice or asked.thresholds is not None:
        return classifier, settings
    settings = settings.replace(thresholds=None)
    per_plane = PerPlaneClassifier(
        overall=classifier, illumination=illumination, smoother=smoother, settings=settings
    )
    return per_plane, settings
