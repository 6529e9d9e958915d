"""Finding divisions: a track begins beside one that has just lost about half of its size."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.tracks.detections import Detections
from napari_aitv.analysis.tracks.linking import cheapest, near_pairs

_MEMORY = 4  # frames; a nucleus shrinks before it divides, so its size is the largest of these
_LEAST_LIFE = 3  # frames for which both daughters are seen, unless the film ends first
_FARTHEST = 2.0  # between the daughters, in their mother's diameters
_LEAST_LIKENESS = 0.35  # of the daughters' sizes
_LARGEST_DAUGHTER = 0.85  # of her mother


class DivisionFinder:
    """Its arrays are by object number. `earlier` gives each object's predecessor, or 0."""

    def __init__(self, everything: list[Detections], earlier: ndarray) -> None:
        self._earlier, self._later = earlier, np.zeros_like(earlier)
        self._later[earlier[earlier > 0]] = np.flatnonzero(earlier)
        self._places, self._sizes = np.zeros((len(earlier), 3)), np.zeros(len(earlier))
        for frame in everything:
            self._places[frame.numbers], self._sizes[frame.numbers] = frame.places, frame.sizes

    def divisions(self, film: list[Detections]) -> Iterator[tuple[ndarray, ndarray]]:
        """For each frame, the daughters that were linked to their mothers, and their sisters."""
        for frame, now in enumerate(film):
            now = now[self._lives_on(now.numbers, min(_LEAST_LIFE, len(film) - frame))]
            is_new = self._earlier[now.numbers] == 0
            linked, new = now[~is_new], now[is_new]
            mothers = self._earlier[linked.numbers]
            shares = linked.sizes / self._recent_size(mothers)
            diameters = linked.diameters / shares ** (1 / now.ndim)

            rows, columns = pairs = near_pairs(linked.places, new.places, _FARTHEST * diameters)
            first, second = linked[rows], new[columns]
            likeness = first.likeness(second)
            larger_share = shares[rows] * np.maximum(second.sizes / first.sizes, 1)
            middles = (first.places + second.places) / 2
            off_centre = np.linalg.norm(middles - self._places[mothers[rows]], axis=1)

            costs = off_centre / diameters[rows] + (1 - likeness) / 2
            costs[(likeness < _LEAST_LIKENESS) | (larger_share > _LARGEST_DAUGHTER)] = np.inf
            rows, columns = cheapest(pairs, costs, no_link=1)
            yield linked.numbers[rows], new.numbers[columns]
            # As newborns they are not half of anything, should a third object turn up.
            self._sizes[mothers[rows]] = 0

    def _lives_on(self, numbers: ndarray, frames: int) -> ndarray:
        for _ in range(frames - 1):
            numbers = self._later[numbers]
        return numbers > 0

    def _recent_size(self, numbers: ndarray) -> ndarray:
        largest = self._sizes[numbers]
        for _ in range(_MEMORY - 1):
            numbers = self._earlier[numbers] * (self._sizes[numbers] > 0)
            largest = np.maximum(largest, self._sizes[numbers])
        return largest
