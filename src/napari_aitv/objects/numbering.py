"""From one class to numbered objects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import measure, morphology, segmentation

from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_SOFTEN = 1.5  # pixels; a ragged outline must not raise peaks of its own
_NECK = 0.5  # pixels of half-width


@dataclass(frozen=True)
class ObjectRule:
    label: int
    min_pixels: float
    max_pixels: float
    exclude_border: bool
    fill_holes: bool
    split: bool
    spacing: tuple[float, ...]
    """Along Z, Y and X, in units of the finest of them."""

    def find(self, labels: np.ndarray, report: Callable[[float], None]) -> np.ndarray:
        """Number the objects of a (Z, Y, X) array from 1, small ones included."""
        region = labels == self.label
        if self.fill_holes:
            region = _filled(region)
        objects, count = ndimage.label(region)
        if self.split:
            boxes = ndimage.find_objects(objects)
            for number, box in enumerate(boxes, 1):
                report(number / len(boxes))
                inside = objects[box] == number
                pieces = self._pieces(inside)
                if pieces is not None:
                    objects[box][pieces > 1] = pieces[pieces > 1] + (count - 1)
                    count += int(pieces.max()) - 1
        return objects

    def _pieces(self, inside: np.ndarray) -> np.ndarray | None:
        """A watershed of the distance to the outline; None if the object has no neck."""
        if np.count_nonzero(inside) < max(2 * self.min_pixels, 16):
            return None
        flat = len(inside) == 1
        body = np.pad(inside[0] if flat else inside, 1)
        spacing = np.array(self.spacing[-body.ndim :])
        distance = ndimage.distance_transform_edt(body, spacing)
        distance = ndimage.gaussian_filter(distance, _SOFTEN / spacing)
        # Two peaks are two objects only if the neck between them is clearly narrower.
        capped = morphology.reconstruction(distance - _NECK, distance)
        markers = measure.label(morphology.local_maxima(capped) & body)
        if markers.max() < 2:
            return None
        pieces = segmentation.watershed(-distance, markers, mask=body)
        return pieces[(slice(1, -1),) * body.ndim].reshape(inside.shape)


def choose_objects(stack: Stack, size: float, settings: Settings) -> tuple[ObjectRule, Settings]:
    """`size` is that of the image's structures."""
    # A lone class is all ground, so the objects' class is then one that does not occur.
    highest = max(int(settings.n_classes), 2) - (stack.mask is None)
    label = highest if settings.object_class is None else settings.object_class
    if label > highest and settings.n_classes != 1:
        raise ValueError(f"object_class={label}, but the labels end at {highest}.")
    spacing = np.array(stack.spacing) / min(stack.spacing[1:])
    min_size = settings.min_size
    if min_size is None:  # half as wide as the structures, along each axis
        widths = np.clip(0.5 * size / spacing, 1, stack.pixels.shape[2:])
        min_size = round(float(widths.prod()))
    rule = ObjectRule(
        label,
        min_size,
        settings.max_size or np.inf,
        settings.exclude_border,
        settings.fill_holes,
        settings.split,
        tuple(spacing),
    )
    return rule, settings.replace(min_size=min_size)


def _filled(region: np.ndarray) -> np.ndarray:
    """Holes are filled in each plane, since a thin stack often cuts them open along Z."""
    filled = np.empty_like(region)
    for plane, out in zip(region, filled, strict=True):
        gaps, count = ndimage.label(~plane)
        is_filled = np.ones(count + 1, bool)
        is_filled[np.concatenate([gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]])] = False
        is_filled[0] = True
        out[...] = is_filled[gaps]
    return filled


def new_numbers(sizes: np.ndarray, min_pixels: float) -> np.ndarray:
    """A look-up table that drops the small objects and numbers the rest from 1."""
    kept = sizes >= max(min_pixels, 1)
    kept[0] = False
    return (np.cumsum(kept) * kept).astype(np.min_scalar_type(int(kept.sum())))


def number_objects(
    labels: np.ndarray,
    counts: np.ndarray,
    levelled: np.ndarray,
    rule: ObjectRule,
    job: Job,
    sift: bool = True,
) -> np.ndarray:
    """The objects of (frame, Z, Y, X) labels. No two frames share a number."""
    objects, count = np.empty(labels.shape, np.int32), 0
    report = job.stage("Finding objects", len(labels))
    for frame, out in enumerate(objects):
        out[...] = rule.find(labels[frame], partial(report, frame))
        found = int(out.max())
        np.add(out, count, out=out, where=out > 0)
        count += found
    if not sift:
        return objects
    sizes = np.zeros(count + 1, np.int64)
    for plane in objects.reshape(-1, *objects.shape[2:]):
        sizes += np.bincount(plane.ravel(), minlength=count + 1)
    if rule.exclude_border:
        for face in (np.s_[..., [0, -1]], np.s_[..., [0, -1], :]):
            sizes[objects[face]] = 0
    return new_numbers(sizes * (sizes <= rule.max_pixels), rule.min_pixels)[objects]
