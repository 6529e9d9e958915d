"""The centre lines of filaments: their gaps, lengths and branch points."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy import ndarray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from napari_aitv.numerics.distance import distance_inside
from napari_aitv.runtime.team import SOLO

_LONGEST_BRIDGE = 40  # pixels
_WIDEST_RADIUS = 16  # in the unit of the spacing, like a spur's slack
_SPUR_RADII, _SPUR_SLACK = 1.5, 2  # a spur is shorter than so many radii at its root, and so much
_PRUNING_ROUNDS, _SMOOTHING_ROUNDS = 2, 6
_AROUND = np.ones((3, 3, 3), bool)
_STEPS = np.array([step for step in product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])


def skeleton(mask: ndarray) -> ndarray:
    from skimage.morphology import skeletonize

    if len(mask) == 1:
        return skeletonize(mask[0])[None]
    # Thinning in 3D can erase a rod of even width, which it keeps once that is lopsided.
    lines = skeletonize(mask)
    pieces, count = ndimage.label(mask, _AROUND)
    is_lost = np.bincount(pieces[lines], minlength=count + 1) == 0
    if is_lost[1:].any():
        lost = mask & is_lost[pieces]
        lopsided = ndimage.binary_dilation(lost) | np.roll(lost, (1, 1, 1), (0, 1, 2))
        lines |= skeletonize(lopsided) & lost
    return lines


def _graph(points: ndarray, shape: tuple[int, ...]) -> tuple[ndarray, ndarray]:
    """The two ends of each step between neighbouring points, which are in rising order."""
    padded = np.add(shape, 2)
    index = np.ravel_multi_index(tuple(points.T + 1), padded)
    wanted = index[:, None] + _STEPS @ (padded[1] * padded[2], padded[2], 1)
    found = np.searchsorted(index, wanted).clip(0, len(index) - 1)
    first, way = np.nonzero(index[found] == wanted)
    return first, found[first, way]


def _matrix(first: ndarray, second: ndarray, count: int) -> sparse.csr_array:
    ends = np.r_[first, second], np.r_[second, first]
    return sparse.csr_array((np.ones(2 * len(first)), ends), (count, count))


def _chains(first: ndarray, second: ndarray, is_member: ndarray) -> ndarray:
    """A number for each point, shared by the members that steps between members join."""
    is_inner = is_member[first] & is_member[second]
    return connected_components(_matrix(first[is_inner], second[is_inner], len(is_member)))[1]


def bridged(sure: ndarray, possible: ndarray) -> ndarray:
    """Number the sure filaments, joined where a possible one runs from one to another."""
    objects, count = ndimage.label(sure, _AROUND)
    points = np.argwhere(skeleton(possible)) if count > 1 else np.zeros((0, 3), int)
    if not len(points):
        return objects
    first, second = _graph(points, sure.shape)
    owners = objects[tuple(points.T)]
    stretches = _chains(first, second, owners == 0)
    is_end = (owners[first] == 0) != (owners[second] == 0)
    loose = np.where(owners[first] == 0, first, second)[is_end]
    ends = np.unique([stretches[loose], (owners[first] + owners[second])[is_end]], axis=1)
    is_bridge = (np.bincount(ends[0], minlength=len(points)) > 1)[stretches] & (owners == 0)
    is_bridge &= np.bincount(stretches)[stretches] < _LONGEST_BRIDGE
    if not is_bridge.any():
        return objects
    sure = sure.copy()
    sure[tuple(points[is_bridge].T)] = True
    return ndimage.label(sure, _AROUND)[0]


def measure_lines(objects: ndarray, spacing: Sequence[float]) -> tuple[ndarray, ndarray]:
    """The centre lines' pixels; and for each, its share of the length and of the branchings."""
    mask = objects > 0
    points = np.argwhere(skeleton(mask))
    if not len(points):
        return points, np.zeros((0, 2))
    places = points * np.array(spacing)
    first, second = _without_short_cuts(*_graph(points, mask.shape), points)
    radii = distance_inside(mask, spacing, _WIDEST_RADIUS, team=SOLO)[tuple(points.T)]
    for _ in range(_PRUNING_ROUNDS):
        first, second = _without_spurs(first, second, places=places, radii=radii)
    lengths, branchings = _lengths(first, second, places), _branchings(first, second, len(points))
    return points, np.stack([lengths, branchings], axis=1)


def _lengths(first: ndarray, second: ndarray, places: ndarray) -> ndarray:
    count = len(places)
    near = _matrix(first, second, count)
    degree = near.sum(axis=1)
    # A chain of pixels is a staircase, and longer than its line, until it is smoothed.
    for _ in range(_SMOOTHING_ROUNDS):
        places = np.where(degree[:, None] == 2, places / 2 + near @ places / 4, places)
    halves = np.linalg.norm(places[first] - places[second], axis=1) / 2
    lengths = np.bincount(first, halves, count) + np.bincount(second, halves, count)
    return lengths + (degree == 1) / 2  # a line ends at the far side of its last pixel


def _branchings(first: ndarray, second: ndarray, count: int) -> ndarray:
    """1 at the first point of each fork."""
    is_fork = np.bincount(np.r_[first, second], minlength=count) > 2
    branchings = np.zeros(count)
    branchings[np.unique(_chains(first, second, is_fork), return_index=True)[1]] = 1
    return branchings * is_fork


def _without_short_cuts(
    first: ndarray, second: ndarray, points: ndarray
) -> tuple[ndarray, ndarray]:
    """Of three points that all touch, the two that are farthest apart need no step of their own."""
    squared = ((points[first] - points[second]) ** 2).sum(axis=1)
    is_kept = np.ones(len(first), bool)
    rank = 2 * squared + (points[first, 0] != points[second, 0])
    for own in np.unique(rank)[1:]:
        shorter = _matrix(first[rank < own], second[rank < own], len(points))
        detours = shorter[first[rank == own]] * shorter[second[rank == own]]
        is_kept[rank == own] = detours.sum(axis=1) == 0
    return first[is_kept], second[is_kept]


def _without_spurs(
    first: ndarray, second: ndarray, *, places: ndarray, radii: ndarray
) -> tuple[ndarray, ndarray]:
    """A twig that hardly leaves its filament is a bump in the outline."""
    count = len(places)
    degree = np.bincount(np.r_[first, second], minlength=count)
    is_fork = degree > 2
    branches = _chains(first, second, ~is_fork)
    branch = branches[np.where(is_fork[first], second, first)]
    fork = np.where(is_fork[first], first, second)
    lengths = np.bincount(branch, np.linalg.norm(places[first] - places[second], axis=1), count)
    root = np.bincount(branch, radii[fork] * (is_fork[first] != is_fork[second]), count)
    has_one_end = np.bincount(branches, degree == 1, count) == 1
    is_spur = has_one_end & (lengths < _SPUR_RADII * root + _SPUR_SLACK)
    return first[~is_spur[branch]], second[~is_spur[branch]]
