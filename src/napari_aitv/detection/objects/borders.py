"""What tells a true border between two pieces from a false cut through one object."""

import numpy as np
from numpy import ndarray

from napari_aitv.detection.objects.maps import Maps
from napari_aitv.numerics.components import Runs


def borders_between(
    pieces: Runs, maps: Maps, *, usual_size: float, is_volume: bool
) -> tuple[ndarray, ndarray]:
    """The (2, border) pieces that touch, and (border, feature) values that no zoom moves.

    `usual_size` is the pixels of a cube, or else a square, as wide as the usual object.
    The offsets and limits in this module scale the inputs of a fitted model.
    """
    sides, owners = pieces.faces(along_z=is_volume)
    pairs, border, counts = unique_pairs(np.sort(owners, axis=0))

    features = []
    for each in (maps.seam, maps.depth, maps.inside):
        values = each.take(sides).mean(axis=0) / 255
        highest = np.zeros(len(counts))
        np.maximum.at(highest, border, values)
        features += [np.bincount(border, values, len(counts)) / counts, highest]
    features.append(np.log(features[0] + 0.02))

    ndim = 2 + is_volume
    moments = _moments(pieces, np.unique(pairs))[pairs]
    small, large = np.take_along_axis(moments, moments[..., :1, :1].argsort(axis=0), axis=0)
    both = small + large
    narrow, wide, whole = (each[:, 0, 0] ** (1 / ndim) for each in (small, large, both))
    features += [np.log(counts ** (1 / (ndim - 1)) / narrow), np.log(narrow / wide)]
    features += [np.log(each / usual_size ** (1 / ndim)).clip(-2, 1.5) for each in (narrow, whole)]
    features += [_hollowness(each, ndim) for each in (small, large, both)]
    return pairs, np.stack(features, axis=1)


def _moments(pieces: Runs, wanted: ndarray) -> ndarray:
    """(piece, 4, 4): the sums of the products of 1, Z, Y and X; 0 for those not `wanted`."""
    runs = np.flatnonzero(np.isin(pieces.values, wanted))
    lengths = pieces.lengths[runs].astype(float)
    z, y, x = np.unravel_index(pieces.bounds[runs], pieces.shape)
    middles = np.column_stack([np.ones(len(runs)), z, y, x + (lengths - 1) / 2])
    sums = np.zeros((int(pieces.values.max()) + 1, 4, 4))
    for row, column in zip(*np.triu_indices(4), strict=True):
        products = middles[:, row] * middles[:, column] + (row == 3) * (lengths**2 - 1) / 12
        total = np.bincount(pieces.values[runs], lengths * products, len(sums))
        sums[:, row, column] = sums[:, column, row] = total
    return sums


def _hollowness(moments: ndarray, ndim: int) -> ndarray:
    """Least for an ellipse of any proportions, and more for a waist, a bend or a corner."""
    size = moments[:, 0, 0]
    means = moments[:, 0, -ndim:] / size[:, None]
    squares = moments[:, -ndim:, -ndim:] / size[:, None, None]
    covariance = squares - means[:, :, None] * means[:, None, :] + np.eye(ndim) / 12
    of_unit_ball = np.pi * 4 if ndim == 2 else np.pi * 4 / 3 * 5**1.5
    excess = np.log(of_unit_ball * np.sqrt(np.linalg.det(covariance)) / size)
    return np.log(excess.clip(0) + 0.01)


def unique_pairs(pairs: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    """With the index of each given pair among them, and their counts."""
    base = np.int64(pairs.max(initial=0)) + 1
    keys, index, counts = np.unique(
        pairs[0] * base + pairs[1], return_inverse=True, return_counts=True
    )
    return np.stack(np.divmod(keys, base)), index, counts
