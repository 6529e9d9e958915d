"""The whole stack in coarse bins, on which its lighting is measured."""

from dataclasses import dataclass
from functools import cached_property, partial
from math import prod

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.grid import Block
from napari_aitv.recording.describe import Recording
from napari_aitv.recording.sample import Sample
from napari_aitv.recording.sensor import Sensor
from napari_aitv.recording.structure import BIN, binned
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import map_windows, windows
from napari_aitv.runtime.team import SOLO
from napari_aitv.stack.stack import Stack

_MOST_BINS = 2**23
_WINDOW = 2**23  # pixels that are read at a time
_LONGEST = 4096
_FEWEST_PLANES, _FEWEST_BINS = 32, 64  # along an axis, for it to be halved again


@dataclass(frozen=True)
class Thumbnail:
    stack: Stack
    source: ndarray | Sample | None
    """The bins; or a sample that is the whole stack; or None if no option needs them."""
    block: Block = (1, BIN, BIN)

    @cached_property
    def bins(self) -> ndarray:
        """Mean counts as (frame, channel, Z, Y, X), negative where data is missing."""
        if isinstance(self.source, Sample):
            frames, _, depth = self.stack.pixels.shape[:3]
            each = [
                s.bins.reshape(frames, depth, *s.bins.shape[1:]) for s in self.source.structures
            ]
            return each[0][:, None] if len(each) == 1 else np.stack(each, axis=1)
        assert self.source is not None
        return self.source


def make_thumbnail(recording: Recording, job: Job) -> Thumbnail:
    stack, sample, sensor = recording.stack, recording.sample, recording.sensor
    if sample.stack.pixels.shape == stack.pixels.shape:
        return Thumbnail(stack, sample)
    frames, channels, depth, height, width = stack.pixels.shape
    deep, side = 1, BIN
    while prod(stack.pixels.shape) > _MOST_BINS * deep * side**2:
        is_shallow = 2 * deep * stack.spacing[0] <= side * stack.spacing[2]
        if is_shallow and depth >= _FEWEST_PLANES * deep:
            deep *= 2
        elif min(height, width) >= _FEWEST_BINS * side:
            side *= 2
        else:
            break
    plane = [min(n, _LONGEST) for n in (height, width)]
    slices = max(_WINDOW // channels // prod(plane) // deep, 1) * deep
    size = (max(slices // depth, 1), slices, _LONGEST, _LONGEST)
    places = windows((frames, depth, height, width), size)
    work = partial(_bins_of, sensor, deep, side)
    parts = map_windows(work, stack.cut, places, job=job, stage="Measuring the lighting")
    shape = (frames, channels, -(-depth // deep), height // side, width // side)
    bins = np.empty(shape, np.float32)
    for (frame, z, y, x), part in zip(places, parts, strict=True):
        corner = z.start // deep, y.start // side, x.start // side
        within = (slice(at, at + n) for at, n in zip(corner, part.shape[2:], strict=True))
        bins[(frame, slice(None), *within)] = part
    return Thumbnail(stack, bins, (deep, side, side))


def _bins_of(sensor: Sensor, deep: int, side: int, part: Stack) -> ndarray:
    counts = sensor.count(part, SOLO).counts
    bins = binned(counts.reshape(-1, *counts.shape[3:]), side)
    bins = bins.reshape(*counts.shape[:3], *bins.shape[1:])
    if deep == 1:
        return bins
    starts = np.arange(0, bins.shape[2], deep)
    means = np.add.reduceat(bins, starts, 2) / np.diff([*starts, bins.shape[2]])[:, None, None]
    return np.where(np.minimum.reduceat(bins, starts, 2) < 0, -1, means)
