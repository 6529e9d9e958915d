"""Every choice of a run, made on a sample, as one thing that labels any part of the stack."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_aitv.classify.background import Background
from napari_aitv.classify.choose import ClassChoice, choose_background
from napari_aitv.classify.classifier import Classifier, scene_of
from napari_aitv.classify.scene import Scene
from napari_aitv.objects.numbering import ObjectRule
from napari_aitv.recording.sample import take_sample
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import AFTER_SMOOTHING, AS_PUBLISHED, Settings
from napari_aitv.smoothing.choose import choose_smoother
from napari_aitv.smoothing.given_blur import blur_kernel
from napari_aitv.smoothing.smoother import Signal, Smoother


@dataclass(frozen=True)
class Smoothing:
    """Stage one's choices and its outcome: all that another classification needs."""

    stack: Stack
    settings: Settings
    """Complete for stage one."""
    smoother: Smoother
    sample: Signal
    whole: Signal | None
    """None for a stack that is taken in chunks."""
    warnings: tuple[str, ...]


def run_smoothing(
    stack: Stack, settings: Settings, job: Job, *, whole: bool = True, track_energy: bool = False
) -> Smoothing:
    settings = settings.replace(axes=stack.given_axes)
    psf = blur_kernel(stack, settings)
    sample = stack if settings.preset == "paper" else take_sample(stack, settings, psf, job)
    smoother, settings, counts = choose_smoother(sample, settings, psf, job)
    if sample.pixels.shape == stack.pixels.shape:
        of_sample = of_whole = smoother.smooth(counts, stack.is_volume, job, track_energy)
    else:
        of_sample = smoother.smooth(counts, stack.is_volume, job, stage="Smoothing a sample")
        of_whole = None
        if whole:
            counts = smoother.count(stack, job)
            of_whole = smoother.smooth(counts, stack.is_volume, job, track_energy)
    return Smoothing(stack, settings, smoother, of_sample, of_whole, tuple(job.warnings))


@dataclass(frozen=True)
class Recipe:
    settings: Settings
    smoother: Smoother
    background: Background | None
    classifier: Classifier
    objects: ObjectRule | None

    def scene(self, signal: Signal, job: Job) -> Scene:
        return scene_of(signal.counts, signal.smoothed, self.background, job)

    def label(self, part: Stack, job: Job) -> np.ndarray:
        """The (frame, Z, Y, X) classes of any part of the stack that is in memory."""
        signal = self.smoother.smooth(self.smoother.count(part, job), part.is_volume, job)
        return self.classifier.label(self.scene(signal, job), part.mask, part.is_volume, job)


def make_recipe(smoothing: Smoothing, asked: Settings, job: Job) -> tuple[Recipe, Scene]:
    """The recipe, and the sample as it sees it. `asked` is the request, before any choice."""
    stack, sample = smoothing.stack, smoothing.sample
    # Published weights assume none of our additions.
    is_published = asked.preset == "paper" or asked.lam is not None
    defaults: dict[str, Any] = AS_PUBLISHED if is_published else {"threshold_method": "robust"}
    settings = smoothing.settings.replace(
        **{
            name: defaults.get(name) if asked[name] is None else asked[name]
            for name in AFTER_SMOOTHING
        }
    )
    settings = settings.filled({"stripes": False, "shading": False, "fading": False})
    job.stage("Choosing the classes")
    plain = scene_of(sample.counts, sample.smoothed, None, job)
    background, settings = choose_background(plain, stack, settings)
    scene = scene_of(sample.counts, sample.smoothed, background, job) if background else plain
    classifier, settings = ClassChoice(scene, stack, smoothing.smoother, settings, job).classifier()
    objects = None
    if settings.objects:
        objects, settings = _choose_objects(stack, scene, settings)
    return Recipe(settings, smoothing.smoother, background, classifier, objects), scene


def _choose_objects(stack: Stack, scene: Scene, settings: Settings) -> tuple[ObjectRule, Settings]:
    # A lone class is all ground, so the objects' class is then one that does not occur.
    highest = max(int(settings.n_classes), 2) - (stack.mask is None)
    label = highest if settings.object_class is None else settings.object_class
    if label > highest and settings.n_classes != 1:
        raise ValueError(f"object_class={label}, but the labels end at {highest}.")
    spacing = np.array(stack.spacing) / min(stack.spacing[1:])
    min_size = settings.min_size
    if min_size is None:  # half as wide as the structures, along each axis
        widths = np.clip(0.5 * scene.structure.size / spacing, 1, stack.pixels.shape[2:])
        min_size = round(float(widths.prod()))
    rule = ObjectRule(label, min_size, settings.fill_holes, settings.split, tuple(spacing))
    return rule, settings.replace(min_size=min_size)
