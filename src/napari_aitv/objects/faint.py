"""Objects that lie under the threshold, but stand clear of their own surroundings."""

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import Runs
from napari_aitv.numerics.extremes import largest_near, opened
from napari_aitv.numerics.grid import block_sums, enlarge
from napari_aitv.objects.pieces import (
    AREA,
    BRIGHTEST,
    DEEPEST,
    INNER,
    LIGHT,
    OPEN,
    OUTER,
    SURE,
    Pieces,
)
from napari_aitv.objects.shapes import Scale, Shapes
from napari_aitv.runtime.team import Team

_FAINTEST = 0.01  # of the usual object's light
_NARROWEST = 0.35  # usual radii; what is narrower and faint too is noise
_WHOLE = 0.6  # of a block's pixels
_LEVEL = 0.95  # of its brightest neighbour
_CLEAR = 6  # deviations of a block's noise, which the range of a plain ground stays under


def block_of(scale: Scale) -> tuple[int, int, int]:
    """Powers of two, which suit chunks."""
    deep, tall, wide = (2 ** int(np.log2(max(0.7 * scale.radius / s, 1))) for s in scale.spacing)
    return min(deep, 16) if scale.ndim == 3 else 1, min(tall, 16), min(wide, 16)


def faint_candidates(
    soft: ndarray, mask: ndarray, counts: ndarray, scale: Scale, ground_noise: float, team: Team
) -> ndarray:
    """What rises halfway from the ground nearby to a peak outside the mask."""
    block = block_of(scale)
    # Neither a bright neighbour nor its skirt may pass for the peak.
    is_off = largest_near(mask, [2 * n + 1 for n in scale.pixels(max(scale.radius / 4, 2))])
    is_off |= counts < 0
    total, weight = block_sums(soft, np.negative(is_off.view(np.int8)), block, team)
    coarse = total / np.maximum(weight, 1)
    # What is left of a glow lies in blocks at the rim, and falls away from them.
    is_top = (weight > _WHOLE * weight.max()) & (coarse > _LEVEL * largest_near(coarse, (3, 3, 3)))
    near, far = (
        [
            2 * max(round(n * scale.radius / s / b), 1) + 1
            for s, b in zip(scale.spacing, block, strict=True)
        ]
        for n in (0.8, 2)
    )
    peak = largest_near(np.where(is_top, coarse, -1), near)
    ground = opened(np.where(weight > 0, coarse, 1), far)
    floor = max(_CLEAR * ground_noise / np.sqrt(np.prod(block)), _FAINTEST)
    is_candidate = (peak - ground > floor) & (peak > 1.5 * ground)
    is_candidate &= peak > _FAINTEST  # plain ground between dips is no object
    if not is_candidate.any():
        return np.zeros(soft.shape, bool)
    halfway = np.where(
        is_candidate, (peak + ground) / 2, np.maximum(2 * coarse, ground + 2 * floor)
    )
    runs = Runs.of((soft > enlarge(halfway, block, soft.shape, team=team)) & ~is_off)
    parts, _ = runs.parts(runs.values)
    sizes = np.bincount(parts, runs.lengths * runs.values) * scale.voxel
    return runs.painted((sizes > (_NARROWEST * scale.radius) ** scale.ndim).take(parts))


def is_unsure(objects: Pieces, scale: Scale) -> ndarray:
    """Whether an object lies mostly outside the mask, or is half as wide as the usual one."""
    shapes = Shapes(objects.sums, scale)
    return (objects.sums[:, SURE] < shapes.pixels / 2) | (shapes.radius < scale.radius / 2)


def object_features(objects: Pieces, scale: Scale, ground_noise: float) -> ndarray:
    sums, shapes = objects.sums, Shapes(objects.sums, scale)
    shared = np.bincount(objects.pairs.ravel(), objects.borders[:, AREA].repeat(2), len(sums))
    inner, outer = shapes.banks
    # The ground nearby may lie well off the usual one, for so faint a thing.
    around = sums[:, OUTER] / np.maximum(sums[:, OPEN], 1e-9)
    height = np.maximum(sums[:, LIGHT] / shapes.pixels - around, 0.002)
    rise = (sums[:, INNER] - sums[:, OUTER]) / np.maximum(sums[:, OPEN], 1e-9) / height
    evidence = height * np.sqrt(shapes.pixels) / ground_noise
    features = [
        shapes.relative(shapes.radius), sums[:, DEEPEST] / shapes.radius, shapes.irregularity,
        shapes.elongation, (shared + sums[:, OPEN]) / shapes.surface, shared / shapes.surface,
        np.log(shapes.light), np.log(np.maximum(sums[:, BRIGHTEST] / shapes.light, 1)),
        shapes.texture, inner, outer, np.log(height), rise,
        (sums[:, BRIGHTEST] - around) / height, np.log(np.clip(evidence, 1, 140)), shapes.cut,
        sums[:, SURE] / shapes.pixels, 2 / shapes.radius, shapes.clarity,
        np.full(len(sums), scale.ndim - 2),
    ]  # fmt: skip
    return np.clip(np.stack(features, axis=1), -5, 5)
