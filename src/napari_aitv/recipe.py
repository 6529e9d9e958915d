"""Every choice of a run, made on a sample, as one thing that labels any part of the stack."""

from dataclasses import dataclass
from math import prod

import numpy as np

from napari_aitv.classify.background import Background
from napari_aitv.classify.choose import ClassChoice, choose_background
from napari_aitv.classify.classifier import Classifier, scene_of
from napari_aitv.classify.scene import Scene
from napari_aitv.job import Job
from napari_aitv.measure.objects import ObjectRule
from napari_aitv.prepare.kernel import blur_kernel
from napari_aitv.prepare.sample import take_sample
from napari_aitv.prepare.stack import Stack
from napari_aitv.settings import Settings
from napari_aitv.smoothing.choose import choose_smoother
from napari_aitv.smoothing.smoother import Signal, Smoother


@dataclass(frozen=True)
class Smoothing:
    """Stage one's choices and its outcome: all that another classification needs."""

    stack: Stack
    settings: Settings
    """Complete for stage one, and as asked for the rest."""
    smoother: Smoother
    sample: Signal
    whole: Signal | None
    """None for a stack that is taken in chunks."""
    warnings: tuple[str, ...]


def run_smoothing(
    stack: Stack, settings: Settings, job: Job, *, whole: bool = True, track_energy: bool = False
) -> Smoothing:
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


def make_recipe(smoothing: Smoothing, settings: Settings, job: Job) -> tuple[Recipe, Scene]:
    """The recipe, and the sample as it sees it."""
    stack, sample = smoothing.stack, smoothing.sample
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
    highest = int(settings.n_classes) - (stack.mask is None)
    if settings.object_class is not None and settings.object_class > max(highest, 1) > 1 - (
        highest > 0
    ):
        raise ValueError(f"object_class={settings.object_class}, but the labels end at {highest}.")
    # With one class there is only ground, and no object.
    label = (
        highest + (settings.n_classes == 1)
        if settings.object_class is None
        else settings.object_class
    )

    spacing = stack.spacing if "Z" in stack.layout.axes else stack.spacing[1:]
    finest = min(stack.spacing[1:])
    if settings.min_size is None:
        width = 0.5 * scene.structure.size * finest
        depth = [max(width, spacing[0]) if stack.pixels.shape[2] > 1 else spacing[0]][
            : len(spacing) - 2
        ]
        settings = settings.replace(min_size=float(f"{width**2 * prod(depth):.3g}"))
    rule = ObjectRule(
        label=label,
        min_pixels=(settings.min_size or 0) / prod(spacing) - 1e-9,
        fill_holes=settings.fill_holes,
        split=settings.split,
        spacing=tuple(size / finest for size in stack.spacing),
    )
    return rule, settings
