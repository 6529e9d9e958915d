"""Finding the objects of any part of a stack: the network's maps, and then each frame's objects."""

from dataclasses import dataclass
from functools import partial

from numpy import ndarray

from napari_aitv.detection.detector import Detection, Found, PointMeasures
from napari_aitv.detection.objects.finder import ObjectFinder
from napari_aitv.detection.objects.grey import Grey, Mix
from napari_aitv.detection.objects.maps import Maps
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.stack.border import seen_pixels
from napari_aitv.stack.images import Classes, Images
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class ObjectDetector:
    finder: ObjectFinder
    mix: Mix | None
    """None if the network is shown the objects' class itself, and so cuts by its shape alone."""
    image_key: object = None
    """Equal for two detectors of one smoothed image that show the network the same."""

    @property
    def reach(self) -> ndarray:
        return self.finder.reach

    @property
    def grid(self) -> ndarray:
        return self.finder.grid

    def detect(
        self, images: Images, classes: Classes | None, part: Stack, job: Job, *, cache: Cache
    ) -> Detection:
        """Objects that the network outlined have their sureness as their one measure."""
        assert classes
        labels = classes.labels
        make_maps = partial(self._maps, images, labels, job)
        key = self.image_key, self.finder.mapper
        maps = cache.get("maps", make_maps, job, key=key) if self.mix else make_maps()
        is_seen = seen_pixels(images.counts, part.mask) if images.counts.min() < 0 else part.mask
        report = job.stage("Outlining the objects", len(labels))

        def find(frame: int, team: Team) -> Found:
            seen = None if is_seen is None else is_seen[frame]
            found = self.finder.find(maps[frame], labels[frame], is_seen=seen, team=team)
            report(frame, 1.0)
            return found

        found = job.map_large(find, range(len(labels)))
        measures = PointMeasures.of([(frame, slice(None)) for frame in range(len(found))], found)
        frames = [each.objects for each in found]
        return Detection(frames, measures if self.finder.by_network else None)

    def _maps(self, images: Images, labels: ndarray, job: Job) -> list[Maps | None]:
        if (mapper := self.finder.mapper) is None:
            return [None] * len(labels)
        grey = self.mix.grey(images) if self.mix else Grey.of_region(labels == self.finder.label)
        report = job.stage("Finding objects", len(labels))
        return job.map_large(
            lambda frame, team: mapper.maps(grey[frame], team, partial(report, frame)),
            range(len(labels)),
        )
