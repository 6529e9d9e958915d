"""Stages two and three as published: lift colour to Lab, and cluster by k-means."""

from functools import partial

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.parts import pixels_with_data
from napari_aitv.paper.class_count import fillable_count, suggest_class_count
from napari_aitv.paper.clusters import Clusters, Lifting, fit_clusters
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings, require_one_channel
from napari_aitv.stack.images import Classes, Signal
from napari_aitv.stack.stack import Stack

_PIXELS_FOR_COUNT = 2**13


def classify(
    signal: Signal, stack: Stack, settings: Settings, job: Job
) -> tuple[Classes, Settings]:
    f, u = signal.counts, signal.smoothed
    settings = settings.replace(dark_objects=settings.dark_objects is True)
    cut = partial(_cluster, signal.zero_and_gain[:, 0], stack.is_rgb)
    labels, chosen = cut(f, u, settings, job)
    thresholds = None if chosen.thresholds is None else np.array(chosen.thresholds)
    if settings.per_slice and settings.thresholds is None:
        chosen, planes = chosen.replace(thresholds=None), list(np.ndindex(labels.shape[:2]))
        rows = np.full((len(planes), int(chosen.n_classes) - 1), np.nan)
        for row, (frame, z) in zip(rows, planes, strict=True):
            plane = np.s_[frame : frame + 1, :, z : z + 1]
            if (f[plane] >= 0).all(axis=1).any():  # an empty plane is ordinary: no warning
                labels[frame, z], own = cut(f[plane], u[plane], chosen, Job(workers=1))
                row[: len(own.thresholds or ())] = own.thresholds or ()
            job.tell("Labelling", (frame * labels.shape[1] + z + 1) / len(planes))
        thresholds = None if thresholds is None else rows
    if f.min() < 0:
        labels *= near_data(f).any(axis=1)
    return Classes(labels if stack.mask is None else (labels + 1) * stack.mask, thresholds), chosen


def near_data(counts: ndarray) -> ndarray:
    """Small gaps take the class around them. Deeper in a gap, nothing is known."""
    return ndimage.maximum_filter(counts >= 0, 5, axes=(-2, -1))


def _cluster(
    scale: ndarray, is_rgb: bool, f: ndarray, u: ndarray, settings: Settings, job: Job
) -> tuple[ndarray, Settings]:
    (zero, gain), is_grey = scale, f.shape[1] == 1
    require_one_channel(settings, f.shape[1])
    values = u[pixels_with_data(f)]

    def clusters(count: int) -> Clusters:
        lifting = Lifting.of_colours(values, 1.0) if is_rgb else Lifting(np.ones(f.shape[1]))
        return fit_clusters(values, lifting, count, settings.seed, job)

    def between(count: int) -> ndarray:
        centres = clusters(count).centres[:, 0] if count > 1 else np.zeros(1)
        return (centres[:-1] + centres[1:]) / 2

    def suggestion() -> int:
        some = u[pixels_with_data(f, _PIXELS_FOR_COUNT)]
        if is_grey:
            return suggest_class_count(some, lambda k: np.searchsorted(between(k), some[:, 0]))
        return suggest_class_count(some, lambda k: clusters(k).nearest(some))

    labels = np.zeros(f[:, 0].shape, np.uint8)
    if not is_grey:
        rule = clusters(fillable_count(f, settings.n_classes, suggestion, job))
        for frame, out in zip(u, labels, strict=True):
            rule.assign(frame, out)
        settings = settings.replace(n_classes=rule.n_classes)
    elif settings.thresholds is None:
        found = zero + gain * between(fillable_count(f, settings.n_classes, suggestion, job))
        settings = settings.replace(thresholds=found, n_classes=len(found) + 1)
    job.stage("Labelling")
    for threshold in settings.thresholds or ():
        labels += u[:, 0] > (threshold - zero) / gain
    job.tell("Labelling", 1.0)
    return (int(settings.n_classes) - 1 - labels if settings.dark_objects else labels), settings
