"""The stage that picks a detector for what is sought. A new kind of thing gets its branch here."""

from napari_aitv.detection.detector import Detector
from napari_aitv.detection.filaments.choose import choose_filament_detector
from napari_aitv.detection.objects.choose import choose_object_detector
from napari_aitv.detection.spots.choose import choose_spot_detector
from napari_aitv.regions.classifier import Classifier
from napari_aitv.regions.per_plane import PerPlaneClassifier
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.sample import SmoothedSample


def choose_detector(
    sample: SmoothedSample,
    classifier: Classifier | PerPlaneClassifier | None,
    settings: Settings,
    job: Job,
    *,
    asked: Settings,
    cache: Cache,
) -> tuple[Detector | None, Settings]:
    if settings.find == "spots":
        return choose_spot_detector(sample, settings, job)
    if settings.find == "filaments":
        return choose_filament_detector(sample, settings, job, asked=asked)
    if settings.objects and classifier:
        rough = classifier.unrefined()
        return choose_object_detector(sample, rough, settings, job=job, asked=asked, cache=cache)
    return None, settings
