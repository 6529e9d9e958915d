"""Giving each pixel to the seed that reaches it at the least cost (Jones et al. 2005).

Unlike a watershed, this does not pour through one gap; and where nothing marks a border, it
draws one midway.
"""

from itertools import product

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import kernel


def nearest_seeds(seeds: ndarray, costs: ndarray, spacing: tuple[float, ...]) -> ndarray:
    """Of (Z, Y, X) arrays. `costs` are per unit of length, and infinite where no seed may go."""
    margins = [(int(length > 1),) * 2 for length in seeds.shape[:1]] + [(1, 1)] * 2
    numbers = np.pad(seeds.astype(np.int32), margins)
    costs = np.pad(costs.astype(np.float32), margins, constant_values=np.inf)
    totals = np.where(numbers > 0, np.float32(0), np.float32(np.inf))

    ways = np.array(list(product(*(range(-before, before + 1) for before, _ in margins))))
    ways = ways[: len(ways) // 2]  # to the neighbours that come earlier in the array
    steps = ways @ (np.array(numbers.strides) // numbers.itemsize)
    lengths = np.linalg.norm(ways * spacing, axis=1).astype(np.float32)
    arrays = numbers.ravel(), totals.ravel(), costs.ravel()
    while sweep(*arrays, steps, lengths, 1) | sweep(*arrays, steps, lengths, -1):
        pass
    return numbers[tuple(slice(before, -before or None) for before, _ in margins)]


@kernel
def sweep(
    numbers: ndarray, totals: ndarray, costs: ndarray, steps: ndarray, lengths: ndarray, way: int
) -> bool:
    """Forward or backward through flat arrays. Return whether any pixel found a cheaper path."""
    has_changed = False
    for count in range(len(numbers)):
        pixel = count if way > 0 else len(numbers) - 1 - count
        if costs[pixel] == np.inf or totals[pixel] == 0:
            continue
        for k in range(len(steps)):
            other = pixel + way * steps[k]
            total = totals[other] + lengths[k] * (costs[pixel] + costs[other])
            if total < totals[pixel]:
                totals[pixel], numbers[pixel], has_changed = total, numbers[other], True
    return has_changed
