"""A run on a stack that fits in memory: fit, apply, and then follow the objects."""

from functools import partial
from typing import Any

from napari_aitv.analysis.analyse import analyse
from napari_aitv.detection.object_filter import ObjectFilter
from napari_aitv.detection.objects.choose import ObjectChoice
from napari_aitv.detection.spots.choose import spot_heights_of
from napari_aitv.detection.warnings import warn_if_unsure, warn_of_none_found
from napari_aitv.paper import smooth as paper_smooth
from napari_aitv.paper.pipeline import segment_as_published
from napari_aitv.pipeline import fit
from napari_aitv.recording.blur_options import blur_kernel
from napari_aitv.recording.brain import with_brain
from napari_aitv.result import Result, Run
from napari_aitv.runs.first_run import compile_ahead_for
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.segmentation import Segmentation
from napari_aitv.settings.implied import with_prerequisites
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.choose import choose_smoother_alone
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.images import Images, Signal
from napari_aitv.stack.loading import load
from napari_aitv.stack.stack import Stack


def run(image: Any, mask: Any, settings: Settings, job: Job) -> Result:
    """`segment` within a job, which collects the warnings."""
    return run_on(open_stack(image, mask, settings), settings, job)


def run_on(stack: Stack, asked: Settings, job: Job) -> Result:
    compile_ahead_for(asked, threads=job.size)
    return _run_loaded(load(stack, asked), Cache(), asked, job)


def _run_loaded(loaded: Stack, cache: Cache, asked: Settings, job: Job) -> Result:
    """`Result.reclassify` comes back here, with the same cache."""
    asked = with_prerequisites(asked)
    stack = cache.get("brain", lambda: with_brain(loaded, asked, job), job)
    if asked.preset == "paper":
        pipeline = None
        segmentation, settings = _as_published(stack, asked, job, cache=cache)
    else:
        pipeline, _ = fit(stack, asked, job, cache=cache)
        segmentation, settings = pipeline.apply(stack, job, cache=cache), pipeline.settings
    if asked.find != "regions" and segmentation.classes.labels.max() <= stack.first_label:
        warn_of_none_found(asked.find, job)

    analysis, settings = analyse(segmentation, stack, settings, job, cache=cache)
    warn_if_unsure(analysis.sureness, settings, job)
    this_run = Run(
        stack=stack,
        segmentation=segmentation,
        analysis=analysis,
        spot_heights=spot_heights_of(pipeline.detector) if pipeline else None,
        asked=asked,
        workers=job.size,
        again=partial(_run_loaded, loaded, cache),
    )
    return Result(
        _run=this_run,
        settings=settings,
        corrections=pipeline.corrections if pipeline else {},
        photons=pipeline.photons if pipeline else None,
        warnings=tuple(job.warnings),
    )


def _as_published(
    stack: Stack, asked: Settings, job: Job, *, cache: Cache
) -> tuple[Segmentation, Settings]:
    """The paper knows no objects. If they are asked for, ours are cut from its classes."""
    psf = blur_kernel(stack, asked)
    signal, classes, settings = segment_as_published(stack, psf, asked, job, cache=cache)
    images, objects = Images.unlevelled(signal), None
    if settings.objects:
        lead = 0 if stack.n_channels == 1 else None
        choice = ObjectChoice(stack=stack, images=images, lead=lead, settings=settings, cache=cache)
        detector, settings = choice.detector(lambda: classes.labels, job, asked=asked)
        detection = detector.detect(images, classes, stack, job, cache=cache)
        objects = ObjectFilter.of(settings).apply(detection, images, stack)
    return Segmentation(signal=signal, images=images, classes=classes, objects=objects), settings


def smooth_only(stack: Stack, asked: Settings, job: Job) -> Signal:
    stack = with_brain(stack, asked, job)
    if asked.preset == "paper":
        return paper_smooth.smooth(stack, blur_kernel(stack, asked), asked, job)[0]
    recording, smoother = choose_smoother_alone(stack, asked, job)
    is_whole = recording.sample.stack.pixels.shape == stack.pixels.shape
    photons = recording.sample.photons if is_whole else recording.sensor.count(stack, job)
    return smoother.smooth(photons.counts, job)
