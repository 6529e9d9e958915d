"""Cutting a region into objects: a watershed from their cores, less the cuts that lack a seam."""

import numpy as np
from numpy import ndarray
from scipy import sparse

from napari_aitv.detection.maps import Maps
from napari_aitv.numerics.components import Runs
from napari_aitv.numerics.flooding import flooded

_CORE = 0.5  # of depth less seam
_FAINTEST_SEAM = 0.15


def cut_into_objects(region: ndarray, maps: Maps, *, splitting: float, is_volume: bool) -> ndarray:
    """Numbers with gaps. Unless it `is_volume`, the planes are cut alone and then joined."""
    heights = ((maps.depth.astype(np.int16) - maps.seam + 255) >> 1).astype(np.uint8)
    core = _CORE ** (splitting**-0.5)
    cores = Runs.of(region & (heights > int(127.5 * (1 + core))))
    numbers, count = cores.parts(cores.values, along_z=is_volume)
    pieces = flooded(cores.painted(numbers), heights, region, along_z=is_volume)

    coreless = Runs.of(region & (pieces == 0))
    numbers, more = coreless.parts(coreless.values, along_z=is_volume)
    if more:
        pieces += coreless.painted(np.where(numbers, numbers + count, 0))

    pairs, seams = _borders(pieces, maps.seam, axes=(0, 1, 2) if is_volume else (1, 2))
    pieces = _joined(pieces, pairs[:, seams < 255 * _FAINTEST_SEAM / splitting**2])
    return pieces if is_volume or len(pieces) == 1 else _joined(pieces, _same_in_next_plane(pieces))


def _borders(pieces: ndarray, seam: ndarray, axes: tuple[int, ...]) -> tuple[ndarray, ndarray]:
    """The (2, border) pieces that touch, and the mean seam between them."""
    pairs, seams = [], []
    for axis in axes:
        before, after = ((*[slice(None)] * axis, cut) for cut in (np.s_[:-1], np.s_[1:]))
        first, second = pieces[before], pieces[after]
        outlines = np.unravel_index(np.flatnonzero(first != second), first.shape)
        both = np.sort([first[outlines], second[outlines]], axis=0)
        pairs.append(both[:, both[0] > 0])
        seams.append(np.maximum(seam[before][outlines], seam[after][outlines])[both[0] > 0])
    unique, border, lengths = _unique_pairs(np.concatenate(pairs, axis=1))
    return unique, np.bincount(border, np.concatenate(seams)) / lengths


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


def _joined(pieces: ndarray, pairs: ndarray) -> ndarray:
    if not pairs.size:
        return pieces
    runs = Runs.of(pieces)
    size = int(runs.values.max()) + 1
    graph = sparse.coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (size, size))
    numbers = sparse.csgraph.connected_components(graph, directed=False)[1]
    return runs.painted(numbers[runs.values])
