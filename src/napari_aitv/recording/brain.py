"""Finds the brain in a T1 volume of a head, as a mask. Lengths are those of an adult, in mm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.components import components, filled
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.numerics.grid import Block, Field, shrink
from napari_aitv.numerics.kmeans1d import kmeans_thresholds
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import is_lazy
from napari_aitv.runtime.team import SOLO
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack

_VOXELS_ALONG = 110  # the longest side, once the volume is shrunk to about 2 mm
_HEAD_RADIUS = 78  # of the largest ball inside a head
_BRIDGES = 5  # half the width of the nerves, vessels and marrow that join the brain to the scalp
_MEMBRANES = 2.5  # half the width of what lies on the cortex, and is thinner than a gyrus
_GYRI = 22  # how far they stand out from what is left once the bridges are cut
_SULCI = 10
_FLUID = 4.5  # between the cortex and the skull
_LITRES = (0.7, 5.0)  # with room for a brain without its head, which is taken for larger than it is
_CORTEX, _WHITE = (3, 10), (18, 35)  # the depths of the cortex and of white matter
_LEAST_CONTRAST = 0.1  # of white matter over the cortex, in the cortex's deviations
_LEAST_COMPACTNESS = 0.25  # about the share of its volume that the largest ball inside it has
_FEWEST_VOXELS = 8  # along an axis
_MASK_SIGMA = 0.6  # shrunk voxels

_NO_BRAIN = (
    "What brain=True found cannot be a brain: {}. It needs a T1 volume of a whole head, with its "
    "spacing; else give a mask."
)


def with_brain(stack: Stack, settings: Settings, job: Job) -> Stack:
    """With `brain=True`, the stack whose mask is the brain, within any mask that it had."""
    if not settings.brain:
        return stack
    frames, _, *extent = stack.pixels.shape
    if min(extent) < _FEWEST_VOXELS:
        raise ValueError(
            f"brain=True needs a volume, but this image is {' x '.join(map(str, extent))} along "
            "Z, Y and X; give a mask instead."
        )
    step = max(np.multiply(extent, stack.spacing)) / _VOXELS_ALONG
    deep, tall, wide = (max(round(step / size), 1) for size in stack.spacing)
    block = deep, tall, wide
    report = job.stage("Finding the brain", frames)
    brains = []
    for frame in range(frames):
        head = _shrunk(stack.pixels[frame, 0], block)
        brain, fault = find_brain(head, np.multiply(block, stack.spacing))
        if not brain.any():
            raise ValueError(_NO_BRAIN.format("nothing in the image is as solid as one"))
        if fault:
            job.warn(_NO_BRAIN.format(fault))
        brains.append(gaussian(brain, (_MASK_SIGMA,) * 3, job))
        report(frame, 1.0)
    mask = _enlarged(Field(np.stack(brains), block), stack.pixels[:, 0])
    return replace(stack, mask=mask if stack.mask is None else mask & stack.mask)


def _shrunk(volume: Any, block: Block) -> ndarray:
    """A slab at a time, since the volume may be on disk."""
    depth = 16 * block[0]
    slabs = (np.asarray(volume[z : z + depth], np.float32) for z in range(0, len(volume), depth))
    finite = (np.where(np.isfinite(slab), slab, 0) for slab in slabs)
    return np.concatenate([shrink(slab, np.ones_like(slab), block) for slab in finite])


def _enlarged(brain: Field, like: Any) -> Any:
    if is_lazy(like):
        return like.map_blocks(partial(_part_of, brain), dtype=bool, meta=np.zeros((0,) * 4, bool))
    return _part_of(brain, like)


def _part_of(brain: Field, part: ndarray, block_info: Any = None) -> ndarray:
    first, *corner = (
        [0] * 4 if block_info is None else np.array(block_info[0]["array-location"])[:, 0]
    )
    frames = range(first, first + len(part))
    return np.stack([brain.at((frame, *corner), part.shape[1:]) > 0.5 for frame in frames])


@dataclass(frozen=True)
class _Morphology:
    """With balls, on voxels of any proportions."""

    spacing: Sequence[float]

    def depth(self, region: ndarray, most: float) -> ndarray:
        unit = min(self.spacing)
        spacing = tuple(np.divide(self.spacing, unit).tolist())
        return unit * distance_inside(region, spacing, most=most / unit + 2, team=SOLO)

    def eroded(self, region: ndarray, radius: float) -> ndarray:
        return self.depth(region, radius) > radius

    def dilated(self, region: ndarray, radius: float) -> ndarray:
        return ~self.eroded(~region, radius)

    def grown(self, region: ndarray, distance: float, *, within: ndarray) -> ndarray:
        """In short steps, so that it leaps no gap."""
        step = max(1.01 * max(self.spacing), 1.5)
        for _ in range(max(round(distance / step), 1)):
            region = region | (within & self.dilated(region, step))
        return region

    def closed(self, region: ndarray, radius: float) -> ndarray:
        margins = np.ceil(radius / np.array(self.spacing)).astype(int) + 1
        wide = self.dilated(np.pad(region, np.c_[margins, margins]), radius)
        return self.eroded(wide, radius)[tuple(slice(m, -m) for m in margins)]


def find_brain(head: ndarray, spacing: Sequence[float] | ndarray) -> tuple[ndarray, str | None]:
    """The brain with the fluid around it; and what is wrong with it, if anything."""
    solid = _largest_part(_filled_in_every_plane(head > _thresholds(head, 2)[0]))
    if solid.all() or not solid.any():
        return np.zeros(head.shape, bool), None
    depth = _Morphology(list(spacing)).depth(solid, max(np.multiply(head.shape, spacing)) / 2)
    to_mm = _HEAD_RADIUS / depth.max()
    shapes = _Morphology([size * to_mm for size in spacing])

    # So deep in a head there is little but fluid, grey matter and white matter.
    deep = head[depth * to_mm > _HEAD_RADIUS / 3]
    fluid_to_grey = _thresholds(deep, 3)[0]
    tissue = head > fluid_to_grey
    cortex = _cut_from_the_scalp(tissue, shapes)
    brain = ndimage.binary_fill_holes(shapes.closed(cortex, _SULCI))

    fluid = np.median(deep[deep <= fluid_to_grey])
    is_fluid = ~tissue & (head > (fluid + np.median(head[~solid])) / 2)
    brain = shapes.grown(brain, _FLUID, within=is_fluid)
    return brain, _fault_of(brain, head, shapes) if brain.any() else None


def _cut_from_the_scalp(tissue: ndarray, shapes: _Morphology) -> ndarray:
    """The thickest mass of tissue, parted from the rest where the way to it is narrowest."""
    from skimage.segmentation import watershed

    thickness = shapes.depth(tissue, 2 * _BRIDGES)
    core = _largest_part(thickness > _BRIDGES)
    is_near = shapes.dilated(core, _GYRI)
    seeds = np.where(core, 1, 2 * ~is_near)
    searched = tissue & shapes.dilated(is_near, _BRIDGES)
    cortex = watershed(-thickness, seeds, mask=searched) == 1
    return cortex & shapes.dilated(shapes.eroded(cortex, _MEMBRANES), 2 * _MEMBRANES)


def _fault_of(brain: ndarray, head: ndarray, shapes: _Morphology) -> str | None:
    litres = np.count_nonzero(brain) * np.prod(shapes.spacing) / 1e6
    depth = shapes.depth(brain, _HEAD_RADIUS)
    if not _LITRES[0] < litres < _LITRES[1]:
        return f"it is far too {'small' if litres < 1 else 'large'} for its head"
    if 4 * depth.max() ** 3 < _LEAST_COMPACTNESS * 1e6 * litres:
        return "it is not compact"
    cortex, white = (head[(depth > low) & (depth < high)] for low, high in (_CORTEX, _WHITE))
    if np.median(white) < np.median(cortex) + _LEAST_CONTRAST * np.std(cortex):
        return "its inside is no brighter than its rim, as white matter is than the cortex"
    return None


def _thresholds(values: ndarray, n_classes: int) -> ndarray:
    counts, edges = np.histogram(values, 256, tuple(np.quantile(values, (0, 0.995))))
    found = kmeans_thresholds(edges[1:][counts > 0], counts[counts > 0], n_classes)
    return found if len(found) else edges[-1:]


def _filled_in_every_plane(region: ndarray) -> ndarray:
    """The neck leaves a head open in 3D, but a ring of scalp closes most planes."""
    for _ in range(3):
        region = filled(np.ascontiguousarray(region.transpose(1, 2, 0)))
    return region


def _largest_part(region: ndarray) -> ndarray:
    parts, count = components(region)
    return parts == 1 + np.bincount(parts.ravel())[1:].argmax() if count else region
