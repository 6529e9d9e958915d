"""Joining pieces into objects. A fitted model judges each border, and the surest go first."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from napari_aitv.objects.pieces import (
    AREA,
    BRIGHTEST,
    DEEPEST,
    DIP,
    NECK,
    OPEN,
    PIXELS,
    SADDLE,
    SEAM,
    STEP,
    SURE,
    WIDTH,
    Pieces,
    united,
)
from napari_aitv.objects.shapes import Scale, Shapes

Judge = Callable[[Pieces, ndarray, ndarray], ndarray]
"""From pieces, some of their borders, and the piece that each first one is part of, to scores."""


def merge(pieces: Pieces, judge: Judge) -> tuple[ndarray, Pieces]:
    """The object of each piece, and the objects. A border with a positive score may go.

    In a round, two pieces join if each is the other's best match; and so does a piece whose best
    match is far larger and stays, since it changes that one little.
    """
    numbers = np.arange(len(pieces.sums))
    scores = np.full(len(pieces.pairs), np.nan)
    while len(pieces.pairs):
        if len(changed := np.flatnonzero(np.isnan(scores))):
            scores[changed] = judge(pieces, changed, numbers)
        open_ones = np.flatnonzero(scores > 0)
        if not len(open_ones):
            break
        order = open_ones[np.argsort(scores[open_ones], kind="stable")]
        own = np.arange(len(pieces.sums))
        best, sizes = own.copy(), pieces.sums[:, PIXELS]
        best[pieces.pairs[order].ravel()] = pieces.pairs[order, ::-1].ravel()  # the last one stays
        is_smaller = (sizes < sizes[best]) | ((sizes == sizes[best]) & (own > best))
        moves = is_smaller & ((best[best] == own) | (8 * sizes < sizes[best]))
        target = np.where(moves & ~moves[best], best, own)
        renumbered = (np.cumsum(target == own) - 1)[target]
        # Numbers keep their order, and so do the borders between pieces that stay as they are.
        stays = np.bincount(renumbered) == 1
        kept = scores[stays[renumbered[pieces.pairs]].all(axis=1)]
        numbers, pieces = renumbered[numbers], pieces.joined(renumbered)
        scores = np.full(len(pieces.pairs), np.nan)
        scores[stays[pieces.pairs].all(axis=1)] = kept
    return numbers, pieces


def border_features(pieces: Pieces, which: ndarray, scale: Scale) -> ndarray:
    """(border, feature), free of the image's unit and of the objects' size."""
    shared = np.bincount(pieces.pairs.ravel(), pieces.borders[:, AREA].repeat(2), len(pieces.sums))
    used, pairs = np.unique(pieces.pairs[which], return_inverse=True)
    sums, borders, pairs = pieces.sums[used], pieces.borders[which], pairs.reshape(-1, 2)
    is_swapped = sums[pairs[:, 0], PIXELS] > sums[pairs[:, 1], PIXELS]
    a, b = np.where(is_swapped[:, None], pairs[:, ::-1], pairs).T  # the smaller, the larger
    each, both = Shapes(sums, scale), Shapes(united(sums[a], sums[b]), scale)
    area = borders[:, AREA]
    seam, width, dip, step = (borders[:, column] / area for column in (SEAM, WIDTH, DIP, STEP))
    surface = shared[used] + sums[:, OPEN]
    deep, peak, light = sums[:, DEEPEST], np.maximum(sums[:, BRIGHTEST], 0.005), each.light
    dim, apart = (
        np.minimum(light[a], light[b]),
        np.linalg.norm(each.centre[a] - each.centre[b], axis=1),
    )
    features = [
        each.relative(each.radius[a]), each.relative(each.radius[b]), both.relative(both.radius),
        each.relative(deep[a]), each.relative(deep[b]),
        borders[:, NECK] / deep[a], borders[:, NECK] / deep[b], width / borders[:, NECK],
        deep[a] / each.radius[a], deep[b] / each.radius[b],
        area / surface[a], area / surface[b], area / each.surface[a],
        sums[a, OPEN] / surface[a], sums[b, OPEN] / surface[b],
        (surface[a] + surface[b] - 2 * area) / both.surface,
        seam / light[a], seam / light[b], np.log(light[a] / light[b]),
        borders[:, SADDLE] / np.minimum(peak[a], peak[b]), seam / np.minimum(peak[a], peak[b]),
        np.arcsinh(10 * dip / dim), step / dim,
        each.irregularity[a], each.irregularity[b], both.irregularity,
        each.elongation[a], each.elongation[b], both.elongation,
        apart / (each.radius[a] + each.radius[b]),
        each.texture[a], each.texture[b], both.clarity, np.log(both.light).clip(-2, 1.5),
        each.cut[a], each.cut[b], sums[a, SURE] / each.pixels[a], sums[b, SURE] / each.pixels[b],
        np.full(len(a), scale.ndim - 2), np.full(len(a), 4 / max(scale.radius, 3)),
    ]  # fmt: skip
    return np.clip(np.stack(features, axis=1), -4, 4)
