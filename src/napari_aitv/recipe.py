"""Every choice of a run, made on a sample, as one thing that labels any part of the stack."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_aitv.classify.choose import ClassChoice
from napari_aitv.classify.classifier import Classifier
from napari_aitv.classify.scene import Scene
from napari_aitv.classify.thresholds import Thresholds
from napari_aitv.doubt import doubts
from napari_aitv.objects.choose import choose_objects
from napari_aitv.objects.numbering import ObjectRule, number_objects
from napari_aitv.paper.model import Signal
from napari_aitv.recording.describe import Recording, describe, relit
from napari_aitv.recording.lighting import Light, in_lit_field, levelled, with_levels
from napari_aitv.recording.sensor import Sensor
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.choose import choose_smoother
from napari_aitv.smoothing.given_blur import blur_kernel
from napari_aitv.smoothing.smoother import Smoother


@dataclass(frozen=True)
class Smoothing:
    """The choices up to the smoothing, and the smoothed sample."""

    recording: Recording
    smoother: Smoother
    weights: dict[str, Any]
    sample: Signal

    @property
    def is_whole(self) -> bool:
        return self.sample.counts.shape == self.recording.stack.pixels.shape

    def asked_anew(self, asked: Settings, job: Job) -> "Smoothing":
        """For a request that differs only in what acts after the smoothing."""
        asked = asked.replace(axes=self.recording.stack.given_axes)
        return replace(self, recording=relit(self.recording, asked, job))


def describe_recording(stack: Stack, asked: Settings, job: Job) -> Recording:
    psf = blur_kernel(stack, asked)
    least = (1, 1, 1) if psf is None else psf.shape
    return describe(stack, asked.replace(axes=stack.given_axes), least, job)


def smooth_sample(recording: Recording, job: Job, track_energy: bool = False) -> Smoothing:
    psf = blur_kernel(recording.stack, recording.settings)
    smoother, weights = choose_smoother(recording, psf, job)
    counts = recording.sample.photons.counts
    is_whole = counts.shape == recording.stack.pixels.shape
    stage = "Smoothing" if is_whole else "Smoothing a sample"
    signal = smoother.smooth(counts, job, track_energy and is_whole, stage)
    return Smoothing(recording, smoother, weights, signal)


@dataclass(frozen=True)
class Recipe:
    settings: Settings
    sensor: Sensor
    smoother: Smoother
    lights: tuple[Light, ...]
    classifier: Classifier
    objects: ObjectRule | None

    def scene(self, part: Stack, signal: Signal, job: Job) -> Scene:
        return _scene(self.lights, part, signal, job)

    def label(
        self, part: Stack, job: Job, sift: bool = True
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The (frame, Z, Y, X) classes and objects of any part of the stack that is in memory."""
        scene = self.scene(
            part, self.smoother.smooth(self.sensor.count(part, job).counts, job), job
        )
        labels = self.classifier.label(scene, part.mask, part.is_volume, job)
        return labels, self.find_objects(labels, scene, job, sift)

    def find_objects(
        self, labels: np.ndarray, scene: Scene, job: Job, sift: bool = True
    ) -> np.ndarray | None:
        """Without `sift`, objects are kept whatever their size and place."""
        if self.objects is None:
            return None
        seen = scene[:, self.classifier.channels]
        values = _light(seen, self.smoother)
        return number_objects(labels, seen.counts, values, self.objects, job, sift)


def make_recipe(smoothing: Smoothing, asked: Settings, job: Job) -> tuple[Recipe, Scene, Recording]:
    """The recipe, the sample as it sees it, and the description that it rests on."""
    recording, smoother, signal = smoothing.recording, smoothing.smoother, smoothing.sample
    job.stage("Choosing the classes")
    lights = with_levels(recording.lighting.lights, signal.counts, signal.smoothed)
    scene = _scene(lights, recording.sample.stack, signal, job)
    settings = recording.settings.replace(**smoothing.weights)
    choice = ClassChoice(scene, recording.lighting, smoother, settings, job)
    classifier, settings = choice.classifier()
    if asked.n_classes == "auto" and settings.n_classes == 2:  # objects on a ground, after all
        asked = asked.replace(n_classes=2)
        return make_recipe(smoothing.asked_anew(asked, job), asked, job)
    thresholds = classifier.rule.values if isinstance(classifier.rule, Thresholds) else None
    for doubt in doubts(recording, lambda: choice.judge, thresholds, asked):
        job.warn(doubt)
    objects = None
    if settings.objects:
        sample, seen = recording.sample.stack, choice.scene
        plain = replace(classifier, refinement=None).label(
            scene, sample.mask, False, Job(workers=1)
        )
        values = (
            None
            if thresholds is None
            else np.where(seen.counts < 0, np.nan, _light(seen, smoother))[:, 0]
        )
        # Packed objects merge into wide clumps, which the size of the structures sees through.
        size = recording.lighting.structure.size
        most = 2.5 * size if size < 12 else np.inf
        objects, settings = choose_objects(
            recording.stack, plain, values, True, settings, job, most
        )
    recipe = Recipe(settings, recording.sensor, smoother, lights, classifier, objects)
    return recipe, scene, recording


def _light(scene: Scene, smoother: Smoother) -> np.ndarray:
    """The counts hold seams that the smoothing erases, unless it has undone a blur."""
    return scene.raw() if smoother.models[0].psf is None else scene.levelled


def _scene(lights: tuple[Light, ...], part: Stack, signal: Signal, job: Job) -> Scene:
    counts, smoothed = in_lit_field(lights, part, signal.counts), signal.smoothed
    return Scene(counts, smoothed, levelled(lights, part, counts, smoothed, job))
