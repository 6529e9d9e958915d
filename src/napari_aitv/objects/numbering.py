"""From one class to numbered objects."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import components, filled
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team


class Splits(Protocol):
    def split(self, mask: ndarray, counts: ndarray, values: ndarray, team: Team) -> ndarray: ...


@dataclass(frozen=True)
class ObjectRule:
    label: int
    min_pixels: float
    max_pixels: float
    exclude_border: bool
    fill_holes: bool
    splitter: Splits | None
    spacing: tuple[float, ...]
    """Along Z, Y and X, in units of the finer of the last two."""
    reach: float
    """In that unit: how far an object of the usual size depends on its surroundings."""

    @property
    def split(self) -> bool:
        return self.splitter is not None

    def find(
        self, labels: ndarray, counts: ndarray, values: ndarray, team: Team
    ) -> tuple[ndarray, int]:
        """Number the objects of (Z, Y, X) arrays from 1, small ones included; and count them."""
        region = labels == self.label
        if self.fill_holes:
            region = filled(region)
        if self.splitter is None or not region.any():
            return components(region)
        return components(self.splitter.split(region, counts, values, team))


def new_numbers(sizes: ndarray, min_pixels: float) -> ndarray:
    """A look-up table that drops the small objects and numbers the rest from 1."""
    kept = sizes >= max(min_pixels, 1)
    kept[0] = False
    return (np.cumsum(kept) * kept).astype(np.min_scalar_type(int(kept.sum())))


def number_objects(
    labels: ndarray, counts: ndarray, values: ndarray, rule: ObjectRule, job: Job, sift: bool = True
) -> ndarray:
    """The objects of (frame, Z, Y, X) labels. No two frames share a number.

    `counts` and `values` have channels too, of which the first shows the objects.
    """
    report = job.stage("Finding objects", len(labels))

    def find(frame: int, team: Team) -> tuple[ndarray, ndarray]:
        objects, count = rule.find(labels[frame], counts[frame, 0], values[frame, 0], team)
        sizes = np.zeros(count + 1, np.int64)
        count_pixels(objects.reshape(-1), sizes)
        if sift:
            sizes *= (sizes >= rule.min_pixels) & (sizes <= rule.max_pixels)
            if rule.exclude_border:
                for face in (np.s_[..., [0, -1]], np.s_[..., [0, -1], :]):
                    sizes[objects[face]] = 0
        report(frame, 1.0)
        return objects, sizes[1:]

    frames = job.map_large(find, range(len(labels)))
    numbers = new_numbers(np.concatenate([[0], *(sizes for _, sizes in frames)]), 1)
    out, first = np.empty(labels.shape, numbers.dtype), 1
    for frame, (objects, sizes) in zip(out, frames, strict=True):
        table = np.insert(numbers[first : first + len(sizes)], 0, 0)
        for plane, own in zip(frame, objects, strict=True):
            table.take(own, out=plane, mode="clip")
        first += len(sizes)
    return out


@kernel
def count_pixels(objects: ndarray, sizes: ndarray) -> None:
    for number in objects:
        if number:
            sizes[number] += 1
