"""The stage that finds objects: chosen on a sample, and applied to any part of the stack."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.classify.scene import Scene
from napari_aitv.detection.choose import choose_finder, object_class, object_method
from napari_aitv.detection.finder import ObjectFinder
from napari_aitv.detection.grey import Grey, Mix
from napari_aitv.detection.maps import Maps
from napari_aitv.detection.survey import Survey
from napari_aitv.numerics.found import Found
from napari_aitv.objects.border import clear_wide_gaps
from napari_aitv.objects.numbering import ObjectFilter, numbered
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.memo import Memo
from napari_aitv.runtime.team import Team
from napari_aitv.settings.options import LIGHTING, Settings
from napari_aitv.small.table import Notes


@dataclass(frozen=True)
class ObjectSearch:
    finder: ObjectFinder
    object_filter: ObjectFilter
    mix: Mix | None
    """None if the network is shown the objects' class itself, and so cuts by its shape alone."""
    image_key: object = None
    """Equal for two searches of one smoothed image that show the network the same."""
    memo: Memo | None = field(default=None, compare=False)

    def remembering(self, memo: Memo) -> "ObjectSearch":
        """For a whole stack, whose maps then serve again when only a later option changes."""
        return replace(self, memo=memo) if self.mix else self

    def search(
        self, labels: ndarray, scene: Scene, *, mask: ndarray | None, job: Job, sift: bool = True
    ) -> tuple[ndarray, Notes | None, ndarray | None]:
        """The (frame, Z, Y, X) objects; and the sureness of each, if the network outlined them."""
        key, make = (self.image_key, self.finder.mapper), partial(self._maps, labels, scene, job)
        maps = self.memo.get("maps", key, make) if self.memo else make()
        is_seen = mask
        if scene.counts.min() < 0:
            is_seen = np.ones(labels.shape, bool) if mask is None else mask.copy()
            clear_wide_gaps(is_seen, scene.counts, mask)
        report = job.stage("Outlining the objects", len(labels))

        def find(frame: int, team: Team) -> Found:
            seen = None if is_seen is None else is_seen[frame]
            found = self.finder.find(maps[frame], labels[frame], is_seen=seen, team=team)
            report(frame, 1.0)
            return found

        found = job.map_large(find, range(len(labels)))
        frames = [each.objects for each in found]
        objects = numbered(frames, scene.counts, mask, self.object_filter, sift)
        notes = Notes.of([(frame, slice(None)) for frame in range(len(found))], found)
        return (
            objects,
            notes if self.finder.by_network else None,
            self.object_filter.rejected(frames, objects),
        )

    def _maps(self, labels: ndarray, scene: Scene, job: Job) -> list[Maps | None]:
        if (mapper := self.finder.mapper) is None:
            return [None] * len(labels)
        grey = _grey(self.mix, scene) if self.mix else Grey.of_region(labels == self.finder.label)
        report = job.stage("Finding objects", len(labels))
        return job.map_large(
            lambda frame, team: mapper.maps(grey[frame], team, partial(report, frame)),
            range(len(labels)),
        )


@dataclass(frozen=True)
class ObjectChoice:
    """Looks at a sample. `settings` are as far as they were chosen, and `stack` is the whole."""

    stack: Stack
    scene: Scene
    lead: int | None
    asked: Settings
    settings: Settings
    memo: Memo

    @property
    def mix(self) -> Mix:
        # An opening is never chosen unasked.
        is_levelled = self.settings.background_method == "opening" or self.settings.fading is True
        count = self.scene.counts.shape[1]
        return Mix.of(count, lead=self.lead, is_rgb=self.stack.is_rgb, is_levelled=is_levelled)

    @property
    def image_key(self) -> object:
        lighting = [self.settings[name] for name in LIGHTING] if self.mix.is_levelled else None
        return self.mix, lighting, int(np.count_nonzero(self.scene.counts[..., ::8, ::8] < 0))

    @property
    def survey(self) -> Survey:
        def make() -> Survey:
            return Survey(_grey(self.mix, self.scene), self.stack.aspect)

        return self.memo.get("survey", self.image_key, make)

    def search(self, classes: Callable[[], ndarray], job: Job) -> tuple[ObjectSearch, Settings]:
        """`classes` gives the sample's labels."""
        method = object_method(self.asked)
        label, is_highest = object_class(self.settings, is_masked=self.stack.mask is not None)
        # Only the highest class of one channel shows in the image as objects do.
        shows_class = method == "classes" and not (is_highest and self.lead is not None)
        sample = Grey.of_region(classes() == label) if shows_class else _grey(self.mix, self.scene)
        finder, settings = choose_finder(
            self.stack,
            sample,
            partial(Survey, sample, self.stack.aspect) if shows_class else lambda: self.survey,
            label=label,
            is_dark=self.settings.dark_objects is True and not shows_class,
            settings=self.settings.replace(object_method=method),
            team=job,
        )
        mix = None if shows_class else self.mix
        return ObjectSearch(finder, ObjectFilter.of(settings), mix, self.image_key), settings


def _grey(mix: Mix, scene: Scene) -> Grey:
    return mix.grey(scene.counts, scene.smoothed, scene.levelled)
