"""How sure each object is, judged without a truth.

A network that knows what it sees draws maps that fit one another. So the depth is drawn anew from
the objects found, and compared with the depth that the network gave.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import special

from napari_aitv import fitted
from napari_aitv.detection.maps import Maps
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team


@dataclass(frozen=True)
class Evidence:
    """An entry per object number; the first is the background's."""

    pixels: ndarray
    width: ndarray
    """Twice the greatest depth, in the unit of the spacing."""
    mismatch: ndarray
    """The sum of the differences between the two depths."""
    mass: ndarray
    """The sum of both depths."""
    inside: ndarray
    """The mean of that map."""
    ndim: int

    @classmethod
    def of(
        cls,
        objects: ndarray,
        maps: Maps,
        *,
        spacing: tuple[float, ...],
        widest: float,
        team: Team,
        is_volume: bool = False,
    ) -> "Evidence":
        """`objects` is (Z, Y, X), and numbered without gaps."""
        core = objects > 0
        for axis in range(0 if is_volume else 1, 3):
            numbers, kept = objects.swapaxes(0, axis), core.swapaxes(0, axis)
            meet = (numbers[:-1] != numbers[1:]) & kept[:-1] & kept[1:]
            kept[:-1] &= ~meet
            kept[1:] &= ~meet
        steps = spacing if is_volume else (widest, *spacing[1:])
        depth = distance_inside(core, steps, widest / 2, team)
        sums = np.zeros((int(objects.max()) + 1, 5))
        flat = (np.ravel(each) for each in (objects, depth, maps.depth, maps.inside))
        add_up(*flat, sums)
        pixels, deepest, mismatch, mass, inside = sums.T
        return cls(
            pixels, 2 * deepest, mismatch, mass, inside / np.maximum(pixels, 1), 2 + is_volume
        )

    @property
    def usual_width(self) -> float:
        """Half of the objects' pixels lie in wider ones."""
        if len(self.width) < 2:
            return 0.0
        return float(np.quantile(self.width, 0.5, weights=self.pixels, method="inverted_cdf"))

    @property
    def features(self) -> ndarray:
        """(object, feature): how well its depths agree, how plainly it is inside, and its bulk."""
        agreement = 1 - self.mismatch / np.maximum(self.mass, 1e-9)
        mean_depth = self.mass / np.maximum(2 * self.pixels, 1)
        return np.stack([agreement, self.inside, mean_depth], axis=1)

    @property
    def sureness(self) -> ndarray:
        """The chance that each is one whole, true object."""
        return special.expit(fitted.network(f"sureness_{self.ndim}d")(self.features))

    @property
    def agreement(self) -> float:
        """Of all the objects, and of the depth that none of them took."""
        return float(1 - self.mismatch.sum() / (self.mass.sum() + 1))


@kernel
def add_up(
    objects: ndarray, depth: ndarray, mapped: ndarray, inside: ndarray, sums: ndarray
) -> None:
    unclaimed = 0
    for i in range(len(objects)):
        if objects[i]:
            sums[objects[i], 1] = max(sums[objects[i], 1], depth[i], 0.5)
        else:
            unclaimed += mapped[i]
    sums[0, 2] = sums[0, 3] = unclaimed / 255
    for i in range(len(objects)):
        if objects[i]:
            own = sums[objects[i]]
            drawn, given = max(depth[i], 0.5) / own[1], mapped[i] / 255
            own[0] += 1
            own[2] += abs(drawn - given)
            own[3] += drawn + given
            own[4] += inside[i] / 255
