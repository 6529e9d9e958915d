"""The pipeline on a scene, such that a fit repeats only the stages that it changes."""

from typing import Any

import numpy as np

from fitting.scenes import Scene
from napari_aitv import Settings
from napari_aitv.recording.describe import describe_recording
from napari_aitv.recording.illumination.choose import choose_illumination
from napari_aitv.regions.class_choice import ClassChoice
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.implied import with_defaults
from napari_aitv.smoothing.choose import choose_smoother
from napari_aitv.smoothing.sample import SmoothedSample, smooth_sample
from napari_aitv.stack.arrange import open_stack

JOB = Job(workers=1)


class Described:
    """A scene whose camera and illumination are measured once."""

    def __init__(self, scene: Scene, **options: Any) -> None:
        self.asked, self._cache = Settings(**options, **scene.options), Cache()
        self.stack = open_stack(scene.image, None, self.asked)
        self.recording, settings = describe_recording(
            self.stack, with_defaults(self.asked), JOB, cache=self._cache
        )
        self.illumination, self._settings = choose_illumination(
            self.recording, settings, JOB, cache=self._cache
        )

    def smoothed(self) -> SmoothedSample:
        """Under the fitted numbers as they stand now."""
        cache = Cache()
        smoother, _ = choose_smoother(
            self.recording, self.illumination, self._settings, JOB, cache=cache
        )
        return smooth_sample(self.recording, self.illumination, smoother, JOB, cache=cache)

    def class_choice(self, sample: SmoothedSample) -> ClassChoice:
        return ClassChoice(
            sample.images,
            illumination=self.illumination,
            smoother=sample.smoother,
            settings=self._settings,
            job=JOB,
        )

    def labels(self) -> np.ndarray:
        """(Z, Y, X), likewise."""
        sample = self.smoothed()
        classifier, _ = self.class_choice(sample).classifier()
        return classifier.classify(sample.images, self.stack, JOB).labels[0]
