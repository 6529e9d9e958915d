"""The last stages for each kind of `find`: from a scene to its classes and objects."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from numpy import ndarray

from napari_aitv.classify.classifier import Classifier
from napari_aitv.classify.scene import Scene
from napari_aitv.detection.finder import ObjectFinder
from napari_aitv.numerics.found import Found
from napari_aitv.numerics.parts import parts
from napari_aitv.object_search import ObjectSearch
from napari_aitv.objects.border import clear_wide_gaps
from napari_aitv.objects.numbering import ObjectFilter, numbered
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.small.found import Finder
from napari_aitv.small.table import Notes


@dataclass(frozen=True)
class Labelled:
    """Arrays of (frame, Z, Y, X)."""

    labels: ndarray
    objects: ndarray | None
    counts: ndarray
    """The scene's, with channels. They are negative where there is no data."""
    notes: Notes | None = None
    rejected: ndarray | None = None


class Labeller(Protocol):
    @property
    def object_filter(self) -> ObjectFilter | None:
        """None if no objects are numbered."""

    @property
    def finder(self) -> ObjectFinder | Finder | None: ...

    def reach(self, stack: Stack) -> ndarray:
        """How far, in pixels along Z, Y and X, a label depends on the scene around it."""

    def label(self, scene: Scene, part: Stack, job: Job, sift: bool = True) -> Labelled:
        """Without `sift`, objects are kept whatever their size and place."""


@dataclass(frozen=True)
class Regions:
    classifier: Classifier
    objects: ObjectSearch | None = None

    @property
    def object_filter(self) -> ObjectFilter | None:
        return self.objects.object_filter if self.objects else None

    @property
    def finder(self) -> ObjectFinder | None:
        return self.objects.finder if self.objects else None

    def reach(self, stack: Stack) -> ndarray:
        refinement = self.classifier.refinement
        reach = (0 if refinement is None else 0.4 * refinement.reach) * np.array(stack.axis_weights)
        return reach if self.finder is None else np.maximum(reach, self.finder.reach)

    def label(self, scene: Scene, part: Stack, job: Job, sift: bool = True) -> Labelled:
        labels = self.classifier.label(scene, part.mask, part.is_volume, job)
        return self.with_objects(labels, scene, part, job, sift)

    def with_objects(
        self, labels: ndarray, scene: Scene, part: Stack, job: Job, sift: bool = True
    ) -> Labelled:
        clear_wide_gaps(labels, scene.counts, part.mask)
        if self.objects is None:
            return Labelled(labels, None, scene.counts)
        objects, notes, rejected = self.objects.search(
            labels, scene, mask=part.mask, job=job, sift=sift
        )
        return Labelled(labels, objects, scene.counts, notes, rejected)


@dataclass(frozen=True)
class SmallThings:
    finder: Finder
    channel: int
    object_filter: ObjectFilter | None

    def reach(self, stack: Stack) -> ndarray:
        return np.multiply(self.finder.reach, (stack.is_volume, 1, 1))

    def label(self, scene: Scene, part: Stack, job: Job, sift: bool = True) -> Labelled:
        counts, smoothed = scene.counts[:, self.channel], scene.smoothed[:, self.channel]
        indices, objects = parts(counts.shape, part.is_volume), np.empty(counts.shape, np.int32)
        report = job.stage("Searching", len(indices))

        def find(number: int, team: Team) -> Found:
            index = indices[number]
            found = self.finder.find(counts[index], smoothed[index], team, partial(report, number))
            objects[index] = found.objects
            report(number, 1.0)
            return Found(objects[index], found.places, found.notes)

        found = job.map_large(find, range(len(indices)))
        labels = (objects > 0).view(np.uint8)
        labels = labels if part.mask is None else (labels + 1) * part.mask
        clear_wide_gaps(labels, scene.counts, part.mask)
        if self.object_filter is None:
            return Labelled(labels, None, scene.counts)
        last = np.zeros(len(objects), np.int32)
        for (frame, _), each in zip(indices, found, strict=True):  # slices number on in their frame
            np.add(each.objects, last[frame], out=each.objects, where=each.objects > 0)
            last[frame] = max(last[frame], each.objects.max())
        arrays = list(objects), scene.counts, part.mask
        notes = Notes.of(indices, found)
        return Labelled(labels, numbered(*arrays, self.object_filter, sift), scene.counts, notes)
