"""Cutting a region into objects: a watershed from their cores, less the cuts that look false."""

import numpy as np
from numpy import ndarray
from scipy import sparse

from napari_aitv import fitted
from napari_aitv.detection.objects.borders import borders_between, unique_pairs
from napari_aitv.detection.objects.maps import Maps
from napari_aitv.numerics.components import Runs
from napari_aitv.numerics.flooding import UNREACHED, flooded
from napari_aitv.runtime.team import SOLO, Team

_CORE = 0.5  # of depth less seam
# Log odds, in a plane and in a volume. A false join loses two objects, where a false cut mostly
# keeps one; and in a volume one object seldom has two cores.
_JOINING = (0.4, 1.2)
# How `splitting` moves those two.
_CORE_EXPONENT = -0.3
_ODDS_PER_LOG_SPLITTING = 3


def cut_into_objects(
    region: ndarray,
    maps: Maps,
    *,
    usual_size: float | None,
    splitting: float,
    is_volume: bool,
    team: Team = SOLO,
) -> Runs:
    """Numbered from 1. Unless it `is_volume`, the planes are cut alone and then joined.

    Without a `usual_size`, as `borders_between` takes it, that of the pieces serves.
    """
    core = _CORE ** (splitting**_CORE_EXPONENT)
    pieces = cut_into_pieces(region, maps, core=core, is_volume=is_volume, team=team)
    usual_size = usual_size or usual_size_of(pieces)
    pairs, features = borders_between(pieces, maps, usual_size=usual_size, is_volume=is_volume)
    least_odds = _JOINING[is_volume] + _ODDS_PER_LOG_SPLITTING * np.log(splitting)
    is_false = fitted.network(f"borders_{2 + is_volume}d")(features) > least_odds
    objects = _joined(pieces, pairs[:, is_false])
    if not is_volume and len(region) > 1:
        objects = _joined(objects, _same_in_next_plane(objects.painted(objects.values)))
    return objects.in_order()


def cut_into_pieces(
    region: ndarray, maps: Maps, *, core: float = _CORE, is_volume: bool, team: Team = SOLO
) -> Runs:
    """One for each core, and one for each part of the region that has none."""
    heights = (maps.depth >> 1) + (~maps.seam >> 1)  # depth less seam, with 127 for 0
    cores = Runs.of(region & (heights > int(127 * (1 + core))))
    numbers, count = cores.parts(cores.values, along_z=is_volume)
    pieces = flooded(cores.painted(numbers), heights, region, along_z=is_volume, team=team)

    runs = Runs.of(pieces)
    coreless, _ = runs.parts(runs.values == UNREACHED, along_z=is_volume)
    return runs.replaced(np.where(coreless, coreless + count, runs.values))


def usual_size_of(pieces: Runs) -> float:
    """Half of the pieces' pixels lie in larger ones."""
    sizes = np.bincount(pieces.values, pieces.lengths)[1:]
    if not sizes.any():
        return 1.0
    return float(np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf"))


def _same_in_next_plane(pieces: ndarray) -> ndarray:
    """The (2, pair) sections that are each other's best match, and share much of their area."""
    overlap = (pieces[:-1] > 0) & (pieces[1:] > 0)
    pairs, _, shared = unique_pairs(np.stack([pieces[:-1][overlap], pieces[1:][overlap]]))
    areas = np.bincount(pieces.ravel())[pairs]
    is_same = 2 * shared > areas.min(axis=0, initial=pieces.size)
    for side in pairs:
        by_overlap = np.argsort(-shared, kind="stable")
        best = by_overlap[np.unique(side[by_overlap], return_index=True)[1]]
        is_same &= np.isin(np.arange(len(shared)), best)
    return pairs[:, is_same]


def _joined(pieces: Runs, pairs: ndarray) -> Runs:
    size = int(pieces.values.max()) + 1
    graph = sparse.coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (size, size))
    numbers = sparse.csgraph.connected_components(graph, directed=False)[1]
    return pieces.replaced(numbers[pieces.values])
