"""What spots and filaments share: they are sought in one channel, and need no classes."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from numpy import ndarray

from napari_aitv.detection.detector import Detection, Found, PointMeasures
from napari_aitv.networks.tiling import Report
from napari_aitv.numerics.parts import parts
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.smoothing.sample import SmoothedSample
from napari_aitv.stack.images import Classes, Images
from napari_aitv.stack.stack import Stack

_ENOUGH = 2**20  # pixels
_MOST_PARTS = 8
_LEAST_SIDE, _LEAST_DEPTH = 128, 16  # of a part

Part = tuple[ndarray, ndarray]
"""(Z, Y, X) counts, and their smoothed image."""


class Finder(Protocol):
    @property
    def reach(self) -> tuple[float, ...]:
        """How far, in pixels along Z, Y and X, a result depends on its surroundings."""

    @property
    def grid(self) -> ndarray:
        """A part that starts on this grid is seen as it is in the whole."""

    def find(self, counts: ndarray, smoothed: ndarray, *, team: Team, report: Report) -> Found: ...


@dataclass(frozen=True)
class OneChannelDetector:
    """Runs a finder on each plane or volume."""

    finder: Finder
    channel: int
    is_volume: bool

    @property
    def reach(self) -> ndarray:
        return np.multiply(self.finder.reach, (self.is_volume, 1, 1))

    @property
    def grid(self) -> ndarray:
        return self.finder.grid

    def detect(
        self, images: Images, classes: Classes | None, part: Stack, job: Job, *, cache: Cache
    ) -> Detection:
        counts, smoothed = images.counts[:, self.channel], images.smoothed[:, self.channel]
        indices = parts(counts.shape, self.is_volume)
        objects = np.empty(counts.shape, np.int32)
        report = job.stage("Searching", len(indices))

        def find(number: int, team: Team) -> Found:
            index = indices[number]
            found = self.finder.find(
                counts[index], smoothed[index], team=team, report=partial(report, number)
            )
            objects[index] = found.objects
            report(number, 1.0)
            return Found(objects[index], found.places, found.values)

        found = job.map_large(find, range(len(indices)))
        last = np.zeros(len(objects), np.int32)
        for (frame, _), each in zip(indices, found, strict=True):  # slices number on in their frame
            if last[frame]:
                np.add(each.objects, last[frame], out=each.objects, where=each.objects > 0)
            last[frame] = max(last[frame], each.objects.max())
        return Detection(list(objects), PointMeasures.of(indices, found))


def some_parts(sample: SmoothedSample, channel: int) -> list[Part]:
    """Planes or volumes from all through the sample, with enough pixels in all."""
    counts, smoothed = sample.images.counts[:, channel], sample.images.smoothed[:, channel]
    is_volume = sample.recording.stack.is_volume
    indices = [index for index in parts(counts.shape, is_volume) if counts[index].max() >= 0]
    count = int(np.clip(_ENOUGH // counts[indices[0]].size, 1, _MOST_PARTS))
    chosen = np.unique(((np.arange(count) + 0.5) * len(indices) / count).astype(int))
    window = _middle(counts[indices[0]].shape, 2 * _ENOUGH)
    return [(counts[indices[n]][window], smoothed[indices[n]][window]) for n in chosen]


def _middle(shape: tuple[int, ...], most: int) -> tuple[slice, ...]:
    """Of a (Z, Y, X) array: up to about `most` pixels."""
    plane = np.maximum(np.multiply(shape[1:], min(np.sqrt(most / np.prod(shape)), 1)), _LEAST_SIDE)
    sides = np.minimum([max(most // plane.prod(), _LEAST_DEPTH), *plane], shape).astype(int)
    return tuple(
        slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True)
    )
