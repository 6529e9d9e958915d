"""Connected regions of (Z, Y, X) arrays. Pixels are neighbours if they share a face."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import helper, kernel


def index_type(size: int) -> type:
    return np.int32 if size < 2**31 - 1 else np.int64


@dataclass(frozen=True)
class Runs:
    """An array as runs of equal values along X, of which a mask has far fewer than pixels."""

    shape: tuple[int, ...]
    bounds: ndarray
    """Where in the flat array each run starts, and where the last one ends."""
    values: ndarray

    @classmethod
    def of(cls, array: ndarray) -> "Runs":
        flat, begins = array.reshape(-1), np.empty(array.size + 1, bool)
        np.not_equal(flat[1:], flat[:-1], out=begins[1:-1])
        begins[:: array.shape[-1]] = True
        bounds = np.flatnonzero(begins)
        return cls(array.shape, bounds, flat.take(bounds[:-1]))

    @property
    def lengths(self) -> ndarray:
        return np.diff(self.bounds)

    def painted(self, values: ndarray) -> ndarray:
        return values.repeat(self.lengths).reshape(self.shape)

    def replaced(self, values: ndarray) -> "Runs":
        """With other values, so that neighbouring runs may be alike."""
        return Runs(self.shape, self.bounds, values)

    def in_order(self) -> "Runs":
        """With the values but 0 numbered from 1, in the order in which they begin."""
        firsts = self._first_runs()
        numbers: ndarray = np.zeros(int(self.values.max()) + 1, index_type(len(firsts)))
        numbers[self.values[np.sort(firsts)]] = np.arange(1, len(firsts) + 1)
        return self.replaced(numbers[self.values])

    def first_pixels(self) -> ndarray:
        """(value, 3): where each value but 0 begins."""
        return np.stack(np.unravel_index(self.bounds[self._first_runs()], self.shape), axis=1)

    def _first_runs(self) -> ndarray:
        """Of each value but 0, in the order of the values."""
        count = len(self.values)
        firsts = np.full(int(self.values.max()) + 1, count)
        np.minimum.at(firsts, self.values, np.arange(count))
        return firsts[1:][firsts[1:] < count]

    def faces(self, *, along_z: bool) -> tuple[ndarray, ndarray]:
        """Where two unlike values but 0 meet: the (2, face) flat indices, and their values."""
        _, height, width = self.shape
        starts, values = self.bounds[:-1], self.values
        after = np.flatnonzero(_are_unlike(values[:-1], values[1:]) & (starts[1:] % width > 0)) + 1
        sides = [np.stack([starts[after] - 1, starts[after]])]
        for step, period in ((width, height * width), (height * width, self.bounds[-1]))[
            : 1 + along_z
        ]:
            stretches = np.empty((2, 2 * len(values)), np.int64)
            count = list_faces(self.bounds, values.astype(np.int64), step, period, stretches)
            first, lengths = stretches[:, :count]
            before = np.repeat(first - (lengths.cumsum() - lengths), lengths) + np.arange(
                lengths.sum()
            )
            sides.append(np.stack([before, before + step]))
        pixels = np.concatenate(sides, axis=1)
        return pixels, values[self.bounds.searchsorted(pixels, "right") - 1]

    def parts(self, values: ndarray, along_z: bool = True) -> tuple[ndarray, int]:
        """Per run, its connected part among the runs of its value but 0; and how many there are."""
        numbers = np.empty(len(values), np.int64)
        count = number_runs(self.bounds, values.astype(np.int64), self.shape, along_z, numbers)
        return numbers.astype(index_type(count)), count


def _are_unlike(first: ndarray, second: ndarray) -> ndarray:
    return (first != second) & (first > 0) & (second > 0)


def components(values: ndarray) -> tuple[ndarray, int]:
    """The connected parts of each value but 0, numbered in the order in which they begin."""
    runs = Runs.of(values)
    numbers, count = runs.parts(runs.values)
    return runs.painted(numbers), count


def filled(region: ndarray) -> ndarray:
    """Holes are filled in each plane, since a thin stack often cuts them open along Z."""
    runs, (_, height, width) = Runs.of(region), region.shape
    gaps, count = runs.parts(~runs.values, along_z=False)
    starts, stops = runs.bounds[:-1], runs.bounds[1:]
    y = starts // width % height
    is_outer = (y == 0) | (y == height - 1) | (starts % width == 0) | (stops % width == 0)
    is_filled = np.ones(count + 1, bool)
    is_filled[gaps[is_outer]] = False
    is_filled[0] = True
    return runs.painted(is_filled.take(gaps))


@kernel
def list_faces(bounds: ndarray, values: ndarray, step: int, period: int, stretches: ndarray) -> int:
    """The start and length of each stretch that has another value but 0 `step` pixels on."""
    count = other = 0
    for i in range(len(values)):
        if not values[i] or bounds[i] % period + step >= period:
            continue
        while bounds[other + 1] <= bounds[i] + step:
            other += 1
        j = other
        while bounds[j] < bounds[i + 1] + step:
            if values[j] and values[j] != values[i]:
                start = max(bounds[i], bounds[j] - step)
                stretches[0, count] = start
                stretches[1, count] = min(bounds[i + 1], bounds[j + 1] - step) - start
                count += 1
            j += 1
    return count


@helper
def _root(parents: ndarray, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def number_runs(
    bounds: ndarray, values: ndarray, shape: tuple[int, ...], along_z: bool, parents: ndarray
) -> int:
    """Union-find, in which a root is its part's first run. `parents` ends as the numbers."""
    _, height, width = shape
    for i in range(len(values)):
        parents[i] = i if values[i] else -1
    for axis in range(1 + along_z):
        back, other = width * height**axis, 0
        for i in range(len(values)):
            start = bounds[i] - back
            if not values[i] or start < 0 or (axis == 0 and bounds[i] % (height * width) < width):
                continue
            while bounds[other + 1] <= start:
                other += 1
            j = other
            while bounds[j] < bounds[i + 1] - back:
                if values[j] == values[i]:
                    first, second = _root(parents, i), _root(parents, j)
                    parents[max(first, second)] = min(first, second)
                j += 1
    count = 0
    for i in range(len(parents)):  # a parent comes first, and so holds its number by now
        parent = parents[i]
        count += parent == i
        parents[i] = 0 if parent < 0 else count if parent == i else parents[parent]
    return count
