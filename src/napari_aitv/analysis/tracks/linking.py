"""Linking each object to an earlier one, by linear assignment (Jaqaman et al. 2008).

SciPy solves it on the pairs that lie near each other, so the work grows in step with the film.
"""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.spatial import KDTree

from napari_aitv.analysis.tracks.detections import Detections

LONGEST_GAP = 5  # frames in which an object may be missing
# An object may move so many of its diameters, or pixels, or usual steps: whichever is most.
_REACH_DIAMETERS, _REACH_PIXELS, _REACH_STEPS = 1.5, 10, 5
# An ordinary move is so many usual steps, or so many of them make a diameter: whichever is more.
_ORDINARY_STEPS, _MOVES_PER_DIAMETER = 2, 5
# Costs, of which a move over the whole reach is 1.
_NO_LINK = 1.3
_UNEQUAL = 0.4  # for sizes that have nothing in common
_MISSED_FRAME = 0.05
_DIGITS = 1e6  # the solver is exact in whole numbers, and can cycle on fractions


def links(film: list[Detections], step: float) -> Iterator[tuple[ndarray, ndarray]]:
    """For each frame, the numbers of the earlier objects that go on, and of those that they are."""
    ends, ages = film[0][:0], np.zeros(0, int)
    for now in film:
        ages = ages + 1
        pairs = near_pairs(ends.places, now.places, _reach(ends, ages, step))
        costs = _costs(ends[pairs[0]], now[pairs[1]], ages=ages[pairs[0]], step=step)
        earlier, later = cheapest(pairs, costs, _NO_LINK)
        yield ends.numbers[earlier], now.numbers[later]

        is_open = ages <= LONGEST_GAP
        is_open[earlier] = False
        ends, ages = ends[is_open] + now, np.r_[ages[is_open], np.zeros(len(now), int)]


def _reach(ends: Detections, ages: ndarray, step: float) -> ndarray:
    by_size = np.maximum(_REACH_DIAMETERS * ends.diameters, ends.lengths / 2)
    by_steps = _REACH_STEPS * step * np.sqrt(ages)  # as in a random walk
    return np.maximum(np.maximum(by_size, by_steps), _REACH_PIXELS)


def _costs(earlier: Detections, later: Detections, *, ages: ndarray, step: float) -> ndarray:
    """A long move costs little more than a middling one, so that one loss shifts no whole row."""
    by_steps = _ORDINARY_STEPS * step * np.sqrt(ages)
    ordinary = np.maximum(by_steps, earlier.diameters / _MOVES_PER_DIAMETER)
    distances = np.linalg.norm(later.places - earlier.places, axis=1)
    of_move = np.log1p((distances / ordinary) ** 2)
    of_reach = np.log1p((_reach(earlier, ages, step) / ordinary) ** 2)
    likeness = earlier.likeness(later)
    return of_move / of_reach + _UNEQUAL * (1 - likeness) + _MISSED_FRAME * (ages - 1)


def near_pairs(ours: ndarray, theirs: ndarray, reaches: ndarray) -> ndarray:
    """(2, pair): the rows of the places that lie within the reach of one of ours."""
    if not len(ours) or not len(theirs):
        return np.zeros((2, 0), int)
    near = KDTree(theirs).query_ball_point(ours, reaches)
    rows = np.arange(len(ours)).repeat(list(map(len, near)))
    return np.stack([rows, np.concatenate(near).astype(int)])


def cheapest(pairs: ndarray, costs: ndarray, no_link: float) -> tuple[ndarray, ndarray]:
    """The pairs of least total cost, with at most one for each row on either side."""
    is_offered = costs < no_link
    (ours, rows), (theirs, columns) = (
        np.unique(side[is_offered], return_inverse=True) for side in pairs
    )
    if not len(ours):
        return ours, theirs
    alone = np.arange(len(ours))  # each of ours has a column of its own, to stay unlinked in
    weights = 1 + np.rint(_DIGITS * np.r_[costs[is_offered], np.full(len(ours), no_link)])
    places = np.int32(np.r_[rows, alone]), np.int32(np.r_[columns, len(theirs) + alone])
    rows, columns = sparse.csgraph.min_weight_full_bipartite_matching(
        sparse.csr_array((weights, places))
    )
    is_linked = columns < len(theirs)
    return ours[rows[is_linked]], theirs[columns[is_linked]]
