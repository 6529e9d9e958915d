"""Stages two and three as published: lift colour to Lab, and cluster by k-means."""

from dataclasses import dataclass, replace
from functools import cached_property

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
_GAP_WIDTH = 5  # pixels


def classify(
    signal: Signal, stack: Stack, settings: Settings, *, job: Job
) -> tuple[Classes, Settings]:
    f, u = signal.counts, signal.smoothed
    zero, gain = signal.zero_and_gain[:, 0]
    image = _Image(f=f, u=u, zero=zero, gain=gain, is_rgb=stack.is_rgb)
    labels, chosen = image.label(settings.replace(dark_objects=settings.dark_objects is True), job)
    thresholds = None if chosen.thresholds is None else np.array(chosen.thresholds)
    if settings.per_slice and settings.thresholds is None:
        chosen = chosen.replace(thresholds=None)
        of_planes = _relabel_each_plane(image, chosen, labels=labels, job=job)
        thresholds = None if thresholds is None else of_planes
    if f.min() < 0:
        labels *= near_data(f).any(axis=1)
    return Classes(labels if stack.mask is None else (labels + 1) * stack.mask, thresholds), chosen


@dataclass(frozen=True, kw_only=True)
class _Image:
    """The paper's noisy `f` and smoothed `u`. An image value is `zero + gain * u`."""

    f: ndarray
    u: ndarray
    zero: float
    gain: float
    is_rgb: bool

    def label(self, settings: Settings, job: Job) -> tuple[ndarray, Settings]:
        n_channels = self.f.shape[1]
        require_one_channel(settings, n_channels)
        labels = np.zeros(self.f[:, 0].shape, np.uint8)
        if n_channels > 1:
            rule = self._clusters(self._class_count(settings, job), settings.seed, job)
            for frame, out in zip(self.u, labels, strict=True):
                rule.assign(frame, out)
            settings = settings.replace(n_classes=rule.n_classes)
        elif settings.thresholds is None:
            midpoints = self._midpoints(self._class_count(settings, job), settings.seed, job)
            found = self.zero + self.gain * midpoints
            settings = settings.replace(thresholds=found, n_classes=len(found) + 1)
        job.stage("Labelling")
        for threshold in settings.thresholds or ():
            labels += self.u[:, 0] > (threshold - self.zero) / self.gain
        job.tell("Labelling", 1.0)
        return (int(settings.n_classes) - 1 - labels if settings.dark_objects else labels), settings

    @cached_property
    def _values(self) -> ndarray:
        return self.u[pixels_with_data(self.f)]

    def _clusters(self, count: int, seed: int, job: Job) -> Clusters:
        # Stage two: RGB gains its Lab coordinates. Other channels stay as they are.
        unlifted = Lifting(np.ones(self.f.shape[1]))
        lifting = Lifting.of_colours(self._values, white=1.0) if self.is_rgb else unlifted
        # Stage three: k-means on the lifted pixels.
        return fit_clusters(self._values, lifting, count, seed=seed, job=job)

    def _midpoints(self, count: int, seed: int, job: Job) -> ndarray:
        """In one channel, the nearest centre changes halfway between two."""
        centres = self._clusters(count, seed, job).centres[:, 0] if count > 1 else np.zeros(1)
        return (centres[:-1] + centres[1:]) / 2

    def _class_count(self, settings: Settings, job: Job) -> int:
        def partition(some: ndarray, count: int) -> ndarray:
            if self.f.shape[1] == 1:
                return np.searchsorted(self._midpoints(count, settings.seed, job), some[:, 0])
            return self._clusters(count, settings.seed, job).nearest(some)

        def suggestion() -> int:
            some = self.u[pixels_with_data(self.f, _PIXELS_FOR_COUNT)]
            return suggest_class_count(some, lambda count: partition(some, count))

        return fillable_count(self.f, settings.n_classes, suggestion=suggestion, job=job)


def _relabel_each_plane(image: _Image, settings: Settings, *, labels: ndarray, job: Job) -> ndarray:
    """Returns a row of thresholds for each plane, with NaN for those that it lacks."""
    planes = list(np.ndindex(labels.shape[:2]))
    rows = np.full((len(planes), int(settings.n_classes) - 1), np.nan)
    for number, (frame, z) in enumerate(planes):
        index = np.s_[frame : frame + 1, :, z : z + 1]
        plane = replace(image, f=image.f[index], u=image.u[index])
        if (plane.f >= 0).all(axis=1).any():  # an empty plane is ordinary: no warning
            labels[frame, z], own = plane.label(settings, Job(workers=1))
            rows[number, : len(own.thresholds or ())] = own.thresholds or ()
        job.tell("Labelling", (number + 1) / len(planes))
    return rows


def near_data(counts: ndarray) -> ndarray:
    """Small gaps take the class around them. Deeper in a gap, nothing is known."""
    return ndimage.maximum_filter(counts >= 0, _GAP_WIDTH, axes=(-2, -1))
