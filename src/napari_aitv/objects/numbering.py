"""From one class to numbered objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import Runs, components, filled
from napari_aitv.objects.border import touches_border
from napari_aitv.objects.splitting import Splitter
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.settings.options import Settings


@dataclass(frozen=True)
class ObjectRule:
    min_pixels: float
    max_pixels: float
    exclude_border: bool
    label: int = 1
    fill_holes: bool = False
    splitter: Splitter | None = None
    spacing: tuple[float, ...] = (1, 1, 1)
    """Along Z, Y and X, in units of the finer of the last two."""
    reach: float = 0
    """In that unit: how far an object of the usual size depends on its surroundings."""

    @classmethod
    def of(cls, settings: Settings, **more: Any) -> "ObjectRule":
        most = settings.max_size or np.inf
        return cls(settings.min_size or 0, most, settings.exclude_border, **more)

    def find(self, labels: ndarray, counts: ndarray, values: ndarray, team: Team) -> ndarray:
        """Number the objects of (Z, Y, X) arrays from 1, small ones included."""
        region = labels == self.label
        if self.fill_holes:
            region = filled(region)
        if self.splitter is None or not region.any():
            return components(region)[0]
        found = self.splitter.split(region, counts, values, team)
        if not self.fill_holes:  # faint pieces and moved outlines would close them
            found *= region | ~filled(region)
        return components(found)[0]


def new_numbers(sizes: ndarray, min_pixels: float) -> ndarray:
    """A look-up table that drops the small objects and numbers the rest from 1."""
    kept = sizes >= max(min_pixels, 1)
    kept[0] = False
    return (np.cumsum(kept) * kept).astype(np.min_scalar_type(int(kept.sum())))


def number_objects(
    labels: ndarray, counts: ndarray, values: ndarray, mask: ndarray | None, rule: ObjectRule,
    job: Job, sift: bool = True,
) -> ndarray:  # fmt: skip
    """The objects of (frame, Z, Y, X) labels. `counts` and `values` have channels too."""
    report = job.stage("Finding objects", len(labels))

    def find(frame: int, team: Team) -> ndarray:
        objects = rule.find(labels[frame], counts[frame, 0], values[frame, 0], team)
        report(frame, 1.0)
        return objects

    return numbered(job.map_large(find, range(len(labels))), counts, mask, rule, sift)


def numbered(
    frames: list[ndarray], counts: ndarray, mask: ndarray | None, rule: ObjectRule, sift: bool
) -> ndarray:
    """From each frame's own numbers to ones that no two frames share."""
    kept, each = [], list(map(Runs.of, frames))
    for frame, (objects, runs) in enumerate(zip(frames, each, strict=True)):
        sizes = np.bincount(runs.values, runs.lengths)
        if sift:
            sizes *= (sizes >= rule.min_pixels) & (sizes <= rule.max_pixels)
        if sift and rule.exclude_border:
            inside = None if mask is None else mask[frame, None]
            sizes *= ~touches_border(objects[None], counts[frame, None], inside)
        kept.append(sizes[1:])
    numbers = new_numbers(np.concatenate([[0], *kept]), 1)
    out, first = np.empty((len(frames), *frames[0].shape), numbers.dtype), 1
    for planes, runs, sizes in zip(out, each, kept, strict=True):
        table = np.insert(numbers[first : first + len(sizes)], 0, 0)
        planes[...], first = runs.painted(table.take(runs.values)), first + len(sizes)
    return out
