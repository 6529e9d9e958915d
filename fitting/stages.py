"""The pipeline's stages one at a time, so that a fit repeats only those that it changes."""

from typing import Any

import numpy as np

from fitting.scenes import Scene
from napari_aitv import Settings
from napari_aitv.classify.scene import Scene as Seen
from napari_aitv.recipe import Recipe, describe_recording, make_recipe, smooth_sample
from napari_aitv.recording.describe import Recording
from napari_aitv.recording.stack import open_stack
from napari_aitv.runtime.job import Job

JOB = Job(workers=1)


def described(scene: Scene, **options: Any) -> tuple[Recording, Settings]:
    asked = Settings(**options, **scene.options)
    return describe_recording(open_stack(scene.image, None, asked), asked, JOB), asked


def chosen(recording: Recording, asked: Settings) -> tuple[Recipe, Seen]:
    return make_recipe(smooth_sample(recording, JOB), asked, JOB)[:2]


def classified(recording: Recording, recipe: Recipe, seen: Seen) -> np.ndarray:
    """(Z, Y, X)."""
    return recipe.labeller.classifier.label(seen, None, recording.stack.is_volume, JOB)[0]
