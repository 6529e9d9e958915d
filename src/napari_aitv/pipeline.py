"""The whole method: describe the recording, smooth, classify, find objects."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_aitv.analysis.analyse import Analysis, analyse
from napari_aitv.analysis.cells.grower import Nuclei
from napari_aitv.classify.brain import with_brain
from napari_aitv.classify.per_plane import label_each_plane
from napari_aitv.classify.scene import Scene
from napari_aitv.doubt import warn_if_none_found, warn_if_unsure
from napari_aitv.labellers import Regions
from napari_aitv.object_search import ObjectChoice
from napari_aitv.paper import classify as paper_classify
from napari_aitv.paper import smooth as paper_smooth
from napari_aitv.paper.classify import Classes
from napari_aitv.paper.model import Signal
from napari_aitv.recipe import Smoothing, describe_recording, make_recipe, smooth_sample
from napari_aitv.recording.stack import Stack, bytes_needed, load, open_stack
from napari_aitv.result import Result, Stages
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import is_lazy
from napari_aitv.runtime.memo import Memo
from napari_aitv.runtime.memory import fits
from napari_aitv.settings.options import AFTER_SMOOTHING, AS_PUBLISHED, Settings
from napari_aitv.smoothing.given_blur import blur_kernel

_MOST_FOR_LAZY = 2**32  # bytes of working memory


def run(image: Any, mask: Any, settings: Settings, job: Job, track_energy: bool = False) -> Result:
    """`segment` within a job, which collects the warnings."""
    return run_on(open_stack(image, mask, settings), settings, job, track_energy)


def run_on(stack: Stack, asked: Settings, job: Job, track_energy: bool = False) -> Result:
    stack, asked = with_brain(load(stack, asked), asked, job), asked.with_implied()
    if asked.preset == "paper":
        signal, settings = _smooth_as_published(stack, asked, job, track_energy)
        return _finish_as_published(
            stack, signal, settings, tuple(job.warnings), asked, job, memo=Memo()
        )
    smoothing, signal = _smooth(stack, asked, job, track_energy)
    return _finish(smoothing, signal, tuple(job.warnings), asked, job)


def _smooth(
    stack: Stack, asked: Settings, job: Job, track_energy: bool = False
) -> tuple[Smoothing, Signal]:
    recording = describe_recording(stack, asked, job)
    smoothing = smooth_sample(recording, job, track_energy)
    if smoothing.is_whole:
        return smoothing, smoothing.sample
    counts = recording.sensor.count(stack, job).counts
    return smoothing, smoothing.smoother.smooth(counts, job, track_energy)


def _finish(
    smoothing: Smoothing, signal: Signal, said: tuple[str, ...], asked: Settings, job: Job
) -> Result:
    recipe, scene, recording = make_recipe(smoothing, asked, job)
    stack, settings = recording.stack, recipe.settings
    scene = scene if smoothing.is_whole else recipe.scene(stack, signal, job)
    labeller = recipe.labeller
    if isinstance(labeller, Regions) and labeller.objects:
        labeller = replace(labeller, objects=labeller.objects.remembering(smoothing.memo))
    if isinstance(labeller, Regions) and asked.per_slice and asked.thresholds is None:
        classes = label_each_plane(
            scene, stack.mask, recording.lighting, recipe.smoother, settings, job
        )
        found = labeller.with_objects(classes.labels, scene, stack, job)
    else:
        found = labeller.label(scene, stack, job)
        thresholds = None if settings.thresholds is None else np.array(settings.thresholds)
        classes = Classes(found.labels, thresholds, settings)
        warn_if_none_found(asked, found.labels.max() > (stack.mask is not None), job)
    objects = found.objects
    analysis = Analysis(classes.settings)
    if objects is not None:
        analysis = analyse(
            Nuclei(objects, found.rejected),
            stack,
            counts=found.counts,
            settings=classes.settings,
            memo=smoothing.memo,
            job=job,
        )
    classes, objects = replace(classes, settings=analysis.settings), analysis.objects

    again, notes = partial(_finish_anew, smoothing, signal, said), found.notes
    stages = Stages(
        stack, signal, scene.levelled, classes, objects, asked, again, job.size, notes, recipe.gain,
        counts=found.counts, spot_heights=recipe.spot_heights,
        cells=analysis.cells, parents=analysis.parents,
    )  # fmt: skip
    warn_if_unsure(stages.sureness, classes.settings, job)
    warnings = tuple(dict.fromkeys([*said, *job.warnings]))
    return Result(stages, classes.settings, recording.corrections, recording.photons, warnings)


def _finish_anew(
    smoothing: Smoothing, signal: Signal, said: tuple[str, ...], asked: Settings, job: Job
) -> Result:
    return _finish(smoothing.asked_anew(asked, job), signal, said, asked, job)


def _smooth_as_published(
    stack: Stack, asked: Settings, job: Job, track_energy: bool = False
) -> tuple[Signal, Settings]:
    psf, settings = blur_kernel(stack, asked), asked.replace(axes=stack.given_axes)
    return paper_smooth.smooth(
        stack.masked(), psf, stack.is_rgb, stack.is_volume, settings, job, track_energy
    )


def _finish_as_published(
    stack: Stack,
    signal: Signal,
    chosen: Settings,
    said: tuple[str, ...],
    asked: Settings,
    job: Job,
    *,
    memo: Memo,
) -> Result:
    late = chosen.replace(**{name: asked[name] for name in AFTER_SMOOTHING}).filled(AS_PUBLISHED)
    classes = paper_classify.classify(signal, stack.mask, stack.is_rgb, late, job)
    settings, objects, notes = classes.settings, None, None
    analysis = Analysis(settings)
    if settings.objects:
        scene = Scene(signal.counts, signal.smoothed, signal.smoothed)
        lead = 0 if stack.n_channels == 1 else None
        choice = ObjectChoice(stack, scene, lead, asked=asked, settings=settings, memo=memo)
        search, settings = choice.search(lambda: classes.labels, job)
        search = search.remembering(memo)
        objects, notes, rejected = search.search(classes.labels, scene, mask=stack.mask, job=job)
        analysis = analyse(
            Nuclei(objects, rejected),
            stack,
            counts=signal.counts,
            settings=settings,
            memo=memo,
            job=job,
        )
        objects, settings = analysis.objects, analysis.settings
    classes = replace(classes, settings=settings)
    again = partial(_finish_as_published, stack, signal, chosen, said, memo=memo)
    stages = Stages(
        stack,
        signal,
        signal.smoothed,
        classes,
        objects,
        asked,
        again,
        job.size,
        notes,
        cells=analysis.cells,
        parents=analysis.parents,
    )
    warn_if_unsure(stages.sureness, settings, job)
    return Result(stages, settings, {}, None, tuple(dict.fromkeys([*said, *job.warnings])))


def smooth_only(stack: Stack, asked: Settings, job: Job) -> Signal:
    stack = with_brain(stack, asked, job)
    if asked.preset == "paper":
        return _smooth_as_published(stack, asked, job)[0]
    return _smooth(stack, asked, job)[1]


def suits_chunks(image: Any, mask: Any, settings: Settings) -> bool:
    """Whether a run is better made in chunks: it would not fit, or its large input is on disk."""
    if settings.preset == "paper" or settings.per_slice:
        return False
    stack = open_stack(image, mask, settings)
    needed = bytes_needed(stack, settings)
    return not fits(needed) or (is_lazy(stack.pixels) and needed > _MOST_FOR_LAZY)
