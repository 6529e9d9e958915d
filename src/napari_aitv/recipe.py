"""Every choice of a run, made on a sample, as one thing that labels any part of the stack."""

from dataclasses import dataclass, field, replace
from typing import Any

from numpy import ndarray

from napari_aitv.classify.choose import ClassChoice
from napari_aitv.classify.scene import Scene
from napari_aitv.classify.thresholds import Thresholds
from napari_aitv.detection.choose import uses_network
from napari_aitv.doubt import doubts, warn_if_inverted
from napari_aitv.labellers import Labelled, Labeller, Regions, SmallThings
from napari_aitv.object_search import ObjectChoice
from napari_aitv.objects.numbering import ObjectFilter
from napari_aitv.paper.model import Signal
from napari_aitv.recording.describe import Recording, describe, relit
from napari_aitv.recording.lighting import Light, in_lit_field, levelled, with_levels
from napari_aitv.recording.sensor import Sensor
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.memo import Memo
from napari_aitv.settings.options import Settings
from napari_aitv.small.choose_filaments import choose_filament_finder
from napari_aitv.small.choose_spots import choose_spot_finder
from napari_aitv.small.found import Finder, some_parts
from napari_aitv.small.spots import SpotFinder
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
    memo: Memo = field(default_factory=Memo)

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
    labeller: Labeller

    def scene(self, part: Stack, signal: Signal, job: Job) -> Scene:
        return _scene(self.lights, part, signal, job)

    def label(self, part: Stack, job: Job, sift: bool = True) -> Labelled:
        """Any part of the stack that is in memory."""
        signal = self.smoother.smooth(self.sensor.count(part, job).counts, job)
        return self.labeller.label(self.scene(part, signal, job), part, job, sift)

    @property
    def spot_heights(self) -> ndarray | None:
        finder = self.labeller.finder
        return finder.heights if isinstance(finder, SpotFinder) else None

    @property
    def gain(self) -> float:
        """Image values per count, in the channel that is searched."""
        return float(self.smoother.zero_and_gain[1, getattr(self.labeller, "channel", 0)])


def make_recipe(smoothing: Smoothing, asked: Settings, job: Job) -> tuple[Recipe, Scene, Recording]:
    """The recipe, the sample as it sees it, and the description that it rests on."""
    recording, smoother, signal = smoothing.recording, smoothing.smoother, smoothing.sample
    job.stage("Choosing the classes")
    lights = with_levels(recording.lighting.lights, signal.counts, signal.smoothed)
    scene = _scene(lights, recording.sample.stack, signal, job)
    if asked.dark_objects == "auto" and uses_network(asked):
        asked = asked.replace(dark_objects=_are_dark(smoothing, scene, asked, job))
        if asked.dark_objects != recording.settings.dark_objects:
            return make_recipe(smoothing.asked_anew(asked, job), asked, job)
    choose = _regions if asked.find == "regions" else _small_things
    labeller, settings = choose(smoothing, scene, asked, job)
    if asked.n_classes == "auto" and settings.n_classes == 2:  # objects on a ground, after all
        asked = asked.replace(n_classes=2)
        return make_recipe(smoothing.asked_anew(asked, job), asked, job)
    return Recipe(settings, recording.sensor, smoother, lights, labeller), scene, recording


def _regions(
    smoothing: Smoothing, scene: Scene, asked: Settings, job: Job
) -> tuple[Labeller, Settings]:
    recording, smoother = smoothing.recording, smoothing.smoother
    settings = recording.settings.replace(**smoothing.weights)
    choice = ClassChoice(scene, recording.lighting, smoother, settings, job)
    classifier, settings = choice.classifier()
    if asked.n_classes == "auto" and settings.n_classes == 2:
        return Regions(classifier), settings
    thresholds = classifier.rule.values if isinstance(classifier.rule, Thresholds) else None
    for doubt in doubts(recording, lambda: choice.judge, thresholds, asked):
        job.warn(doubt)
    if not settings.objects:
        return Regions(classifier), settings

    unrefined, mask = replace(classifier, refinement=None), recording.sample.stack.mask
    of_objects = _object_choice(smoothing, scene, asked=asked, settings=settings)
    search, settings = of_objects.search(
        lambda: unrefined.label(scene, mask, False, Job(workers=1)), job
    )
    if uses_network(asked) and asked.diameter is None and settings.n_classes != 1:
        is_dark = settings.dark_objects is True
        warn_if_inverted(of_objects.survey.inversion(is_dark=is_dark, team=job), is_dark, job)
    return Regions(classifier, search), settings


def _object_choice(
    smoothing: Smoothing, scene: Scene, *, asked: Settings, settings: Settings
) -> ObjectChoice:
    recording = smoothing.recording
    return ObjectChoice(
        stack=recording.stack,
        scene=scene,
        lead=recording.lighting.lead,
        asked=asked,
        settings=settings,
        memo=smoothing.memo,
    )


def _are_dark(smoothing: Smoothing, scene: Scene, asked: Settings, job: Job) -> bool:
    recording = smoothing.recording
    if recording.lighting.lights[0].lit is not None:  # dark things in a lit well
        return True
    if all(structure.is_noise for structure in recording.lighting.structures):
        return False
    choice = _object_choice(smoothing, scene, asked=asked, settings=recording.settings)
    return choice.survey.are_dark(job)


def _small_things(
    smoothing: Smoothing, scene: Scene, asked: Settings, job: Job
) -> tuple[Labeller, Settings]:
    recording, stack = smoothing.recording, smoothing.recording.stack
    settings = recording.settings.replace(**smoothing.weights)
    seen = [scene[:, channel] for channel in range(stack.n_channels)]
    channels = [some_parts(each.counts, each.smoothed, stack.is_volume) for each in seen]
    finder: Finder
    if asked.find == "filaments":
        finder, channel, settings = choose_filament_finder(
            stack, channels, asked=asked, settings=settings, job=job
        )
    else:
        channel = recording.lighting.lead or 0
        gain = float(smoothing.smoother.zero_and_gain[1, channel])
        finder, settings = choose_spot_finder(
            stack, channels[channel], gain=gain, settings=settings, job=job
        )
    object_filter = ObjectFilter.of(settings) if settings.objects else None
    return SmallThings(finder, channel, object_filter), settings


def _scene(lights: tuple[Light, ...], part: Stack, signal: Signal, job: Job) -> Scene:
    counts, smoothed = in_lit_field(lights, part, signal.counts), signal.smoothed
    return Scene(counts, smoothed, levelled(lights, part, counts, smoothed, job))
