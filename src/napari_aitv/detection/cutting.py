"""Cutting a region into objects: a watershed from their cores, less the cuts that look false."""

import numpy as np
from numpy import ndarray
from scipy import sparse

from napari_aitv import fitted
from napari_aitv.detection.maps import Maps
from napari_aitv.numerics.components import Runs
from napari_aitv.numerics.flooding import UNREACHED, flooded
from napari_aitv.runtime.team import SOLO, Team

_CORE = 0.5  # of depth less seam


def cut_into_objects(
    region: ndarray, maps: Maps, *, splitting: float, is_volume: bool, team: Team = SOLO
) -> Runs:
    """Numbered from 1. Unless it `is_volume`, the planes are cut alone and then joined."""
    core = _CORE ** (splitting**-0.3)
    pieces = cut_into_pieces(region, maps, core=core, is_volume=is_volume, team=team)
    pairs, features = borders_between(pieces, maps, is_volume=is_volume)
    is_false = fitted.network(f"borders_{2 + is_volume}d")(features) > 3 * np.log(splitting)
    objects = _joined(pieces, pairs[:, is_false])
    if not is_volume and len(region) > 1:
        objects = _joined(objects, _same_in_next_plane(objects.painted(objects.values)))
    return objects.in_order()


def cut_into_pieces(
    region: ndarray, maps: Maps, *, core: float = _CORE, is_volume: bool, team: Team = SOLO
) -> Runs:
    """One for each core, and one for each part of the region that has none."""
    heights = (maps.depth >> 1) + (~maps.seam >> 1)
    cores = Runs.of(region & (heights > int(127 * (1 + core))))
    numbers, count = cores.parts(cores.values, along_z=is_volume)
    pieces = flooded(cores.painted(numbers), heights, region, along_z=is_volume, team=team)

    runs = Runs.of(pieces)
    coreless, _ = runs.parts(runs.values == UNREACHED, along_z=is_volume)
    return runs.replaced(np.where(coreless, coreless + count, runs.values))


def borders_between(pieces: Runs, maps: Maps, *, is_volume: bool) -> tuple[ndarray, ndarray]:
    """The (2, border) pieces that touch, and (border, feature) values that no zoom moves."""
    sides, owners = pieces.faces(along_z=is_volume)
    pairs, border, counts = _unique_pairs(np.sort(owners, axis=0))

    features = []
    for each in (maps.seam, maps.depth, maps.inside):
        values, highest = each.take(sides).mean(axis=0) / 255, np.zeros(len(counts))
        np.maximum.at(highest, border, values)
        features += [np.bincount(border, values, len(counts)) / counts, highest]
    features.append(np.log(features[0] + 0.02))

    ndim = 2 + is_volume
    narrow, wide = np.sort(np.bincount(pieces.values, pieces.lengths)[pairs], axis=0) ** (1 / ndim)
    features += [np.log(counts ** (1 / (ndim - 1)) / narrow), np.log(narrow / wide)]
    return pairs, np.stack(features, axis=1)


def _same_in_next_plane(pieces: ndarray) -> ndarray:
    """The (2, pair) sections that are each other's best match, and share much of their area."""
    overlap = (pieces[:-1] > 0) & (pieces[1:] > 0)
    pairs, _, shared = _unique_pairs(np.stack([pieces[:-1][overlap], pieces[1:][overlap]]))
    areas = np.bincount(pieces.ravel())[pairs]
    is_same = 2 * shared > areas.min(axis=0, initial=pieces.size)
    for side in pairs:
        by_overlap = np.argsort(-shared, kind="stable")
        best = by_overlap[np.unique(side[by_overlap], return_index=True)[1]]
        is_same &= np.isin(np.arange(len(shared)), best)
    return pairs[:, is_same]


def _unique_pairs(pairs: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    """With the index of each given pair among them, and their counts."""
    base = np.int64(pairs.max(initial=0)) + 1
    keys, index, counts = np.unique(
        pairs[0] * base + pairs[1], return_inverse=True, return_counts=True
    )
    return np.stack(np.divmod(keys, base)), index, counts


def _joined(pieces: Runs, pairs: ndarray) -> Runs:
    size = int(pieces.values.max()) + 1
    graph = sparse.coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (size, size))
    numbers = sparse.csgraph.connected_components(graph, directed=False)[1]
    return pieces.replaced(numbers[pieces.values])
