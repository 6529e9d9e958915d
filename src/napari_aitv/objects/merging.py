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
    pairs = pieces.pairs.take(which, axis=0).T
    is_used = np.bincount(pairs.ravel(), minlength=len(shared)) > 0
    # Columns are read one at a time, and so are laid out in turn.
    sums, borders = np.asfortranarray(pieces.sums[is_used]), pieces.borders.take(which, axis=0).T
    pairs = (np.cumsum(is_used) - 1).take(pairs)
    a, b = np.where(np.greater(*sums[:, PIXELS].take(pairs)), pairs[::-1], pairs)  # smaller first
    each = Shapes(sums, scale)
    both = Shapes(united(sums.T.take(a, axis=1).T, sums.T.take(b, axis=1).T), scale)
    surface, deep = shared[is_used] + sums[:, OPEN], sums[:, DEEPEST]
    own = np.array([
        each.relative(each.radius), each.relative(deep), deep / each.radius,
        sums[:, OPEN] / surface, each.irregularity, each.elongation, each.texture, each.cut,
        sums[:, SURE] / each.pixels,
    ], np.float32)  # fmt: skip

    area, neck, light = borders[AREA], borders[NECK], (each.light[a], each.light[b])
    seam, width, dip, step = (borders[column] / area for column in (SEAM, WIDTH, DIP, STEP))
    dim = np.minimum(*light)
    peak = np.maximum(np.minimum(sums[:, BRIGHTEST][a], sums[:, BRIGHTEST][b]), 0.005)
    apart = np.linalg.norm(each.centre.take(a, axis=1) - each.centre.take(b, axis=1), axis=0)
    features = np.array([
        neck / deep[a], seam / light[0], neck / deep[b], seam / light[1], width / neck,
        area / surface[a], area / surface[b], area / each.surface[a],
        (surface[a] + surface[b] - 2 * area) / both.surface, np.log(light[0] / light[1]),
        borders[SADDLE] / peak, seam / peak, np.arcsinh(10 * dip / dim), step / dim,
        apart / (each.radius[a] + each.radius[b]), both.relative(both.radius), both.irregularity,
        both.elongation, both.clarity, np.log(both.light).clip(-2, 1.5),
        np.full(len(a), scale.ndim - 2), np.full(len(a), 4 / max(scale.radius, 3)),
        *own.take(a, axis=1), *own.take(b, axis=1),
    ], np.float32)  # fmt: skip
    return features.clip(-4, 4, out=features).T
